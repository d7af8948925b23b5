"""From lines of text to cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator

from bayesinv.io.tables.headings import is_unit
from bayesinv.io.tables.numbers import is_number

SPACES = " "
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|DIV|VALUE|NUM|REF|NAME)|%|//|!)+""")

_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None}
)
_LOOKALIKES |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_CLOSING_QUOTE = re.compile(r'[^"]*"(?:[,;\t]|$)')
_OPENS_A_HEADING = {
    "phase",
    "group",
    "love",
    "rayleigh",
    "standard",
    "channel",
    "ch",
    "trace",
    "shear",
}


def tidy(text: str) -> str:
    """With plain signs, digits and spaces for those of word processors."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def join_quoted(lines: list[str]) -> list[str]:
    """With each quoted cell that runs over a few lines put on its last. The lines keep their numbers."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not COMMENT.match(line):
            last = next(
                (i for i in range(first + 1, min(first + 6, len(lines))) if '"' in lines[i]), first
            )
            if last > first and _CLOSING_QUOTE.match(lines[last]):
                lines[first : last + 1] = [""] * (last - first) + [
                    " ".join(lines[first : last + 1])
                ]
    return lines


def find_separator(lines: list[str]) -> str:
    """The separator under which the rows of numbers make most sense."""
    rows = [
        line.strip(" ") for line in lines[:: max(1, len(lines) // 200)] if not COMMENT.match(line)
    ]
    rows = [row[:2000] for row in rows if re.search("[0-9]", row)]
    rows = rows[len(rows) // 2 :]  # titles come first
    for separator in "\t;|":
        parted = [split(row, separator) for row in rows if separator in row.strip()]
        if len(parted) > len(rows) / 2 and not any(
            _holds_several(cell) for row in parted for cell in row
        ):
            return separator

    def share_of_numbers(separator: str) -> float:
        parted = [split(row, separator) for row in rows]
        return sum(
            sum(map(is_number, row)) / sum(map(bool, row))
            for row in parted
            if sum(map(bool, row)) > 1
        )

    return max((",", SPACES), key=share_of_numbers)


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.replace("\t", " ").strip() if separator == SPACES else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == SPACES else separator)
    return [cell.strip() for cell in cells]


def heading_splits(line: str) -> Iterator[list[str]]:
    """Ways to part a header, likeliest first. It need not share the separator of the rows."""
    for other in "\t;|":
        if other in line:
            yield split(line.strip().strip(other), other)
    yield re.split(r"\s{2,}", line.strip())
    headings: list[str] = []
    for word in split(line, SPACES):
        follows = (
            word.startswith(("(", "["))
            or (len(word) > 1 and is_unit(word))
            or word.lower() == "dev"
        )
        if headings and (follows or headings[-1].lower() in _OPENS_A_HEADING):
            headings[-1] += " " + word
        else:
            headings.append(word)
    yield headings
    yield split(line, SPACES)
    yield split(line, ",")


def _holds_several(cell: str) -> bool:
    parts = cell.split()
    return len(parts) > 1 and all(map(is_number, parts)) and not is_number(cell)
