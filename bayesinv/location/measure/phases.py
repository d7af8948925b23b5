"""What the model is given: a path to each receiver, and a phase and a wavenumber in each of a few bands."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.linalg import toeplitz

from bayesinv.location.measure.wave import Wave
from bayesinv.processing.dispersion.errors import UNRESOLVED_CELLS
from bayesinv.processing.dispersion.peaks import independent_count
from bayesinv.processing.spread import unit

BANDS = 16
# With fewer receivers, their scatter says too little of the errors.
FEWEST_FOR_SCATTER = 5
_LEAST_ERROR = 0.003  # rad
# A band whose channels and frequencies add up to less than this share of their moduli may hide a slip of phase.
# A few channels have no majority to go by, so each must do better.
_LEAST_COHERENCE, _LEAST_OWN_COHERENCE = 0.5, 0.85


@dataclass(frozen=True, eq=False)
class Phases:
    """Averages over bands of the `Wave`'s arrays of the same names, corrected by what its spectra show.

    bands: the weights of those averages, shape (band, the wave's frequency).
    scatter: covariance between bands of one receiver's phase, rad², as if receivers were independent.
    shares: each receiver's variance over the average one's, shape (receiver, band). Far ones are noisier.
    broken: the bands in which the wave is lost, as where two modes cross or the source has a notch.
    """

    bands: np.ndarray
    frequency: np.ndarray
    path: np.ndarray
    wavenumber: np.ndarray
    phase: np.ndarray
    scatter: np.ndarray
    shares: np.ndarray
    broken: np.ndarray


def reduce(wave: Wave) -> Phases:
    bands = _bands(wave.frequency)
    frequency, wavenumber, phase = (
        bands @ each for each in (wave.frequency, wave.wavenumber, wave.phase)
    )
    left = wave.spectra * np.exp(-1j * (wave.phase - np.outer(wave.path, wave.wavenumber)))
    averages = left @ bands.T
    residual = np.angle(averages)
    common = np.angle(np.exp(1j * residual).mean(axis=0))
    residual = np.angle(np.exp(1j * (residual - common)))
    phase = phase + common + residual.mean(axis=0)
    lags = np.outer(wave.path, wavenumber) - (residual - residual.mean(axis=0))

    noise, interference = _noise(wave, left, bands), _interference(averages)
    path, scatter = wave.path, np.diag(noise.mean(axis=0)) + interference
    shares = ndimage.gaussian_filter1d(noise + np.diag(interference), 1)
    for _ in range(2):
        weight = wavenumber / np.diag(scatter)
        path = lags @ weight / (wavenumber @ weight)
        wavenumber = path @ lags / (path @ path)
        if len(path) >= FEWEST_FOR_SCATTER:
            order = np.argsort(path)
            misfit = (lags - np.outer(path, wavenumber))[order]
            scatter = _scatter(misfit, path, wavenumber)
            shares[order] = ndimage.gaussian_filter(misfit**2, (len(path) / 6, 1)) + _LEAST_ERROR**2
    return Phases(
        bands,
        frequency,
        path,
        wavenumber,
        phase,
        scatter,
        shares / shares.mean(axis=0),
        _broken(left, bands),
    )


def _bands(frequency: np.ndarray) -> np.ndarray:
    """Even in the root of frequency: curves bend most at the low end, and narrow bands are noisy."""
    edges = np.linspace(frequency[0] ** 0.5, frequency[-1] ** 0.5, BANDS + 1) ** 2
    inside = np.searchsorted(edges[1:-1], frequency) == np.arange(BANDS)[:, None]
    return inside / inside.sum(axis=1, keepdims=True)


def _broken(left: np.ndarray, bands: np.ndarray) -> np.ndarray:
    sums = unit(left) @ bands.T
    if len(left) < FEWEST_FOR_SCATTER:
        return np.abs(sums).min(axis=0) < _LEAST_OWN_COHERENCE
    return np.abs(sums.mean(axis=0)) < _LEAST_COHERENCE


def _noise(wave: Wave, left: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Variances, from the scatter within each band. A band B wide holds B·T independent values of a record T long."""
    averages = left @ bands.T
    across = (left * unit(averages @ (bands > 0)).conj()).imag
    count = np.count_nonzero(bands, axis=1) * wave.step * np.ptp(wave.record.time)
    return across**2 @ bands.T / np.abs(averages) ** 2 / np.maximum(count - 1, 1) + _LEAST_ERROR**2


def _interference(averages: np.ndarray) -> np.ndarray:
    """A second wave ripples the phase as much as the log amplitude, of which the smooth trend is known."""
    level = np.log(np.abs(averages) + 1e-300)
    level -= level.mean(axis=0)
    trend = np.vander(np.arange(BANDS), 3)
    ripple = level.T - trend @ np.linalg.lstsq(trend, level.T)[0]
    variance = np.sum(ripple**2, axis=1) / (len(level) - 1)
    return _covariance(ripple.T, np.maximum(ndimage.gaussian_filter1d(variance, 2), 0))


def _scatter(residual: np.ndarray, path: np.ndarray, wavenumber: np.ndarray) -> np.ndarray:
    """From residuals in order of path. Other modes make neighbours alike, both in path and in frequency."""
    count, worth = (
        len(residual),
        ndimage.uniform_filter1d([independent_count(each) for each in residual.T], 3),
    )
    variance = np.sum(residual**2, axis=0) / (count - 2) * count / worth
    # A wave too close in wavenumber to be resolved tilts the phase along the array, and leaves no residual.
    cell = 2 * np.pi / np.ptp(path)
    unresolved = UNRESOLVED_CELLS * cell * np.minimum(cell / np.abs(wavenumber), 1)
    return _covariance(residual, variance + unresolved**2 * (path @ path) + _LEAST_ERROR**2)


def _covariance(residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """With the correlation between neighbouring bands that the residuals, of shape (channel, band), show."""
    standard = residual / (np.linalg.norm(residual, axis=0) + 1e-300)
    alike = np.clip(np.sum(standard[:, 1:] * standard[:, :-1]) / (BANDS - 1), 0, 0.9)
    return np.sqrt(np.outer(variance, variance)) * alike ** toeplitz(np.arange(BANDS))
