"""SEG-Y and Seismic Unix (SU), in either byte order.

Read with NumPy, as ObsPy takes a cut file for a shorter one and guesses SU's byte order from its dates.
"""

import struct
from collections import Counter
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, numbered
from bayesinv.core.units import FOOT
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.records.formats.segy_geometry import positions
from bayesinv.io.records.formats.segy_header import (
    COMPONENT_CODES,
    HEADER_BYTES,
    SIGNATURE,
    header_type,
    scaled,
)
from bayesinv.io.records.shot import NOWHERE, RawShot, Trace, cut_short, damaged

_FILE_HEADER_BYTES, _TEXT_BYTES = 3600, 3200
_IBM, _IEEE = 1, 5
_SAMPLE_TYPES = {
    _IBM: "u4",
    2: "i4",
    3: "i2",
    _IEEE: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    16: "u1",
}
_AUXILIARY = {
    3,
    4,
    5,
    6,
    7,
    8,
    9,
    10,
    18,
    19,
    20,
    21,
}  # dummy, time break, uphole, sweep and the like


def is_segy(data: bytes) -> bool:
    return segy_order(data) is not None and not _su_orders(data, whole=True)


def is_su(data: bytes) -> bool:
    return bool(_su_orders(data, whole=True) or _su_orders(data, whole=False))


class Traces(NamedTuple):
    """A file's traces in their order. Intervals and delays are in s, and `metres` is the unit of length."""

    headers: np.ndarray
    samples: list[np.ndarray]
    intervals: np.ndarray
    delays: np.ndarray
    metres: float


def read_segy(data: bytes, name: str, notes: Notes) -> list[RawShot]:
    return _shots(*segy_traces(data, name, notes), name, "SEG-Y", notes)


def read_su(data: bytes, name: str, notes: Notes) -> list[RawShot]:
    return _shots(*su_traces(data, name), name, "SU", notes)


def segy_traces(data: bytes, name: str, notes: Notes) -> Traces:
    order = segy_order(data) or ">"
    interval, _, count, _, code = struct.unpack_from(order + "5H", data, 3216)
    (system,) = struct.unpack_from(order + "h", data, 3254)
    revision, fixed, extended = struct.unpack_from(order + "HHh", data, 3500)
    if code not in _SAMPLE_TYPES:
        raise InputError(
            f"{name}: SEG-Y sample format {code} is not supported. Export it as IEEE floats."
        )
    if revision and extended < 0:
        raise InputError(
            f"{name}: the number of extended text headers is not stated. Export it without them."
        )
    start = _FILE_HEADER_BYTES + (_TEXT_BYTES * extended if revision else 0)
    sample_type = np.dtype(order + _SAMPLE_TYPES[code])
    headers, samples = _walk(
        data, start, order, sample_type, count, bool(revision and fixed == 1), name
    )
    if len(samples) < (announced := struct.unpack_from(order + "h", data, 3212)[0]):
        message = f"the header announces {announced} traces, but there are {len(samples)}. Check that it is whole."
        notes.warn(name, "cut-short", message)
    if code == _IBM:
        samples = _from_ibm(samples, name, notes)
    scalar = np.where(
        np.isin(abs(headers["time_scalar"]), (10, 100, 1000, 10000)), headers["time_scalar"], 1
    )
    delays = scaled(headers["delrt"], scalar if revision else np.ones(1)) / 1e3
    intervals = np.where(headers["dt"] > 0, headers["dt"], interval) / 1e6
    if interval and (intervals != interval / 1e6).any():
        notes.warn(
            name,
            "two-rates",
            "the file header and the traces differ on the sample rate. Used the traces'.",
        )
    return Traces(headers, samples, intervals, delays, FOOT if system == 2 else 1.0)


