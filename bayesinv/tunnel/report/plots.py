"""Figures of the rock along a tunnel, and of one window's data."""

from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.units import Units
from bayesinv.report.style import BLUE, GREEN, GREY, VERMILION, panels
from bayesinv.tunnel.inversion.summary import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PIXELS = 1500
_FITS = {"group": ("x", VERMILION, "best fit by U"), "power": ("+", GREEN, "best fit by P")}


def labels(units: Units) -> dict[str, str]:
    speeds = {"vs_damaged": "Damaged Vs", "vs_intact": "Intact Vs", "vs_mean": "Mean Vs"}
    return {"depth": f"Damaged depth ({units.length})"} | {
        key: f"{name} ({units.speed})" for key, name in speeds.items()
    }


def section(found: Findings, units: Units) -> "Figure":
    figure, (*axes, chance) = panels(5, columns=1, height=1.8, sharex=True)
    figure.set_figwidth(9)
    rows = found.rows
    along, every = units(np.array([row["position"] for row in rows])), 1 + len(rows) // 60
    for ax, (name, label) in zip(axes, labels(units).items(), strict=True):
        low, middle, high = units(
            np.array(
                [
                    [row[name][key] if row[name] else np.nan for row in rows]
                    for key in ("q05", "q50", "q95")
                ]
            )
        )
        if len(rows) > 1:
            ax.fill_between(along, low, high, color=BLUE, alpha=0.25, linewidth=0, label="90 %")
        else:
            ax.vlines(along, low, high, color=BLUE, alpha=0.25, linewidth=8, label="90 %")
        ax.plot(along, middle, ".-", color=BLUE, markersize=2, label="median")
        ends = np.array(ax.get_ylim())
        for functional, (marker, colour, text) in _FITS.items():
            values = [row["functionals"][functional][name] for row in rows[::every]]
            ax.plot(along[::every], units(values), marker, color=colour, markersize=4, label=text)
        # A stray best fit must not flatten the posterior.
        shown = np.clip(
            ax.get_ylim(),
            ends[0] - max(np.ptp(ends), 0.02 * ends[0]),
            ends[1] + max(np.ptp(ends), 0.02 * ends[1]),
        )
        ax.set(
            ylabel=label, ylim=(max(shown[1], 0.5), -0.03 * shown[1]) if name == "depth" else shown
        )
    chance.plot(along, [row["damage"] for row in rows], ".-", color=BLUE, markersize=2)
    chance.set(
        ylabel="Chance of damage",
        ylim=(-0.05, 1.05),
        xlabel=f"Position along the tunnel ({units.length})",
    )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def misfits(found: Findings) -> "Figure":
    window, (figure, axes) = found.shown.window, panels(2, height=2.2)
    for ax, kind, fitted in zip(
        axes, ("phase", "group"), np.median(found.shown.pooled["predicted"], axis=0), strict=True
    ):
        curve = window.curve(kind)
        ax.axhline(0, color=GREY, linewidth=0.8)
        misfit, error = (
            100 * (curve.value / fitted[window.heard] - 1),
            100 * curve.sigma / curve.value,
        )
        ax.errorbar(curve.frequency, misfit, error, fmt="o", color=VERMILION, markersize=3)
        ax.set(xlabel="Frequency (Hz)", ylabel=f"{kind.capitalize()} misfit (%)")
    return figure


def record(found: Findings, units: Units) -> "Figure":
    window, (figure, (ax,)) = found.shown.window, panels(1, height=3.5)
    transform = window.shot.transform
    rows, columns = (slice(None, None, 1 + size // _MOST_PIXELS) for size in transform.traces.shape)
    traces, position = transform.traces[rows, columns], units(window.shot.position[rows])
    time = 1e3 * (
        transform.delay + np.arange(transform.traces.shape[1])[columns] / transform.sample_rate
    )
    ax.pcolormesh(position, time, traces.T, cmap="gray_r", vmin=-4, vmax=4, rasterized=True)
    ax.axvspan(
        *units(window.position + np.array([-0.5, 0.5]) * found.survey.length), color=BLUE, alpha=0.2
    )
    ax.set(
        xlabel=f"Position along the tunnel ({units.length})", ylabel="Time (ms)", ylim=time[[-1, 0]]
    )
    return figure
