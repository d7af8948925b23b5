"""Relative noise intensities, and their table: a row for each station and frequency."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, counted, some
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables.table import ParsedTable, parse_table

_WORDS = {
    "station": ("station stn sta name point", ""),
    "x": ("x east easting distance position chainage", ""),
    "y": ("y north northing", ""),
    "z": ("z elevation elev height altitude", ""),
    "frequency": ("frequency freq f", ""),
    "wavelength": ("wavelength lambda", ""),
    "intensity": ("intensity", "sigma error sd std corrected"),
    "sigma": ("sigma error sd std", ""),
}
_DIMENSIONS = {"frequency": "frequency"} | dict.fromkeys(("x", "y", "z", "wavelength"), "length")
_OURS = "depth relief corrected reference"
_COLUMNS = "Give the columns station,x,elevation,frequency,intensity,sigma, or wavelength in place of frequency."
_ASSUMED_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Intensities:
    """Each band has a frequency in Hz, a wavelength in m, or both.

    value: vertical power over the reference station's, shape (band, station); NaN where there is none.
    error: the standard deviation of its logarithm.
    """

    stations: list[str]
    frequency: np.ndarray | None
    wavelength: np.ndarray | None
    value: np.ndarray
    error: np.ndarray
    reference: str | None

    def select(
        self, bands: np.ndarray | slice = slice(None), stations: np.ndarray | slice = slice(None)
    ) -> "Intensities":
        return replace(
            self,
            stations=np.array(self.stations)[stations].tolist(),
            frequency=None if self.frequency is None else self.frequency[bands],
            wavelength=None if self.wavelength is None else self.wavelength[bands],
            value=self.value[bands][:, stations],
            error=self.error[bands][:, stations],
        )


def read_intensities(path: Path, notes: Notes) -> tuple[Intensities, np.ndarray]:
    """Also the stations' x, y and z in m, NaN if the table has no x. The reference is 1 throughout."""
    table = parse_table(read_bytes(path, limits.TEXT_BYTES), path.name, notes)
    places = {key: j for key, words in _WORDS.items() if (j := table.find(*words)) is not None}
    for needed in (("intensity",), ("frequency", "wavelength"), ("station", "x")):
        if not set(needed) & set(places):
            raise InputError(
                f"{table.name}: not a seismic record, and no column is headed {needed[0]}. {_COLUMNS}"
            )
    others = [
        one.text
        for j, one in enumerate(table.headings)
        if j not in places.values() and not one.has(_OURS)
    ]
    if unused := [repr(text) for text in others if text]:
        notes.warn(table.name, "unused-column", f"did not use {some(unused)}.")
    columns = {key: _numbers(table, key, j) for key, j in places.items() if key != "station"}
    if "frequency" in columns and "wavelength" in columns and np.isnan(columns["wavelength"]).any():
        del columns["wavelength"]
    for key, values in columns.items():
        table.require(
            np.isfinite(values) | (key in ("intensity", "sigma")),
            f"{key} is missing. Give it in every row.",
        )
        table.require(
            ~(values <= 0) | (key in ("x", "y", "z")),
            f"{key} is not positive. Give a ratio, and not decibels.",
        )

    labels = (
        table.columns[places["station"]]
        if "station" in places
        else [f"{x:.10g}" for x in columns["x"]]
    )
    table.require(
        np.array(labels) != "",
        "the station has no name. Name it in every row, or remove that column.",
    )
    names, first, station = np.unique(np.array(labels, str), return_index=True, return_inverse=True)
    _, tops, band = np.unique(
        columns["frequency" if "frequency" in columns else "wavelength"], True, True
    )
    limits.POINTS.check(len(tops) * len(names), table.name)
    once = np.isin(
        np.arange(len(band)), np.unique(band * len(names) + station, return_index=True)[1]
    )
    table.require(once, "this station and frequency are listed twice. Keep one of the rows.")
    rows = np.column_stack(
        [columns.get(key, np.full(len(band), np.nan if key == "x" else 0)) for key in "xyz"]
    )
    moved = np.nan_to_num(rows - rows[first][station]).any(axis=1)
    table.require(
        ~moved, "the station has another position in an earlier row. Give each point its own name."
    )

    value, error = np.full((2, len(tops), len(names)), np.nan)
    value[band, station] = columns["intensity"]
    error[band, station] = columns.get("sigma", np.nan) / columns["intensity"]
    if (assumed := np.isnan(error) & np.isfinite(value)).any():
        notes.warn(
            table.name,
            "assumed-errors",
            f"{counted(assumed.sum(), 'row')} without a sigma got 10 %.",
        )
    if sparse := names[np.bincount(station) < np.median(np.bincount(station)) / 2].tolist():
        message = f"{some(sparse)} has far fewer rows than the other stations. Is it misspelt, or a row of totals?"
        notes.warn(table.name, "sparse-station", message)
    if "x" in columns and "z" not in columns:
        notes.say(
            table.name,
            "no-elevations",
            "it has no elevations; unless --geometry gives them, the ground is flat.",
        )
    notes.say(
        table.name,
        "read",
        f"{table.form}, {counted(len(names), 'station')} and {counted(len(tops), 'band')}.",
    )
    ones = names[(value == 1).all(axis=0)].tolist()
    frequency, wavelength = (
        columns[key][tops] if key in columns else None for key in ("frequency", "wavelength")
    )
    error = np.where(assumed, _ASSUMED_ERROR, error)
    return Intensities(
        names.tolist(), frequency, wavelength, value, error, ones[0] if len(ones) == 1 else None
    ), rows[first]


def _numbers(table: ParsedTable, key: str, column: int) -> np.ndarray:
    heading = table.headings[column]
    if key not in _DIMENSIONS and (heading.unit or heading.has("db %")):
        raise InputError(
            f"{table.name}, column {heading.text!r}: give a plain ratio of powers, with no unit."
        )
    return table.numbers(column) * (
        table.scale(heading, _DIMENSIONS[key]) if key in _DIMENSIONS else 1.0
    )
