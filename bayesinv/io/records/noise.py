"""Ambient noise: a record of it, which needs no geometry, or a table of its spectrum."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice, abridged_list
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.records.formats.trace_table import read_trace_table
from bayesinv.io.records.reading import reader_for
from bayesinv.io.records.shot import NotRecordsError, Trace
from bayesinv.io.tables.headings import Heading
from bayesinv.io.tables.table import ParsedTable, parse_table
from bayesinv.io.tables.writer import write_table

_FREQUENCY_WORDS = "frequency freq f частота"
# A heading of only these words names no unit, and so is taken as SI.
_UNITLESS_WORDS = {"vertical", "horizontal", "noise", "acceleration"}
# The spellings of m/s²/√Hz, in lower case.
_SI_DENSITY_UNIT = re.compile(r"m\s*/\s*s\s*\^?[2²]\s*\)?\s*/\s*(√\s*hz|(sqrt|root|rt)\W*hz)")
# Ground noise is far below this, so a value that reaches it is in another unit.
_MAX_DENSITY = 1.0  # m/s²/√Hz

_COLUMNS_REMEDY = (
    "Give the columns frequency,vertical[,horizontal], as acceleration in m/s²/√Hz, "
    "or with (dB) in the heading."
)


class NoiseSpectrum(NamedTuple):
    """The spectrum of ambient ground motion.

    Attributes
    ----------
    frequency
        Hz, rising.
    vertical, horizontal
        The amplitude spectral density of acceleration at each frequency, m/s²/√Hz.
    """

    frequency: np.ndarray
    vertical: np.ndarray
    horizontal: np.ndarray


def read_noise(path: str | Path) -> tuple[NoiseSpectrum | list[Trace], list[Notice]]:
    """Read a file of ambient noise.

    Returns
    -------
    noise
        The spectrum, if the file is a table with a column of frequency; or else all its traces.
    notices
        How the file was understood.
    """
    data = read_bytes(path)
    name = Path(path).name
    notes = Notes()
    reader = reader_for(data)
    if reader is not None:
        shots = reader(data, name, notes)
    else:
        table_notes = Notes()
        table = parse_table(data, name, table_notes)
        frequency_column = table.find(_FREQUENCY_WORDS)
        if frequency_column is not None:
            spectrum = _read_spectrum(table, frequency_column, table_notes)
            return spectrum, table_notes.notices()
        try:
            shots = read_trace_table(data, name, notes, sample_rate=None)
        except NotRecordsError:
            raise InputError(
                f"{name}: neither a seismic record with its times nor a spectrum. {_COLUMNS_REMEDY}"
            ) from None
    traces = [trace for shot in shots for trace in shot.traces]
    return traces, notes.notices()


def write_noise(spectrum: NoiseSpectrum, path: str | Path) -> None:
    """Write the spectrum as a table that `read_noise` reads back."""
    columns = {
        "frequency (Hz)": spectrum.frequency,
        "vertical (m/s^2/sqrt Hz)": spectrum.vertical,
        "horizontal (m/s^2/sqrt Hz)": spectrum.horizontal,
    }
    write_table(path, columns)


def _read_spectrum(table: ParsedTable, frequency_column: int, notes: Notes) -> NoiseSpectrum:
    vertical_column = table.find("vertical")
    horizontal_column = table.find("horizontal")
    if vertical_column is None:
        raise InputError(f"{table.name}: no column is headed vertical. {_COLUMNS_REMEDY}")
    used = (frequency_column, vertical_column, horizontal_column)
    unused = [
        repr(heading.text)
        for column, heading in enumerate(table.headings)
        if column not in used and heading.text
    ]
    if unused:
        notes.warn(table.name, "unused-column", f"did not use {abridged_list(unused)}.")

    frequency = _read_frequency(table, frequency_column)
    description = f"{table.form}, a noise spectrum at {len(frequency)} frequencies"
    if horizontal_column is None:
        horizontal_column = vertical_column
        description += ", taken for horizontal motion too"
    vertical = _read_density(table, vertical_column)
    horizontal = _read_density(table, horizontal_column)
    notes.inform(table.name, "read", f"{description}.")
    order = np.argsort(frequency)
    return NoiseSpectrum(frequency[order], vertical[order], horizontal[order])


def _read_frequency(table: ParsedTable, column: int) -> np.ndarray:
    """Return the column in Hz, checked to be positive and free of repeats."""
    frequency = table.numbers(column) * table.scale(table.headings[column], "frequency")
    is_positive = np.isfinite(frequency) & (frequency > 0)
    table.require(is_positive, "the frequency is not a positive number. Give one, in Hz.")
    _, first_rows = np.unique(frequency, return_index=True)
    is_first = np.isin(np.arange(len(frequency)), first_rows)
    table.require(is_first, "the frequency is listed twice. Keep one of the rows.")
    return frequency


def _read_density(table: ParsedTable, column: int) -> np.ndarray:
    """Return the column in m/s²/√Hz. A level L in decibels is the density 10^(L / 20)."""
    heading = table.headings[column]
    density = table.numbers(column)
    in_decibels = heading.has("db")
    if heading.has("velocity displacement") or not (in_decibels or _is_si(heading)):
        raise InputError(
            f"{table.name}, column {heading.text!r}: the unit is not understood. {_COLUMNS_REMEDY}"
        )
    if in_decibels:
        with np.errstate(over="ignore"):
            density = 10 ** (density / 20)
    is_plausible = (density > 0) & (density < _MAX_DENSITY)
    complaint = f"{heading.text!r} is not a level of ground noise. {_COLUMNS_REMEDY}"
    table.require(is_plausible, complaint)
    return density


def _is_si(heading: Heading) -> bool:
    """Return whether the heading names m/s²/√Hz or no unit at all."""
    if heading.unit is None and set(heading.words) <= _UNITLESS_WORDS:
        return True
    unit = _SI_DENSITY_UNIT.search(heading.text.casefold())
    if unit is None:
        return False
    before_unit = heading.text[: unit.start()]
    has_prefix = before_unit[-1:].isalpha()  # As in µm/s².
    return not has_prefix
