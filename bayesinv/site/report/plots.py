"""Curves and profiles, drawn on given axes. Depth runs downwards."""

from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.units import Units
from bayesinv.io.grounds.logs import Log
from bayesinv.layered.points import branches, sigma_or_customary
from bayesinv.report.sketch import FREQUENCY, VELOCITY, Series, Sketch
from bayesinv.report.style import BLUE, COLOURS, GREY, VERMILION, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesinv.site.inversion.draws import Fit

_MARKERS = "os^vDP"
_ELLIPTICITY_LABELS = {
    "absolute": "Ellipticity |H/V|",
    "signed": "Ellipticity H/V",
    "noise": "Noise H/V",
}


def plot_points(ax: "Axes", curve: Curve, units: Units, fit: "Fit | None" = None) -> None:
    """Points of one wave and kind with one sigma; with a `fit`, its 90 % band and the mode it gave to each."""
    kind, factor = curve.kind[0], units(1.0) if curve.is_velocity[0] else 1.0
    mode = (
        np.maximum(curve.mode, 0)
        if fit is None
        else np.where(fit.stray > 0.5, -1, fit.modes.argmax(axis=0))
    )
    for number in np.unique(mode):
        here, stray = mode == number, number < 0
        colour = "black" if stray else COLOURS[number % len(COLOURS)]
        ax.errorbar(
            *(
                curve.frequency[here],
                curve.value[here] * factor,
                sigma_or_customary(curve)[here] * factor,
            ),
            fmt="x" if stray else _MARKERS[number % len(_MARKERS)],
            color=colour,
            markersize=3.5,
            linewidth=0.8,
            label="stray" if stray else f"mode {number}",
        )
    if fit is not None:
        low, middle, high = np.quantile(fit.predicted, [0.05, 0.5, 0.95], axis=0) * factor
        stretch = np.column_stack([branches(curve), np.where(curve.mode < 0, mode, curve.mode)])
        for index, key in enumerate(np.unique(stretch[stretch[:, 1] >= 0], axis=0)):
            here = np.flatnonzero((stretch == key).all(axis=1))
            here = here[np.argsort(curve.frequency[here])]
            label = "" if index else "posterior, 90 %"
            ax.fill_between(
                curve.frequency[here], low[here], high[here], color=GREY, alpha=0.3, label=label
            )
            ax.plot(curve.frequency[here], middle[here], color="black", linewidth=1)
    label = (
        _ELLIPTICITY_LABELS.get(kind)
        or f"{curve.wave[0].capitalize()} {kind} velocity ({units.speed})"
    )
    ax.set(xlabel="Frequency (Hz)", ylabel=label)
    plain_log_axis(ax)
    if not curve.is_velocity[0]:
        reach = 2 * np.abs(curve.value).max()
        ax.set_ylim(max(ax.get_ylim()[0], -reach), min(ax.get_ylim()[1], reach))
    ax.legend(fontsize="small")


def plot_band(
    ax: "Axes", depth: np.ndarray, band: np.ndarray, prior: np.ndarray | None = None
) -> None:
    """A property's median, 50 % and 90 % bands, over its prior's 90 % band. NaN leaves a gap."""
    ax.fill_betweenx(depth, band[0], band[4], color=BLUE, alpha=0.2, linewidth=0, label="90 %")
    ax.fill_betweenx(depth, band[1], band[3], color=BLUE, alpha=0.35, linewidth=0, label="50 %")
    ax.plot(band[2], depth, color=BLUE, label="median")
    if prior is not None:
        ax.plot(prior[0], depth, ":", color=GREY, label="prior, 90 %")
        ax.plot(prior[4], depth, ":", color=GREY)
    ax.set_ylim(depth[-1], 0)


def plot_log(ax: "Axes", log: Log, units: Units) -> None:
    """A Vs log on the profile's own axis; any other on a second one above it."""
    limits = ax.get_ylim()
    if log.is_vs:
        ax.plot(units(log.value), units(log.depth), color=VERMILION, label="Vs log")
    else:
        above = ax.twiny()
        above.plot(log.value, units(log.depth), color=VERMILION, linewidth=1)
        above.set_xlabel(
            log.label + (f" ({log.unit})" if log.unit else ""), color=VERMILION, parse_math=False
        )
    ax.set_ylim(limits)


def plot_sites(ax: "Axes", table: dict[str, list], units: Units) -> None:
    """Vs30 of each site in a campaign's table. The names are shown if they fit."""
    low, middle, high = (
        units(np.array(table[f"vs30_{key}"], float)) for key in ("q05", "q50", "q95")
    )
    place = np.arange(len(middle)) + 1
    ax.errorbar(
        place, middle, [middle - low, high - middle], fmt="o", color=BLUE, markersize=4, linewidth=1
    )
    ax.set(xlabel="Site", ylabel=f"Vs30 ({units.speed})", xlim=(0.5, len(place) + 0.5))
    if len(place) <= 30:
        ax.set_xticks(
            place, [name[-16:] for name in table["site"]], rotation=45, ha="right", parse_math=False
        )


def sketch_curve(curve: Curve, *, joined: bool) -> Sketch:
    """Phase velocities, with one sigma where they have it."""
    series = []
    for wave, mode in dict.fromkeys(zip(curve.wave.tolist(), curve.mode.tolist(), strict=True)):
        one = curve.select((curve.wave == wave) & (curve.mode == mode))
        label = f"{wave.capitalize()}, mode {'unknown' if mode == UNKNOWN_MODE else mode}"
        series.append(
            Series(
                one.frequency,
                one.value + np.outer([-1, 0, 1], np.nan_to_num(one.sigma)),
                label,
                joined,
            )
        )
    return Sketch(FREQUENCY, VELOCITY, tuple(series))
