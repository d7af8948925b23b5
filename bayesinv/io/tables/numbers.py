"""Numbers as people and programs write them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from bayesinv.core.messages import InputError

MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,250: a decimal mark, or thousands
_HUNDREDS = re.compile(r"[+-]?[1-9][0-9]{2}")


def is_number(cell: str) -> bool:
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def parse_column(cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
    """The numbers in a column, NaN for an empty cell. `place` names a row in messages."""
    joined = "".join(cells)
    grouping = _thousands_mark(cells, joined, place)
    if not grouping and "_" not in joined:
        try:
            values = np.array([cell.replace(",", ".") for cell in cells], float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass
    return np.array([_parse(cell, grouping, place, row) for row, cell in enumerate(cells)])


def parse_line(line: str, count: int, place: str, form: str) -> list[float]:
    """At least `count` numbers separated by spaces. `form` says what they should be, for messages."""
    cells = line.split()
    if len(cells) < count:
        raise InputError(f"{place}: the line is cut short. It should hold {form}.")
    values = [_parse(cell, "", lambda _: place, 0) for cell in cells]
    if np.isnan(values[:count]).any():
        raise InputError(f"{place}: a value is missing. The line should hold {form}.")
    return values


def _parse(cell: str, grouping: str, place: Callable[[int], str], row: int) -> float:
    if cell.casefold() in MISSING:
        return np.nan
    plain = cell
    if found := _GROUPED.fullmatch(cell):
        plain = (
            cell if _EITHER.fullmatch(cell) and found[1] != grouping else cell.replace(found[1], "")
        )
    if is_number(plain) and np.isfinite(
        value := float(plain.lower().replace(",", ".").replace("d", "e"))
    ):
        return value
    raise InputError(
        f"{place(row)}: {cell[:40]!r} is not a number. Correct it, or remove the line."
    )


def _thousands_mark(cells: Sequence[str], joined: str, place: Callable[[int], str]) -> str:
    """The mark that the column proves to group thousands. Stops at a 1,250 that could be either."""
    if "," in joined and "." in joined:
        for cell in cells:
            if "," in cell and "." in cell and (found := _GROUPED.fullmatch(cell)):
                return found[1]
        decimal = {
            mark for cell in cells if not _EITHER.fullmatch(cell) for mark in ".," if mark in cell
        }
        doubtful = [
            row
            for row, cell in enumerate(cells)
            if _EITHER.fullmatch(cell) and decimal.isdisjoint(cell)
        ]
    elif all(not cell or _EITHER.fullmatch(cell) or _HUNDREDS.fullmatch(cell) for cell in cells):
        among_hundreds = any(len(cell) == 3 for cell in cells)
        doubtful = [row for row, cell in enumerate(cells) if among_hundreds and len(cell) == 5]
    else:
        doubtful = []
    if doubtful:
        raise InputError(
            f"{place(doubtful[0])}: the mark in {cells[doubtful[0]]!r} may be decimal or may group "
            "thousands. "
            "Save the table with one decimal mark and no thousands separators."
        )
    return ""
