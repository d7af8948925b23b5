"""The stations laid out along one line, with its relief and the wavelengths that can be solved."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.line import Line
from bayesinv.core.messages import InputError, abridged_list
from bayesinv.core.units import notice_in_units
from bayesinv.io.notes import Notes
from bayesinv.io.tables.intensities import Intensities
from bayesinv.sounding.forward.relief import GaussianRelief, Relief, fit_gaussian, relief_through
from bayesinv.sounding.forward.round_hill import MAX_SIGMA_IN_WAVELENGTHS
from bayesinv.sounding.measure.reading import NoiseMeasurements
from bayesinv.sounding.measure.wavelengths import RayleighVelocity

RELIEF_KINDS = ("measured", "gaussian", "round")

# A band is left out if the profile is longer, or its relief higher, than this many of its
# wavelengths. The time of a solve grows as the length, and as the height cubed.
_MAX_LENGTH_IN_WAVELENGTHS = 130
_MAX_HEIGHT_IN_WAVELENGTHS = 25
# A station further from the line than this share of the profile's length is warned of.
_MAX_DISTANCE_FROM_LINE = 0.1


@dataclass(frozen=True, eq=False)
class StationProfile:
    """The stations in their order along the line, and the bands from the shortest wavelength up.

    Attributes
    ----------
    intensities
        Of those stations and bands.
    x, elevation
        Of each station, in m.
    wavelength
        Of each band, in m.
    relief
        The surface that is modelled.
    gaussian
        The fit that gave that surface; None if it passes through the stations.
    is_round
        Whether that Gaussian is a round hill, and not a ridge.
    """

    intensities: Intensities
    x: np.ndarray
    elevation: np.ndarray
    wavelength: np.ndarray
    relief: Relief
    gaussian: GaussianRelief | None
    is_round: bool

    @property
    def reference_index(self) -> int | None:
        """The reference's place among the stations; None if it is not one of them."""
        stations, reference = self.intensities.stations, self.intensities.reference
        return stations.index(reference) if reference in stations else None


def lay_out(
    measurements: NoiseMeasurements,
    velocity: RayleighVelocity | None,
    relief_kind: str,
    notes: Notes,
) -> StationProfile:
    """Project the stations onto their best straight line, and give each band its wavelength.

    Parameters
    ----------
    velocity
        None if the measurements have wavelengths of their own.
    relief_kind
        One of `RELIEF_KINDS`.

    Raises
    ------
    InputError
        If the stations have no positions, or no band can be modelled.
    """
    order, x = _order_along_line(measurements, notes)
    intensities = measurements.intensities.select(stations=order)
    elevation = measurements.positions[order, 2]
    if intensities.reference not in intensities.stations and np.ptp(elevation):
        message = (
            "the reference station has no position, so it was taken to stand on level ground. "
            "Each depth may be off by a factor; give --reference."
        )
        notes.warn("Profile", "no-reference", message)

    gaussian = fit_gaussian(x, elevation) if relief_kind != "measured" else None
    relief = relief_through(x, elevation) if gaussian is None else gaussian.relief

    wavelength = intensities.wavelength
    if velocity is not None and intensities.frequency is not None:
        wavelength = velocity.wavelengths(intensities.frequency, notes)
    assert wavelength is not None
    length = np.ptp(np.r_[x, relief.span])
    shortest = max(
        length / _MAX_LENGTH_IN_WAVELENGTHS, np.ptp(elevation) / _MAX_HEIGHT_IN_WAVELENGTHS
    )
    is_round = relief_kind == "round"
    if gaussian and is_round:
        shortest = max(shortest, gaussian.sigma / MAX_SIGMA_IN_WAVELENGTHS)
    bands = _usable_bands(intensities, wavelength, shortest, notes)
    intensities = intensities.select(bands=bands)
    return StationProfile(intensities, x, elevation, wavelength[bands], relief, gaussian, is_round)


def _order_along_line(
    measurements: NoiseMeasurements, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the stations that have positions, in order, and their distances along it."""
    positions = measurements.positions
    names = np.array(measurements.intensities.stations)
    is_placed = np.isfinite(positions[:, 0])
    placed = positions[is_placed]
    if len(placed) < 2 or not np.ptp(placed[:, :2], axis=0).any():
        raise InputError(
            "The stations' positions are not known. Give --geometry, a table of station,x,y,z in m."
        )
    for name in names[~is_placed]:
        message = "left out of the section, as it has no position. Add it to --geometry."
        notes.warn(name, "no-position", message)

    line = Line.through(placed)
    order = np.flatnonzero(is_placed)[np.argsort(line.along(placed), kind="stable")]
    x = line.along(positions[order])
    notes.inform("Profile", "line", line.description())

    is_far = line.distance_from(positions[order]) > _MAX_DISTANCE_FROM_LINE * np.ptp(x)
    if is_far.any():
        message = "far from the straight line through the stations, and projected onto it."
        notes.warn(abridged_list(names[order][is_far].tolist()), "off-the-line", message)
    return order, x


def _usable_bands(
    intensities: Intensities, wavelength: np.ndarray, shortest: float, notes: Notes
) -> np.ndarray:
    """The indices of the measured bands of at least the `shortest` wavelength, in m, rising."""
    is_too_short = wavelength < shortest
    if is_too_short.any():
        notice = notice_in_units(
            "short-waves",
            lambda units: (
                f"waves under {units.depth(shortest)} are left out: too short to model along this "
                "profile."
            ),
        )
        notes.add("Section", notice)
    is_measured = np.isfinite(intensities.value).any(axis=1)
    bands = np.flatnonzero(np.isfinite(wavelength) & ~is_too_short & is_measured)
    if not bands.size:
        raise InputError(
            f"No measured wavelength is known and over {shortest:.3g} m, the least that can be "
            "modelled along this profile. Check --velocity, --curve or --ground, and --band."
        )
    return bands[np.argsort(wavelength[bands])]
