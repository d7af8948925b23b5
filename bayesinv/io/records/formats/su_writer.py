"""Writes records as Seismic Unix (SU) files, whose traces are also those of SEG-Y."""

from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.io.records.formats.segy_header import (
    LITTLE_ENDIAN,
    MAX_INT16,
    SIGNATURE,
    CoordinateUnits,
    TraceCode,
    trace_header_type,
)

# The standard has no north or east, so they get the codes that they have on a line along x.
_CODE_OF_COMPONENT = {
    "Z": TraceCode.VERTICAL,
    "N": TraceCode.CROSS_LINE,
    "E": TraceCode.IN_LINE,
    "T": TraceCode.ROTATED_TRANSVERSE,
    "R": TraceCode.ROTATED_RADIAL,
}
# The divisors that a header's scalar may state, from the finest unit (0.1 mm) to the coarsest.
_POSITION_DIVISORS = (10_000, 1000, 100, 10)
_MAX_INT32 = 2**31 - 1


def write_su(record: Record, path: str | Path) -> None:
    """Write little-endian SU with the geometry, delay, components and channel numbers.

    Samples, their interval and the delay are kept in single precision, and positions to 0.1 mm near
    the origin (1 cm at UTM northings).
    """
    traces = pack_traces(record, LITTLE_ENDIAN, path)
    traces["header"]["d1"] = 1 / record.sample_rate
    traces["header"]["f1"] = record.delay
    Path(path).write_bytes(traces.data)


def check_time_axis_fits(length: int, sample_rate: float, delay: float, name: object) -> None:
    """Refuse a time axis that the trace header's 16-bit fields cannot hold.

    Parameters
    ----------
    length
        Samples in a trace.
    sample_rate
        Hz.
    delay
        Seconds from the trigger to the first sample.
    name
        What the message is about, such as the file.
    """
    interval_us = round(1e6 / sample_rate)
    delay_ms = round(1e3 * delay)
    if max(length, interval_us, abs(delay_ms)) > MAX_INT16 or interval_us < 1:
        raise InputError(
            f"{name}: a file of SU or SEG-Y holds at most {MAX_INT16} samples a trace, "
            "at 31 Hz to 1 MHz, with a delay within 32 s. "
            f"This record has {length} at {sample_rate:g} Hz from {delay:g} s. "
            "Shorten or resample it."
        )


def pack_traces(record: Record, byte_order: str, path: str | Path) -> np.ndarray:
    """Return a structured array of each trace's "header" and "samples", laid out as in the file.

    `path` serves only the error messages.
    """
    count, length = record.traces.shape
    check_time_axis_fits(length, record.sample_rate, record.delay, path)
    trace_type = [("header", trace_header_type(byte_order)), ("samples", byte_order + "f4", length)]
    traces = np.zeros(count, trace_type)
    traces["samples"] = record.traces

    headers = traces["header"]
    headers["tracl"] = np.arange(1, count + 1)
    headers["fldr"] = 1
    headers["tracf"] = record.channels
    headers["trid"] = [_CODE_OF_COMPONENT[letter] for letter in record.components]
    headers["delrt"] = round(1e3 * record.delay)
    headers["ns"] = length
    headers["dt"] = round(1e6 / record.sample_rate)
    headers["signature"] = SIGNATURE
    headers["letter"] = record.components
    _fill_positions(headers, record, path)
    return traces


def _fill_positions(headers: np.ndarray, record: Record, path: str | Path) -> None:
    source = np.zeros(3) if record.source is None else record.source
    points = np.vstack([source, record.receivers])

    coordinates, headers["scalco"] = _as_scaled_integers(points[:, :2], path)
    headers["sx"], headers["sy"] = coordinates[0]
    headers["gx"], headers["gy"] = coordinates[1:].T
    headers["counit"] = CoordinateUnits.LENGTH

    elevations, headers["scalel"] = _as_scaled_integers(points[:, 2], path)
    headers["selev"] = elevations[0]
    headers["gelev"] = elevations[1:]

    if record.source is not None:
        headers["offset"] = np.round(record.offsets)
        headers["has_source"] = 1


def _as_scaled_integers(metres: np.ndarray, path: str | Path) -> tuple[np.ndarray, int]:
    """Return lengths in the finest unit that fits 32 bits, and the header's scalar for it."""
    largest = abs(metres).max()
    for divisor in _POSITION_DIVISORS:
        if largest * divisor < _MAX_INT32:
            return np.round(metres * divisor), -divisor
    raise InputError(
        f"{path}: a position of {largest:g} m does not fit in the header. Use a nearer origin."
    )
