"""Numbers as people and programs write them.

The decimal mark may be a point or a comma, and the exponent may follow Fortran's D. Thousands may
be grouped. A cell such as 1,250 could mean two things, so a column is judged as a whole.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from bayesinv.core.messages import InputError

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}

_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED_NUMBER = re.compile(
    r"[+-]?[1-9][0-9]{0,2}"
    r"(?P<mark>[.,' ’])[0-9]{3}(?:(?P=mark)[0-9]{3})*"  # thousands, all grouped by the same mark
    r"(?:(?!(?P=mark))[.,][0-9]+)?"  # decimals, after another mark
)
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,250 may be 1.25 or 1250
_HUNDREDS = re.compile(r"[+-]?[1-9][0-9]{2}")

_MAX_NUMBER_LENGTH = 63  # characters; a longer cell is taken for text without being matched
_MAX_QUOTED_LENGTH = 40  # characters of a faulty cell that its message shows


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number, in any of the accepted ways."""
    if len(cell) > _MAX_NUMBER_LENGTH:
        return False
    return bool(_PLAIN_NUMBER.fullmatch(cell) or _GROUPED_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a dash or a word such as NaN that stands for no value."""
    return cell.casefold() in _MISSING


def parse_column(cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
    """Convert a column to floats, with NaN where a value is missing.

    Parameters
    ----------
    cells
        The column's text, one cell for each row.
    place
        Given a row's index, it names that cell for a message.

    Raises
    ------
    InputError
        At the first cell that is not a number, or whose mark may be decimal or group thousands.
    """
    characters = "".join(cells)
    thousands_mark = _thousands_mark(cells, characters)
    if not thousands_mark:
        _refuse_ambiguous_marks(cells, characters, place)
        values = _parse_plain_column(cells, characters)
        if values is not None:
            return values

    numbers = []
    for row, cell in enumerate(cells):
        number = _parse_cell(cell, thousands_mark)
        if number is None:
            raise _not_a_number(cell, place(row))
        numbers.append(number)
    return np.array(numbers)


def parse_line(line: str, count: int, place: str, form: str) -> list[float]:
    """Convert a line of numbers that are separated by spaces.

    Parameters
    ----------
    line
        The text.
    count
        How many numbers it must open with. Any further ones are returned too, and may be NaN.
    place, form
        For messages: where the line is, and what it should hold.
    """
    cells = line.split()
    if len(cells) < count:
        raise InputError(f"{place}: the line is cut short. It should hold {form}.")
    numbers = []
    for cell in cells:
        number = _parse_cell(cell)
        if number is None:
            raise _not_a_number(cell, place)
        numbers.append(number)
    if np.isnan(numbers[:count]).any():
        raise InputError(f"{place}: a value is missing. The line should hold {form}.")
    return numbers


def _parse_plain_column(cells: Sequence[str], characters: str) -> np.ndarray | None:
    """Convert all the cells at once, which is fast. None if any needs a closer look."""
    if "_" in characters:  # Python would take 1_0 for 10.
        return None
    try:
        values = np.array([cell.replace(",", ".") for cell in cells], float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _parse_cell(cell: str, thousands_mark: str = "") -> float | None:
    """The cell's value: NaN if it is missing, and None if it is not a finite number.

    The mark in a cell such as 1,250 is decimal, unless it is the column's `thousands_mark`.
    """
    if is_missing(cell):
        return np.nan
    grouped = _GROUPED_NUMBER.fullmatch(cell)
    if grouped:
        mark_is_decimal = _AMBIGUOUS_NUMBER.fullmatch(cell) and grouped["mark"] != thousands_mark
        if not mark_is_decimal:
            cell = cell.replace(grouped["mark"], "")
    if not is_number(cell):
        return None
    value = float(cell.lower().replace(",", ".").replace("d", "e"))
    return value if np.isfinite(value) else None


def _not_a_number(cell: str, place: str) -> InputError:
    quoted = repr(cell[:_MAX_QUOTED_LENGTH])
    return InputError(f"{place}: {quoted} is not a number. Correct it, or remove the line.")


def _has_both_marks(text: str) -> bool:
    return "," in text and "." in text


def _thousands_mark(cells: Sequence[str], characters: str) -> str:
    """The mark that a cell such as 1,250.5 proves to group thousands; empty if none does."""
    if _has_both_marks(characters):
        for cell in filter(_has_both_marks, cells):
            grouped = _GROUPED_NUMBER.fullmatch(cell)
            if grouped:
                return grouped["mark"]
    return ""


def _refuse_ambiguous_marks(
    cells: Sequence[str], characters: str, place: Callable[[int], str]
) -> None:
    """Stop at a cell such as 1,250 if its column gives a reason to doubt that it means 1.25."""
    if _has_both_marks(characters):
        row = _first_with_unproved_mark(cells)
    else:
        row = _first_thousand_among_hundreds(cells)
    if row is not None:
        raise InputError(
            f"{place(row)}: the mark in {cells[row]!r} may be decimal or may group thousands. "
            "Save the table with one decimal mark and no thousands separators."
        )


def _first_with_unproved_mark(cells: Sequence[str]) -> int | None:
    """The first ambiguous cell whose mark no other cell shows to be decimal: 1,250 beside 80.5."""
    unambiguous = "".join(cell for cell in cells if not _AMBIGUOUS_NUMBER.fullmatch(cell))
    decimal_marks = {mark for mark in ".," if mark in unambiguous}
    for row, cell in enumerate(cells):
        if _AMBIGUOUS_NUMBER.fullmatch(cell) and decimal_marks.isdisjoint(cell):
            return row
    return None


def _first_thousand_among_hundreds(cells: Sequence[str]) -> int | None:
    """The first cell such as 1,250 in a column whose unambiguous cells are all such as 800."""
    for cell in cells:
        if cell and not _AMBIGUOUS_NUMBER.fullmatch(cell) and not _HUNDREDS.fullmatch(cell):
            return None
    lengths = [len(cell) for cell in cells]
    if len("800") in lengths and len("1,250") in lengths:
        return lengths.index(len("1,250"))
    return None
