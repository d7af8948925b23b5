"""Records as Seismic Unix files."""

from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.io.records.formats.segy_header import SIGNATURE, header_type

_TRACE_CODES = {"Z": 12, "N": 13, "E": 14, "T": 16, "R": 17}
_MOST_SHORT = 32_767  # many readers take the 16-bit fields as signed


def write_su(record: Record, path: str | Path) -> None:
    """Write little-endian SU with the geometry, delay, components and channel numbers.

    Samples, their interval and the delay are kept in single precision, and positions to 0.1 mm near the
    origin (1 cm at UTM northings).
    """
    traces = packed(record, "<", path)
    traces["header"]["d1"], traces["header"]["f1"] = 1 / record.sample_rate, record.delay
    Path(path).write_bytes(traces.data)


def check_fits(length: int, sample_rate: float, delay: float, name: object) -> None:
    """Refuse a time axis that the trace header cannot hold."""
    microseconds = round(1e6 / sample_rate)
    if max(length, microseconds, abs(round(1e3 * delay))) > _MOST_SHORT or microseconds < 1:
        raise InputError(
            f"{name}: a file of SU or SEG-Y holds at most {_MOST_SHORT} samples a trace, at 31 Hz to 1 MHz, "
            f"with a delay within 32 s. This record has {length} at {sample_rate:g} Hz from {delay:g} s. "
            "Shorten or resample it."
        )


def packed(record: Record, order: str, path: str | Path) -> np.ndarray:
    """Each trace's "header" and "samples", as SU and SEG-Y both have them, in the byte order "<" or ">"."""
    count, length = record.traces.shape
    check_fits(length, record.sample_rate, record.delay, path)
    source = np.zeros(3) if record.source is None else record.source
    points = np.vstack([source, record.receivers])
    plan, scalco = _whole_numbers(points[:, :2], path)
    elevation, scalel = _whole_numbers(points[:, 2], path)
    fields = {
        "tracl": np.arange(1, count + 1),
        "fldr": 1,
        "tracf": record.channels,
        "trid": [_TRACE_CODES[letter] for letter in record.components],
        "offset": 0 if record.source is None else np.round(record.offsets),
        "gelev": elevation[1:],
        "selev": elevation[0],
        "scalel": scalel,
        "scalco": scalco,
        "sx": plan[0, 0],
        "sy": plan[0, 1],
        "gx": plan[1:, 0],
        "gy": plan[1:, 1],
        "counit": 1,
        "delrt": round(1e3 * record.delay),
        "ns": length,
        "dt": round(1e6 / record.sample_rate),
        "signature": SIGNATURE,
        "letter": record.components,
        "has_source": record.source is not None,
    }
    traces = np.zeros(count, [("header", header_type(order)), ("samples", order + "f4", length)])
    traces["samples"] = record.traces
    for field, values in fields.items():
        traces["header"][field] = values
    return traces


def _whole_numbers(metres: np.ndarray, path: str | Path) -> tuple[np.ndarray, int]:
    """In the finest unit that fits 32 bits, and the scalar that says so."""
    for divisor in (10_000, 1000, 100, 10):
        if abs(metres).max() * divisor < 2**31 - 1:
            return np.round(metres * divisor), -divisor
    raise InputError(
        f"{path}: a position of {abs(metres).max():g} m does not fit in the header. Use a nearer origin."
    )
