"""A table of echoes from cored sediments: rows of echoes.csv, with the sediment named."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice, counted, numbered
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables.table import ParsedTable, parse_table

# What describes an echo, in the order of the columns of `CoredEchoes`.
FEATURES = ("impedance", "skewness", "kurtosis")

# Water has 1.5e6 kg/m²/s. An impedance about a hundred times off that is in another unit.
_MIN_IMPEDANCE = 1e4  # kg/m²/s
_MAX_IMPEDANCE = 1e8  # kg/m²/s

_REMEDY = "Take rows from echoes.csv of cored pings, and fill in the column sediment."


class CoredEchoes(NamedTuple):
    """Echoes of sediments that are known from cores.

    Attributes
    ----------
    names
        The sediment of each sample.
    values
        Each sample's `FEATURES`, with NaN where one is not given; shape (sample, feature).
    errors
        Their standard deviations, with 0 where one is not given; of the same shape.
    """

    names: list[str]
    values: np.ndarray
    errors: np.ndarray


def read_echoes(path: str | Path) -> tuple[CoredEchoes, list[Notice]]:
    """Read a table with the column sediment and at least one of `FEATURES`.

    A row with no sediment or no feature is left out, with a warning.

    Returns
    -------
    echoes
        The rows that were kept.
    notices
        How the file was understood.
    """
    name = Path(path).name
    notes = Notes()
    table = parse_table(read_bytes(path), name, notes)
    values, deviations = _read_features(table)
    sediment_column = table.find("sediment")
    if sediment_column is None or np.isnan(values).all():
        features = ", ".join(FEATURES)
        raise InputError(
            f"{name}: needs the column sediment, and {features} or one of them. {_REMEDY}"
        )

    impedance = values[:, FEATURES.index("impedance")]
    implausible = (impedance < _MIN_IMPEDANCE) | (impedance > _MAX_IMPEDANCE)
    table.require(~implausible, "the impedance is not in kg/m²/s. Water has 1.5e6.")

    sediments = np.array([cell.strip() for cell in table.columns[sediment_column]], object)
    used = (sediments != "") & np.isfinite(values).any(axis=1)
    if not used.any():
        raise InputError(f"{name}: no row names its sediment. {_REMEDY}")
    if not used.all():
        left_out = numbered("line", table.lines[~used].tolist())
        notes.warn(name, "unnamed-echoes", f"left out {left_out}, with no sediment or no figures.")
    notes.inform(name, "read", f"{table.form}, {counted(int(used.sum()), 'cored sample')}.")

    echoes = CoredEchoes(sediments[used].tolist(), values[used], np.nan_to_num(deviations[used]))
    return echoes, notes.notices()


def _read_features(table: ParsedTable) -> tuple[np.ndarray, np.ndarray]:
    """The features and their standard deviations, NaN where absent; shape (row, feature)."""
    shape = (len(table.lines), len(FEATURES))
    values = np.full(shape, np.nan)
    deviations = np.full(shape, np.nan)
    for index, feature in enumerate(FEATURES):
        for column, heading in enumerate(table.headings):
            if heading.has(feature):
                target = deviations if heading.has("sd") else values
                target[:, index] = table.numbers(column)
    return values, deviations
