"""A section's main plots. They follow the surface where the line has elevations."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.units import Units, number
from bayesinv.report.sketch import DEPTH, POSITION, Axis, Mesh, Sketch
from bayesinv.report.style import BLUE, VERMILION, cell_edges, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

_FIGURE_WIDTH = 9  # inches, the whole page
# The colours of Vs end at this quantile of the resolved cells, so that a few stiff ones do not
# take the whole scale.
_TOP_COLOUR_QUANTILE = 0.99
# The colours of the 90 % interval end at this half-width, in percent of the median.
_MAX_COLOURED_INTERVAL = 50
# A panel goes down to about this multiple of the greatest depth resolved.
_SHOWN_DEPTH_FACTOR = 1.3


class _ColourScale(NamedTuple):
    """A colour bar's label, the name of its colour map, and the values at its ends."""

    label: str
    colour_map: str
    low: float
    high: float


def sketch_section(grid: "Dataset") -> Sketch:
    """The median Vs, where it is resolved."""
    resolved_vs = grid.vs_q50.where(grid.depth <= grid.depth_resolved)
    has_relief = _has_elevations(grid)
    mesh = Mesh(
        x=grid.position.values,
        y=grid.depth.values,
        values=resolved_vs.values.T,
        colour=Axis("Median Vs, where resolved", "m/s"),
        surface=grid.elevation.values if has_relief else None,
    )
    return Sketch(POSITION, Axis("Elevation", "m") if has_relief else DEPTH, mesh=mesh)


def overview(grid: "Dataset", soft_vs: float, units: Units) -> "Figure":
    """Four panels along the line: Vs, its uncertainty, the probability of soft ground, and Vs30."""
    figure, (vs_ax, interval_ax, soft_ax, vs30_ax) = panels(
        4, columns=1, height=2.3, sharex=True, height_ratios=[1.25, 1, 1, 0.8]
    )
    figure.set_figwidth(_FIGURE_WIDTH)

    _plot_cells(vs_ax, grid, units(grid.vs_q50), _vs_scale(grid, units), units)

    half_width_percent = 100 / 2 * (grid.vs_q95 - grid.vs_q05) / grid.vs_q50
    scale = _ColourScale("90 % interval (± %)", "Purples", 0, _MAX_COLOURED_INTERVAL)
    _plot_cells(interval_ax, grid, half_width_percent, scale, units)

    scale = _ColourScale(f"P(Vs < {number(units(soft_vs))} {units.speed})", "Oranges", 0, 1)
    _plot_cells(soft_ax, grid, grid.probability_soft, scale, units)

    _plot_vs30(vs30_ax, grid, units)
    for ax in (vs_ax, interval_ax, soft_ax):
        ax.label_outer()
    return figure


def _has_elevations(grid: "Dataset") -> bool:
    return bool(grid.elevation.values.any())


def _vs_scale(grid: "Dataset", units: Units) -> _ColourScale:
    """Colours that span the resolved cells. The top cells always count, so that there are some."""
    counted_depth = grid.depth_resolved.clip(min=float(grid.depth[0]))
    vs = units(grid.vs_q50.where(grid.depth <= counted_depth))
    high = float(vs.quantile(_TOP_COLOUR_QUANTILE))
    return _ColourScale(f"Median Vs ({units.speed})", "viridis", float(vs.min()), high)


def _plot_vs30(ax: "Axes", grid: "Dataset", units: Units) -> None:
    x = units(grid.position.values)
    median = units(grid.vs30_q50.values)
    below = median - units(grid.vs30_q05.values)
    above = units(grid.vs30_q95.values) - median
    ax.errorbar(x, median, [below, above], fmt="o", color=BLUE, markersize=3, linewidth=0.8)

    failed = grid.converged.values == 0
    if failed.any():
        label = "not converged"
        ax.plot(x[failed], median[failed], "x", color=VERMILION, markersize=9, label=label)
        ax.legend(fontsize="small")
    ax.set(xlabel=f"Position ({units.length})", ylabel=f"Vs30 ({units.speed})")


def _plot_cells(
    ax: "Axes", grid: "Dataset", values: ArrayLike, scale: _ColourScale, units: Units
) -> None:
    """Colour the grid by `values`, of the shape (position, depth), and veil what is unresolved."""
    has_relief = _has_elevations(grid)
    x_edges = units(cell_edges(grid.position.values))
    depth_edges = units(cell_edges(grid.depth.values))
    surface = np.interp(x_edges, units(grid.position.values), units(grid.elevation.values))

    def ordinate(surface: np.ndarray, depth: np.ndarray) -> np.ndarray:
        return surface - depth if has_relief else depth

    x, depth = np.meshgrid(x_edges, depth_edges)
    mesh = ax.pcolormesh(
        x,
        ordinate(surface, depth),
        np.asarray(values).T,
        cmap=scale.colour_map,
        vmin=scale.low,
        vmax=scale.high,
    )
    ax.figure.colorbar(mesh, ax=ax, label=scale.label, pad=0.015, aspect=12)

    # The depth resolved is a staircase, with a point at each side of each column.
    step_x = np.repeat(x_edges, 2)[1:-1]
    step_surface = np.repeat(surface, 2)[1:-1]
    resolved = np.repeat(units(grid.depth_resolved.values), 2)
    limit = ordinate(step_surface, resolved)
    base = ordinate(step_surface, depth_edges[-1])
    veil = (1, 1, 1, 0.7)
    ax.fill_between(step_x, limit, base, facecolor=veil, edgecolor="0.6", hatch="/", linewidth=0)
    ax.plot(step_x, limit, color="black", linewidth=1)

    # Two more cells are shown, so that a panel has some height even if nothing is resolved.
    shown_depth = min(depth_edges[-1], _SHOWN_DEPTH_FACTOR * np.nanmax(resolved) + depth_edges[2])
    ax.set_xlabel(f"Position ({units.length})")
    if has_relief:
        ax.set_ylabel(f"Elevation ({units.length})")
        ax.set_ylim(surface.min() - shown_depth, surface.max())
    else:
        ax.set_ylabel(f"Depth ({units.length})")
        ax.set_ylim(shown_depth, 0)
