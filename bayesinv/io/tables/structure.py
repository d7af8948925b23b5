"""Which lines of a table are data, and which are its header.

Around its rows a file may have titles, a line of units, blank lines, comments, repeated headers
and closing text. The rules here lean one way: a row of data with a typing mistake must stay among
the data, where it will be reported, and not be passed over as a title.
"""

import re
from collections import Counter

from bayesinv.core.messages import InputError, numbered
from bayesinv.io.notes import Notes
from bayesinv.io.tables.headings import is_unit
from bayesinv.io.tables.numbers import is_missing, is_number
from bayesinv.io.tables.separators import COMMENT, SPACES, header_candidates, split_cells

# The cells of one line. A blank line or a comment has none that is filled.
Row = list[str]

# About this many rows decide which columns hold numbers. More would cost time on wide tables.
_SAMPLE_ROWS = 50
# The header is looked for in this many lines above the data. Any before them are titles.
_HEADER_SEARCH_LINES = 4

_START_OF_NUMBER = re.compile(r"[+-]?[.,]?[0-9]")
# What a line of units may hold besides known units: nothing, a dash, a 1, or anything in brackets.
_UNIT_PLACEHOLDER = re.compile(r"[-1]?|[(\[].*[)\]]")


def find_data_rows(rows: list[Row], name: str, notes: Notes) -> list[int]:
    """Find the rows of data, from the first that looks like the rest to the last with a number.

    Text below them is left out with a warning.

    Returns
    -------
    indices
        Into `rows`, rising. Blank rows, comments and repeats of the header are not among them.

    Raises
    ------
    InputError
        If no row holds a number.
    """
    with_numbers = [index for index, row in enumerate(rows) if any(map(is_number, row))]
    if not with_numbers:
        raise InputError(f"{name}: no table of numbers was found. Check that it is the right file.")
    columns = _numeric_columns(rows, with_numbers)

    clear_rows = (index for index in with_numbers if _is_data(rows[index], columns))
    first_clear = next(clear_rows, with_numbers[0])
    width = filled_width(rows[first_clear])
    first = _extend_up_to_header(rows, first_clear, columns, width)
    last = _last_data_row(rows, with_numbers, columns, width)

    lines_below = [index + 1 for index in range(last + 1, len(rows)) if any(rows[index])]
    if lines_below:
        message = f"left out the text below the table, on {numbered('line', lines_below)}."
        notes.warn(name, "text-below-table", message)

    # A printed table repeats its header on each page.
    header = next(filter(any, reversed(rows[:first])), None)
    span = range(first, max(first, last) + 1)
    return [index for index in span if any(rows[index]) and rows[index] != header]


def find_header(preamble: list[str], separator: str, min_width: int, max_width: int) -> list[str]:
    """Find the nearest line above the data that names each column.

    Parameters
    ----------
    preamble
        The lines above the data that hold any text.
    separator
        That of the data.
    min_width, max_width
        The usual number of filled cells in a row of data, and the most cells in any.

    Returns
    -------
    headings
        The text of each, followed by its unit in brackets if a line of units stands between the
        header and the data. The list is empty if there is neither a header nor a line of units.
    """
    units: list[str] = []
    nearest_first: list[str] = []
    for line in reversed(preamble[-_HEADER_SEARCH_LINES:]):
        line = _without_comment_mark(line, separator)
        cells = split_cells(line, separator)
        if not nearest_first and _is_line_of_units(cells):
            units = [_unit_text(cell) for cell in cells]
        else:
            nearest_first.append(line)

    names = _fitting_names(nearest_first, separator, min_width, max_width)
    if names is None:
        names = [""] * len(units)
    pairs = zip(names, padded(units, len(names)), strict=True)
    return [f"{name} ({unit})".strip() if unit else name for name, unit in pairs]


