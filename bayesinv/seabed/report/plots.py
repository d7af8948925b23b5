"""Figures of a ping, of its layers, and of a line."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.pings import Pings
from bayesinv.core.units import Units
from bayesinv.report.sketch import Axis, Mesh, Series, Sketch
from bayesinv.report.style import BLUE, COLOURS, GREY, VERMILION, panels
from bayesinv.seabed.inversion.draws import at_depths
from bayesinv.seabed.inversion.line import Line
from bayesinv.seabed.inversion.summary import Findings
from bayesinv.seabed.measure.spectrum import envelope

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

IMPEDANCE = "Impedance (10⁶ kg/m²/s)"
_MOST_PIXELS, _MOST_SKETCHED = 1500, 400


def sketch(found: Findings, line: Line | None) -> Sketch:
    impedance = Axis("Impedance", "10⁶ kg/m²/s")
    if line is None:
        depth, band = _band(found, "impedance")
        profile = Series(band / 1e6, depth, "median and 90 %")
        return Sketch(impedance, Axis("Depth under the sea floor", "m", down=True), (profile,))
    depth, grid = line.section()
    pings, rows = (np.arange(0, size, 1 + size // _MOST_SKETCHED) for size in grid.shape[1:])
    mesh = Mesh(
        pings + 1,
        depth[rows],
        (grid[1][np.ix_(pings, rows)].T.astype(float) / 1e6).round(3),
        impedance,
    )
    return Sketch(Axis("Ping"), Axis("Depth under the transducer", "m", down=True), mesh=mesh)


def _band(found: Findings, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Depths under the floor, and a property's 5, 50 and 95 % quantiles there."""
    depth = np.linspace(
        0, 1.25 * np.quantile(found.best["depth"][..., found.count - 1], 0.95) + 0.5, 300
    )
    draws = {site: values[::4] for site, values in found.every.items()}
    return depth, np.quantile(at_depths(draws, name, depth), [0.05, 0.5, 0.95], axis=0)


def layers(found: Findings, units: Units) -> "Figure":
    figure, axes = panels(3, height=4, sharey=True)
    shown = {
        "impedance": (IMPEDANCE, 1e-6),
        "speed": (f"Speed ({units.speed})", units(1)),
        "density": ("Density (kg/m³)", 1),
    }
    for ax, (name, (label, factor)) in zip(axes, shown.items(), strict=True):
        depth, band = _band(found, name)
        low, middle, high = factor * band
        ax.fill_betweenx(units(depth), low, high, color=BLUE, alpha=0.25, linewidth=0, label="90 %")
        ax.plot(middle, units(depth), color=BLUE, label="median")
        ax.set(xlabel=label)
    axes[0].set(ylabel=f"Depth under the sea floor ({units.length})", ylim=(units(depth[-1]), 0))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def fit(found: Findings) -> "Figure":
    pings, peak, spectrum = found.survey.pings, found.peak, found.peak.problem.spectrum
    figure, (raw, compressed, modulus) = panels(3, columns=1, height=2.1)
    figure.set_figwidth(9)
    trace = pings.traces[found.index]
    time = pings.delay[found.index] + np.arange(len(trace)) / pings.sample_rate
    within = (time > spectrum.start) & (
        time < spectrum.start + spectrum.span + found.survey.pulse.tail
    )
    raw.plot(1e3 * time[within], trace[within], color="black", linewidth=0.5)
    raw.set(ylabel="As recorded", xlabel="Two-way time (ms)")

    time, mirror = np.linspace(0, spectrum.span, 1500), peak.seabed().amplitude
    window = np.hanning(len(spectrum.frequency))
    to_time = np.exp(-2j * np.pi * np.outer(time, spectrum.frequency)) * window / window.sum()
    for value, colour, label in (
        (spectrum.value, "black", "measured"),
        (spectrum.value - peak.residual, VERMILION, "fitted"),
    ):
        compressed.plot(
            1e3 * (spectrum.start + time),
            (to_time @ value).real / mirror,
            color=colour,
            linewidth=0.7,
            label=label,
        )
        modulus.plot(spectrum.frequency / 1e3, np.abs(value) / mirror, color=colour, linewidth=0.9)
    for echo in peak.times:
        compressed.axvline(1e3 * (spectrum.start + echo), color=GREY, linestyle=":", linewidth=0.8)
    compressed.set(ylabel="Compressed", xlabel="Two-way time (ms)", xlim=raw.get_xlim())
    compressed.legend(loc="upper right")
    modulus.set(xlabel="Frequency (kHz)", ylabel="|R(f)|", ylim=(0, None))
    return figure