def su_traces(data: bytes, name: str) -> Traces:
    orders = _su_orders(data, whole=True) or _su_orders(data, whole=False)
    order = min(
        orders,
        key=lambda order: _wildness(np.frombuffer(data, order + "f4", len(data[:40_000]) // 4)),
    )
    headers, samples = _walk(data, 0, order, np.dtype(order + "f4"), 0, False, name)
    intervals, delays = headers["dt"] / 1e6, headers["delrt"] / 1e3
    ours = headers["signature"] == SIGNATURE
    # Through text, which gives back the decimal that single precision was meant to hold.
    exact_intervals, exact_delays = (
        headers[field].astype(str).astype(float) for field in ("d1", "f1")
    )
    intervals = np.where(
        ours & (abs(exact_intervals - intervals) < 1e-6), exact_intervals, intervals
    )
    delays = np.where(ours & (abs(exact_delays - delays) < 1e-3), exact_delays, delays)
    return Traces(headers, samples, intervals, delays, 1.0)


def segy_order(data: bytes) -> str | None:
    """The byte order, if this is SEG-Y."""
    for order in "><" if len(data) >= _FILE_HEADER_BYTES else "":
        (code,) = struct.unpack_from(order + "H", data, 3224)
        # A sample format with a zero after the text could be chance; runs of unused fields are not.
        if 1 <= code <= 16 and data[3260:3500].count(0) > 120 and not _su_orders(data, whole=False):
            return order
    return None


def _su_orders(data: bytes, *, whole: bool) -> list[str]:
    """SU has no mark. Its sign is a sample count and interval that recur where the count says they will."""
    orders = []
    for order in "<>" if len(data) > HEADER_BYTES and data[:HEADER_BYTES].count(0) > 60 else "":
        (count,) = struct.unpack_from(order + "H", data, 114)
        step = HEADER_BYTES + 4 * count
        recurs = (
            data[114:118] == data[step + 114 : step + 118]
            and data[:HEADER_BYTES].count(b"\0" * 4) > 2
        )
        if count > 1 and (len(data) == step or (recurs and (len(data) % step == 0 or not whole))):
            orders.append(order)
    return orders


def _wildness(samples: np.ndarray) -> float:
    """Floats read in the wrong way have exponents all over the range."""
    exponents = np.frexp(samples[np.isfinite(samples) & (samples != 0)])[1]
    return float(np.abs(np.diff(exponents)).mean()) if len(exponents) > 1 else 0.0


def _walk(
    data: bytes, at: int, order: str, sample_type: np.dtype, usual: int, fixed: bool, name: str
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Every trace's header and samples. `usual` is the file header's sample count."""
    headers: list[bytes] = []
    samples, total = [], 0
    while at < len(data) or not headers:
        if len(data) < at + HEADER_BYTES:
            raise cut_short(name, f"trace {len(headers) + 1}")
        (own,) = struct.unpack_from(order + "H", data, at + 114)
        count = (usual or own) if fixed else (own or usual)
        end = at + HEADER_BYTES + count * sample_type.itemsize
        if not count:
            raise damaged(name, f"trace {len(headers) + 1} has no samples")
        if len(data) < end:
            raise cut_short(name, f"trace {len(headers) + 1}")
        limits.TRACES.check(len(headers) + 1, name)
        limits.SAMPLES.check(total := total + count, name)
        headers.append(data[at : at + HEADER_BYTES])
        samples.append(np.frombuffer(data, sample_type, count, at + HEADER_BYTES))
        at = end
    return np.frombuffer(b"".join(headers), header_type(order)), samples


def _from_ibm(traces: list[np.ndarray], name: str, notes: Notes) -> list[np.ndarray]:
    """Sign, a power of 16 in excess 64, and a 24-bit fraction whose first hexadecimal digit is not 0."""
    words = np.concatenate([trace[:2000] for trace in traces[:50]])
    words = words[(words & 0xFFFFFF) != 0]
    if len(words) > 500 and np.mean((words & 0xF00000) == 0) > 0.02:
        notes.warn(
            name,
            "doubtful-samples",
            "the header says IBM floats, but many are not normalised. If the traces look distorted, "
            "they are IEEE floats: export the file again.",
        )
    return [
        np.where(trace >> 31, -1.0, 1.0)
        * np.ldexp(trace & 0xFFFFFF, 4 * ((trace >> 24) & 127).astype(int) - 280)
        for trace in traces
    ]


def _shots(
    headers: np.ndarray,
    samples: list[np.ndarray],
    intervals: np.ndarray,
    delays: np.ndarray,
    metres: float,
    name: str,
    form: str,
    notes: Notes,
) -> list[RawShot]:
    seismic = ~np.isin(headers["trid"], list(_AUXILIARY))
    if not seismic.any():
        raise InputError(
            f"{name}: every trace is marked as other than seismic (bytes 29-30). Leave the file out."
        )
    if not seismic.all():
        left_out = numbered("trace", (np.flatnonzero(~seismic) + 1).tolist())
        notes.warn(name, "auxiliary-channel", f"left out {left_out}, marked as not seismic.")
    shots = []
    groups = _group(headers, np.flatnonzero(seismic))
    for number, rows in enumerate(groups, 1):
        chosen = headers[rows]
        receivers, sources, geographic = positions(chosen, metres, name, notes)
        if (
            len(rows) > 1
            and np.ptp(sources, axis=0).max() > 0
            and np.array_equal(sources[:, :2], receivers[:, :2])
        ):
            notes.say(
                name,
                "profile",
                "each trace has its source at its receiver, so it was read as one profile.",
            )
            sources = np.full_like(sources, NOWHERE)
        letters = np.where(chosen["signature"] == SIGNATURE, chosen["letter"], b"")
        traces = [
            Trace(
                samples[row],
                channel=int(chosen["tracf"][i]),
                sample_rate=1 / intervals[row] if intervals[row] > 0 else np.nan,
                delay=float(delays[row]),
                receiver=tuple(receivers[i]),
                source=tuple(sources[i]),
                geographic=geographic,
                component=letters[i].decode("latin-1")
                or COMPONENT_CODES.get(chosen["trid"][i], ""),
            )
            for i, row in enumerate(rows)
        ]
        shots.append(RawShot(f"{name}, shot {number}" if len(groups) > 1 else name, form, traces))
    return shots


def _group(headers: np.ndarray, rows: np.ndarray) -> list[list[int]]:
    """The traces of each shot: those with one record number and source, and each channel once."""
    shot_keys = headers[["fldr", "sx", "sy"]][rows].tolist()
    channel_keys = headers[["tracf", "trid", "gx", "gy"]][rows].tolist()
    numbered_channels = len({key[0] for key in channel_keys}) > 1
    if len(set(shot_keys)) == len(rows):  # the record number only counts the traces
        shot_keys = [key[1:] for key in shot_keys]
    if all(
        shot[-2:] == channel[-2:] for shot, channel in zip(shot_keys, channel_keys, strict=True)
    ):
        shot_keys = shot_keys if len({key[-2:] for key in shot_keys}) == 1 else [()] * len(rows)
    seen: Counter[tuple] = Counter()
    groups: dict[tuple, list[int]] = {}
    for row, shot, channel in zip(rows.tolist(), shot_keys, channel_keys, strict=True):
        seen[shot, channel] += numbered_channels
        groups.setdefault((shot, seen[shot, channel]), []).append(row)
    return list(groups.values())
