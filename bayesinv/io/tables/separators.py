"""From lines of text to cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator

from bayesinv.io.tables.headings import is_unit
from bayesinv.io.tables.numbers import is_number

SPACES = " "  # As a separator, this stands for any run of spaces and tabs.
SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
# These never occur inside a number, as commas and spaces can, so they are tried first.
_CLEAR_SEPARATORS = ("\t", ";", "|")

# The mark that opens a comment. A spreadsheet's error values, such as #N/A, are cells.
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|DIV|VALUE|NUM|REF|NAME)|%|//|!)+""")

# The separator is judged on about this many lines, spread through the file, and on this much of
# each. More would cost time on large files.
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2000

# A quote that does not close within this many further lines is taken for a stray one.
_MAX_CONTINUATION_LINES = 5
_OPENING_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_CLOSING_QUOTE = re.compile(r'[^"]*"(?:[,;\t]|$)')

_FULL_WIDTH_ASCII = range(0xFF01, 0xFF5F)  # the East Asian forms of ! to ~
_FULL_WIDTH_OFFSET = 0xFEE0  # from an ASCII character's code to that of its full-width form
_TO_ASCII = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{ZERO WIDTH SPACE}": None,
    }
)
_TO_ASCII |= {code: chr(code - _FULL_WIDTH_OFFSET) for code in _FULL_WIDTH_ASCII}

# In a header that is separated by spaces, the word after one of these is in the same heading.
_QUALIFIERS = {"phase", "group", "love", "rayleigh", "standard", "channel", "ch", "trace", "shear"}


def replace_lookalikes(text: str) -> str:
    """Put ASCII signs, digits and spaces in place of those of word processors."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def join_quoted(lines: list[str]) -> list[str]:
    """Join the lines of each quoted cell that runs over a few, as a wrapped heading does.

    The joined text takes the place of its last line and the others are left empty, so that every
    line keeps its number.
    """
    lines = list(lines)
    for first in range(len(lines)):
        if not _leaves_quote_open(lines[first]):
            continue
        last = _closing_line(lines, first)
        if last is not None:
            lines[last] = " ".join(lines[first : last + 1])
            lines[first:last] = [""] * (last - first)
    return lines


def find_separator(lines: list[str]) -> str:
    """Choose the separator under which the rows of numbers make most sense.

    Returns
    -------
    separator
        A key of `SEPARATOR_NAMES`.
    """
    sample = _sample_data_lines(lines)
    for separator in _CLEAR_SEPARATORS:
        if _separates_most(sample, separator):
            return separator
    return SPACES if _numeric_score(sample, SPACES) > _numeric_score(sample, ",") else ","


def split_cells(line: str, separator: str) -> list[str]:
    """Cut a line into cells, without their quotes or the spaces around them."""
    if '"' in line:
        cells = _split_quoted(line, separator)
    elif separator == SPACES:
        cells = line.split()
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def header_candidates(line: str) -> Iterator[list[str]]:
    """Give the ways to cut a header into headings, likeliest first.

    A header that was typed by hand need not share the separator of its rows.
    """
    for separator in _CLEAR_SEPARATORS:
        if separator in line:
            yield split_cells(line.strip().strip(separator), separator)
    yield re.split(r"\s{2,}", line.strip())
    words = split_cells(line, SPACES)
    yield _group_into_headings(words)
    yield words
    yield split_cells(line, ",")


def _leaves_quote_open(line: str) -> bool:
    has_unpaired_quote = line.count('"') % 2 == 1
    return has_unpaired_quote and bool(_OPENING_QUOTE.search(line)) and not COMMENT.match(line)


def _closing_line(lines: list[str], first: int) -> int | None:
    """The index of the line that closes the quote opened on line `first`, if one does."""
    following = lines[first + 1 : first + 1 + _MAX_CONTINUATION_LINES]
    for index, line in enumerate(following, first + 1):
        if '"' in line:
            return index if _CLOSING_QUOTE.match(line) else None
    return None


def _sample_data_lines(lines: list[str]) -> list[str]:
    """Some lines that hold digits, from the later half of the file, since titles come first."""
    step = max(1, len(lines) // _SAMPLE_LINES)
    sample = [
        line.strip(" ")[:_SAMPLE_CHARACTERS]
        for line in lines[::step]
        if not COMMENT.match(line) and re.search("[0-9]", line)
    ]
    return sample[len(sample) // 2 :]


def _separates_most(lines: list[str], separator: str) -> bool:
    """Whether most lines hold the separator, and it leaves no two numbers in one cell."""
    rows = [split_cells(line, separator) for line in lines if separator in line.strip()]
    if len(rows) <= len(lines) / 2:
        return False
    return not any(_holds_several_numbers(cell) for row in rows for cell in row)


def _holds_several_numbers(cell: str) -> bool:
    """True of "12 34", but not of "1 250", whose space groups thousands."""
    parts = cell.split()
    return len(parts) > 1 and all(map(is_number, parts)) and not is_number(cell)


def _numeric_score(lines: list[str], separator: str) -> float:
    """The share of filled cells that are numbers, summed over the lines that the separator cuts."""
    shares = []
    for line in lines:
        filled = [cell for cell in split_cells(line, separator) if cell]
        if len(filled) > 1:
            shares.append(sum(map(is_number, filled)) / len(filled))
    return sum(shares)


def _split_quoted(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _group_into_headings(words: list[str]) -> list[str]:
    """Join the words that make one heading, as in "Phase velocity [m/s]" or "Std dev"."""
    headings: list[str] = []
    for word in words:
        if headings and _continues_heading(headings[-1], word):
            headings[-1] += " " + word
        else:
            headings.append(word)
    return headings


def _continues_heading(heading: str, word: str) -> bool:
    # A single letter, such as s, is more likely a column's symbol than a unit.
    gives_unit = word.startswith(("(", "[")) or (len(word) > 1 and is_unit(word))
    return gives_unit or word.lower() == "dev" or heading.lower() in _QUALIFIERS
