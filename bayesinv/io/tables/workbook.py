"""The cells of an Excel workbook."""

import io
import re
import zipfile

from bayesinv.core.messages import InputError
from bayesinv.io import limits

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = re.compile(
    rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["'][^<>/]*>"""
)  # not the empty <c r="A1"/>


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_sheets(data: bytes, name: str) -> dict[str, list[list[str]]]:
    """The rows of each sheet, as text. Formulas give their saved values and are not run."""
    from python_calamine import CalamineWorkbook

    limits.UNPACKED_BYTES.check(len(data), name)
    try:
        if data.startswith(_ZIP):
            _check_size(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust is not an Exception
        raise InputError(
            f"{name}: the workbook is damaged, cut short or locked ({error}). Save it again, or as CSV."
        ) from None
    return {
        title: [[_text(cell) for cell in row] for row in rows] for title, rows in sheets.items()
    }


def _text(cell: object) -> str:
    # The exponent keeps a true number such as 1.125 from being taken for grouped thousands.
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.16e}"
    return str(cell)


def _check_size(data: bytes, name: str) -> None:
    """The reader fills the whole rectangle up to the last cell, so one far cell can take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{name}: this archive is not an .xlsx workbook. Unpack it, or save it as CSV."
            )
        cells = 0
        for member in archive.infolist():
            with archive.open(member) as stream:
                content = stream.read(member.file_size)
            rows, last = 0, b""
            for found in _CELL.finditer(content):
                if letters := found[1].upper():
                    rows = max(rows, int(found[2]))
                    last = letters if (len(letters), letters) > (len(last), last) else last
            cells += rows * sum(
                (letter - 64) * 26**place for place, letter in enumerate(last[::-1][:8])
            )
            limits.CELLS.check(cells, name)
