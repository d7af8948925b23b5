"""Phase velocity from two geophones: V = ωd/Δφ, with Δφ the phase of their cross-spectrum.

This is eq. 1 of Lebedev and Manakov (2022), doi:10.31857/S0320791922010063, for a cylindrical wave.
"""

import numpy as np
from scipy import fft, ndimage

from bayesinv.processing.dispersion.peaks import Peak
from bayesinv.processing.dispersion.ridges import FASTEST_GROUP, LEAST_EVIDENCE, Ridge
from bayesinv.processing.spectra import POINTS_PER_OCTAVE, Spectra
from bayesinv.processing.spread import Spread

# With less of the blow over the noise, or less squared coherence, the phase is off by a third of a radian.
LEAST_CONTRAST = 10.0
LEAST_COHERENCE = 0.8
# Coherence is taken over this share of the frequency each way, and over enough values to mean something.
COHERENCE_BAND = 0.1
FEWEST_BINS = 12
# Phase is unwrapped across no wider a gap than this, in steps of the grid, and over half an octave or more.
LONGEST_STEP = 3
FEWEST_POINTS = POINTS_PER_OCTAVE // 2
# Phase over group velocity is below this, on average over an octave, on all but the harshest contrasts.
SLOWEST_GROUP = 3.0
# Room, rad, for noise and for the near field, which adds up to an eighth of a cycle.
SLACK = 1.0
# Two geophones of one make differ in phase by about a degree, rad.
MISMATCH = 0.02


def pair_ridge(spectra: Spectra) -> Ridge:
    """The one ridge that two channels show; empty if they are incoherent or whole cycles stay in doubt."""
    spread = spectra.spread
    rows = np.flatnonzero(
        (spectra.contrast >= LEAST_CONTRAST) & (_coherence(spectra) >= LEAST_COHERENCE)
    )
    rows = max(np.split(rows, np.flatnonzero(np.diff(rows) > LONGEST_STEP) + 1), key=len)
    if len(rows) < FEWEST_POINTS:
        return []
    near, far = spectra.values[rows][:, np.argsort(spread.offsets)].T
    lag = _with_whole_cycles(spectra.frequency[rows], np.unwrap(np.angle(near * far.conj())))
    wavenumber = np.array([_wavenumber(each, spread) if each > 0 else 0 for each in lag])
    keep = np.array([spread.supports(each) for each in wavenumber])
    if keep.sum() < FEWEST_POINTS:
        return []
    rows, frequency = rows[keep], spectra.frequency[rows[keep]]
    # A second wave ripples the phase as much as the log amplitude, and only the latter has a known trend.
    level = np.log(np.abs(far / near))[keep]
    ripple = (level - np.polyval(np.polyfit(frequency, level, 1), frequency)) ** 2
    ripple = np.maximum(ndimage.uniform_filter1d(ripple, FEWEST_POINTS), 0)
    error = np.sqrt(1 / (spectra.contrast[rows] - 1) + ripple + MISMATCH**2) / lag[keep]
    return [
        Peak(int(row), spectra.frequency[row], own, own_error, 1.0, LEAST_EVIDENCE, spread)
        for row, own, own_error in zip(rows, wavenumber[keep], error, strict=True)
    ]


def _coherence(spectra: Spectra) -> np.ndarray:
    """Squared coherence of the two channels round each frequency, at the delay that suits that band best."""
    record = spectra.record
    transform = fft.rfft(record.traces)
    coherence = np.zeros(len(spectra.frequency))
    for row in np.flatnonzero(spectra.audible):
        centre = round(spectra.frequency[row] * record.traces.shape[1] / record.sample_rate)
        half = max(round(COHERENCE_BAND * centre), FEWEST_BINS // 2)
        first, second = transform[:, max(centre - half, 1) : centre + half + 1]
        cross = np.abs(fft.fft(first * second.conj(), 16 * half)).max()
        coherence[row] = (cross / np.linalg.norm(first) / np.linalg.norm(second)) ** 2
    return coherence


def _with_whole_cycles(frequency: np.ndarray, lag: np.ndarray) -> np.ndarray:
    """Add the cycles that fit the lowest octave's group delay; NaN unless just one count does."""
    low = frequency <= 2 * frequency[0]
    group_lag = np.polyfit(frequency[low], lag[low], 1)[0] * frequency[low].mean()
    bounds = np.array([group_lag / SLOWEST_GROUP - SLACK, group_lag * FASTEST_GROUP + SLACK])
    fewest, most = (bounds - lag[low].mean()) / (2 * np.pi)
    return lag + 2 * np.pi * (np.ceil(fewest) if np.ceil(fewest) == np.floor(most) else np.nan)


def _wavenumber(lag: float, spread: Spread) -> float:
    """The wavenumber of the cylindrical wave that lags by `lag` radians from the near to the far geophone."""
    wavenumber = lag / spread.aperture
    for _ in range(4):  # The plane wave's value is close, so a few corrections settle it.
        near, far = spread.steering(wavenumber)[np.argsort(spread.offsets)]
        wavenumber += float(np.angle(np.exp(1j * lag) * far / near)) / spread.aperture
    return wavenumber
