"""Writes records as SEG-Y files of revision 1."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.io.records.formats.segy_header import (
    BIG_ENDIAN,
    BinaryField,
    MeasurementSystem,
    SegySampleFormat,
    pack_binary_header,
)
from bayesinv.io.records.formats.su_writer import pack_traces

# The textual header is 40 card images of 80 characters in EBCDIC, the last two of them prescribed.
_CARD_COUNT = 40
_CARD_WIDTH = 80
_EBCDIC = "cp037"
_CLOSING_CARDS = ("SEG Y REV1", "END TEXTUAL HEADER")

# Codes of the binary header.
_REVISION_1 = 0x0100
_SORTED_AS_RECORDED = 1
_UPWARD_IS_POSITIVE = 2

# The relative error that rounding the sample interval to whole microseconds may make.
_INTERVAL_TOLERANCE = 1e-6


def write_segy(record: Record, path: str | Path, remarks: Sequence[str] = ()) -> None:
    """Write one shot as big-endian IEEE floats, with upward motion positive.

    `remarks` are lines for the textual header, which has room for 38 of 76 characters.
    """
    traces = pack_traces(record, BIG_ENDIAN, path)
    fields = {
        BinaryField.TRACES_PER_ENSEMBLE: len(traces),
        BinaryField.IMPULSE_POLARITY: _UPWARD_IS_POSITIVE,
    }
    write_traces(traces, record.sample_rate, path, remarks, fields)


def write_traces(
    traces: np.ndarray,
    sample_rate: float,
    path: str | Path,
    remarks: Sequence[str],
    fields: dict[BinaryField, int],
) -> None:
    """Write SEG-Y's file headers, followed by traces that are already packed.

    Parameters
    ----------
    traces
        From `pack_traces`, big-endian.
    sample_rate
        Hz.
    path
        The file to write.
    remarks
        Lines for the textual header.
    fields
        Values for the binary header, beyond those that every file gets.
    """
    check_interval(sample_rate, path)
    length = traces["samples"].shape[1]
    interval_us = round(1e6 / sample_rate)
    common_fields = {
        BinaryField.SAMPLE_INTERVAL: interval_us,
        BinaryField.ORIGINAL_SAMPLE_INTERVAL: interval_us,
        BinaryField.SAMPLES_PER_TRACE: length,
        BinaryField.ORIGINAL_SAMPLES_PER_TRACE: length,
        BinaryField.SAMPLE_FORMAT: SegySampleFormat.IEEE_FLOAT32,
        BinaryField.ENSEMBLE_FOLD: 1,
        BinaryField.TRACE_SORTING: _SORTED_AS_RECORDED,
        BinaryField.MEASUREMENT_SYSTEM: MeasurementSystem.METRES,
        BinaryField.REVISION: _REVISION_1,
        BinaryField.FIXED_LENGTH_TRACES: 1,
    }
    binary_header = pack_binary_header(common_fields | fields)
    Path(path).write_bytes(_textual_header(remarks) + binary_header + traces.tobytes())


def check_interval(sample_rate: float, name: object) -> None:
    """Refuse a rate whose interval is not whole microseconds: rounding would scale velocities."""
    interval_us = round(1e6 / sample_rate)
    if abs(interval_us * sample_rate / 1e6 - 1) > _INTERVAL_TOLERANCE:
        raise InputError(
            f"{name}: the headers hold the sample interval in whole microseconds, "
            f"which {sample_rate:g} Hz is not. Choose a rate such as 500, 1000 or 2000 Hz."
        )


def _textual_header(remarks: Sequence[str]) -> bytes:
    free_cards = _CARD_COUNT - len(_CLOSING_CARDS)
    lines = list(remarks)[:free_cards]
    lines += [""] * (free_cards - len(lines))
    lines += _CLOSING_CARDS
    cards = [f"C{number:2} {line}" for number, line in enumerate(lines, 1)]
    text = "".join(card[:_CARD_WIDTH].ljust(_CARD_WIDTH) for card in cards)
    return text.encode(_EBCDIC, "replace")
