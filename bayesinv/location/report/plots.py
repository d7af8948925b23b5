"""The report's figures, and the sketch that a saved result can draw."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.units import Units
from bayesinv.location import forward
from bayesinv.location.inversion.regions import CredibleRegions
from bayesinv.location.inversion.scatterers import ScattererMap
from bayesinv.location.inversion.solution import SourcePosterior
from bayesinv.location.inversion.summary import LocationSummary
from bayesinv.location.measure.frame import ArrayFrame, main_coordinate
from bayesinv.location.measure.wave import TrackedWave
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.report.style import BLUE, GREEN, GREY, SKY, VERMILION, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The sketch is stored with the result, so it keeps only one draw in this many.
_SKETCH_THINNING = 8
# A histogram of the position has this many bins, between these quantiles of all the draws or of the
# main peak's.
_HISTOGRAM_BINS = 60
_OVERVIEW_QUANTILES = (0.02, 0.98)
_PEAK_QUANTILES = (0.001, 0.999)

# The most envelopes, and the most labels of their distances, that a panel has room for.
_MAX_ENVELOPES = 24
_MAX_DISTANCE_LABELS = 8
# The height of an envelope, as a share of the space between two.
_ENVELOPE_HEIGHT = 0.95
# The time axis spans the arrivals between these quantiles of the group slowness, and a margin of
# this many times one over the bandwidth.
_SLOWNESS_QUANTILES = (0.02, 0.98)
_TIME_MARGIN = 5

# The matched filter is drawn at the times where it exceeds this share of its peak, thinned to about
# this many.
_FAINT_POWER = 0.02
_MAX_TIME_SAMPLES = 800
# Its time axis spans where it exceeds this share, and a margin of this many durations of the pulse.
_BRIGHT_POWER = 0.1
_MARGIN_DURATIONS = 3
# The colour scale of echoes reaches at least this percentage, so that noise looks faint.
_MIN_STRENGTH_SCALE = 10
_UNMAPPED_COLOUR = "#dddddd"

# Keywords of `Axes.plot`.
_RECEIVER_STYLE: dict[str, Any] = {
    "marker": "v",
    "color": "black",
    "linestyle": "",
    "markersize": 4,
    "label": "receivers",
}
_MATCHED_STYLE: dict[str, Any] = {
    "marker": "x",
    "color": VERMILION,
    "linestyle": "",
    "markersize": 8,
    "label": "matched filter",
}
_SHORTEST_STYLE: dict[str, Any] = {
    "marker": "+",
    "color": GREEN,
    "linestyle": "",
    "markersize": 10,
    "label": "shortest envelope",
}


def sketch(places: list[SourcePosterior]) -> Sketch:
    """Each place's draws: in plan, or against the origin time if they lie on a line."""
    frame = places[0].frame

    def draws(horizontal: str, vertical: str) -> list[Series]:
        series = []
        for number, place in enumerate(places, 1):
            across = place.values[horizontal].ravel()[::_SKETCH_THINNING]
            up = place.values[vertical].ravel()[::_SKETCH_THINNING]
            series.append(Series(across, up, f"source {number}", joined=False))
        return series

    if places[0].is_planar:
        x, y = frame.to_survey(frame.receivers).T
        receivers = Series(x, y, "receivers", joined=False)
        return Sketch(Axis("x", "m"), Axis("y", "m"), (*draws("x", "y"), receivers))
    along = main_coordinate(frame.axes)
    return Sketch(Axis(along, "m"), Axis("Origin time", "s"), tuple(draws(along, "time")))


def position(summary: LocationSummary, units: Units) -> "Figure":
    """The posterior beside the receivers, and its main peak alone."""
    if summary.source.is_planar:
        return _position_in_plan(summary, units)
    return _position_along_line(summary, units)


def envelopes(summary: LocationSummary, units: Units) -> "Figure":
    """The receivers' envelopes as recorded, and propagated back to the typical source."""
    source = summary.source
    wave = source.problem.wave
    distance = wave.frame.distances(source.points[source.typical_draw])
    evenly_spread = np.linspace(0, len(distance) - 1, _MAX_ENVELOPES)
    shown = np.argsort(distance)[np.unique(evenly_spread.round().astype(int))]
    distance = distance[shown]
    spectra = wave.normalised_spectra()[shown]
    compensated = np.asarray(forward.compensate(spectra, summary.wavenumber, distance))

    origin_time = source.values["time"].ravel()[source.typical_draw]
    group_slowness = np.gradient(summary.wavenumber, 2 * np.pi * wave.frequency)
    least_slowness, greatest_slowness = np.quantile(group_slowness, _SLOWNESS_QUANTILES)
    margin = _TIME_MARGIN / np.ptp(wave.frequency)
    first = origin_time + least_slowness * distance[0] - margin
    last = origin_time + greatest_slowness * distance[-1] + margin
    span = min(last - first, 1 / wave.step)

    figure, (left, right) = panels(2, height=4.0, sharey=True)
    _draw_envelopes(left, wave, spectra, first, span)
    _draw_envelopes(right, wave, compensated, origin_time - span / 2, span)
    left.set_title("As recorded")
    right.set_title("Compensated")
    ticks = np.arange(0, len(shown), int(np.ceil(len(shown) / _MAX_DISTANCE_LABELS)))
    left.set_yticks(ticks, [f"{value:.1f}" for value in units(distance[ticks])])
    left.set_ylabel(f"Distance from the source ({units.length})")
    return figure


