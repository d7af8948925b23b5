"""SEG-2, the format of engineering seismographs (Pullan 1990, Geophysics 55, 1260).

ObsPy's reader stops at dates and keywords that it does not expect, and shortens a cut trace in silence.
"""

import re
import struct

import numpy as np

from bayesinv.core.messages import InputError, numbered
from bayesinv.core.units import FOOT
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.records.shot import (
    CROSS_LINE,
    IN_LINE,
    NOWHERE,
    Point,
    RawShot,
    Trace,
    cut_short,
    damaged,
)
from bayesinv.io.tables.headings import UNITS

_BYTE_ORDER = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK = 0x4422
_PACKED = 3
_SAMPLE_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_LENGTHS = {
    "M": 1.0,
    "MET": 1.0,
    "FEE": FOOT,
    "FOO": FOOT,
    "FT": FOOT,
    "INC": 0.0254,
    "CEN": 0.01,
    "CM": 0.01,
}
_RECEIVERS = {"VERTICAL": "Z", "SH_": CROSS_LINE, "SV_": IN_LINE, "HORIZONTAL": IN_LINE}
_DIRECTIONS = {"X": "E", "Y": "N", "Z": "Z"}
_AUXILIARY = ("TEST", "UPHOLE", "RADAR", "AUX", "TIME")


def is_seg2(data: bytes) -> bool:
    return data[:2] in _BYTE_ORDER and (len(data) < 4 or 0 in data[2:4])


def read_seg2(data: bytes, name: str, notes: Notes) -> list[RawShot]:
    order = _BYTE_ORDER[data[:2]]
    if len(data) < 32:
        raise cut_short(name, "its header")
    table_bytes, count = struct.unpack_from(order + "HH", data, 4)
    if not 0 < 4 * count <= table_bytes:
        raise damaged(
            name, f"its header announces {count} traces, with room for {table_bytes // 4}"
        )
    if len(data) < 32 + table_bytes:
        raise cut_short(name, "its header")
    starts = struct.unpack_from(f"{order}{count}I", data, 32)
    shared = _keywords(data[32 + table_bytes : min(starts)], order, data[9:10])

    shots: dict[str, list[Trace]] = {}
    auxiliary, used = [], 0
    for number, start in enumerate(starts, 1):
        header, samples = _trace_block(data, start, order, name, f"trace {number} of {count}")
        if (used := used + len(header) + 2 * len(samples)) > len(data):
            raise damaged(name, "its traces overlap")
        limits.SAMPLES.check(used / 2, name)
        keywords = shared | _keywords(header, order, data[9:10])
        trace = _trace(samples, keywords, number, name, notes)
        if keywords.get("TRACE_TYPE", "").upper().startswith(_AUXILIARY):
            auxiliary.append(trace.channel)
        else:
            shots.setdefault(str(trace.source), []).append(trace)
    if not shots:
        raise InputError(
            f"{name}: TRACE_TYPE marks every trace as other than seismic. Leave the file out."
        )
    if auxiliary:
        notes.warn(
            name,
            "auxiliary-channel",
            f"left out {numbered('channel', auxiliary)}, marked as not seismic.",
        )
    if len({len(traces) for traces in shots.values()}) > 1 or len(shots) in (1, count):
        return [RawShot(name, "SEG-2", [trace for traces in shots.values() for trace in traces])]
    return [
        RawShot(f"{name}, shot {n}", "SEG-2", traces) for n, traces in enumerate(shots.values(), 1)
    ]


