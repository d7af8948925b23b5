"""The report's figures."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.units import Units
from bayesinv.location import forward
from bayesinv.location.inversion.regions import Region
from bayesinv.location.inversion.solution import Solution
from bayesinv.location.inversion.summary import Findings
from bayesinv.location.measure.frame import Frame
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.report.style import BLUE, GREEN, GREY, SKY, VERMILION, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TRACES = 24
_MATCHED: dict[str, Any] = {
    "marker": "x",
    "color": VERMILION,
    "linestyle": "",
    "markersize": 8,
    "label": "matched filter",
}
_SHORTEST: dict[str, Any] = {
    "marker": "+",
    "color": GREEN,
    "linestyle": "",
    "markersize": 10,
    "label": "shortest envelope",
}


def sketch(solutions: list[Solution]) -> Sketch:
    """Each place's draws: in plan for an areal array, and against the origin time for a line."""
    frame, areal = solutions[0].problem.wave.frame, solutions[0].model.dimensions == 2
    across, up = ("x", "y") if areal else ("xy"[np.abs(frame.axes[0]).argmax()], "time")
    series = [
        Series(
            one.values[across].ravel()[::8],
            one.values[up].ravel()[::8],
            f"source {number}",
            joined=False,
        )
        for number, one in enumerate(solutions, 1)
    ]
    x, y = frame.to_survey(frame.receivers).T
    series += [Series(x, y, "receivers", joined=False)] * areal
    return Sketch(
        Axis(across, "m"), Axis("y", "m") if areal else Axis("Origin time", "s"), tuple(series)
    )


