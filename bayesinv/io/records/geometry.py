"""A table of receiver positions: station,x[,y[,z]]."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, counted, some
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables.table import ParsedTable, parse_table

_STATION = "station stn sta name id channel ch chan receiver geophone sensor trace no number point"
_AXES = (
    "x east easting e distance position chainage",
    "y north northing n",
    "z elevation elev height altitude",
)
_SOURCE = ("source", "shot", "src")


@dataclass(frozen=True)
class Geometry:
    """Positions in m, shape (station, 3). `stations` is None if the rows are not named."""

    name: str
    stations: list[str] | None
    positions: np.ndarray
    source: np.ndarray | None

    def has(self, station: str) -> bool:
        return _parts(station) in map(_parts, self.stations or [])

    def by_name(self, stations: list[str], shot: str) -> np.ndarray:
        """For stations such as NET.STA.LOC; the table may leave out the network and the location."""
        rows = {_parts(label): row for row, label in enumerate(self.stations or [])}
        digits = {
            (label,): rows[key] for key in rows if len(key) == 1 and (label := key[0]).isdigit()
        }

        def row_of(station: str) -> int:
            parts = _parts(station)
            runs = [
                parts[i : i + size]
                for size in range(len(parts), 0, -1)
                for i in range(len(parts) - size + 1)
            ]
            number = (str(_number(station)),)
            return next((rows[run] for run in runs if run in rows), digits.get(number, -1))

        found = {station: row_of(station) for station in stations}
        taken = [row for row in found.values() if row >= 0]
        if not taken or len(set(taken)) < len(taken):
            raise InputError(
                f"{self.name}: its rows do not name the stations of {shot} one by one. "
                f"Give a column 'station' with {some(list(found), 3)}."
            )
        return self._rows([found[station] for station in stations])

    def by_number(
        self, channels: list[int], places: np.ndarray, shot: str, notes: Notes
    ) -> np.ndarray:
        """By channel number, or else in order. `places` counts the receivers of the channels from 0."""
        numbers = [_number(station) for station in self.stations or []]
        rows = {number: row for row, number in enumerate(numbers)}
        is_numbered = bool(numbers) and None not in rows and len(rows) == len(numbers)
        if is_numbered and set(channels) <= set(rows):
            return self._rows([rows[channel] for channel in channels])
        distinct, ranks = np.unique(places, return_inverse=True)
        if len(distinct) == len(self.positions):
            order = np.argsort(np.array(numbers)) if is_numbered else np.arange(len(distinct))
            how = "in the order of their numbers" if is_numbered else "in the order of its rows"
            notes.say(
                self.name, "geometry-order", f"its stations were given to the receivers {how}."
            )
            return self.positions[order[ranks]]
        if is_numbered and set(rows) <= set(channels) and len(distinct) == len(channels):
            return self._rows([rows.get(channel, -1) for channel in channels])
        raise InputError(
            f"{self.name}: {counted(len(self.positions), 'station')} for the {len(distinct)} "
            f"receivers of {shot}. "
            "Give one row for each, with the channel's number as its station."
        )

    def _rows(self, rows: list[int]) -> np.ndarray:
        """NaN for the row -1."""
        return np.vstack([self.positions, np.full(3, np.nan)])[rows]


def read_geometry(path: str | Path, notes: Notes) -> Geometry:
    """A row whose station is "source" places the source."""
    name = Path(path).name
    table = parse_table(read_bytes(path, limits.TEXT_BYTES), name, notes)
    limits.TRACES.check(len(table.lines), name)
    station, axes = _columns(table, notes)
    positions = np.zeros((len(table.lines), 3))
    headings = [table.headings[j] for j in axes.values()]
    shared_unit = table.scale(
        next((heading for heading in headings if heading.unit), headings[0]), "length"
    )
    for axis, j in axes.items():
        positions[:, axis] = table.numbers(j) * table.headings[j].scale("length", name, shared_unit)
    labels = [] if station is None else list(table.columns[station])
    is_source = np.array(
        [label.casefold() in _SOURCE for label in labels] or [False] * len(positions)
    )
    known = np.isfinite(positions).all(axis=1) | (is_source & np.isfinite(positions[:, 0]))
    table.require(known, "a coordinate is missing. Give every station the same number of them.")
    first_rows = {_parts(label): row for row, label in reversed(list(enumerate(labels)))}
    table.require(
        np.array(
            [first_rows[_parts(label)] == row and bool(label) for row, label in enumerate(labels)],
            bool,
        ),
        "the station is missing or listed twice. Give each receiver one row.",
    )
    if is_source.sum() > 1 or is_source.all():
        raise InputError(
            f"{name}: it should list the receivers, and at most one source. Correct the stations."
        )
    used = ", ".join(
        f"{'xyz'[axis]} from {table.headings[j].text or f'column {j + 1}'}"
        for axis, j in axes.items()
    )
    notes.say(name, "read", f"{table.form}, {counted(int((~is_source).sum()), 'station')}; {used}.")
    return Geometry(
        name,
        stations=[label for label, skip in zip(labels, is_source, strict=False) if not skip]
        or None,
        positions=positions[~is_source],
        source=positions[is_source][0] if is_source.any() else None,
    )


def _columns(table: ParsedTable, notes: Notes) -> tuple[int | None, dict[int, int]]:
    """The column of the stations, and that of each axis."""
    remedy = "Give the columns station,x[,y[,z]], in m, under that header."
    if any(heading.has("lat latitude lon long longitude") for heading in table.headings):
        if table.find(_AXES[0]) is None:
            raise InputError(f"{table.name}: the positions are in degrees. {remedy}")
    elif not table.has_header or not any(
        heading.has(" ".join(_AXES)) for heading in table.headings
    ):
        counts = table.is_numeric(0) and not all(cell.isdigit() for cell in table.columns[0])
        if table.has_header and any(heading.unit for heading in table.headings[:1]):
            counts = True
        if counts or not 2 <= len(table.columns) <= 4:
            raise InputError(
                f"{table.name}: no header names the columns, and they are not station,x,y,z. {remedy}"
            )
        if table.is_numeric(0) and (abs(np.diff(np.sort(table.numbers(0)))) != 1).mean() > 0.5:
            raise InputError(f"{table.name}: column 1 may be stations or positions. {remedy}")
        return 0, {axis: axis + 1 for axis in range(len(table.columns) - 1)}
    axes = {
        axis: j
        for axis, words in enumerate(_AXES)
        if (j := table.find(words, "source shot")) is not None
    }
    if 0 not in axes:
        raise InputError(f"{table.name}: no column is headed x. {remedy}")
    others = [j for j in range(len(table.columns)) if j not in axes.values()]
    station = next(
        (j for word in _STATION.split() for j in others if table.headings[j].has(word)), None
    )
    if unused := [
        repr(table.headings[j].text) for j in others if j != station and table.headings[j].text
    ]:
        notes.warn(table.name, "unused-column", f"did not use {some(unused)}.")
    return station, axes


def _parts(label: str) -> tuple[str, ...]:
    return tuple(part.lstrip("0") or "0" for part in re.findall(r"[^\W_]+", label.casefold()))


def _number(label: str) -> int | None:
    """The one number in a label such as 7, 7.0 or G07."""
    digits = re.findall(r"[0-9]{1,9}", re.sub(r"(?<=[0-9])[.,]0+$", "", label))
    return int(digits[0]) if len(digits) == 1 else None
