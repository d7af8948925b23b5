"""The model's data: a path to each receiver, and a phase and a wavenumber in each of a few bands.

Their errors come from the scatter between receivers if there are enough of them, and otherwise
from the scatter within each band and the ripple of the amplitudes.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.linalg import toeplitz

from bayesinv.location.measure.wave import TINY, TrackedWave
from bayesinv.processing.dispersion.errors import UNRESOLVED_CELLS
from bayesinv.processing.dispersion.peaks import independent_count
from bayesinv.processing.spread import unit_phasor

# More bands would resolve finer bends of the phase, but each would be noisier, and the likelihood
# factorises a matrix of this size.
BANDS = 16
# With fewer receivers, their scatter says too little of the errors.
MIN_RECEIVERS_FOR_SCATTER = 5
# The floor of every phase's standard deviation, rad, so that flawless records have finite weights.
_MIN_PHASE_SD = 0.003
# A band may hide a slip of phase if its unit phasors, over channels and frequencies, average to
# less than this.
_MIN_ARRAY_COHERENCE = 0.5
# A few channels have no majority to go by, so each must reach this by itself.
_MIN_CHANNEL_COHERENCE = 0.85
# Passes of alternating least squares between the paths and the wavenumbers.
_FIT_PASSES = 2

# Variances are estimated from few values, so they are smoothed by Gaussians. These are the widths,
# in bands, for each receiver's variance and for the variance from interference.
_VARIANCE_SMOOTHING_BANDS = 1
_INTERFERENCE_SMOOTHING_BANDS = 2
# Across the receivers, the width is their number divided by this.
_RECEIVER_SMOOTHING_PARTS = 6
# The effective number of receivers is averaged over this many bands.
_EFFECTIVE_COUNT_BANDS = 3
# Terms of the polynomial that stands for the smooth trend of log amplitude over the bands.
_AMPLITUDE_TREND_TERMS = 3
# The cap on the correlation of neighbouring bands, which keeps their covariance invertible.
_MAX_BAND_CORRELATION = 0.9


@dataclass(frozen=True, eq=False)
class BandPhases:
    """A `TrackedWave` averaged over bands, and corrected by the residual phase of its spectra.

    Attributes
    ----------
    bands
        The weights of the averages, with the shape (band, the wave's frequency).
    frequency
        The centre of each band, in Hz.
    path
        How much farther the wave travels to each receiver than to the average one, in m.
    wavenumber
        In each band, in rad/m.
    phase
        In each band at the average receiver, in rad.
    covariance
        Of one receiver's phase between bands, in rad². It is inflated so that the receivers can be
        treated as independent.
    relative_variance
        Each receiver's variance over the average one's, with the shape (receiver, band). Far
        receivers are noisier.
    incoherent
        True for the bands in which the wave is lost, as where two modes cross or the source has a
        notch.
    """

    bands: np.ndarray
    frequency: np.ndarray
    path: np.ndarray
    wavenumber: np.ndarray
    phase: np.ndarray
    covariance: np.ndarray
    relative_variance: np.ndarray
    incoherent: np.ndarray

    def rescaled(self, scale: float) -> "BandPhases":
        """With the paths divided by `scale` and the wavenumbers multiplied by it."""
        return replace(self, path=self.path / scale, wavenumber=self.wavenumber * scale)


def band_phases(wave: TrackedWave) -> BandPhases:
    """Average a wave over bands, refit its paths and wavenumbers, and estimate their errors."""
    bands = _band_weights(wave.frequency)
    aligned = wave.aligned_spectra()
    averages = aligned @ bands.T
    wavenumber = bands @ wave.wavenumber
    phase, lags = _corrected(bands @ wave.phase, np.outer(wave.path, wavenumber), averages)

    noise_variance = _noise_variance(wave, aligned, bands)
    interference = _interference_covariance(averages)
    covariance = np.diag(noise_variance.mean(axis=0)) + interference
    variance = noise_variance + np.diag(interference)
    variance = ndimage.gaussian_filter1d(variance, _VARIANCE_SMOOTHING_BANDS)

    # Fit lags ≈ outer(path, wavenumber), with each band weighted by its precision.
    for _ in range(_FIT_PASSES):
        weight = wavenumber / np.diag(covariance)
        path = lags @ weight / (wavenumber @ weight)
        wavenumber = path @ lags / (path @ path)
        if len(path) >= MIN_RECEIVERS_FOR_SCATTER:
            order = np.argsort(path)
            residual = (lags - np.outer(path, wavenumber))[order]
            covariance = _scatter_covariance(residual, path, wavenumber)
            variance[order] = _local_variance(residual)

    return BandPhases(
        bands=bands,
        frequency=bands @ wave.frequency,
        path=path,
        wavenumber=wavenumber,
        phase=phase,
        covariance=covariance,
        relative_variance=variance / variance.mean(axis=0),
        incoherent=_incoherent_bands(aligned, bands),
    )


def _band_weights(frequency: np.ndarray) -> np.ndarray:
    """Bands even in √f, since curves bend most at the low end but narrow bands are noisy."""
    edges = np.linspace(frequency[0] ** 0.5, frequency[-1] ** 0.5, BANDS + 1) ** 2
    band_of_frequency = np.searchsorted(edges[1:-1], frequency)
    is_member = band_of_frequency == np.arange(BANDS)[:, None]
    return is_member / is_member.sum(axis=1, keepdims=True)


def _corrected(
    phase: np.ndarray, lags: np.ndarray, averages: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The average receiver's phase and each receiver's lag behind it, with the residuals added.

    `averages` are the aligned spectra in each band, with the shape (receiver, band).
    """
    residual = np.angle(averages)
    # The circular mean is removed first, so that no residual wraps round at ±π.
    common = np.angle(np.exp(1j * residual).mean(axis=0))
    residual = np.angle(np.exp(1j * (residual - common)))
    mean_residual = residual.mean(axis=0)
    return phase + common + mean_residual, lags - (residual - mean_residual)


def _incoherent_bands(aligned: np.ndarray, bands: np.ndarray) -> np.ndarray:
    mean_phasors = unit_phasor(aligned) @ bands.T
    if len(aligned) < MIN_RECEIVERS_FOR_SCATTER:
        return np.abs(mean_phasors).min(axis=0) < _MIN_CHANNEL_COHERENCE
    return np.abs(mean_phasors.mean(axis=0)) < _MIN_ARRAY_COHERENCE


def _noise_variance(wave: TrackedWave, aligned: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The variance of each receiver's phase in each band, in rad², from the scatter within it."""
    averages = aligned @ bands.T
    band_phasors = unit_phasor(averages @ (bands > 0))
    quadrature = (aligned * band_phasors.conj()).imag
    variance = quadrature**2 @ bands.T / np.abs(averages) ** 2
    # A band of width B holds B·T independent values of a record of length T.
    bandwidth = np.count_nonzero(bands, axis=1) * wave.step
    independent_values = bandwidth * np.ptp(wave.record.time)
    return variance / np.maximum(independent_values - 1, 1) + _MIN_PHASE_SD**2


def _interference_covariance(averages: np.ndarray) -> np.ndarray:
    """The covariance of the phase that a second wave adds, in rad².

    A second wave ripples the phase as much as the log amplitude. In the amplitude the ripple can
    be seen, because the trend beneath it is known to be smooth.
    """
    log_amplitude = np.log(np.abs(averages) + TINY)
    log_amplitude -= log_amplitude.mean(axis=0)
    trend = np.vander(np.arange(BANDS), _AMPLITUDE_TREND_TERMS)
    coefficients, *_ = np.linalg.lstsq(trend, log_amplitude.T)
    ripple = log_amplitude.T - trend @ coefficients
    variance = np.sum(ripple**2, axis=1) / (len(averages) - 1)
    variance = ndimage.gaussian_filter1d(variance, _INTERFERENCE_SMOOTHING_BANDS)
    return _autoregressive_covariance(ripple.T, np.maximum(variance, 0))


def _scatter_covariance(
    residual: np.ndarray, path: np.ndarray, wavenumber: np.ndarray
) -> np.ndarray:
    """The covariance of a receiver's phase, from residuals of shape (receiver by path, band).

    Other modes make neighbouring residuals alike, both in path and in frequency.
    """
    count = len(residual)
    effective_counts = [independent_count(in_band) for in_band in residual.T]
    effective_count = ndimage.uniform_filter1d(effective_counts, _EFFECTIVE_COUNT_BANDS)
    degrees_of_freedom = count - 2  # a phase and a wavenumber were fitted
    variance = np.sum(residual**2, axis=0) / degrees_of_freedom * count / effective_count

    # A wave too close in wavenumber to be resolved tilts the phase along the array, and leaves no
    # residual.
    resolution = 2 * np.pi / np.ptp(path)
    tilt_sd = UNRESOLVED_CELLS * resolution * np.minimum(resolution / np.abs(wavenumber), 1)
    variance = variance + tilt_sd**2 * (path @ path) + _MIN_PHASE_SD**2
    return _autoregressive_covariance(residual, variance)


def _local_variance(residual: np.ndarray) -> np.ndarray:
    """The smoothed square of residuals of shape (receiver by path, band), in rad²."""
    widths = (len(residual) / _RECEIVER_SMOOTHING_PARTS, _VARIANCE_SMOOTHING_BANDS)
    return ndimage.gaussian_filter(residual**2, widths) + _MIN_PHASE_SD**2


def _autoregressive_covariance(residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The covariance σᵢσⱼρ^|i−j|, with the ρ that residuals of shape (receiver, band) show."""
    normalised = residual / (np.linalg.norm(residual, axis=0) + TINY)
    correlation = np.sum(normalised[:, 1:] * normalised[:, :-1]) / (BANDS - 1)
    correlation = np.clip(correlation, 0, _MAX_BAND_CORRELATION)
    separation = toeplitz(np.arange(BANDS))
    return np.sqrt(np.outer(variance, variance)) * correlation**separation
