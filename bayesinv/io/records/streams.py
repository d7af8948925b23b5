"""Long noise records, read a piece at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, some
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes, short_names
from bayesinv.io.records.formats import miniseed
from bayesinv.io.records.geometry import Geometry
from bayesinv.io.records.placing import to_metres
from bayesinv.io.records.reading import reader_for
from bayesinv.io.records.shot import NOWHERE, RawShot, Trace

_PIECE = 2**22  # bytes; a whole number of miniSEED blocks of any size
_APART = 1e6  # s between the shots of formats that keep no clock time, so that they share no window


def is_table(path: Path) -> bool:
    return reader_for(read_bytes(path)) is None if not miniseed.is_miniseed(_head(path)) else False


class NoiseFiles:
    """Iterates over traces, each with a station and a start. A long miniSEED channel comes as several.

    One instrument often serves many points. So where the geometry names a file, without its extension, or the
    file's folder, that is the station.
    """

    def __init__(self, files: list[Path], geometry: Geometry | None, notes: Notes) -> None:
        self._files, self._geometry, self._notes = files, geometry, notes
        self._headers: dict[str, Trace] = {}

    def __iter__(self) -> Iterator[Trace]:
        names, shots = short_names(self._files), 0
        for file, name in zip(self._files, names, strict=True):
            point = next(
                (
                    one
                    for one in (file.stem, file.parent.name)
                    if self._geometry and self._geometry.has(one)
                ),
                "",
            )
            for shot in self._shots(file, name):
                shots += 1
                one_point = len({trace.station or trace.channel for trace in shot.traces}) == 1
                for trace in shot.traces:
                    station = point * one_point or trace.station or str(trace.channel or file.stem)
                    start = trace.start if np.isfinite(trace.start) else shots * _APART
                    if not trace.sample_rate > 0:
                        raise InputError(
                            f"{name}: it gives no sample rate. Convert it to miniSEED or SAC."
                        )
                    self._headers.setdefault(station, replace(trace, samples=np.zeros(0)))
                    yield replace(trace, station=station, start=start)
        if not shots:
            raise InputError(
                f"{some(names, 3)}: no seismic records. Give miniSEED, SAC, SEG-Y or SEG-2, or a table of intensities."
            )

    def positions(self, stations: list[str]) -> np.ndarray:
        """From the headers, m; NaN where they give none."""
        traces = [replace(self._headers[station], source=NOWHERE) for station in stations]
        positions = np.array(
            [
                trace.receiver
                for trace in to_metres([RawShot("Noise", "", traces)], self._notes)[0].traces
            ]
        )
        return np.column_stack([positions[:, 0], np.nan_to_num(positions[:, 1:])])

    def _shots(self, file: Path, name: str) -> Iterator[RawShot]:
        if miniseed.is_miniseed(_head(file)):
            with file.open("rb") as opened:
                while piece := opened.read(_PIECE):
                    yield from miniseed.read_miniseed(piece, name, self._notes)
        elif reader := reader_for(data := read_bytes(file)):
            yield from reader(data, name, self._notes)
        else:
            self._notes.warn(name, "stray-file", "passed over: it is not a seismic record.")


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(256)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name and its permissions.") from None
