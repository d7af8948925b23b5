"""A table of echoes from cored sediments: rows of `echoes.csv` with the sediment's name filled in."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice, counted, numbered
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables.table import parse_table

FEATURES = ("impedance", "skewness", "kurtosis")
_REMEDY = "Take rows from echoes.csv of cored pings, and fill in the column sediment."


class CoredEchoes(NamedTuple):
    """values, errors: a column for each of `FEATURES`. A value that is not given is NaN, and such an error 0."""

    names: list[str]
    values: np.ndarray
    errors: np.ndarray


def read_echoes(path: str | Path) -> tuple[CoredEchoes, list[Notice]]:
    name, notes = Path(path).name, Notes()
    table = parse_table(read_bytes(path), name, notes)
    values, errors = np.full((2, len(table.lines), len(FEATURES)), np.nan)
    for index, feature in enumerate(FEATURES):
        for column, heading in enumerate(table.headings):
            if heading.has(feature):
                (errors if heading.has("sd") else values)[:, index] = table.numbers(column)
    named = table.find("sediment")
    if named is None or np.isnan(values).all():
        raise InputError(
            f"{name}: needs the column sediment, and {', '.join(FEATURES)} or one of them. {_REMEDY}"
        )
    table.require(
        ~((values[:, 0] < 1e4) | (values[:, 0] > 1e8)),
        "the impedance is not in kg/m²/s. Water has 1.5e6.",
    )
    names = np.array([cell.strip() for cell in table.columns[named]], object)
    used = (names != "") & np.isfinite(values).any(axis=1)
    if not used.any():
        raise InputError(f"{name}: no row names its sediment. {_REMEDY}")
    if not used.all():
        left_out = numbered("line", table.lines[~used].tolist())
        notes.warn(name, "unnamed-echoes", f"left out {left_out}, with no sediment or no figures.")
    notes.say(name, "read", f"{table.form}, {counted(int(used.sum()), 'cored sample')}.")
    return CoredEchoes(
        names[used].tolist(), values[used], np.nan_to_num(errors[used])
    ), notes.notices()
