"""The one place that writes CSV, and reads such a file back."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.io.output.folder import damaged

# A spreadsheet runs a cell that opens with one of these. Some settings also start a cell at a semicolon.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[=+\-@])""")
_GUARDED = re.compile(r"""(^|[;\t\n])'(?=[ "]*[=+\-@])""")
_NAMES = ("site", "station")  # which stay text, though they may look like numbers


def write_table(path: str | Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of equal length. Numbers keep every digit; None and NaN leave the cell empty.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    lists = [
        column.tolist() if hasattr(column, "tolist") else column for column in columns.values()
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*lists, strict=True))
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    Path(path).write_bytes(text.getvalue().encode(encoding, "replace"))


def read_written(path: Path) -> dict[str, np.ndarray]:
    """The columns that `write_table` wrote. One that holds only numbers and empty cells becomes floats."""
    try:
        head, *rows = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
        if any(len(row) != len(head) for row in rows):
            raise ValueError("its rows differ in length")
        if len(head) == 1 and re.search("[;\t]", head[0]):
            raise ValueError("its columns are no longer parted by commas")
    except (OSError, ValueError, csv.Error) as error:
        raise damaged(path, error) from None
    return {name: _column([row[place] for row in rows], name) for place, name in enumerate(head)}


def _column(cells: list[str], name: str) -> np.ndarray:
    with suppress(ValueError):
        if name not in _NAMES:
            return np.array([float(cell or "nan") for cell in cells])
    return np.array([_GUARDED.sub(r"\1", cell) for cell in cells], str)


def _cell(value: Any) -> str:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else _FORMULA.sub(r"\1'", str(value).replace("\r", "\n"))
