"""A result's main plot as plain numbers in SI, so that a loaded result draws the same one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.units import Units
from bayesinv.report.style import COLOURS, cell_edges, mark_unresolved, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_OPACITY = 0.25


@dataclass(frozen=True)
class Axis:
    """One axis of a plot, or its colour scale.

    Attributes
    ----------
    unit
        "m" and "m/s" follow the reader's units. Any other is shown as it is.
    down
        Whether values rise downwards, as depth does.
    categories
        If given, the axis shows these names at 0, 1, 2 and so on, in place of numbers.
    """

    label: str
    unit: str = ""
    log: bool = False
    down: bool = False
    categories: Sequence[str] = ()

    def text(self, units: Units) -> str:
        """The label with its unit."""
        unit = {"m": units.length, "m/s": units.speed}.get(self.unit, self.unit)
        return f"{self.label} ({unit})" if unit else self.label

    def scaled(self, si_values: ArrayLike, units: Units) -> np.ndarray:
        """Values along this axis, in the reader's units."""
        values = np.asarray(si_values, float)
        return units(values) if self.unit in ("m", "m/s") else values


FREQUENCY = Axis("Frequency", "Hz", log=True)
POSITION = Axis("Position", "m")
DEPTH = Axis("Depth", "m", down=True)
VELOCITY = Axis("Phase velocity", "m/s")


@dataclass(frozen=True)
class Series:
    """A line, or points if not `joined`.

    Either `x` or `y` may have three rows: low, middle and high. A line then gets a band, and
    points get error bars.
    """

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    joined: bool = True


@dataclass(frozen=True)
class Mesh:
    """Coloured cells about the points of a grid.

    Attributes
    ----------
    values
        Shape (y, x).
    surface
        Elevations at `x`. If given, y is a depth, and is drawn below them.
    """

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    colour: Axis
    surface: ArrayLike | None = None


@dataclass(frozen=True)
class Sketch:
    """A plot of some series, over a mesh if there is one.

    Attributes
    ----------
    resolved
        The depth, m, below which the plot is hatched.
    """

    x: Axis
    y: Axis
    series: tuple[Series, ...] = ()
    mesh: Mesh | None = None
    resolved: float | None = None

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Sketch":
        """The inverse of `as_dict`."""
        mesh = stored["mesh"]
        if mesh is not None:
            mesh = Mesh(**mesh | {"colour": Axis(**mesh["colour"])})
        return cls(
            x=Axis(**stored["x"]),
            y=Axis(**stored["y"]),
            series=tuple(Series(**series) for series in stored["series"]),
            mesh=mesh,
            resolved=stored["resolved"],
        )

    def as_dict(self) -> dict[str, Any]:
        """The sketch as view.json holds it."""
        return asdict(self, dict_factory=_without_empty_categories)

    def draw(self, ax: "Axes", units: Units) -> None:
        """Draw on axes that may already hold other results."""
        if self.mesh:
            self._draw_mesh(ax, self.mesh, units)
        for series in self.series:
            _draw_series(ax, series, self.x.scaled(series.x, units), self.y.scaled(series.y, units))
        self._set_up_axes(ax, units)
        if self.resolved is not None:
            mark_unresolved(ax, units(self.resolved))
        if any(series.label for series in self.series):
            ax.legend(fontsize="small")

    def _set_up_axes(self, ax: "Axes", units: Units) -> None:
        ax.set(xlabel=self.x.text(units), ylabel=self.y.text(units))
        for which, axis, drawn in (("x", self.x, ax.xaxis), ("y", self.y, ax.yaxis)):
            if axis.log:
                plain_log_axis(ax, which)
            if axis.categories:
                drawn.set_ticks(range(len(axis.categories)), axis.categories, parse_math=False)
        counts_along_x = self.series and np.asarray(self.series[0].x).dtype.kind == "i"
        if counts_along_x and not self.x.log:
            ax.locator_params(axis="x", integer=True)
        if self.y.down:
            if not self.y.categories:
                ax.margins(y=0)
            ax.yaxis.set_inverted(True)

    def _draw_mesh(self, ax: "Axes", mesh: Mesh, units: Units) -> None:
        along = self.x.scaled(mesh.x, units)
        down = self.y.scaled(mesh.y, units)
        y_edges = np.exp(cell_edges(np.log(down))) if self.y.log else cell_edges(down)
        x, y = np.meshgrid(cell_edges(along), y_edges)
        if mesh.surface is not None:
            y = np.interp(x, along, self.y.scaled(mesh.surface, units)) - y
        values = mesh.colour.scaled(mesh.values, units)
        cells = ax.pcolormesh(x, y, values, cmap="viridis", rasterized=True)
        ax.figure.colorbar(cells, ax=ax, label=mesh.colour.text(units))


def _without_empty_categories(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """Only an axis that has categories stores the key."""
    return {name: value for name, value in fields if name != "categories" or value}


def _draw_series(ax: "Axes", series: Series, x: np.ndarray, y: np.ndarray) -> None:
    # The next colour that is free, so that several results can share the axes.
    colours_used = sum(line.get_color() in COLOURS for line in ax.lines)
    colour = COLOURS[colours_used % len(COLOURS)]
    x_middle = x[1] if x.ndim == 2 else x
    y_middle = y[1] if y.ndim == 2 else y
    style = "-" if series.joined else "o"
    ax.plot(
        x_middle, y_middle, style, color=colour, markersize=3, linewidth=1.2, label=series.label
    )

    if x.ndim == 2 and series.joined:
        ax.fill_betweenx(y_middle, x[0], x[2], color=colour, alpha=_BAND_OPACITY, linewidth=0)
    elif x.ndim == 2:
        ax.hlines(y_middle, x[0], x[2], color=colour, linewidth=0.8)
    if y.ndim == 2 and series.joined:
        ax.fill_between(x_middle, y[0], y[2], color=colour, alpha=_BAND_OPACITY, linewidth=0)
    elif y.ndim == 2:
        ax.vlines(x_middle, y[0], y[2], color=colour, linewidth=0.8)