def estimators(summary: LocationSummary, units: Units) -> "Figure":
    """The envelope's duration against the trial position, and the matched filter."""
    estimates = summary.estimates
    figure, axes = panels(2 if estimates.plan is None else 3, columns=2, height=3.6)
    _draw_durations(axes[0], summary, units)
    _draw_matched_filter(figure, axes[1], summary, units)
    if estimates.plan is not None:
        frame = summary.source.frame
        x, y = _in_plan(frame, estimates.plan.points, units)
        axes[2].pcolormesh(x, y, estimates.plan.power, cmap="Blues", vmin=0)
        axes[2].plot(*_in_plan(frame, estimates.matched, units), **_MATCHED_STYLE)
        axes[2].plot(*_in_plan(frame, frame.receivers, units), **_RECEIVER_STYLE)
        _label_plan(axes[2], units)
    return figure


def dispersion(summary: LocationSummary, units: Units) -> "Figure":
    """The measured phase velocities, and the curve that was used."""
    problem = summary.source.problem
    figure, (ax,) = panels(1, height=3.2)
    curve = problem.measured_curve(summary.source.scale)
    measured = units(curve.value)
    ax.errorbar(
        curve.frequency, measured, units(curve.sigma), fmt=".", color=BLUE, label="measured"
    )

    frequency = problem.wave.frequency
    used = units(2 * np.pi * frequency / summary.wavenumber)
    ax.plot(frequency, used, color=GREY, label="smoothed" if problem.given is None else "given")
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Phase velocity ({units.speed})")
    ax.legend()
    return figure


def scatterers(scatterer_map: ScattererMap, frame: ArrayFrame, units: Units) -> "Figure":
    """The strength of the echo from each point, with a ring round each echo that is listed."""
    rows, columns = scatterer_map.strength.shape
    figure, (ax,) = panels(1, height=2.6 if rows < columns else 5.0)
    percentage = 100 * scatterer_map.strength
    greatest = np.nanmax(percentage, initial=_MIN_STRENGTH_SCALE)
    x, y = _in_plan(frame, scatterer_map.points, units)
    image = ax.pcolormesh(x, y, percentage, cmap="Blues", vmin=0, vmax=greatest)
    figure.colorbar(image, label="% of the direct wave")

    ax.plot(*_in_plan(frame, frame.receivers, units), **_RECEIVER_STYLE)
    for echo in scatterer_map.echoes:
        x, y = _in_plan(frame, echo.point, units)
        ax.plot(x, y, "o", color=VERMILION, fillstyle="none", markersize=12)
    _label_plan(ax, units)
    ax.set_facecolor(_UNMAPPED_COLOUR)
    return figure


