"""Which way each channel points, and records whose components were saved apart."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.io.notes import Notes
from bayesinv.io.records.placing import line_of
from bayesinv.io.records.shot import CROSS_LINE, IN_LINE, RawShot

_IN_NAMES = {
    "z": "Z",
    "v": "Z",
    "vert": "Z",
    "vertical": "Z",
    "n": "N",
    "north": "N",
    "y": "N",
    "e": "E",
}
_IN_NAMES |= {"east": "E", "x": "E", "r": "R", "radial": "R", "t": "T", "transverse": "T"}
_IN_NAMES |= dict.fromkeys(("h", "horizontal", "inline"), IN_LINE) | {"crossline": CROSS_LINE}


def from_names(files: list[Path]) -> dict[Path, str]:
    """Components of files whose names differ only in one, such as shot1_Z and shot1_R.

    A lone R could mean a reverse shot, so a vertical file must stand beside it.
    """
    families: dict[tuple[Path, str, str], dict[Path, str]] = {}
    for file in files:
        for word in re.finditer(r"[a-z]+", name := file.name.lower()):
            if word[0] in _IN_NAMES:
                family = families.setdefault(
                    (file.parent, name[: word.start()], name[word.end() :]), {}
                )
                family[file] = _IN_NAMES[word[0]]
    sets = [family for family in families.values() if len(family) > 1 and "Z" in family.values()]
    return {file: letter for family in sets for file, letter in family.items()}


def with_pattern(shot: RawShot, pattern: str, notes: Notes) -> RawShot:
    """With the user's letters repeated along the channels."""
    if len(shot.traces) % len(pattern):
        raise InputError(
            f"{shot.name}: --components gives {len(pattern)} letters, which do not repeat evenly over "
            f"{len(shot.traces)} channels. Give a letter for each channel, such as 24Z24R."
        )
    traces = [
        replace(trace, component=pattern[i % len(pattern)]) for i, trace in enumerate(shot.traces)
    ]
    if any(
        old.component in tuple("ZNERT") and old.component != new.component
        for old, new in zip(shot.traces, traces, strict=True)
    ):
        notes.warn(
            shot.name, "overridden", "--components differs from the components in the headers."
        )
    return replace(shot, traces=traces)


def orient(
    stated: list[str], receivers: np.ndarray, source: np.ndarray | None, name: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Record's letter for each channel, and the sign that makes its samples point that way."""
    if unknown := [code[1:] for code in stated if code.startswith("?")]:
        if len(set(stated)) > 1:
            raise InputError(
                f"{name}: the channel code {unknown[0]} does not say which way the sensor points. "
                "Give --components, such as ZNE, in the order of each station's channels."
            )
        notes.warn(
            name,
            "assumed-vertical",
            f"took {unknown[0]} as vertical. If it is not, give --components.",
        )
        stated = [""] * len(stated)
    sharing = Counter(map(tuple, receivers.tolist())).values()
    if not any(stated) and 1 < min(sharing) == max(sharing):
        raise InputError(
            f"{name}: every receiver position has {min(sharing)} channels, and nothing says which way they "
            "point. Give --components, such as ZR or 24Z24R; or --spacing, if the positions are wrong."
        )
    first, direction = line_of(receivers)
    across = np.linalg.norm(np.cross(receivers - first, direction), axis=1)
    is_line = across.max() <= 0.05 * np.ptp((receivers - first) @ direction)
    letters = {"": "Z", IN_LINE: "E", CROSS_LINE: "N"}
    signs = np.ones(len(stated))
    if is_line and source is not None and abs(direction[1]) > 1e-3:
        letters |= {IN_LINE: "R", CROSS_LINE: "T"}
        signs[np.isin(stated, (IN_LINE, CROSS_LINE)) & ((receivers - source) @ direction < 0)] = -1
    return np.array([letters.get(letter, letter) for letter in stated]), signs


def merge(records: list[Record], notes: Notes) -> list[Record]:
    """Join records of different components that share their source, receivers and time axis.

    With repeated blows, the first of one component goes with the first of another, and so on.
    """
    seen: Counter[tuple] = Counter()
    groups: dict[tuple, list[Record]] = {}
    for record in records:
        key: tuple = (id(record),)
        if len(letters := set(record.components.tolist())) == 1:
            setting = (
                record.receivers.tobytes(),
                str(record.source),
                record.sample_rate,
                record.delay,
            )
            setting += (record.traces.shape,)  # type: ignore[assignment]
            seen[setting, *letters] += 1
            key = (setting, seen[setting, *letters])
        groups.setdefault(key, []).append(record)
    return [group[0] if len(group) == 1 else _join(group, notes) for group in groups.values()]


def _join(group: list[Record], notes: Notes) -> Record:
    name = " + ".join(record.name for record in group)
    letters = ", ".join(record.components[0] for record in group)
    notes.say(name, "components-joined", f"joined as the components {letters} of one shot.")
    fields = ("traces", "receivers", "components", "channels")
    joined = {
        field: np.concatenate([getattr(record, field) for record in group]) for field in fields
    }
    return replace(group[0], **joined, name=name)  # type: ignore[arg-type]