def echoes(found: Findings) -> "Figure":
    spectral, kilohertz = found.spectral, found.peak.problem.spectrum.frequency / 1e3
    figure, (stripped, *others) = panels(1 + len(spectral.ripples[:3]), columns=2)
    for layer, echo in enumerate(spectral.echoes):
        line = ("-", "--", ":")[layer // len(COLOURS) % 3]
        stripped.plot(kilohertz, echo, line, color=COLOURS[layer % len(COLOURS)], label=str(layer))
    stripped.set(xlabel="Frequency (kHz)", ylabel="Echo over a mirror's", title="Echoes, stripped")
    stripped.legend(title="Top of layer", ncols=4, fontsize="small")
    for ax, ripple in zip(others, spectral.ripples, strict=False):
        ax.plot(kilohertz, ripple.measured, color="black", linewidth=0.8)
        ax.plot(kilohertz, ripple.fitted, color=VERMILION)
        for extreme in (ripple.least, ripple.most):
            ax.axhline(extreme, color=GREY, linestyle="--", linewidth=0.8)
        ax.set(xlabel="Frequency (kHz)", ylabel="|R(f)|", title=f"Thin layer {ripple.layer}")
    return figure


def profile(
    pings: Pings,
    envelope_of: Callable[[np.ndarray], tuple],
    floor: np.ndarray,
    speed: float,
    units: Units,
) -> "Figure":
    """`envelope_of` gives a trace's times and envelope. `floor` is each ping's two-way time to it."""
    figure, (ax,) = panels(1, height=4)
    figure.set_figwidth(9)
    known, time = floor[np.isfinite(floor)], envelope_of(pings.traces[0])[0]
    first, last = pings.delay.min(), pings.delay.max() + time[-1]
    if known.size:
        first, last = max(first, known.min() - 0.3 * known.max()), min(last, 2 * known.max())
    common, shown = np.linspace(first, last, min(len(time), _MOST_PIXELS)), _shown(pings)
    image = np.array(
        [
            np.interp(common, pings.delay[row] + time, envelope_of(pings.traces[row])[1], 0, 0)
            for row in shown
        ]
    )
    along, depth = _along(ax, pings, units), units(speed * common / 2)
    mesh = ax.pcolormesh(
        along[shown], depth, image.T, cmap="gray_r", vmin=0, vmax=np.nanquantile(image, 0.998) or 1
    )
    ax.plot(along, units(speed * floor / 2), color=VERMILION, linewidth=0.8)
    ax.set(ylabel=f"Depth under the transducer ({units.length})", ylim=depth[[-1, 0]])
    figure.colorbar(mesh, label="Envelope")
    return figure


def line_profile(line: Line, units: Units) -> "Figure":
    survey, floor = line.survey, np.full(len(line.survey.pings), np.nan)
    floor[list(line.soundings)] = [one.layers["time"][1, 0] for one in line.soundings.values()]
    speed = survey.prior.water["speed"]
    return profile(
        survey.pings,
        lambda trace: envelope(np.nan_to_num(trace), survey.pulse),
        floor,
        speed,
        units,
    )


def section(line: Line, units: Units) -> "Figure":
    figure, (middle, width, lines) = panels(3, columns=1, height=2.9, sharex=True, sharey=True)
    figure.set_figwidth(9)
    along, (depth, grid), shown = (
        _along(lines, line.survey.pings, units),
        line.section(),
        _shown(line.survey.pings),
    )
    low, median, high = grid[:, shown]
    for ax, values, colours, label in (
        (middle, median / 1e6, "viridis", IMPEDANCE),
        (width, 100 * (high - low) / median, "cividis_r", "Width of its 90 % interval (%)"),
    ):
        mesh = ax.pcolormesh(
            along[shown], units(depth), values.T, cmap=colours, vmax=np.nanquantile(values, 0.98)
        )
        figure.colorbar(mesh, label=label)
    horizons = line.horizons()
    x, sure = along[horizons["ping"] - 1], horizons["probability"] > 0.9
    lines.vlines(
        x,
        units(horizons["depth_q05"]),
        units(horizons["depth_q95"]),
        color=BLUE,
        alpha=0.3,
        label="90 %",
    )
    for which, colour, label in (
        (sure, BLUE, "horizon"),
        (~sure, VERMILION, "under 90 % probable"),
    ):
        lines.plot(
            x[which],
            units(horizons["depth_q50"][which]),
            ".",
            color=colour,
            markersize=2,
            label=label,
        )
    lines.set(ylim=units(np.array([depth[-1], depth[0] - 0.1 * np.ptp(depth)])))
    figure.legend(
        *lines.get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=4
    )
    figure.supylabel(f"Depth under the transducer ({units.length})", fontsize="medium")
    return figure


def _shown(pings: Pings) -> np.ndarray:
    return np.arange(0, len(pings), 1 + len(pings) // _MOST_PIXELS)


def _along(ax: "Axes", pings: Pings, units: Units) -> np.ndarray:
    """The horizontal axis: distance, unless it is unknown or runs backwards."""
    if pings.distance is None or (np.diff(pings.distance) < 0).any() or not np.ptp(pings.distance):
        ax.set(xlabel="Ping")
        return np.arange(len(pings)) + 1.0
    ax.set(xlabel=f"Distance along the line ({units.length})")
    return units(pings.distance)
