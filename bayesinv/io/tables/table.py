"""A table of numbers under an optional header and titles, from text or a workbook."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesinv.core.messages import InputError, numbered, some
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.tables import separators, workbook
from bayesinv.io.tables.headings import SI, Heading, is_unit, parse_heading
from bayesinv.io.tables.numbers import MISSING, is_number, parse_column
from bayesinv.io.tables.separators import COMMENT
from bayesinv.io.tables.text import decode, warn_if_cut

_FEET = re.compile(r"(?<![a-z/])(?:ft|feet|fps)(?![a-z])", re.IGNORECASE)
_NO_NAME = re.compile(r"[-1]?|[(\[].*[)\]]")


@dataclass(frozen=True)
class ParsedTable:
    """Cells by column, still as text.

    headings: one for each column; all empty if there is no header.
    lines: where each row is in the file, from 1.
    preamble: the text above the first row, header included.
    remarks: the comments among the rows.
    form: for messages, such as "text with semicolons".
    overfull: the first line with more cells than the table has columns, if any.
    """

    name: str
    headings: list[Heading]
    columns: list[Sequence[str]]
    lines: np.ndarray
    preamble: str
    remarks: str
    form: str
    overfull: int | None

    @property
    def has_header(self) -> bool:
        return any(heading.text for heading in self.headings)

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def numbers(self, column: int) -> np.ndarray:
        """A column's values as written, NaN where a cell is empty."""
        if self.overfull:
            raise InputError(
                f"{self.name}, line {self.overfull}: "
                f"more cells than the {len(self.columns)} of the other lines. "
                "Look for a stray separator, or a decimal comma among commas."
            )
        return parse_column(
            self.columns[column], lambda row: f"{self.place(row)}, column {column + 1}"
        )

    def scale(self, heading: Heading, dimension: str) -> float:
        """The size in SI of a column's unit. None means SI, unless feet are spoken of elsewhere."""
        if (
            heading.unit is None
            and dimension in ("length", "velocity")
            and _FEET.search(self.preamble)
        ):
            raise InputError(
                f"{self.name}: the column {heading.text!r} gives no unit, "
                "and feet are mentioned above the rows. "
                f"Add the unit to its heading, as in '{heading.text} ({SI[dimension]})'."
            )
        return heading.scale(dimension, self.name)

    def is_numeric(self, column: int) -> bool:
        filled = [
            cell
            for cell in self.columns[column][:: 1 + len(self.lines) // 200]
            if cell.casefold() not in MISSING
        ]
        return sum(map(is_number, filled)) > len(filled) / 2

    def require(self, good: np.ndarray, complaint: str) -> None:
        """Stop at the first row that is not good."""
        if not good.all():
            raise InputError(f"{self.place(int(np.argmin(good)))}: {complaint}")

    def find(self, words: str, unless: str = "") -> int | None:
        """The one column whose heading holds any of these words."""
        found = [
            i
            for i, heading in enumerate(self.headings)
            if heading.has(words) and not heading.has(unless)
        ]
        if len(found) > 1:
            alike = " and ".join(repr(self.headings[i].text) for i in found[:2])
            raise InputError(
                f"{self.name}: the columns {alike} seem to hold the same. Remove or rename one."
            )
        return found[0] if found else None


def parse_table(data: bytes, name: str, notes: Notes) -> ParsedTable:
    if workbook.is_workbook(data):
        return _from_workbook(data, name, notes)
    text = separators.tidy(decode(data, name))
    warn_if_cut(text, name, notes)
    lines = separators.join_quoted(text.split("\n"))
    separator = separators.find_separator(lines)
    rows: list[list[str]] = []
    cells = 0
    for line in lines:
        if not line:
            rows.append([])
            continue
        # Splitting stops early, so that one endless line cannot take the memory.
        limits.COLUMNS.check(
            len(line.split(separator.strip(" ") or None, limits.COLUMNS.most)), name
        )
        rows.append(
            [] if COMMENT.match(line) else separators.split(line.partition(" #")[0], separator)
        )
        limits.CELLS.check(cells := cells + len(rows[-1]), name)
    return _build(rows, lines, separator, name, f"text with {separators.NAMES[separator]}", notes)


def _from_workbook(data: bytes, name: str, notes: Notes) -> ParsedTable:
    sheets = {
        title: [[" ".join(separators.tidy(cell).split()) for cell in row] for row in rows]
        for title, rows in workbook.read_sheets(data, name).items()
    }
    counts = {
        title: sum(is_number(cell) for row in rows[:200] for cell in row)
        for title, rows in sheets.items()
    }
    filled = [title for title, count in counts.items() if count > max(counts.values()) / 10]
    if not filled:
        raise InputError(f"{name}: no sheet holds numbers. Check that it is the right file.")
    title, *others = filled
    if others:
        notes.warn(
            name,
            "other-sheets",
            f"only sheet {title!r} was read, not {some(others)}. Save each as a file.",
        )
    lines = ["\t".join(row) for row in sheets[title]]
    rows = [
        [] if COMMENT.match(line) else row for line, row in zip(lines, sheets[title], strict=True)
    ]
    return _build(rows, lines, "\t", name, f"sheet {title!r}", notes)


def _build(
    rows: list[list[str]], lines: list[str], separator: str, name: str, form: str, notes: Notes
) -> ParsedTable:
    body = _body(rows, name, notes)
    above = [line for line in lines[: body[0]] if line.strip(" \t;,|-=_+:#")]
    widths = Counter(_filled_width(rows[i]) for i in body)
    usual = max(widths, key=lambda width: (widths[width], width))
    most = max(len(rows[i]) for i in body) if separator != separators.SPACES else usual
    header = _header(above, separator, usual, most)
    width = max(usual, len(header))
    limits.CELLS.check(width * len(body), name)
    if separator == separators.SPACES and (short := [i for i in body if len(rows[i]) < width]):
        raise InputError(
            f"{name}, line {short[0] + 1}: {len(rows[short[0]])} cells where other lines have {width}, "
            "and spaces do not show which is missing. Write NaN in its place, or remove the line."
        )
    columns = list(zip(*((rows[i] + [""] * width)[:width] for i in body), strict=True))
    header += [""] * (width - len(header))
    used = [j for j in range(width) if header[j] or any(columns[j])]
    return ParsedTable(
        name,
        headings=[parse_heading(header[j]) for j in used],
        columns=[columns[j] for j in used],
        lines=np.array(body) + 1,
        preamble="\n".join(above),
        remarks="\n".join(lines[i] for i in range(body[0], body[-1]) if not rows[i]),
        form=form,
        overfull=next((i + 1 for i in body if any(rows[i][width:])), None),
    )


def _body(rows: list[list[str]], name: str, notes: Notes) -> list[int]:
    """Which rows are data: those from the first that looks like the rest to the last with a number."""
    numeric = [i for i, row in enumerate(rows) if any(map(is_number, row))]
    if not numeric:
        raise InputError(f"{name}: no table of numbers was found. Check that it is the right file.")
    later = numeric[len(numeric) // 2 :]
    sample = later[:: max(1, len(later) // 50)]
    votes = Counter(j for i in sample for j, cell in enumerate(rows[i]) if is_number(cell))
    columns = sorted(j for j, count in votes.items() if count >= max(votes.values()) / 2)

    def is_data(row: list[str]) -> bool:
        cells = [row[j] for j in columns if j < len(row)]
        # A mistyped first number must be reported, not passed over as a title.
        opens_well = bool(cells) and (
            re.match(r"[+-]?[.,]?[0-9]", cells[0]) or cells[0].casefold() in MISSING
        )
        return bool(opens_well) and len(cells) > len(columns) / 2 and any(map(is_number, cells))

    first = next((i for i in numeric if is_data(rows[i])), numeric[0])
    width = _filled_width(rows[first])

    def is_partly_data(row: list[str]) -> bool:
        count = sum(is_number(row[j]) for j in columns if j < len(row))
        return (
            count >= len(columns) / 2 and _filled_width(row) >= width and not any(map(is_unit, row))
        )

    # Right under a header, a row that opens with text is no title either.
    above = [i for i in range(first) if any(rows[i])]
    top = next((i for i in reversed(above) if not is_partly_data(rows[i])), None)
    if top is not None and top not in numeric and _filled_width(rows[top]) >= width:
        first = next((i for i in above if i > top), first)
    ends = (
        i
        for i in reversed(numeric)
        if is_data(rows[i]) or is_partly_data(rows[i]) or is_number(rows[i][0])
    )
    last = next(ends, numeric[-1])
    if below := [i + 1 for i in range(last + 1, len(rows)) if any(rows[i])]:
        notes.warn(
            name,
            "text-below-table",
            f"left out the text below the table, on {numbered('line', below)}.",
        )
    header = next(
        (row for row in reversed(rows[:first]) if any(row)), None
    )  # may be repeated on each page
    return [i for i in range(first, max(first, last) + 1) if any(rows[i]) and rows[i] != header]


def _filled_width(row: list[str]) -> int:
    return next((j + 1 for j in reversed(range(len(row))) if row[j]), 0)


def _header(above: list[str], separator: str, least: int, most: int) -> list[str]:
    """The nearest line above the rows that names each column, with the units of the line below it."""
    units: list[str] = []
    lines: list[str] = []
    for line in reversed(above[-4:]):
        mark = COMMENT.match(line)
        if mark and (separator == separators.SPACES or line[mark.end() :][:1] != separator):
            line = line[mark.end() :].lstrip(" ")
        cells = separators.split(line, separator)
        if (
            not lines
            and any(map(is_unit, cells))
            and all(is_unit(c) or _NO_NAME.fullmatch(c) for c in cells)
        ):
            units = [cell.strip("[]()") if cell.strip("[]()-1") else "" for cell in cells]
        else:
            lines.append(line)
    # Columns that are mostly empty may be left off the ends of the rows, but not off the header.
    alike = [separators.split(line, separator) for line in lines if separator != separators.SPACES]
    fitting = [cells[:width] for cells in alike if (width := _filled_width(cells)) >= least]
    unlike = [cells for line in lines for cells in separators.heading_splits(line)]
    fitting += [
        cells[:width] for cells in unlike if least <= (width := _filled_width(cells)) <= most
    ]
    names = fitting[0] if fitting else [""] * len(units)
    pairs = zip(names, units + [""] * len(names), strict=False)
    return [f"{name} ({unit})".strip() if unit else name for name, unit in pairs]
