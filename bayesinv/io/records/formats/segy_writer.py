"""Records as SEG-Y files of revision 1."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.io.records.formats.su_writer import packed

_CARDS, _CARD_WIDTH = 40, 80


def write_segy(record: Record, path: str | Path, remarks: Sequence[str] = ()) -> None:
    """Write big-endian IEEE floats, with upward motion positive. `remarks` are lines of the text header."""
    fields = {3213: len(record.traces), 3257: 2}  # one ensemble; upward motion is positive
    write_traces(packed(record, ">", path), record.sample_rate, path, remarks, fields)


def write_traces(
    traces: np.ndarray,
    sample_rate: float,
    path: str | Path,
    remarks: Sequence[str],
    fields: dict[int, int],
) -> None:
    """`traces` are packed big-endian. `fields` are further 16-bit values of the file header, by their first byte."""
    check_interval(sample_rate, path)
    length, interval = traces["samples"].shape[1], round(1e6 / sample_rate)
    binary = bytearray(400)
    for first_byte, value in {
        3217: interval,
        3219: interval,
        3221: length,
        3223: length,
        3225: 5,  # IEEE floats
        3227: 1,  # fold
        3229: 1,  # in the order recorded
        3255: 1,  # metres
        3501: 0x0100,  # revision 1.0
        3503: 1,  # all traces have one length
        **fields,
    }.items():
        struct.pack_into(">h", binary, first_byte - 3201, value)
    lines = [*[*remarks, *[""] * _CARDS][: _CARDS - 2], "SEG Y REV1", "END TEXTUAL HEADER"]
    text = "".join(
        f"C{number:2} {line}"[:_CARD_WIDTH].ljust(_CARD_WIDTH)
        for number, line in enumerate(lines, 1)
    )
    Path(path).write_bytes(text.encode("cp037", "replace") + binary + traces.tobytes())


def check_interval(sample_rate: float, name: object) -> None:
    """A rounded interval would scale every velocity."""
    if abs(round(1e6 / sample_rate) * sample_rate / 1e6 - 1) > 1e-6:
        raise InputError(
            f"{name}: the headers hold the sample interval in whole microseconds, which {sample_rate:g} Hz is not. "
            "Choose a rate such as 500, 1000 or 2000 Hz."
        )
