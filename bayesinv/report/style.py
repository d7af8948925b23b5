"""The look that all plots share. Colours are Okabe and Ito's, which the colour-blind can tell apart."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#777777"


def panels(
    count: int, columns: int = 3, height: float = 3.0, **shared: Any
) -> tuple["Figure", list["Axes"]]:
    """A figure as wide as the page. It does not touch pyplot's state."""
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(min(9.0, 6.5 * columns), height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def plain_log_axis(ax: "Axes", which: str = "x") -> None:
    """A logarithmic axis with ordinary numbers."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(
        ticker.LogLocator(
            subs=(1, 2, 3, 5, 7) if decades < 1.4 else (1, 2, 5) if decades < 2.4 else (1,)
        )
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells about rising centres."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middle[0], middle, 2 * centres[-1] - middle[-1]]


def mark_unresolved(ax: "Axes", resolved: float) -> None:
    """Hatch what lies below the depth resolved, which is in the axes' own unit."""
    bottom = ax.get_ylim()[0]
    if resolved < bottom:
        ax.axhspan(
            resolved,
            bottom,
            facecolor="none",
            edgecolor="0.7",
            hatch="/",
            linewidth=0,
            label="not resolved",
        )
        ax.axhline(resolved, color="black", linewidth=0.8, linestyle="--")
