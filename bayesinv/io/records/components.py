"""Which way each channel points, and records whose components were saved apart."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import COMPONENTS, Record
from bayesinv.io.notes import Notes
from bayesinv.io.records.placing import line_of
from bayesinv.io.records.shot import CROSS_LINE, IN_LINE, UNORIENTED, RawShot

_COMPONENT_IN_FILE_NAME = {
    "z": "Z",
    "v": "Z",
    "vert": "Z",
    "vertical": "Z",
    "n": "N",
    "north": "N",
    "y": "N",
    "e": "E",
    "east": "E",
    "x": "E",
    "r": "R",
    "radial": "R",
    "t": "T",
    "transverse": "T",
    "h": IN_LINE,
    "horizontal": IN_LINE,
    "inline": IN_LINE,
    "crossline": CROSS_LINE,
}

# Receivers form a line, not an areal array, if none is farther from it than this share of its
# length.
_MAX_LINE_WIDTH = 0.05
# A line runs along x, so that in-line means E, if its unit vector has no more than this in y.
_MAX_Y_DIRECTION = 1e-3


def from_names(files: list[Path]) -> dict[Path, str]:
    """Return the components of files whose names differ only in one, such as shot1_Z and shot1_R.

    A lone R could mean a reverse shot, so a vertical file must stand beside it.
    """
    families: dict[Hashable, dict[Path, str]] = defaultdict(dict)
    for file in files:
        name = file.name.lower()
        for word in re.finditer(r"[a-z]+", name):
            component = _COMPONENT_IN_FILE_NAME.get(word.group())
            if component:
                rest_of_path = (file.parent, name[: word.start()], name[word.end() :])
                families[rest_of_path][file] = component

    component_of_file = {}
    for family in families.values():
        if len(family) > 1 and "Z" in family.values():
            component_of_file.update(family)
    return component_of_file


def with_pattern(shot: RawShot, pattern: str, notes: Notes) -> RawShot:
    """Return the shot with the user's letters repeated along its channels."""
    repeats, remainder = divmod(len(shot.traces), len(pattern))
    if remainder:
        raise InputError(
            f"{shot.name}: --components gives {len(pattern)} letters, which do not repeat evenly "
            f"over {len(shot.traces)} channels. Give a letter for each channel, such as 24Z24R."
        )
    traces = []
    for trace, letter in zip(shot.traces, pattern * repeats, strict=True):
        if trace.component in COMPONENTS and trace.component != letter:
            message = "--components differs from the components in the headers."
            notes.warn(shot.name, "overridden", message)
        traces.append(replace(trace, component=letter))
    return replace(shot, traces=traces)


def orient(
    stated: list[str], receivers: np.ndarray, source: np.ndarray | None, name: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Resolve each channel's component into one of Record's letters.

    Channels of unstated direction are vertical. In-line and cross-line channels become E and N on
    a line along x, on an areal array, or if the source is unknown. Otherwise they become R and T,
    on the assumption that the geophones point from the first receiver to the last.

    Parameters
    ----------
    stated
        Each channel's `Trace.component`.
    receivers, source
        Positions in m, of shapes (channel, 3) and (3,).
    name
        The shot's, for messages.
    notes
        Collects the warnings.

    Returns
    -------
    letters
        Z, N, E, R or T for each channel.
    polarities
        1 or −1 for each channel: the factor that makes its samples point that way.
    """
    stated = _without_unoriented_codes(stated, name, notes)
    if not any(stated):
        _check_single_component(receivers, name)

    first, direction = line_of(receivers)
    width = np.linalg.norm(np.cross(receivers - first, direction), axis=1).max()
    length = np.ptp((receivers - first) @ direction)
    is_oblique_line = width <= _MAX_LINE_WIDTH * length and abs(direction[1]) > _MAX_Y_DIRECTION

    polarities = np.ones(len(stated))
    if is_oblique_line and source is not None:
        letter_of = {"": "Z", IN_LINE: "R", CROSS_LINE: "T"}
        # R points away from the source, which behind the source is against the line.
        is_behind_source = (receivers - source) @ direction < 0
        polarities[np.isin(stated, (IN_LINE, CROSS_LINE)) & is_behind_source] = -1
    else:
        letter_of = {"": "Z", IN_LINE: "E", CROSS_LINE: "N"}
    letters = np.array([letter_of.get(component, component) for component in stated])
    return letters, polarities


def _without_unoriented_codes(stated: list[str], name: str, notes: Notes) -> list[str]:
    """Take a code such as EH1 as vertical if every channel has it, and refuse it among others."""
    unoriented = [component for component in stated if component.startswith(UNORIENTED)]
    if not unoriented:
        return stated
    code = unoriented[0].removeprefix(UNORIENTED)
    if len(set(stated)) > 1:
        raise InputError(
            f"{name}: the channel code {code} does not say which way the sensor points. "
            "Give --components, such as ZNE, in the order of each station's channels."
        )
    message = f"took {code} as vertical. If it is not, give --components."
    notes.warn(name, "assumed-vertical", message)
    return [""] * len(stated)


def _check_single_component(receivers: np.ndarray, name: str) -> None:
    """Refuse unlabelled channels that come in equal groups at each position, as components do."""
    channels_at = Counter(tuple(position) for position in receivers.tolist())
    fewest = min(channels_at.values())
    if fewest > 1 and fewest == max(channels_at.values()):
        raise InputError(
            f"{name}: every receiver position has {fewest} channels, and nothing says which way "
            "they point. Give --components, such as ZR or 24Z24R; or --spacing, if the positions "
            "are wrong."
        )


def merge(records: list[Record], notes: Notes) -> list[Record]:
    """Join records of different components that share their source, receivers and time axis.

    With repeated blows, the first of one component goes with the first of another, and so on.
    """
    blows_seen: Counter[Hashable] = Counter()
    groups: dict[Hashable, list[Record]] = defaultdict(list)
    for index, record in enumerate(records):
        if len(set(record.components)) > 1:
            groups[index].append(record)
            continue
        acquisition = _acquisition_key(record)
        component = record.components[0]
        blows_seen[acquisition, component] += 1
        blow = blows_seen[acquisition, component]
        groups[acquisition, blow].append(record)
    return [_join(group, notes) for group in groups.values()]


def _acquisition_key(record: Record) -> Hashable:
    """Return a value that is equal for records of the same geometry and time axis."""
    return (
        record.receivers.tobytes(),
        str(record.source),
        record.sample_rate,
        record.delay,
        record.traces.shape,
    )


def _join(records: list[Record], notes: Notes) -> Record:
    if len(records) == 1:
        return records[0]
    name = " + ".join(record.name for record in records)
    letters = ", ".join(record.components[0] for record in records)
    notes.inform(name, "components-joined", f"joined as the components {letters} of one shot.")
    return replace(
        records[0],
        traces=np.concatenate([record.traces for record in records]),
        receivers=np.concatenate([record.receivers for record in records]),
        components=np.concatenate([record.components for record in records]),
        channels=np.concatenate([record.channels for record in records]),
        name=name,
    )
