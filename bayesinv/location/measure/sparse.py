"""The wave at two receivers, or at any that are too few or too far apart for a ridge.

Each channel's phase is unwrapped over frequency, and their differences are the dispersion curve times the paths.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from bayesinv.location.measure.frame import Frame
from bayesinv.location.measure.wave import Wave, band_spectra, smoothed, unwrapped
from bayesinv.processing.dispersion.sasw import LEAST_CONTRAST
from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import unit

# Unless the phase between some channels changes by this much over the band, rad, no wave is seen to travel.
_LEAST_LAG = 0.5
# One wave leaves no more than this of the channels' phases unexplained, rad.
_MOST_MISFIT = 1.0
# Bands with less than this share of the loudest one's amplitude may hold only what leaks from it.
_FAINTEST = 0.005
# The phase must keep this close to a smooth one, as the mean cosine between them, over this ratio of frequencies.
_LEAST_COHERENCE, _NARROWEST = 0.8, 1.5
# This share of the band is dropped next to where it does not.
_EDGE = 0.06

Dispersion = Callable[[np.ndarray], np.ndarray]


def follow_phases(
    spectra: Spectra, band: tuple[float, float], known: Dispersion | None
) -> Wave | None:
    """The wave within `band`, Hz, if the channels share one. `known` gives wavenumbers, to count whole cycles by."""
    limits = _clear_band(spectra, band)
    if limits is None:
        return None
    frequency, values = band_spectra(spectra.record, *limits)
    phases = unwrapped(values)
    # Each channel's constant is left out, since its whole cycles are unknown.
    lags = phases.mean(axis=0) - phases
    lags -= lags.mean(axis=1, keepdims=True)
    left, size, right = np.linalg.svd(lags, full_matrices=False)
    rising = np.sign(right[0] @ frequency)
    share, shape = (
        rising * left[:, 0] / np.ptp(left[:, 0]),
        rising * right[0] * size[0] * np.ptp(left[:, 0]),
    )
    if np.ptp(shape) < _LEAST_LAG or np.std(lags - np.outer(share, shape)) > _MOST_MISFIT:
        return None

    between = phases[share.argmin()] - phases[share.argmax()]
    lag = shape + between.mean()
    lag += 2 * np.pi * _whole_cycles(frequency, lag, known)
    frame = Frame.of(spectra.record.receivers)
    path, wavenumber = share * 2 * frame.radius, lag / (2 * frame.radius)
    phase = phases.mean(axis=0)
    constants = np.angle(
        np.sum(values * np.exp(-1j * (phase - np.outer(path, wavenumber))), axis=1)
    )
    values = values * np.exp(-1j * constants[:, None])
    return Wave(spectra.record, frame, frequency, values, path, wavenumber, phase)


def _clear_band(spectra: Spectra, band: tuple[float, float]) -> np.ndarray | None:
    """The ends, Hz, of the widest stretch over which every channel's phase runs smoothly."""
    heard = spectra.frequency[spectra.contrast >= LEAST_CONTRAST]
    low, high = max(heard.min(initial=np.inf), band[0]), min(heard.max(initial=0), band[1])
    if high < _NARROWEST * low:
        return None
    frequency, values = band_spectra(spectra.record, low, high)
    coherence = np.abs(smoothed(unit(values) * np.exp(-1j * unwrapped(values)))).min(axis=0)
    level = ndimage.median_filter(np.abs(values).min(axis=0), 9)
    # Noise passes for a smooth phase close to where it sets in.
    clear = ndimage.binary_erosion(
        coherence >= _LEAST_COHERENCE, iterations=int(_EDGE * len(level)), border_value=1
    )
    clear &= level >= _FAINTEST * level.max()
    ends = [
        frequency[stretch][[0, -1]] for (stretch,) in ndimage.find_objects(ndimage.label(clear)[0])
    ]
    return max(
        (each for each in ends if each[1] >= _NARROWEST * each[0]),
        key=lambda each: np.ptp(each**0.5),
        default=None,
    )


def _whole_cycles(frequency: np.ndarray, lag: np.ndarray, known: Dispersion | None) -> float:
    """Those that bring the lag nearest to nothing at no frequency, and keep it positive.

    A wrong count spoils the velocities but not the range, which rests on the curve's bends alone.
    """
    low = frequency <= 2 * frequency[0]
    against, lags = (frequency[low], lag[low]) if known is None else (known(frequency), lag)
    return max(
        np.round(-np.polyfit(against, lags, 1)[1] / (2 * np.pi)), np.ceil(-lag.min() / (2 * np.pi))
    )