def _trace_block(
    data: bytes, start: int, order: str, name: str, place: str
) -> tuple[bytes, np.ndarray]:
    if len(data) < start + 32:
        raise cut_short(name, place)
    mark, header_bytes, _, count, code = struct.unpack_from(order + "HHIIB", data, start)
    if mark != _TRACE_MARK or header_bytes < 32 or code not in _SAMPLE_TYPES:
        raise damaged(name, f"the header of {place} is not valid")
    sample_type = np.dtype(order + _SAMPLE_TYPES[code])
    words = 5 * -(-count // 4) if code == _PACKED else count
    if len(data) < start + header_bytes + words * sample_type.itemsize:
        raise cut_short(name, place)
    samples = np.frombuffer(data, sample_type, words, start + header_bytes)
    return data[start + 32 : start + header_bytes], _unpack(samples)[
        :count
    ] if code == _PACKED else samples


def _unpack(words: np.ndarray) -> np.ndarray:
    """20-bit samples: a word of four exponents, then four mantissas in one's complement."""
    groups = words.reshape(-1, 5).astype(np.int32)
    exponents = (groups[:, :1] >> np.array([0, 4, 8, 12])) & 15
    return ((groups[:, 1:] + (groups[:, 1:] < 0)) * 2.0**exponents).ravel()


def _keywords(block: bytes, order: str, terminator: bytes) -> dict[str, str]:
    keywords, at = {}, 0
    while at + 2 < len(block) and (size := struct.unpack_from(order + "H", block, at)[0]) >= 2:
        text = block[at + 2 : at + size].split(b"\0")[0].rstrip(terminator).decode("latin-1")
        if found := re.match(r"\s*(\w+)[\s=:]*(.*)", text, re.DOTALL):
            keywords[found[1].upper()] = found[2].strip()
        at += size
    return keywords


def _trace(
    samples: np.ndarray, keywords: dict[str, str], number: int, name: str, notes: Notes
) -> Trace:
    def values(key: str, dimension: str = "", default: float = 1.0) -> list[float]:
        found = _numbers(keywords.get(key, ""), dimension, default)
        if found is None:
            notes.warn(
                name, "unreadable-header", f"ignored {key}, which is not a number in a known unit."
            )
        return found or []

    def point(key: str) -> Point:
        x, y, z = (*values(key, "length", metres), *NOWHERE)[:3]
        return x, y, z

    units = keywords.get("UNITS", "")
    metres = _LENGTHS.get(units.upper()[:3], 1.0)
    if units.upper()[:3] not in _LENGTHS and "RECEIVER_LOCATION" in keywords:
        notes.warn(
            name,
            "assumed-metres",
            f"UNITS is {units[:20] or 'missing'}, so positions were taken as metres.",
        )
    interval = [*values("SAMPLE_INTERVAL", "time"), 0.0][0]
    gain = [*values("DESCALING_FACTOR"), 1.0][0] or 1.0
    channel = [*values("CHANNEL_NUMBER"), number][0]
    receiver = keywords.get("RECEIVER", "").upper()
    return Trace(
        samples * np.float64(gain),
        channel=int(channel) if 0 <= channel < 1e9 else number,
        sample_rate=1 / interval if interval > 0 else np.nan,
        delay=[*values("DELAY", "time"), 0.0][0],
        receiver=point("RECEIVER_LOCATION"),
        source=point("SOURCE_LOCATION"),
        component=_DIRECTIONS.get(keywords.get("REGISTRATION_DIRECTION", "").upper())
        or next((letter for word, letter in _RECEIVERS.items() if receiver.startswith(word)), ""),
    )


def _numbers(text: str, dimension: str, default: float) -> list[float] | None:
    """The numbers of a keyword in SI, or None if they make no sense. A unit may follow them."""
    if (found := re.search(r"(?<![a-zA-Z])[a-zA-Z]{1,12}$", text)) and (
        unit := UNITS.get(found[0].lower())
    ):
        if unit.dimension != dimension:
            return None
        text, default = text[: found.start()], unit.size
    words = text.replace(";", " ").replace(", ", " ").split()
    if "." in text or any(word.count(",") > 1 for word in words):
        words = " ".join(words).replace(",", " ").split()
    try:
        numbers = [float(word.replace(",", ".")) * default for word in words]
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None
