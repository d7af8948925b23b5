"""A sounding's input, checked and laid out along one line."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.line import Line
from bayesinv.core.messages import InputError, some
from bayesinv.io.notes import Notes
from bayesinv.io.paths import Paths, expand
from bayesinv.io.records.geometry import Geometry, read_geometry
from bayesinv.io.records.streams import NoiseFiles, is_table
from bayesinv.io.tables.intensities import Intensities, read_intensities
from bayesinv.sounding.forward import relief
from bayesinv.sounding.measure.intensities import measure, named
from bayesinv.sounding.measure.wavelengths import Velocity

USUAL_BAND = 0.2, 20.0
_LONGEST, _TALLEST = (
    130,
    25,
)  # wavelengths, of the profile and of its relief; the time grows as the height cubed
_MOST_ASIDE = 0.1  # of the profile's length


@dataclass(frozen=True, eq=False)
class Measured:
    """positions: of the intensities' stations, shape (station, 3), m; NaN where unknown."""

    intensities: Intensities
    positions: np.ndarray
    hv: dict[str, Curve]
    files: list[Path]


@dataclass(frozen=True, eq=False)
class Survey:
    """The stations in their order along the line, and the wavelengths that can be corrected. SI units."""

    intensities: Intensities
    x: np.ndarray
    elevation: np.ndarray
    wavelength: np.ndarray
    relief: relief.Relief
    gaussian: dict[str, float] | None


def read(
    given: Paths,
    geometry: Any,
    reference: str | None,
    band: Any,
    window: float | None,
    notes: Notes,
) -> Measured:
    if band is not None and not (np.shape(band) == (2,) and 0 < band[0] < band[1] < np.inf):
        raise InputError(
            f"The band {band} is not usable. Give a lower, then a higher frequency in Hz (--band)."
        )
    if window is not None and not 0 < window < np.inf:
        raise InputError(f"--window is {window}. Give a positive duration, in s.")
    table = None if geometry is None else read_geometry(geometry, notes)
    files = expand(given)
    files = [
        file for file in files if not table or file.resolve() != Path(geometry).resolve()
    ] or files
    hv: dict[str, Curve] = {}
    if len(files) == 1 and is_table(files[0]):
        found, positions = read_intensities(files[0], notes)
        found = replace(found, reference=named(reference, found.stations)) if reference else found
        if band is not None:
            found = _within(found, band)
    else:
        records = NoiseFiles(files, table, notes)
        found, hv = measure(records, reference, band or USUAL_BAND, window, notes)
        positions = records.positions(found.stations)
    if table:
        positions = _from_geometry(table, found.stations, notes)
    return Measured(found, positions, hv, files + ([Path(geometry)] if table else []))


def lay_out(measured: Measured, velocity: Velocity | None, shape: str, notes: Notes) -> Survey:
    found, positions = measured.intensities, measured.positions
    placed = np.isfinite(positions[:, 0])
    if placed.sum() < 2 or not np.ptp(positions[placed, :2], axis=0).any():
        raise InputError(
            "The stations' positions are not known. Give --geometry, a table of station,x,y,z in m."
        )
    for name in np.array(found.stations)[~placed]:
        notes.warn(
            name,
            "no-position",
            "left out of the section, as it has no position. Add it to --geometry.",
        )
    line = Line.through(positions[placed])
    order = np.flatnonzero(placed)[np.argsort(line.along(positions[placed]), kind="stable")]
    found, x, elevation = (
        found.select(stations=order),
        line.along(positions[order]),
        positions[order, 2],
    )
    notes.say("Profile", "line", line.described())
    if (aside := line.aside(positions[order]) > _MOST_ASIDE * np.ptp(x)).any():
        names = some(np.array(found.stations)[aside].tolist())
        notes.warn(
            names,
            "off-the-line",
            "far from the straight line through the stations, and projected onto it.",
        )
    if found.reference not in found.stations and np.ptp(elevation):
        message = "the reference station has no position, so it was taken to stand on level ground."
        notes.warn(
            "Profile",
            "no-reference",
            f"{message} Each depth may be off by a factor; give --reference.",
        )

    surface, gaussian = (
        relief.fit_gaussian(x, elevation)
        if shape == "gaussian"
        else (relief.through(x, elevation), None)
    )
    wavelength = (
        found.wavelength
        if velocity is None or found.frequency is None
        else velocity(found.frequency, notes)
    )
    assert wavelength is not None
    shortest = max(np.ptp(np.r_[x, surface.span]) / _LONGEST, np.ptp(elevation) / _TALLEST)
    if (short := wavelength < shortest).any():
        message = (
            f"waves under {shortest:.3g} m are left out: too short to model along this profile."
        )
        notes.warn("Section", "short-waves", message)
    bands = np.flatnonzero(np.isfinite(wavelength) & ~short & np.isfinite(found.value).any(axis=1))
    if not bands.size:
        raise InputError(
            f"No measured wavelength is known and over {shortest:.3g} m, the least that can be modelled along this "
            "profile. Check --velocity, --curve or --ground, and --band."
        )
    bands = bands[np.argsort(wavelength[bands])]
    return Survey(found.select(bands=bands), x, elevation, wavelength[bands], surface, gaussian)


def _within(found: Intensities, band: tuple[float, float]) -> Intensities:
    if (
        found.frequency is None
        or not (inside := (found.frequency >= band[0]) & (found.frequency <= band[1])).any()
    ):
        raise InputError("The table has no frequency within --band. Leave that out, or widen it.")
    return found.select(bands=np.flatnonzero(inside))


def _from_geometry(table: Geometry, stations: list[str], notes: Notes) -> np.ndarray:
    if table.stations is None:
        raise InputError(
            f"{table.name}: no column names the stations. Give station,x[,y[,z]], in m."
        )
    if not table.positions[:, 2].any() and len(stations) > 1:
        notes.warn(
            table.name,
            "no-elevations",
            "it has no elevations (a column z), so the ground was taken as flat.",
        )
    return table.by_name(stations, "the records")
