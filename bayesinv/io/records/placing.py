"""Where the receivers and the source of a shot are, from its headers and the user's overrides."""

from dataclasses import replace

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io.notes import Notes
from bayesinv.io.records.geometry import Geometry
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.shot import Point, RawShot

_EQUATORIAL_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990e-3  # WGS 84
_SAME_PLACE = 0.01  # m
_FARTHEST_SOURCE = 20  # spread lengths; a source at zero that is farther was never filled in


def to_metres(shots: list[RawShot], notes: Notes) -> list[RawShot]:
    """With degrees turned into metres east and north of the first receiver, one origin for all shots."""
    origins = (
        t.receiver for shot in shots for t in shot.traces if t.geographic and any(t.receiver[:2])
    )
    if (origin := next(origins, None)) is None:
        return shots
    east, north = metres_a_degree(origin[1])

    def project(point: Point) -> Point:
        if not any(point[:2]):  # left unfilled
            return np.nan, np.nan, np.nan
        return (
            ((point[0] - origin[0] + 180) % 360 - 180) * east,
            (point[1] - origin[1]) * north,
            point[2],
        )

    projected = []
    for shot in shots:
        if any(trace.geographic for trace in shot.traces):
            where = f"{origin[0]:.6f}° E, {origin[1]:.6f}° N"
            notes.say(
                shot.name, "degrees", f"degrees were turned into metres east and north of {where}."
            )
            traces = [
                replace(t, receiver=project(t.receiver), source=project(t.source))
                for t in shot.traces
            ]
            shot = replace(shot, traces=traces)
        projected.append(shot)
    return projected


def metres_a_degree(latitude: float) -> tuple[float, float]:
    """Of longitude and of latitude, at this latitude in degrees."""
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(np.radians(latitude)) ** 2
    east = np.radians(_EQUATORIAL_RADIUS) * np.cos(np.radians(latitude)) / squeeze**0.5
    return east, np.radians(_EQUATORIAL_RADIUS) * (1 - _ECCENTRICITY_SQUARED) / squeeze**1.5