def filled_width(row: Row) -> int:
    """The number of cells up to the last that is not empty."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def padded(row: Row, width: int) -> Row:
    """The row, cut or filled with empty cells to exactly `width`."""
    return row[:width] + [""] * (width - len(row))


def _numeric_columns(rows: list[Row], with_numbers: list[int]) -> list[int]:
    """The columns that hold a number at least half as often as the fullest one does."""
    later_half = with_numbers[len(with_numbers) // 2 :]  # Titles come first.
    step = max(1, len(later_half) // _SAMPLE_ROWS)
    counts: Counter[int] = Counter()
    for index in later_half[::step]:
        counts.update(column for column, cell in enumerate(rows[index]) if is_number(cell))
    threshold = max(counts.values()) / 2
    return sorted(column for column, count in counts.items() if count >= threshold)


def _cells_in(row: Row, columns: list[int]) -> list[str]:
    return [row[column] for column in columns if column < len(row)]


def _is_data(row: Row, columns: list[int]) -> bool:
    """Whether the row reaches most of the numeric columns, and opens as a row of numbers does."""
    cells = _cells_in(row, columns)
    if len(cells) <= len(columns) / 2:
        return False
    # Only the start is tested, so that a mistyped 2.5x counts as data and is reported.
    opens_as_number = bool(_START_OF_NUMBER.match(cells[0])) or is_missing(cells[0])
    return opens_as_number and any(map(is_number, cells))


def _is_partly_data(row: Row, columns: list[int], width: int) -> bool:
    """Whether the row is as wide as the data and has at least half their numbers, but no unit."""
    number_count = sum(map(is_number, _cells_in(row, columns)))
    if number_count < len(columns) / 2 or filled_width(row) < width:
        return False
    return not any(map(is_unit, row))


def _extend_up_to_header(rows: list[Row], first: int, columns: list[int], width: int) -> int:
    """Move the start of the data up over rows that open with text, if a header is right above.

    Under a header such a row is no title, but data whose first cell is mistyped.
    """
    start = first
    for index in reversed(range(first)):
        row = rows[index]
        if not any(row):
            continue
        if not _is_partly_data(row, columns, width):
            is_header = filled_width(row) >= width and not any(map(is_number, row))
            return start if is_header else first
        start = index
    return first


def _last_data_row(rows: list[Row], with_numbers: list[int], columns: list[int], width: int) -> int:
    for index in reversed(with_numbers):
        row = rows[index]
        if _is_data(row, columns) or _is_partly_data(row, columns, width) or is_number(row[0]):
            return index
    return with_numbers[-1]


def _without_comment_mark(line: str, separator: str) -> str:
    """Strip the mark from a header written as a comment, but keep a # that heads a column."""
    mark = COMMENT.match(line)
    if not mark:
        return line
    rest = line[mark.end() :]
    if separator != SPACES and rest.startswith(separator):
        return line
    return rest.lstrip(" ")


def _is_line_of_units(cells: list[str]) -> bool:
    others = [cell for cell in cells if not is_unit(cell)]
    return len(others) < len(cells) and all(map(_UNIT_PLACEHOLDER.fullmatch, others))


def _unit_text(cell: str) -> str:
    """A cell of a line of units, without its brackets. It is empty for "-" or "[1]"."""
    return cell.strip("[]()") if cell.strip("[]()-1") else ""


def _fitting_names(
    lines: list[str], separator: str, min_width: int, max_width: int
) -> list[str] | None:
    """The names in the first of the lines that can be cut into as many as there are columns."""
    if separator != SPACES:
        for line in lines:
            cells = split_cells(line, separator)
            width = filled_width(cells)
            # Columns that are mostly empty may be left off the ends of the rows, but not off the
            # header, so it may be wider than any row.
            if width >= min_width:
                return cells[:width]
    for line in lines:
        for cells in header_candidates(line):
            width = filled_width(cells)
            if min_width <= width <= max_width:
                return cells[:width]
    return None