def _position_in_plan(summary: LocationSummary, units: Units) -> "Figure":
    source = summary.source
    frame = source.frame
    figure, (overview, detail) = panels(2, height=4.2)
    for ax, peaks in ((overview, source.peaks), (detail, source.peaks[:1])):
        for peak in peaks:
            regions = CredibleRegions.of(source.points[peak])
            x, y = _in_plan(frame, regions.points, units)
            ax.contourf(x, y, regions.probability, [0, 0.5, 0.9], colors=[BLUE, SKY])
        ax.plot(*_in_plan(frame, summary.estimates.matched, units), **_MATCHED_STYLE)
        _label_plan(ax, units)

    overview.plot(*_in_plan(frame, frame.receivers, units), **_RECEIVER_STYLE)
    # Filled contours have no entries in a legend, so empty patches stand in for them.
    overview.fill([], [], color=BLUE, label="50 %")
    overview.fill([], [], color=SKY, label="90 %")
    figure.legend(*overview.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _position_along_line(summary: LocationSummary, units: Units) -> "Figure":
    source = summary.source
    draws = _along_track(source, source.points, units)
    figure, (overview, detail) = panels(2, height=2.8)
    _draw_density(overview, draws, np.quantile(draws, _OVERVIEW_QUANTILES))
    _draw_density(detail, draws, np.quantile(draws[source.peaks[0]], _PEAK_QUANTILES))
    for ax in (overview, detail):
        ax.set(xlabel=_track_label(source, units), yticks=[])

    receivers = _along_track(source, source.frame.receivers, units)
    overview.plot(receivers, np.zeros_like(receivers), clip_on=False, **_RECEIVER_STYLE)
    low, high = np.quantile(draws, [0.05, 0.95])
    overview.axvspan(low, high, color=SKY, alpha=0.3, zorder=0, label="90 %")
    matched = _along_track(source, summary.estimates.matched, units)
    shortest = _along_track(source, summary.estimates.shortest, units)
    overview.plot(matched, 0, clip_on=False, **_MATCHED_STYLE)
    overview.plot(shortest, 0, clip_on=False, **_SHORTEST_STYLE)
    overview.set_ylabel("Probability density")
    figure.legend(*overview.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def _draw_density(ax: "Axes", draws: np.ndarray, limits: np.ndarray) -> None:
    """A histogram between `limits`, normalised by all the draws, also those outside."""
    edges = np.linspace(limits[0], limits[1], _HISTOGRAM_BINS + 1)
    counts, _ = np.histogram(draws, edges)
    density = counts / len(draws) / np.diff(edges)
    ax.stairs(
        density, edges, fill=True, color=BLUE, edgecolor=BLUE, linewidth=0.8, label="posterior"
    )


def _draw_envelopes(
    ax: "Axes", wave: TrackedWave, spectra: np.ndarray, start: float, span: float
) -> None:
    """One envelope above another, for `span` s from the time `start` on the record's clock."""
    advance = np.exp(2j * np.pi * wave.frequency * (start - wave.record.delay))
    time = start + forward.envelope_times(wave.frequency)
    for row, envelope in enumerate(np.asarray(forward.envelope(spectra * advance))):
        top = row + _ENVELOPE_HEIGHT * envelope / envelope.max()
        ax.fill_between(time, row, top, color=BLUE, linewidth=0)
    ax.set(xlabel="Time (s)", xlim=(start, start + span))


def _draw_durations(ax: "Axes", summary: LocationSummary, units: Units) -> None:
    source = summary.source
    estimates = summary.estimates
    ax.plot(_along_track(source, estimates.track, units), 1e3 * estimates.durations, color=BLUE)
    shortest = _along_track(source, estimates.shortest, units)
    ax.plot(shortest, 1e3 * estimates.duration, **_SHORTEST_STYLE)
    ax.set(xlabel=_track_label(source, units), ylabel="Duration of the envelope (ms)")
    ax.set_ylim(0, None)


def _draw_matched_filter(
    figure: "Figure", ax: "Axes", summary: LocationSummary, units: Units
) -> None:
    """F against the trial position and the origin time."""
    source = summary.source
    estimates = summary.estimates
    visible = np.flatnonzero(estimates.power.max(axis=0) > _FAINT_POWER)
    shown = slice(visible[0], visible[-1] + 2, 1 + len(visible) // _MAX_TIME_SAMPLES)
    times = estimates.times[:, shown]
    power = estimates.power[:, shown]
    track = _along_track(source, estimates.track, units)
    positions = np.broadcast_to(track[:, None], times.shape)
    image = ax.pcolormesh(positions, times, power, cmap="Blues", vmin=0, shading="gouraud")
    ax.plot(_along_track(source, estimates.matched, units), estimates.time, **_MATCHED_STYLE)

    bright_times = times[power > _BRIGHT_POWER]
    margin = _MARGIN_DURATIONS * estimates.duration
    ax.set(xlabel=_track_label(source, units), ylabel="Origin time (s)")
    ax.set_ylim(bright_times.min() - margin, bright_times.max() + margin)
    figure.colorbar(image, label="F")


def _along_track(source: SourcePosterior, points: np.ndarray, units: Units) -> np.ndarray:
    """One coordinate for local points that lie on a line's axis or on the estimators' track."""
    if source.is_planar:
        return units(np.linalg.norm(points, axis=-1))
    column = "xy".index(main_coordinate(source.frame.axes))
    return units(source.frame.to_survey(points)[..., column])


def _track_label(source: SourcePosterior, units: Units) -> str:
    if source.is_planar:
        return f"Distance from the array's centre ({units.length})"
    return f"{main_coordinate(source.frame.axes)} ({units.length})"


def _in_plan(frame: ArrayFrame, points: np.ndarray, units: Units) -> np.ndarray:
    """The survey's x and y of local points, along the first axis."""
    return np.moveaxis(units(frame.to_survey(points)), -1, 0)


def _label_plan(ax: "Axes", units: Units) -> None:
    ax.set(xlabel=f"x ({units.length})", ylabel=f"y ({units.length})")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
