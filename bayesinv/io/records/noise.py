"""Ambient noise: a record of it, which needs no geometry, or a table of its spectrum."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice, some
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.records.formats.trace_table import read_trace_table
from bayesinv.io.records.reading import reader_for
from bayesinv.io.records.shot import NotRecordsError, Trace
from bayesinv.io.tables.table import ParsedTable, parse_table
from bayesinv.io.tables.writer import write_table

_FREQUENCY = "frequency freq f частота"
_COLUMNS = "Give the columns frequency,vertical[,horizontal], as acceleration in m/s²/√Hz, or with (dB) in the heading."
_SI = re.compile(r"m\s*/\s*s\s*\^?[2²]\s*\)?\s*/\s*(√\s*hz|(sqrt|root|rt)\W*hz)")


class NoiseSpectrum(NamedTuple):
    """Amplitude spectral densities of acceleration, m/s²/√Hz, at rising frequencies in Hz."""

    frequency: np.ndarray
    vertical: np.ndarray
    horizontal: np.ndarray


def read_noise(path: str | Path) -> tuple[NoiseSpectrum | list[Trace], list[Notice]]:
    """The spectrum in a table that has a column of frequency, or else every trace in the file."""
    data, name, notes = read_bytes(path), Path(path).name, Notes()
    if reader := reader_for(data):
        shots = reader(data, name, notes)
    elif (table := parse_table(data, name, notes)).find(_FREQUENCY) is not None:
        return _spectrum(table, notes), notes.notices()
    else:
        try:
            shots = read_trace_table(data, name, notes := Notes(), None)
        except NotRecordsError:
            raise InputError(
                f"{name}: neither a seismic record with its times nor a spectrum. {_COLUMNS}"
            ) from None
    return [trace for shot in shots for trace in shot.traces], notes.notices()


def write_noise(spectrum: NoiseSpectrum, path: str | Path) -> None:
    names = ("frequency (Hz)", "vertical (m/s^2/sqrt Hz)", "horizontal (m/s^2/sqrt Hz)")
    write_table(path, dict(zip(names, spectrum, strict=True)))


def _spectrum(table: ParsedTable, notes: Notes) -> NoiseSpectrum:
    across, upright, level = (
        table.find(_FREQUENCY),
        table.find("vertical"),
        table.find("horizontal"),
    )
    if across is None or upright is None:
        raise InputError(f"{table.name}: no column is headed vertical. {_COLUMNS}")
    if unused := [
        repr(h.text)
        for j, h in enumerate(table.headings)
        if j not in (across, upright, level) and h.text
    ]:
        notes.warn(table.name, "unused-column", f"did not use {some(unused)}.")
    frequency = table.numbers(across) * table.scale(table.headings[across], "frequency")
    table.require(
        np.isfinite(frequency) & (frequency > 0),
        "the frequency is not a positive number. Give one, in Hz.",
    )
    _, order = np.unique(frequency, return_index=True)
    table.require(
        np.isin(np.arange(len(frequency)), order),
        "the frequency is listed twice. Keep one of the rows.",
    )
    vertical, horizontal = (
        _density(table, j)[order] for j in (upright, upright if level is None else level)
    )
    alike = ", taken for horizontal motion too" if level is None else ""
    notes.say(
        table.name, "read", f"{table.form}, a noise spectrum at {len(order)} frequencies{alike}."
    )
    return NoiseSpectrum(frequency[order], vertical, horizontal)


def _density(table: ParsedTable, column: int) -> np.ndarray:
    heading, values = table.headings[column], table.numbers(column)
    in_decibels = heading.has("db")
    plain = heading.unit is None and set(heading.words) <= {
        "vertical",
        "horizontal",
        "noise",
        "acceleration",
    }
    if heading.has("velocity displacement") or not (in_decibels or plain or _is_si(heading.text)):
        raise InputError(
            f"{table.name}, column {heading.text!r}: the unit is not understood. {_COLUMNS}"
        )
    with np.errstate(over="ignore"):
        density = 10 ** (values / 20) if in_decibels else values
    table.require(
        (density > 0) & (density < 1),
        f"{heading.text!r} is not a level of ground noise. {_COLUMNS}",
    )
    return density


def _is_si(heading: str) -> bool:
    found = _SI.search(heading.casefold())
    return bool(found and not heading[: found.start()][-1:].isalpha())  # as µm/s² would be
