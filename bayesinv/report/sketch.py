"""A result's main plot as plain numbers in SI, so that a result loaded from its folder draws the same one."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.units import Units
from bayesinv.report.style import COLOURS, cell_edges, mark_unresolved, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    log: bool = False
    down: bool = False

    def text(self, units: Units) -> str:
        unit = {"m": units.length, "m/s": units.speed}.get(self.unit, self.unit)
        return f"{self.label} ({unit})" if unit else self.label

    def scaled(self, values: Any, units: Units) -> np.ndarray:
        values = np.asarray(values, float)
        return units(values) if self.unit in ("m", "m/s") else values


FREQUENCY, POSITION = Axis("Frequency", "Hz", log=True), Axis("Position", "m")
DEPTH, VELOCITY = Axis("Depth", "m", down=True), Axis("Phase velocity", "m/s")


@dataclass(frozen=True)
class Series:
    """A line, or points if not `joined`. Either `x` or `y` may have three rows: low, middle and high."""

    x: Any
    y: Any
    label: str = ""
    joined: bool = True


@dataclass(frozen=True)
class Mesh:
    """`values` has a row for each `y`. With a `surface`, y is a depth and is drawn below those elevations."""

    x: Any
    y: Any
    values: Any
    colour: Axis
    surface: Any = None


@dataclass(frozen=True)
class Sketch:
    """resolved: the depth below which the plot is hatched."""

    x: Axis
    y: Axis
    series: tuple[Series, ...] = ()
    mesh: Mesh | None = None
    resolved: float | None = None

    @classmethod
    def from_dict(
        cls, x: dict, y: dict, series: list, mesh: dict | None, resolved: float | None
    ) -> "Sketch":
        grid = None if mesh is None else Mesh(**mesh | {"colour": Axis(**mesh["colour"])})
        return cls(Axis(**x), Axis(**y), tuple(Series(**one) for one in series), grid, resolved)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def draw(self, ax: "Axes", units: Units) -> None:
        if self.mesh:
            self._draw_mesh(ax, self.mesh, units)
        for series in self.series:
            _draw_series(ax, series, self.x.scaled(series.x, units), self.y.scaled(series.y, units))
        ax.set(xlabel=self.x.text(units), ylabel=self.y.text(units))
        for which, axis in (("x", self.x), ("y", self.y)):
            if axis.log:
                plain_log_axis(ax, which)
        if self.series and not self.x.log and np.asarray(self.series[0].x).dtype.kind == "i":
            ax.locator_params(axis="x", integer=True)
        if self.y.down:
            ax.margins(y=0)
            ax.yaxis.set_inverted(True)
        if self.resolved is not None:
            mark_unresolved(ax, units(self.resolved))
        if any(series.label for series in self.series):
            ax.legend(fontsize="small")

    def _draw_mesh(self, ax: "Axes", mesh: Mesh, units: Units) -> None:
        along, down = self.x.scaled(mesh.x, units), self.y.scaled(mesh.y, units)
        x, y = np.meshgrid(
            cell_edges(along), np.exp(cell_edges(np.log(down))) if self.y.log else cell_edges(down)
        )
        if mesh.surface is not None:
            y = np.interp(x, along, self.y.scaled(mesh.surface, units)) - y
        drawn = ax.pcolormesh(
            x, y, mesh.colour.scaled(mesh.values, units), cmap="viridis", rasterized=True
        )
        ax.figure.colorbar(drawn, ax=ax, label=mesh.colour.text(units))


def _draw_series(ax: "Axes", series: Series, x: np.ndarray, y: np.ndarray) -> None:
    # The next colour that is free, so that several results can share the axes.
    colour = COLOURS[sum(line.get_color() in COLOURS for line in ax.lines) % len(COLOURS)]
    across, up = (values[1] if values.ndim == 2 else values for values in (x, y))
    ax.plot(
        across,
        up,
        "-" if series.joined else "o",
        color=colour,
        markersize=3,
        linewidth=1.2,
        label=series.label,
    )
    look: dict[str, Any] = {"alpha": 0.25, "linewidth": 0} if series.joined else {"linewidth": 0.8}
    if x.ndim == 2:
        (ax.fill_betweenx if series.joined else ax.hlines)(up, x[0], x[2], color=colour, **look)
    if y.ndim == 2:
        (ax.fill_between if series.joined else ax.vlines)(across, y[0], y[2], color=colour, **look)
