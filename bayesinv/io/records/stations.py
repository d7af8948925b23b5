"""Gathers traces that were saved station by station into records."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import natural_key
from bayesinv.io.records.shot import RawShot, Trace

_LETTERS = {
    "Z": "Z",
    "V": "Z",
    "U": "Z",
    "N": "N",
    "Y": "N",
    "E": "E",
    "X": "E",
    "R": "R",
    "T": "T",
}
_WORDS = {
    "UP": "Z",
    "UD": "Z",
    "VERT": "Z",
    "VERTICAL": "Z",
    "NS": "N",
    "NORTH": "N",
    "EW": "E",
    "EAST": "E",
}
_WORDS |= {"RADIAL": "R", "TRANS": "T"}
_WIDEST_ARRAY = 0.5  # degrees, or about 50 km


@dataclass(frozen=True)
class Piece:
    """A trace, and the file that it came from."""

    path: Path
    name: str
    form: str
    trace: Trace

    @property
    def begin(self) -> float:
        return float(np.nan_to_num(self.trace.start))

    @property
    def end(self) -> float:
        return self.begin + float(
            np.nan_to_num((len(self.trace.samples) - 1) / self.trace.sample_rate, nan=1)
        )

    @property
    def sensor(self) -> tuple[str, str, str]:
        return self.trace.station, str(self.trace.receiver), self.trace.component


def component_of(code: str) -> str:
    """The letter for a channel code such as BHZ. One that does not say, such as EH1, is kept after "?"."""
    code = code.upper()
    letter = _WORDS.get(code) or (_LETTERS.get(code[-1:], "") if len(code) <= 3 else "")
    return letter or (code and "?" + code)


def gather(pieces: list[Piece], notes: Notes) -> list[RawShot]:
    """One shot for each set of traces that share a source and overlap in time."""
    groups = []
    for same_source in _split(pieces, lambda piece: (piece.form, str(piece.trace.source))):
        for group in _overlapping(same_source):
            group = [_bridge(parts, notes) for parts in _split(group, _stream_of)]
            mixed = _repeated(group) or len({str(piece.trace.sample_rate) for piece in group}) > 1
            groups += _split(group, lambda piece: piece.path.parent) if mixed else [group]
    shots = [_shot(group, notes) for group in groups]
    names = Counter(shot.name for shot in shots)
    return [
        replace(s, name=f"{s.name}, shot {n}") if names[s.name] > 1 else s
        for n, s in enumerate(shots, 1)
    ]


def _split(pieces: Iterable[Piece], key: Callable[[Piece], Hashable]) -> list[list[Piece]]:
    groups: dict[Hashable, list[Piece]] = {}
    for piece in pieces:
        groups.setdefault(key(piece), []).append(piece)
    return list(groups.values())


def _stream_of(piece: Piece) -> Hashable:
    return piece.path, piece.sensor, str(piece.trace.sample_rate)


def _overlapping(pieces: list[Piece]) -> list[list[Piece]]:
    groups: list[list[Piece]] = []
    end = -np.inf
    for piece in sorted(pieces, key=lambda piece: piece.begin):
        if not groups or piece.begin > end:
            groups.append([])
        groups[-1].append(piece)
        end = max(end, piece.end)
    return groups


def _bridge(parts: list[Piece], notes: Notes) -> Piece:
    """One channel's parts, with straight lines across the gaps."""
    first = parts[0]
    if len(parts) == 1:
        return first
    rate, label = first.trace.sample_rate, f"{first.trace.station} {first.trace.component}"
    length = round((max(part.end for part in parts) - first.begin) * rate) + 1
    limits.SAMPLES.check(length, first.name)
    at = np.concatenate(
        [(part.begin - first.begin) * rate + np.arange(len(part.trace.samples)) for part in parts]
    )
    if (np.diff(at) < 0.5).any() or len(at) < length / 2:
        raise InputError(
            f"{first.name}: {label} overlaps itself in time, or is mostly gaps. "
            "Give each receiver its own station code, or cut the record to a stretch that is whole."
        )
    notes.warn(
        first.name,
        "gap",
        f"{label} has gaps of {(length - len(at)) / rate:.3g} s in all, now bridged.",
    )
    samples = np.interp(
        np.arange(length), at, np.concatenate([part.trace.samples for part in parts])
    )
    return replace(first, trace=replace(first.trace, samples=samples))


def _repeated(group: list[Piece]) -> list[Piece]:
    """Two traces of one sensor, if the headers tell sensors apart at all."""
    if len({piece.sensor[:2] for piece in group}) == 1:
        return []
    return next((same for same in _split(group, lambda piece: piece.sensor) if len(same) > 1), [])


def _shot(group: list[Piece], notes: Notes) -> RawShot:
    group = sorted(
        group, key=lambda p: (natural_key(p.trace.station), natural_key(p.path), p.trace.component)
    )
    files = list({piece.path: piece.name for piece in group}.values())
    name = files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1} more"
    # Traces without a component may yet be told apart by --components.
    if twice := _repeated([piece for piece in group if piece.trace.component]):
        raise InputError(
            f"{twice[0].name} and {twice[1].name} hold the same station and component at the same time. "
            "Put each shot in a folder of its own."
        )
    first = group[0]
    traces = [piece.trace for piece in group]
    if first.begin > 0:  # dated, so clocks relate the traces; otherwise each one's delay does
        traces = [
            replace(trace, delay=first.trace.delay + trace.start - first.begin) for trace in traces
        ]
    if first.form == "SAC" and any(trace.geographic for trace in traces):
        plan = np.array([trace.receiver[:2] for trace in traces if trace.geographic])
        if (abs(plan) > (360, 90)).any() or np.ptp(plan, axis=0).max() > _WIDEST_ARRAY:
            notes.say(
                name,
                "metres-for-degrees",
                "stlo and stla cannot be degrees, so they were read as metres.",
            )
            traces = [replace(trace, geographic=False) for trace in traces]
        elif len(places := np.unique(plan, axis=0)) > 1:
            step = float(np.spacing(np.float32(abs(plan).max())))
            if step > 0.02 * np.ptp(places, axis=0).max() / len(places):
                message = f"SAC rounds these degrees to {step * 111e3:.2g} m. Give exact positions with --geometry."
                notes.warn(name, "rounded-positions", message)
    return RawShot(
        name, first.form, [replace(trace, channel=n) for n, trace in enumerate(traces, 1)]
    )
