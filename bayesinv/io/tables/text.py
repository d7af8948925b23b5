"""Text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CYRILLIC = "cp1251"
_CODE_PAGES = [
    _CYRILLIC,
    _WESTERN,
    "cp1250",  # Central European
    "cp1253",  # Greek
    "cp866",  # Cyrillic, under DOS
    "koi8_r",  # Cyrillic, under Unix
    "cp932",  # Japanese
    "gb18030",  # Chinese
    "cp949",  # Korean
]

# How much of a file's beginning is examined. More would cost time on every large file.
_UTF16_SAMPLE_BYTES = 2000
_CODE_PAGE_SAMPLE_BYTES = 100_000

# How much of a file's end is compared with its last line.
_TAIL_CHARACTERS = 20_000
_TAIL_LINES = 20
_MIN_TAIL_ROWS = 3  # With fewer rows of numbers than this, a short one shows nothing.

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_END_PADDING = "\x1a\x00"  # DOS ends a file with Ctrl-Z.
_ANY_SEPARATOR = re.compile(r"[\s;,]+")


def read_text(path: str | Path) -> str:
    """Read a text file in any encoding; see `decode`."""
    return decode(read_bytes(path, limits.TEXT_BYTES), str(path))


def decode(data: bytes, name: str) -> str:
    """Decode the bytes of the file `name`, whose encoding is told from them.

    Returns
    -------
    text
        With a line feed for every line end, and no byte-order mark.

    Raises
    ------
    InputError
        If the bytes are not text, are damaged, or are too many.
    """
    limits.TEXT_BYTES.check(len(data), name)
    encoding = _detect_encoding(data)
    # A code page is only a guess, so a byte that it lacks is no sign of damage.
    on_error = "strict" if encoding.startswith("utf") else "replace"
    try:
        text = data.decode(encoding, on_error)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}, byte {error.start}: the {encoding} text is damaged or cut short. "
            "Save it again."
        ) from None
    text = text.replace("\N{BYTE ORDER MARK}", "").rstrip(_END_PADDING)
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{name}: this is not text, or it is damaged. Save it as plain text.")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    limits.LINES.check(text.count("\n"), name)
    return text


class _RowLength(NamedTuple):
    """Orders rows by their number of cells, and then by the length of the last cell."""

    cells: int
    last_cell: int

    @classmethod
    def of(cls, row: list[str]) -> "_RowLength":
        return cls(len(row), len(row[-1]))


def warn_if_cut(text: str, name: str, notes: Notes) -> None:
    """Warn if the file seems to stop in the middle of its last line.

    A number cut in two is still a number, so parsing cannot show this. The sign is a last line
    that has no line end and is shorter than all the rows of numbers just above it.
    """
    # The first line of the tail is left out, since it may be partial or be the header.
    lines = text[-_TAIL_CHARACTERS:].split("\n")[1:]
    rows = [_ANY_SEPARATOR.split(line.strip()) for line in lines[-_TAIL_LINES:]]
    lengths = [_RowLength.of(row) for row in rows if len(row) > 1 and row[-1][-1:].isdigit()]
    if len(lengths) < _MIN_TAIL_ROWS:
        return
    ends_in_number = text[-1] in "0123456789.,+-"
    if ends_in_number and _RowLength.of(rows[-1]) < min(lengths[:-1]):
        message = "the last line is shorter than the others. Check that the file is whole."
        notes.warn(name, "cut-short", message)


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding

    # In UTF-16, every other byte of an ASCII character is zero.
    sample = data[:_UTF16_SAMPLE_BYTES]
    if _is_mostly_zero(sample[1::2]):
        return "utf-16-le"
    if _is_mostly_zero(sample[0::2]):
        return "utf-16-be"

    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _guess_code_page(data[:_CODE_PAGE_SAMPLE_BYTES])
    return "utf-8"


def _is_mostly_zero(data: bytes) -> bool:
    return data.count(0) > len(data) / 2


def _guess_code_page(data: bytes) -> str:
    is_binary = b"\0" in data
    # Accents and signs such as µ stand alone among ASCII; other scripts come in runs.
    has_other_script = re.search(rb"[\x80-\xff]{3}", data)
    if is_binary or not has_other_script:
        return _WESTERN

    from charset_normalizer import from_bytes

    lines_with_words = b"\n".join(line for line in data.splitlines() if not line.isascii())
    best = from_bytes(lines_with_words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _CYRILLIC
