"""Long noise records, read a piece at a time so that they need not fit in memory."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, abridged_list
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes, short_names
from bayesinv.io.records.formats import miniseed
from bayesinv.io.records.geometry import Geometry
from bayesinv.io.records.placing import to_metres
from bayesinv.io.records.reading import reader_for
from bayesinv.io.records.shot import NOWHERE, RawShot, Trace

# How much miniSEED is decoded at once. A power of 2 is a whole number of records of any length.
_CHUNK_BYTES = 2**22  # bytes
# Enough of a file's start to recognise miniSEED.
_PROBE_BYTES = 256
# Shots in formats that keep no clock time are set this far apart, so that they share no window.
_UNDATED_SHOT_INTERVAL = 1e6  # s


def is_table(path: Path) -> bool:
    """Return whether the file is in no seismic format, and so can only be a table."""
    return not _is_miniseed_file(path) and reader_for(read_bytes(path)) is None


class NoiseFiles:
    """The traces in a set of files, each with a station and a start time.

    Each iteration reads the files again. A long miniSEED channel comes as several traces.

    Parameters
    ----------
    files
        Those that are not seismic records are passed over with a warning.
    geometry
        One instrument often serves many points. So where this table names a file, without its
        extension, or the file's folder, that name is the station.
    notes
        Collects the warnings.
    """

    def __init__(self, files: list[Path], geometry: Geometry | None, notes: Notes) -> None:
        self._files = files
        self._geometry = geometry
        self._notes = notes
        # The first trace of each station, without its samples.
        self._headers: dict[str, Trace] = {}

    def __iter__(self) -> Iterator[Trace]:
        names = short_names(self._files)
        shot_count = 0
        for file, name in zip(self._files, names, strict=True):
            listed_station = self._listed_station(file)
            for shot in self._read_shots(file, name):
                shot_count += 1
                default_start = shot_count * _UNDATED_SHOT_INTERVAL
                stations = _station_names(shot, file, listed_station)
                for trace, station in zip(shot.traces, stations, strict=True):
                    if not trace.sample_rate > 0:
                        raise InputError(
                            f"{name}: it gives no sample rate. Convert it to miniSEED or SAC."
                        )
                    self._headers.setdefault(station, replace(trace, samples=np.zeros(0)))
                    start = trace.start if np.isfinite(trace.start) else default_start
                    yield replace(trace, station=station, start=start)
        if shot_count == 0:
            raise InputError(
                f"{abridged_list(names, 3)}: no seismic records. "
                "Give miniSEED, SAC, SEG-Y or SEG-2, or a table of intensities."
            )

    def positions(self, stations: list[str]) -> np.ndarray:
        """Return the positions in the headers of stations that have been iterated over.

        The shape is (station, 3), in m. Where a header gives none, x is NaN and y and z are 0.
        """
        traces = [replace(self._headers[station], source=NOWHERE) for station in stations]
        (projected,) = to_metres([RawShot("Noise", "", traces)], self._notes)
        positions = np.array([trace.receiver for trace in projected.traces])
        positions[:, 1:] = np.nan_to_num(positions[:, 1:])
        return positions

    def _listed_station(self, file: Path) -> str:
        """Return the name of the file or of its folder if the geometry lists it, or else ""."""
        if self._geometry is not None:
            for candidate in (file.stem, file.parent.name):
                if self._geometry.has(candidate):
                    return candidate
        return ""

    def _read_shots(self, file: Path, name: str) -> Iterator[RawShot]:
        if _is_miniseed_file(file):
            with file.open("rb") as stream:
                while piece := stream.read(_CHUNK_BYTES):
                    yield from miniseed.read_miniseed(piece, name, self._notes)
            return
        data = read_bytes(file)
        reader = reader_for(data)
        if reader is None:
            self._notes.warn(name, "stray-file", "passed over: it is not a seismic record.")
        else:
            yield from reader(data, name, self._notes)


def _station_names(shot: RawShot, file: Path, listed_station: str) -> list[str]:
    """Name each trace's station. The file's listed name serves only if it holds one station."""
    in_headers = [trace.station or trace.channel for trace in shot.traces]
    if listed_station and len(set(in_headers)) == 1:
        return [listed_station] * len(in_headers)
    return [str(label or file.stem) for label in in_headers]


def _is_miniseed_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return miniseed.is_miniseed(file.read(_PROBE_BYTES))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name and its permissions.") from None
