"""Ellipticity: the radial over the vertical amplitude of the fundamental Rayleigh mode.

The work is done on its logarithm, so errors are shares of the ratio.
"""

from typing import NamedTuple

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.processing.cleaning.components import place
from bayesinv.processing.cleaning.gathers import Gather
from bayesinv.processing.dispersion.peaks import independent_count
from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import outgoing

# The picked wave must hold this share of the power of both components.
MIN_POWER_SHARE = 0.5
# Horizontal and vertical geophones differ in gain and coupling, alike at all stations, by about
# this share.
GAIN_FLOOR = 0.05
# One station's ratio is off by at least this share, from its planting and tilt.
STATION_FLOOR = 0.05
# Body waves bias the ratio by about this share at a mean offset of one wavelength, and by less
# farther out.
NEAR_FIELD = 0.12
# The standard error of a median over that of a mean: √(π/2) for Gaussian scatter.
MEDIAN_LOSS = 1.25


class _LogRatio(NamedTuple):
    """One gather's log ellipticity, and the variance of that."""

    value: float
    variance: float


class _StationLevels(NamedTuple):
    """One component's log amplitude of the wave, by `place`, and the variance common to them."""

    by_place: dict[bytes, float]
    variance: float


def ellipticity_along(picks: Curve, gathers: list[Gather]) -> Curve | None:
    """Absolute ellipticity at the mode 0 picks that both components carry.

    Parameters
    ----------
    picks
        Rayleigh phase velocities, on the gathers' grid of frequencies.
    gathers
        Those with both Z and R spectra are used.

    Returns
    -------
    ellipticity
        With its standard deviations; None if it could be measured at no pick.
    """
    with_both = [gather for gather in gathers if {"Z", "R"} <= set(gather.spectra)]
    fundamental = picks.mode == 0
    points = []
    for frequency, velocity in zip(
        picks.frequency[fundamental], picks.value[fundamental], strict=True
    ):
        wavenumber = 2 * np.pi * frequency / velocity
        attempts = [_log_ratio(gather, frequency, wavenumber) for gather in with_both]
        ratios = [ratio for ratio in attempts if ratio is not None]
        if ratios:
            value, sigma = _pooled(ratios)
            points.append((frequency, value, sigma))
    if not points:
        return None
    frequencies, values, sigmas = np.transpose(points)
    return Curve(frequencies, values, sigmas, kind="absolute", name="ellipticity")


def _pooled(ratios: list[_LogRatio]) -> tuple[float, float]:
    """The ellipticity and its standard deviation, from the gathers' weighted mean logarithm."""
    logs, variances = np.transpose(ratios)
    weights = 1 / variances
    count = len(logs)
    mean = np.average(logs, weights=weights)
    scatter = np.average((logs - mean) ** 2, weights=weights) * count / max(count - 1, 1)
    # The same geophones serve every source position, so their errors do not average out.
    typical_variance = 1 / np.mean(weights)
    relative_error = np.sqrt(max(typical_variance, scatter) + GAIN_FLOOR**2)
    return np.exp(mean), np.exp(mean) * relative_error


def _log_ratio(gather: Gather, frequency: float, wavenumber: float) -> _LogRatio | None:
    """The median over one gather's stations of log(radial / vertical), for one wave.

    None if the wave is too weak in either component, or fewer than two stations have both.
    """
    vertical = gather.spectra["Z"]
    radial = gather.spectra["R"]
    row = int(np.searchsorted(vertical.frequency, frequency))
    if not (
        vertical.above_noise[row]
        and radial.above_noise[row]
        and vertical.spread.supports(wavenumber)
    ):
        return None
    vertical_levels = _station_levels(vertical, row, wavenumber)
    radial_levels = _station_levels(radial, row, wavenumber)
    if vertical_levels is None or radial_levels is None:
        return None
    stations = [key for key in vertical_levels.by_place if key in radial_levels.by_place]
    if len(stations) < 2:
        return None
    logs = np.array(
        [radial_levels.by_place[key] - vertical_levels.by_place[key] for key in stations]
    )

    noise_variance = vertical_levels.variance + radial_levels.variance
    station_variance = max(logs.var(ddof=1), STATION_FLOOR**2)
    median_variance = station_variance * MEDIAN_LOSS**2 / independent_count(logs - logs.mean())
    near_field = NEAR_FIELD * 2 * np.pi / wavenumber / vertical.spread.offsets.mean()
    variance = noise_variance + median_variance + near_field**2
    return _LogRatio(float(np.median(logs)), float(variance))


def _station_levels(spectra: Spectra, row: int, wavenumber: float) -> _StationLevels | None:
    """The wave's amplitude at each station, with its cylindrical spreading divided out.

    None if it holds too little of this component's power.
    """
    spread = spectra.spread
    levelled = spectra.levelled[row]
    count = len(levelled)
    # Two channels are taken to hold this wave alone. A reversed one cannot be found among them,
    # and no other mode can be steered away.
    amplitude = 1.0
    if count > 2:
        amplitude = abs(np.mean(levelled * spread.steering(wavenumber).conj()))
    if amplitude**2 < MIN_POWER_SHARE:
        return None

    # Both are powers over the wave's own.
    other_waves = 1 / amplitude**2 - 1
    noise = 1 / (spectra.contrast[row] - 1)
    variance = max(other_waves, noise) / (2 * np.sqrt(count))

    # Undoing the levelling leaves the wave's own amplitude at each station.
    levelling = spectra.values[row] / levelled
    restored = amplitude * np.abs(levelling / outgoing(wavenumber, spread.offsets, spread.order))
    places = [place(receiver) for receiver in spectra.record.receivers]
    return _StationLevels(dict(zip(places, np.log(restored), strict=True)), variance)
