"""Reads a vibrator's pilot signal."""

from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.records.reading import reader_for
from bayesinv.io.tables.table import parse_table

# The relative difference within which the pilot signal has the sample rate of the records.
_RATE_TOLERANCE = 1e-4


def read_sweep(path: str | Path, sample_rate: float) -> np.ndarray:
    """Return the samples of a pilot signal.

    Parameters
    ----------
    path
        A seismic file of one trace, a table of one column, or a table of time (s) and the signal.
    sample_rate
        That of the records, Hz. A table without times is taken to have it.

    Raises
    ------
    InputError
        If the file holds several signals, or states another sample rate.
    """
    data = read_bytes(path)
    name = Path(path).name
    reader = reader_for(data)
    if reader is None:
        signals, pilot_rate = _signals_in_table(data, name, sample_rate)
    else:
        traces = [trace for shot in reader(data, name, Notes()) for trace in shot.traces]
        signals = [trace.samples for trace in traces]
        pilot_rate = traces[0].sample_rate

    if len(signals) != 1:
        raise InputError(
            f"{name}: holds {len(signals)} traces. Give --sweep a file with the pilot signal alone."
        )
    if abs(pilot_rate / sample_rate - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"{name}: sampled at {pilot_rate:g} Hz, and the records at {sample_rate:g} Hz. "
            "Resample it."
        )
    return np.asarray(signals[0], float)


def _signals_in_table(
    data: bytes, name: str, default_rate: float
) -> tuple[list[np.ndarray], float]:
    """Return the columns of numbers and their rate. The first of two is time if it always rises."""
    table = parse_table(data, name, Notes())
    columns = [
        table.numbers(column) for column in range(len(table.columns)) if table.is_numeric(column)
    ]
    if len(columns) == 2:
        time, signal = columns
        intervals = np.diff(time)
        if len(intervals) > 0 and (intervals > 0).all():
            return [signal], 1 / intervals.mean()
    return columns, default_rate