def layout(found: Findings, units: Units) -> "Figure":
    """Credible regions beside the receivers."""
    solution, frame = found.solution, found.solution.problem.wave.frame
    if solution.model.dimensions == 1:
        return _along_line(found, units)
    figure, axes = panels(2, height=4.2)
    for ax, peaks in zip(axes, (solution.peaks, solution.peaks[:1]), strict=True):
        for draws in peaks:
            region = Region.of(solution.points[draws])
            ax.contourf(
                *_plan(frame, region.points, units),
                region.probability,
                [0, 0.5, 0.9],
                colors=[BLUE, SKY],
            )
        ax.plot(*_plan(frame, found.estimates.matched, units), **_MATCHED)
        _label_plan(ax, units)
    _receivers(axes[0], frame, units)
    axes[0].fill([], [], color=BLUE, label="50 %")
    axes[0].fill([], [], color=SKY, label="90 %")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def envelopes(found: Findings, units: Units) -> "Figure":
    solution, wave = found.solution, found.solution.problem.wave
    distance = wave.frame.distances(solution.points[solution.typical])
    rows = np.argsort(distance)[
        np.unique(np.linspace(0, len(distance) - 1, _MOST_TRACES).round().astype(int))
    ]
    spectra, distance = wave.levelled[rows], distance[rows]
    start = found.parameters.sampled["time"].ravel()[solution.typical]
    slowness = np.quantile(np.gradient(found.wavenumber, 2 * np.pi * wave.frequency), [0.02, 0.98])
    margin = 5 / np.ptp(wave.frequency)
    first, last = start + slowness * distance[[0, -1]] + [-margin, margin]
    half = min(last - first, 1 / wave.step) / 2
    figure, axes = panels(2, height=4.0, sharey=True)
    views = (
        (first, spectra),
        (start - half, forward.compensate(spectra, found.wavenumber, distance)),
    )
    for ax, title, (begin, each) in zip(axes, ("As recorded", "Compensated"), views, strict=True):
        moduli = np.asarray(
            forward.envelope(
                each * np.exp(2j * np.pi * wave.frequency * (begin - wave.record.delay))
            )
        )
        time = begin + forward.envelope_times(wave.frequency)
        for place, modulus in enumerate(moduli):
            ax.fill_between(
                time, place, place + 0.95 * modulus / modulus.max(), color=BLUE, linewidth=0
            )
        ax.set(title=title, xlabel="Time (s)", xlim=(begin, begin + 2 * half))
    ticks = np.arange(0, len(rows), -(-len(rows) // 8))
    axes[0].set_yticks(ticks, [f"{each:.1f}" for each in units(distance[ticks])])
    axes[0].set_ylabel(f"Distance from the source ({units.length})")
    return figure


def estimators(found: Findings, units: Units) -> "Figure":
    """Duration against distance, and the matched filter."""
    estimates, frame = found.estimates, found.solution.problem.wave.frame
    figure, axes = panels(2 + (estimates.plan is not None), columns=2, height=3.6)
    track, label = _along(found, estimates.track, units)
    axes[0].plot(track, 1e3 * estimates.durations, color=BLUE)
    axes[0].plot(_along(found, estimates.shortest, units)[0], 1e3 * estimates.duration, **_SHORTEST)
    axes[0].set(xlabel=label, ylabel="Duration of the envelope (ms)", ylim=(0, None))
    columns = np.flatnonzero(estimates.power.max(axis=0) > 0.02)
    shown = slice(columns[0], columns[-1] + 2, 1 + len(columns) // 800)
    times, power = estimates.times[:, shown], estimates.power[:, shown]
    mesh = axes[1].pcolormesh(
        np.broadcast_to(track[:, None], times.shape),
        times,
        power,
        cmap="Blues",
        vmin=0,
        shading="gouraud",
    )
    axes[1].plot(_along(found, estimates.matched, units)[0], estimates.time, **_MATCHED)
    bright = times[power > 0.1]
    axes[1].set(xlabel=label, ylabel="Origin time (s)")
    axes[1].set_ylim(bright.min() - 3 * estimates.duration, bright.max() + 3 * estimates.duration)
    figure.colorbar(mesh, label="F")
    if estimates.plan is not None and estimates.plan_power is not None:
        axes[2].pcolormesh(
            *_plan(frame, estimates.plan, units), estimates.plan_power, cmap="Blues", vmin=0
        )
        axes[2].plot(*_plan(frame, estimates.matched, units), **_MATCHED)
        _receivers(axes[2], frame, units)
        _label_plan(axes[2], units)
    return figure


def dispersion(found: Findings, units: Units) -> "Figure":
    problem = found.solution.problem
    curve, frequency = problem.measured_curve(found.solution.scale), problem.wave.frequency
    figure, (ax,) = panels(1, height=3.2)
    ax.errorbar(
        curve.frequency,
        units(curve.value),
        units(curve.sigma),
        fmt=".",
        color=BLUE,
        label="measured",
    )
    label = "smoothed" if problem.given is None else "given"
    ax.plot(frequency, units(2 * np.pi * frequency / found.wavenumber), color=GREY, label=label)
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Phase velocity ({units.speed})")
    ax.legend()
    return figure


def scatterers(found: Findings, units: Units) -> "Figure":
    scattering, frame = found.scattering, found.solution.problem.wave.frame
    assert scattering is not None
    figure, (ax,) = panels(
        1, height=2.6 if len(scattering.points) < len(scattering.points[0]) else 5.0
    )
    strength = 100 * scattering.strength
    top = np.nanmax(strength, initial=10)
    mesh = ax.pcolormesh(
        *_plan(frame, scattering.points, units), strength, cmap="Blues", vmin=0, vmax=top
    )
    figure.colorbar(mesh, label="% of the direct wave")
    _receivers(ax, frame, units)
    for echo in scattering.echoes:
        ax.plot(
            *_plan(frame, echo.point, units), "o", color=VERMILION, fillstyle="none", markersize=12
        )
    _label_plan(ax, units)
    ax.set_facecolor("#dddddd")
    return figure


def _along_line(found: Findings, units: Units) -> "Figure":
    solution = found.solution
    draws, label = _along(found, solution.points, units)
    figure, axes = panels(2, height=2.8)
    for ax, shown in zip(axes, (draws, draws[solution.peaks[0]]), strict=True):
        first, last = np.quantile(shown, [0.001, 0.999] if ax is axes[1] else [0.02, 0.98])
        edges = np.linspace(first, last, 61)
        density = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
        ax.stairs(
            density, edges, fill=True, color=BLUE, edgecolor=BLUE, linewidth=0.8, label="posterior"
        )
        ax.set(xlabel=label, yticks=[])
    receivers = _along(found, solution.problem.wave.frame.receivers, units)[0]
    axes[0].plot(
        receivers, 0 * receivers, "v", color="black", markersize=4, clip_on=False, label="receivers"
    )
    axes[0].axvspan(*np.quantile(draws, [0.05, 0.95]), color=SKY, alpha=0.3, zorder=0, label="90 %")
    for point, style in (
        (found.estimates.matched, _MATCHED),
        (found.estimates.shortest, _SHORTEST),
    ):
        axes[0].plot(_along(found, point, units)[0], 0, clip_on=False, **style)
    axes[0].set_ylabel("Probability density")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def _along(found: Findings, points: np.ndarray, units: Units) -> tuple[np.ndarray, str]:
    """One coordinate for local points that lie on the line's axis or the estimators' track, and its label."""
    frame = found.solution.problem.wave.frame
    if found.solution.model.dimensions == 2:
        return units(
            np.linalg.norm(points, axis=-1)
        ), f"Distance from the array's centre ({units.length})"
    column = int(np.abs(frame.axes[0]).argmax())
    return units(frame.to_survey(points)[..., column]), f"{'xy'[column]} ({units.length})"


def _plan(frame: Frame, points: np.ndarray, units: Units) -> np.ndarray:
    return np.moveaxis(units(frame.to_survey(points)), -1, 0)


def _receivers(ax: "Axes", frame: Frame, units: Units) -> None:
    ax.plot(
        *_plan(frame, frame.receivers, units), "v", color="black", markersize=4, label="receivers"
    )


def _label_plan(ax: "Axes", units: Units) -> None:
    ax.set(xlabel=f"x ({units.length})", ylabel=f"y ({units.length})")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