def place(
    shot: RawShot, layout: Layout, geometry: Geometry | None, offset: float | None, notes: Notes
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """The receivers (NaN where unknown), the source, and what gave them."""
    stated = _stated_receivers(shot)
    if shot.spacing > 0:
        stated = np.outer(shot.spacing * _places(shot, stated, notes), [1, 0, 0])
    has_stated = bool(np.isfinite(stated).any())
    receivers, origin = stated, shot.origin
    if geometry is not None:
        names = [trace.station for trace in shot.traces]
        channels = [trace.channel for trace in shot.traces]
        receivers = (
            geometry.by_name(names, shot.name)
            if len(set(names)) > 1
            else geometry.by_number(channels, _places(shot, stated, notes), shot.name, notes)
        )
        origin = geometry.name
    elif layout.spacing is not None:
        first, direction = line_of(stated) if has_stated else (np.zeros(3), np.array([1.0, 0, 0]))
        receivers = first + np.outer(layout.spacing * _places(shot, stated, notes), direction)
        origin = "--spacing"
    if not np.isfinite(receivers).any():
        return receivers, None, origin
    moved = has_stated and np.nanmax(abs(np.nan_to_num(receivers - stated))) > _SAME_PLACE
    if moved:
        notes.warn(
            shot.name,
            "overridden",
            f"{origin} moves the receivers from their places in {shot.origin}.",
        )

    if layout.source is not None:
        source = _complete(
            np.r_[layout.source, np.nan, np.nan][:3], receivers, f"{shot.name}: --source"
        )
        source_origin = "--source"
    elif offset is not None:
        first, direction = line_of(receivers)
        source, source_origin = first - offset * direction, "--offset"
    elif geometry is not None and geometry.source is not None:
        source, source_origin = (
            _complete(geometry.source, receivers, f"{geometry.name}: the source"),
            origin,
        )
    else:
        kept = _stated_source(shot, stated if has_stated else receivers, has_stated, notes)
        if kept is not None and moved:
            kept = _carry(kept, stated, receivers)
            message = f"the source keeps its distance from the spread in {shot.origin}. If that is wrong, give --offset."
            notes.warn(shot.name, "source-kept", message)
        return (
            receivers,
            kept,
            origin if origin == shot.origin or kept is None else f"{origin} and {shot.origin}",
        )
    own = np.array(shot.traces[0].source)
    if has_stated and not moved and abs(np.nan_to_num(own - source)[:2]).max() > _SAME_PLACE:
        notes.warn(
            shot.name,
            "overridden",
            f"{source_origin} moves the source from its place in {shot.origin}.",
        )
    return receivers, source, origin if origin == source_origin else f"{origin} and {source_origin}"


def line_of(receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first receiver, and the unit vector from it to the farthest."""
    known = receivers[np.isfinite(receivers).all(axis=1)]
    steps = known - known[0]
    lengths = np.linalg.norm(steps, axis=1)
    return known[0], steps[np.argmax(lengths)] / lengths.max() if lengths.max() > 0 else np.array(
        [1.0, 0, 0]
    )


def _stated_receivers(shot: RawShot) -> np.ndarray:
    """From the headers; all NaN if they give every station the same place, as unfilled headers do."""
    points = np.array([trace.receiver for trace in shot.traces], float)
    points[:, np.isnan(points).all(axis=0)] = 0 if np.isfinite(points[:, 0]).any() else np.nan
    points[~np.isfinite(points).all(axis=1) | (abs(points) > 1e9).any(axis=1)] = np.nan
    known = points[np.isfinite(points[:, 0])]
    one_station = len({trace.component for trace in shot.traces}) == len(points)
    if len(known) and not np.ptp(known, axis=0).any() and not (one_station and known.any()):
        return points * np.nan
    return points


def _stated_source(
    shot: RawShot, receivers: np.ndarray, has_stated: bool, notes: Notes
) -> np.ndarray | None:
    points = np.array([trace.source for trace in shot.traces], float)
    points = points[np.isfinite(points[:, 0]) & ~(abs(points) > 1e9).any(axis=1)]
    # A place in the headers means nothing without the receivers that it was measured against.
    if not len(points) or (not has_stated and shot.origin == "the headers"):
        return None
    if np.ptp(np.nan_to_num(points), axis=0).max() > _SAME_PLACE:
        raise InputError(
            f"{shot.name}: the traces disagree on where the source is, from x = {points[:, 0].min():g} "
            f"to {points[:, 0].max():g} m. Give --offset or --source."
        )
    if not np.nan_to_num(points[0, :2]).any():
        distances = np.linalg.norm(receivers[:, :2], axis=1)
        if (
            np.nanmin(distances)
            > _FARTHEST_SOURCE * (np.nanmax(distances) - np.nanmin(distances)) + 100
        ):
            notes.warn(
                shot.name,
                "no-source",
                "the source is at 0, far from the receivers, so it was taken as unset.",
            )
            return None
        if distances[0] < _SAME_PLACE:
            message = "the source and the first receiver are both at 0. If the source was never set, give --offset."
            notes.warn(shot.name, "source-at-zero", message)
    return _complete(points[0], receivers, f"{shot.name}: the source in the headers")


def _complete(source: np.ndarray, receivers: np.ndarray, what: str) -> np.ndarray:
    """With missing coordinates from the nearest receiver, lest a source lie at sea level under a hill."""
    known = receivers[np.isfinite(receivers[:, 0])]
    if np.isnan(source[1]) and np.ptp(known[:, 1]) > 0.05 * np.ptp(known[:, 0]):
        raise InputError(
            f"{what} gives only x, but the receivers do not lie along x. Give --source X,Y or --offset."
        )
    nearest = known[np.argmin(np.nansum((known - source) ** 2, axis=1))]
    return np.where(np.isnan(source), nearest, source)


def _carry(source: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The source for a spread that has moved: as far off the same end, or between the same receivers."""
    both = np.isfinite(old + new).all(axis=1)
    (old_first, old_direction), (new_first, new_direction) = line_of(old[both]), line_of(new[both])
    before, after = (old[both] - old_first) @ old_direction, (new[both] - new_first) @ new_direction
    along = (source - old_first) @ old_direction
    aside = source - old_first - along * old_direction
    order = np.argsort(before)
    inside = np.interp(along, before[order], after[order])
    return (
        new_first
        + (inside + along - np.clip(along, before.min(), before.max())) * new_direction
        + aside
    )


def _places(shot: RawShot, stated: np.ndarray, notes: Notes) -> np.ndarray:
    """How many spacings each channel is from the first."""
    names = [trace.station for trace in shot.traces]
    letters = [trace.component for trace in shot.traces]
    if len(set(names)) > 1:
        order = {name: place for place, name in enumerate(dict.fromkeys(names))}
        return np.array([order[name] for name in names])
    if len(set(letters)) > 1:
        if len({letters.count(letter) for letter in set(letters)}) > 1:
            if np.isfinite(stated).all():
                order = {
                    point: place for place, point in enumerate(dict.fromkeys(map(str, stated)))
                }
                return np.array([order[str(point)] for point in stated])
            raise InputError(
                f"{shot.name}: the components have unequal numbers of channels, "
                "so their places are not clear. "
                "Give --geometry with a row for each channel."
            )
        places = np.zeros(len(letters), int)
        for letter in set(letters):
            places[np.array(letters) == letter] = np.arange(letters.count(letter))
        return places
    steps = np.diff([trace.channel for trace in shot.traces])
    if not len(steps) or (steps <= 0).any() or len(set(steps)) == 1:
        return np.arange(len(letters))
    notes.warn(
        shot.name,
        "missing-channel",
        "some channel numbers are skipped; their places were left empty.",
    )
    return np.r_[0, np.cumsum(steps)] // np.gcd.reduce(steps)
