"""Horizontal channels, turned to point away from the source (R) and across the path (T)."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import fft

from bayesinv.core.messages import Notice
from bayesinv.core.record import Record
from bayesinv.processing.cleaning.channels import describe, faults_of

# A lone horizontal geophone within this angle of the path, or of its normal, is off by under 4 %.
ALIGNED = np.cos(np.radians(15))
# One horizontal is taken to be reversed if turning it over raises the radial motion by this factor.
REVERSED_GAIN = 1.2
# Below this correlation with the vertical motion there is no Rayleigh wave to tell by.
LEAST_QUADRATURE = 0.25


def place(point: np.ndarray | None) -> bytes:
    """A key that is the same for positions that agree to a centimetre."""
    return b"" if point is None else (np.round(point, 2) + 0.0).tobytes()


def merged(records: list[Record]) -> list[Record]:
    """Join records that hold different components of one blow: the first Z with the first R, and so on."""
    blows: dict[tuple, list[Record]] = defaultdict(list)
    seen: dict[tuple, int] = defaultdict(int)
    for index, record in enumerate(records):
        timing = (record.sample_rate, record.delay, record.traces.shape)
        setup = (place(record.source), place(record.receivers), timing)
        letters = set(record.components)
        if len(letters) == 1:
            seen[setup, *letters] += 1
        blows[(setup, seen[setup, *letters]) if len(letters) == 1 else (index,)].append(record)
    return [parts[0] if len(parts) == 1 else _joined(parts) for parts in blows.values()]


def _joined(parts: list[Record]) -> Record:
    return replace(
        parts[0],
        traces=np.concatenate([part.traces for part in parts]),
        receivers=np.concatenate([part.receivers for part in parts]),
        components=np.concatenate([part.components for part in parts]),
        channels=np.concatenate([part.channels for part in parts]),
        name=" + ".join(dict.fromkeys(part.name for part in parts)),
    )


def rotated(record: Record) -> tuple[Record, list[Notice]]:
    """The record with its N and E channels replaced by R and T."""
    if not np.isin(record.components, ("N", "E")).any():
        return record, []
    assert record.source is not None
    heading = (record.receivers - record.source)[:, :2]
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
    stations: dict[bytes, dict[str, int]] = defaultdict(dict)
    for index, (receiver, letter) in enumerate(
        zip(record.receivers, record.components, strict=True)
    ):
        stations[place(receiver)][letter] = index

    traces, letters, notices = record.traces.copy(), record.components.copy(), []
    if _is_mirrored(
        record, heading, [each for each in stations.values() if {"Z", "N", "E"} <= set(each)]
    ):
        traces[letters == "N"] *= -1
        message = f"{record.name}: the north or the east component is reversed; turned over. Check the wiring."
        notices.append(Notice("reversed-component", message))
    for station in stations.values():
        east, north = station.get("E"), station.get("N")
        cosine, sine = heading[next(iter(station.values()))]
        if east is not None and north is not None:
            traces[[east, north]] = (
                np.array([[cosine, sine], [-sine, cosine]]) @ traces[[east, north]]
            )
            letters[[east, north]] = "R", "T"
            continue
        for lone, shares in ((east, {"R": cosine, "T": -sine}), (north, {"R": sine, "T": cosine})):
            for letter, share in shares.items():
                if lone is not None and abs(share) > ALIGNED:
                    traces[lone] /= share
                    letters[lone] = letter
    unpaired = np.isin(letters, ("N", "E"))
    faults = faults_of(record, {"unpaired-channel": unpaired})
    turned = replace(record, traces=traces, components=letters)
    return turned if unpaired.all() else turned.select(~unpaired), notices + describe(faults)


def _is_mirrored(record: Record, heading: np.ndarray, stations: list[dict[str, int]]) -> bool:
    """Whether the horizontal motion that goes with the vertical points at the source's mirror image."""
    if not stations:
        return False
    rows = [[station[letter] for station in stations] for letter in "ZEN"]
    vertical, east, north = (fft.rfft(record.traces[each]) for each in rows)
    cosine, sine = heading[rows[0]].T
    # A Rayleigh wave's radial motion is a quarter of a period from its vertical motion.
    scale = np.linalg.norm(vertical, axis=1) * np.linalg.norm(np.c_[east, north], axis=1)
    along_east, along_north = (
        np.sum(each * vertical.conj(), axis=1).imag / scale for each in (east, north)
    )
    as_given, mirrored = (
        np.abs(cosine * along_east + sign * sine * along_north).mean() for sign in (1, -1)
    )
    return bool(mirrored > max(REVERSED_GAIN * as_given, LEAST_QUADRATURE))
