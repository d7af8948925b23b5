"""A vibrator's pilot signal."""

from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.records.reading import reader_for
from bayesinv.io.tables.table import parse_table


def read_sweep(path: str | Path, sample_rate: float) -> np.ndarray:
    """From a seismic file of one trace, or a table of one column, or of time (s) and the signal."""
    data, name, notes = read_bytes(path), Path(path).name, Notes()
    if reader := reader_for(data):
        traces = [trace for shot in reader(data, name, notes) for trace in shot.traces]
        signals, rate = [trace.samples for trace in traces], traces[0].sample_rate
    else:
        table = parse_table(data, name, notes)
        signals, rate = (
            [table.numbers(j) for j in range(len(table.columns)) if table.is_numeric(j)],
            sample_rate,
        )
        if len(signals) == 2 and len(signals[0]) > 1 and (np.diff(signals[0]) > 0).all():
            rate = 1 / np.diff(signals.pop(0)).mean()
    if len(signals) != 1:
        raise InputError(
            f"{name}: holds {len(signals)} traces. Give --sweep a file with the pilot signal alone."
        )
    if abs(rate / sample_rate - 1) > 1e-4:
        raise InputError(
            f"{name}: sampled at {rate:g} Hz, and the records at {sample_rate:g} Hz. Resample it."
        )
    return np.asarray(signals[0], float)
