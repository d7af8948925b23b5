"""From the traces of one shot to a checked Record."""

from collections import Counter
from dataclasses import replace

import numpy as np

from bayesinv.core.messages import InputError, counted, numbered, some
from bayesinv.core.record import Record
from bayesinv.io.notes import Notes
from bayesinv.io.records.components import orient
from bayesinv.io.records.geometry import Geometry
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.placing import line_of, place
from bayesinv.io.records.shot import RawShot
from bayesinv.io.records.time_axis import common_axis

_USUAL_SPACING = (0.05, 50.0)  # m
_SLOWEST_RATE = 20.0  # Hz


def assemble(
    shot: RawShot, layout: Layout, geometry: Geometry | None, offset: float | None, notes: Notes
) -> tuple[Record, str]:
    """The record, and a line on how it was understood that like shots have in common."""
    if len({(trace.channel, trace.component) for trace in shot.traces}) < len(
        shot.traces
    ) or not any(trace.channel for trace in shot.traces):
        shot = replace(
            shot, traces=[replace(trace, channel=n) for n, trace in enumerate(shot.traces, 1)]
        )
    receivers, source, origin = place(shot, layout, geometry, offset, notes)
    keep = _chosen(shot, layout, notes)
    traces = [trace for trace, kept in zip(shot.traces, keep, strict=True) if kept]
    receivers = receivers[keep]
    _check_placed(replace(shot, traces=traces), receivers, origin, layout)
    samples, rate, delay = common_axis(traces, layout.sample_rate, shot.name, notes)
    letters, signs = orient(
        [trace.component for trace in traces], receivers, source, shot.name, notes
    )
    samples *= signs[:, None]
    channels = [trace.channel for trace in traces]
    record = Record(
        samples,
        rate,
        receivers,
        source,
        delay=delay,
        components=letters,
        channels=channels,
        name=shot.name,
    )
    _doubt(record, notes)
    pointing = (
        "/".join(dict.fromkeys(letters))
        if any(trace.component for trace in traces)
        else "taken as vertical"
    )
    return record, (
        f"{shot.form}, {counted(len(traces), 'channel')} ({pointing}), "
        f"{samples.shape[1]} samples at {rate:g} Hz "
        f"from {round(delay, 6) + 0:g} s; geometry from {origin}: {_spread(record)}"
    )


def _chosen(shot: RawShot, layout: Layout, notes: Notes) -> np.ndarray:
    channels = np.array([trace.channel for trace in shot.traces])
    keep = np.full(len(channels), layout.channels is None)
    for first, last in layout.channel_ranges():
        within = (channels >= first) & (channels <= last)
        if not within.any() or first < channels.min() or last > channels.max():
            raise InputError(
                f"{shot.name}: --channels asks for {layout.channels}, but the file has "
                f"{numbered('channel', channels.tolist())}. Choose among those."
            )
        keep |= within
    broken = keep & ~np.array([(abs(trace.samples) < 1e100).all() for trace in shot.traces])
    if broken.sum() == keep.sum():
        raise InputError(
            f"{shot.name}: every channel has samples that are not numbers. Export the file again."
        )
    if broken.any():
        which = numbered("channel", channels[broken].tolist())
        notes.warn(
            shot.name, "broken-channel", f"left out {which}, in which some samples are not numbers."
        )
    return keep & ~broken


def _check_placed(shot: RawShot, receivers: np.ndarray, origin: str, layout: Layout) -> None:
    unplaced = [
        trace for trace, point in zip(shot.traces, receivers, strict=True) if np.isnan(point).any()
    ]
    if len(unplaced) == len(receivers):
        remedy = "Give --spacing and --offset (source to first receiver), or --geometry."
        if shot.traces[0].station:
            remedy = "Give --geometry with a table of station,x,y; or, for a line, --spacing and --offset."
        raise InputError(f"{shot.name}: the file does not say where the receivers are. {remedy}")
    if unplaced:
        which = numbered("channel", [trace.channel for trace in unplaced])
        if stations := list(dict.fromkeys(trace.station for trace in unplaced if trace.station)):
            which += f" ({some(stations)})"
        remedy = "Add the rows" if layout.geometry else "Give --spacing or --geometry"
        raise InputError(
            f"{shot.name}: no position for {which} in {origin}. {remedy}, or choose --channels."
        )


def _steps(record: Record) -> np.ndarray:
    """Distances between neighbours along the spread, m."""
    points = np.unique(record.receivers, axis=0)
    first, direction = line_of(record.receivers)
    return np.linalg.norm(np.diff(points[np.argsort((points - first) @ direction)], axis=0), axis=1)


def _spread(record: Record) -> str:
    steps = _steps(record)
    if not len(steps):
        return "one receiver"
    first, direction = line_of(record.receivers)
    length = np.ptp((record.receivers - first) @ direction)
    if steps.sum() > 1.2 * length:
        return f"{len(steps) + 1} receivers in an array {length:.4g} m across"
    apart = " to ".join(dict.fromkeys(f"{step:.3g}" for step in (steps.min(), steps.max())))
    return f"{len(steps) + 1} receivers {apart} m apart over {length:.4g} m"


def _doubt(record: Record, notes: Notes) -> None:
    """Warn of values that are more likely a slip than a survey."""
    steps, name = _steps(record), record.name
    if len(steps) and not _USUAL_SPACING[0] <= (spacing := np.median(steps)) <= _USUAL_SPACING[1]:
        message = f"the receivers are {spacing:.3g} m apart. If the unit is wrong, give --spacing and --offset."
        notes.warn(name, "unusual-spacing", message)
    if len(steps) > 3 and steps.max() > 20 * np.median(steps):
        message = f"there is a gap of {steps.max():.4g} m in the spread. If a position is wrong, give --geometry."
        notes.warn(name, "unusual-spacing", message)
    if record.source is not None and len(steps) and record.offsets.min() > 10 * steps.sum():
        message = f"the source is {record.offsets.min():.4g} m from the receivers. If it is not, give --offset."
        notes.warn(name, "distant-source", message)
    if record.sample_rate < _SLOWEST_RATE:
        message = f"the sample rate is only {record.sample_rate:g} Hz. If the unit is wrong, give --sample-rate."
        notes.warn(name, "unusual-rate", message)
    if len(set(record.components)) > 1 and len(steps) + 1 == len(record.receivers):
        message = (
            "no two components share a position. If they should, give --spacing or --geometry."
        )
        notes.warn(name, "components-apart", message)
    sensors = list(
        zip(map(tuple, record.receivers.tolist()), record.components.tolist(), strict=True)
    )
    counts = Counter(sensors)
    shared = [
        channel
        for channel, sensor in zip(record.channels.tolist(), sensors, strict=True)
        if counts[sensor] > 1
    ]
    if shared:
        message = f"{numbered('channel', shared)} share positions. Give --geometry, --components or --channels."
        notes.warn(name, "shared-position", message)
