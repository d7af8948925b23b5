"""The one place that writes CSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

# A spreadsheet runs a cell that opens with one of these. Some settings also start a cell at a semicolon.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[=+\-@])""")


def write_table(path: str | Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of equal length. Numbers keep every digit; None and NaN leave the cell empty.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    lists = [column.tolist() if hasattr(column, "tolist") else column for column in columns.values()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*lists, strict=True))
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"
    Path(path).write_bytes(text.getvalue().encode(encoding, "replace"))


def _cell(value: Any) -> str:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else _FORMULA.sub(r"\1'", str(value).replace("\r", "\n"))
