"""The wave at two receivers, or at any that are too few or too far apart for a ridge.

Each channel's phase is unwrapped over frequency. For one wave, the differences between channels
are the wavenumber times the differences of path, which is a matrix of rank one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bayesinv.location.measure.frame import ArrayFrame
from bayesinv.location.measure.wave import TrackedWave, band_spectra, smoothed, unwrapped_phase
from bayesinv.processing.dispersion.sasw import MIN_PAIR_CONTRAST
from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import unit_phasor

# No wave is seen to travel unless the lag between two channels changes this much in the band, rad.
_MIN_LAG_RANGE = 0.5
# One wave leaves no more than this root-mean-square of the channels' phases unexplained, rad.
_MAX_RESIDUAL = 1.0
# Frequencies with less than this share of the greatest amplitude may hold only spectral leakage.
_MIN_AMPLITUDE = 0.005
# The amplitude is judged by its median over this many frequencies, so that a notch does not count.
_AMPLITUDE_WINDOW = 9
# The phase must keep this close to a smooth one, as the mean cosine of their difference.
_MIN_COHERENCE = 0.8
# This share of the band is dropped next to where it does not: noise passes for a smooth phase
# close to where it sets in.
_EDGE_SHARE = 0.06
# The least ratio of a usable band's highest frequency to its lowest.
_MIN_BAND_RATIO = 1.5

# A dispersion relation: wavenumbers in rad/m, for frequencies in Hz.
Dispersion = Callable[[np.ndarray], np.ndarray]


class _RankOneLags(NamedTuple):
    """The phase lags of one wave, as the outer product of two vectors.

    Attributes
    ----------
    relative_path
        For each channel, scaled so that the longest and the shortest differ by 1.
    lag
        For each frequency, in rad, between those two channels and less its mean over the band.
    """

    relative_path: np.ndarray
    lag: np.ndarray


def track_phases(
    spectra: Spectra, band: tuple[float, float], known: Dispersion | None
) -> TrackedWave | None:
    """Track the wave that all channels share, or return None if they share none.

    Parameters
    ----------
    spectra
        Of one stack of blows.
    band
        The lowest and highest frequency that may be used, in Hz.
    known
        The dispersion, if the user gave it. It serves only to count whole cycles.
    """
    limits = _coherent_band(spectra, band)
    if limits is None:
        return None
    frequency, values = band_spectra(spectra.record, *limits)
    phases = unwrapped_phase(values)
    factors = _factorise(frequency, phases)
    if factors is None:
        return None

    nearest = factors.relative_path.argmin()
    farthest = factors.relative_path.argmax()
    lag = factors.lag + (phases[nearest] - phases[farthest]).mean()
    lag += 2 * np.pi * _whole_cycles(frequency, lag, known)

    # Provisionally, the wave runs the whole length of the array.
    frame = ArrayFrame.of(spectra.record.receivers)
    path = factors.relative_path * 2 * frame.radius
    wavenumber = lag / (2 * frame.radius)
    phase = phases.mean(axis=0)

    # A constant phase in one channel, as from reversed polarity, is no part of the wave.
    aligned = values * np.exp(-1j * (phase - np.outer(path, wavenumber)))
    channel_phase = np.angle(np.sum(aligned, axis=1))
    return TrackedWave(
        record=spectra.record,
        frame=frame,
        frequency=frequency,
        spectra=values * np.exp(-1j * channel_phase[:, None]),
        path=path,
        wavenumber=wavenumber,
        phase=phase,
    )


def _coherent_band(spectra: Spectra, band: tuple[float, float]) -> np.ndarray | None:
    """The ends, in Hz, of the widest stretch over which every channel's phase runs smoothly."""
    above_noise = spectra.frequency[spectra.contrast >= MIN_PAIR_CONTRAST]
    low = max(above_noise.min(initial=np.inf), band[0])
    high = min(above_noise.max(initial=0), band[1])
    if high < _MIN_BAND_RATIO * low:
        return None

    frequency, values = band_spectra(spectra.record, low, high)
    residual = unit_phasor(values) * np.exp(-1j * unwrapped_phase(values))
    coherence = np.abs(smoothed(residual)).min(axis=0)
    edge = int(_EDGE_SHARE * len(frequency))
    usable = ndimage.binary_erosion(coherence >= _MIN_COHERENCE, iterations=edge, border_value=1)
    amplitude = ndimage.median_filter(np.abs(values).min(axis=0), _AMPLITUDE_WINDOW)
    usable &= amplitude >= _MIN_AMPLITUDE * amplitude.max()

    labels, _ = ndimage.label(usable)
    stretches = [frequency[run][[0, -1]] for (run,) in ndimage.find_objects(labels)]
    wide = [ends for ends in stretches if ends[1] >= _MIN_BAND_RATIO * ends[0]]
    # Width is measured in the square root of frequency, in which the model's bands are even.
    return max(wide, key=lambda ends: np.ptp(ends**0.5), default=None)


def _factorise(frequency: np.ndarray, phases: np.ndarray) -> _RankOneLags | None:
    """The leading singular vectors of the lags; None if they are not those of one moving wave."""
    lags = phases.mean(axis=0) - phases
    # Each channel's constant is left out, since its whole cycles are unknown.
    lags -= lags.mean(axis=1, keepdims=True)
    channel_vectors, singular_values, frequency_vectors = np.linalg.svd(lags, full_matrices=False)
    by_channel = channel_vectors[:, 0]
    by_frequency = frequency_vectors[0]

    sign = np.sign(by_frequency @ frequency)  # a lag grows with frequency
    relative_path = sign * by_channel / np.ptp(by_channel)
    lag = sign * by_frequency * singular_values[0] * np.ptp(by_channel)
    residual = lags - np.outer(relative_path, lag)
    if np.ptp(lag) < _MIN_LAG_RANGE or np.std(residual) > _MAX_RESIDUAL:
        return None
    return _RankOneLags(relative_path, lag)


def _whole_cycles(frequency: np.ndarray, lag: np.ndarray, known: Dispersion | None) -> float:
    """The cycles to add so that the lag extrapolates nearest to zero at 0 Hz, and stays positive.

    A wrong count spoils the velocities but not the range, which rests on the curvature alone.
    """
    if known is None:
        lowest_octave = frequency <= 2 * frequency[0]
        _, intercept = np.polyfit(frequency[lowest_octave], lag[lowest_octave], 1)
    else:
        _, intercept = np.polyfit(known(frequency), lag, 1)
    through_origin = np.round(-intercept / (2 * np.pi))
    fewest_for_positive_lag = np.ceil(-lag.min() / (2 * np.pi))
    return max(through_origin, fewest_for_positive_lag)
