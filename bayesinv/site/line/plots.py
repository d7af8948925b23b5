"""A section's panels, drawn on given axes. They follow the surface where it has elevations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.units import Units, number
from bayesinv.report.style import BLUE, VERMILION, cell_edges, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset


def plot_vs(ax: "Axes", grid: "Dataset", units: Units) -> None:
    seen = units(grid.vs_q50.where(grid.depth <= grid.depth_resolved.clip(float(grid.depth[0]))))
    limits = {"vmin": float(seen.min()), "vmax": float(seen.quantile(0.99))}
    _panel(
        ax, grid, units(grid.vs_q50), units, f"Median Vs ({units.speed})", cmap="viridis", **limits
    )


def overview(grid: "Dataset", soft: float, units: Units) -> "Figure":
    figure, (vs, spread, softer, vs30) = panels(
        4, columns=1, height=2.3, sharex=True, height_ratios=[1.25, 1, 1, 0.8]
    )
    figure.set_figwidth(9)
    plot_vs(vs, grid, units)
    half = 50 * (grid.vs_q95 - grid.vs_q05) / grid.vs_q50
    _panel(spread, grid, half, units, "90 % interval (± %)", cmap="Purples", vmin=0, vmax=50)
    label = f"P(Vs < {number(units(soft))} {units.speed})"
    _panel(softer, grid, grid.probability_soft, units, label, cmap="Oranges", vmin=0, vmax=1)
    low, middle, high = (units(grid[f"vs30_{key}"].values) for key in ("q05", "q50", "q95"))
    x = units(grid.position.values)
    vs30.errorbar(
        x, middle, [middle - low, high - middle], fmt="o", color=BLUE, markersize=3, linewidth=0.8
    )
    if (doubtful := grid.converged.values == 0).any():
        vs30.plot(
            x[doubtful], middle[doubtful], "x", color=VERMILION, markersize=9, label="not converged"
        )
        vs30.legend(fontsize="small")
    vs30.set(xlabel=f"Position ({units.length})", ylabel=f"Vs30 ({units.speed})")
    for ax in (vs, spread, softer):
        ax.label_outer()
    return figure


def _panel(
    ax: "Axes", grid: "Dataset", values: Any, units: Units, label: str, **colours: Any
) -> None:
    x, depth = units(cell_edges(grid.position.values)), units(cell_edges(grid.depth.values))
    level = not grid.elevation.values.any()
    top = np.interp(x, units(grid.position.values), units(grid.elevation.values))

    def height(top: np.ndarray, depth: Any) -> np.ndarray:
        return depth + 0 * top if level else top - depth

    mesh = ax.pcolormesh(
        x + 0 * depth[:, None], height(top, depth[:, None]), np.asarray(values).T, **colours
    )
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.015, aspect=12)
    sides, tops = np.repeat(x, 2)[1:-1], np.repeat(top, 2)[1:-1]
    resolved = np.repeat(units(grid.depth_resolved.values), 2)
    bottom = min(depth[-1], 1.3 * np.nanmax(resolved) + depth[2])
    ax.fill_between(
        sides,
        height(tops, resolved),
        height(tops, depth[-1]),
        fc=(1, 1, 1, 0.7),
        ec="0.6",
        hatch="/",
        lw=0,
    )
    ax.plot(sides, height(tops, resolved), color="black", linewidth=1)
    limits = (bottom, 0) if level else (top.min() - bottom, top.max())
    ax.set(
        xlabel=f"Position ({units.length})",
        ylabel=f"{'Depth' if level else 'Elevation'} ({units.length})",
        ylim=limits,
    )
