"""Text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp1251",
    "cp1252",
    "cp1250",
    "cp1253",
    "cp866",
    "koi8_r",
    "cp932",
    "gb18030",
    "cp949",
]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: str | Path) -> str:
    """A file's text, with "\\n" for every line end and no byte-order mark."""
    return decode(read_bytes(path, limits.TEXT_BYTES), str(path))


def decode(data: bytes, name: str) -> str:
    limits.TEXT_BYTES.check(len(data), name)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "strict" if encoding.startswith("utf") else "replace")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}, byte {error.start}: the {encoding} text is damaged or cut short. Save it again."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")  # DOS ends a file with Ctrl-Z
    if _CONTROL.search(text):
        raise InputError(f"{name}: this is not text, or it is damaged. Save it as plain text.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.LINES.check(text.count("\n"), name)
    return text


def warn_if_cut(text: str, name: str, notes: Notes) -> None:
    """A number cut in two is still a number. The sign is a short last line with no line end."""
    lines = [re.split(r"[\s;,]+", line.strip()) for line in text[-20_000:].split("\n")[1:][-20:]]
    sizes = [
        (len(cells), len(cells[-1]))
        for cells in lines
        if len(cells) > 1 and cells[-1][-1:].isdigit()
    ]
    if (
        len(sizes) > 2
        and text[-1] in "0123456789.,+-"
        and (len(lines[-1]), len(lines[-1][-1])) < min(sizes[:-1])
    ):
        notes.warn(
            name,
            "cut-short",
            "the last line is shorter than the others. Check that the file is whole.",
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data[:100_000])
    return "utf-8"


def _code_page(data: bytes) -> str:
    # Accents and signs such as µ stand alone among ASCII; other scripts come in runs.
    if b"\0" in data or not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in data.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1251"
