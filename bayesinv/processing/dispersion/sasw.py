"""Phase velocity from two geophones: spectral analysis of surface waves (SASW).

For a plane wave V = ωd/Δφ, where d is the difference of the offsets and Δφ the unwrapped phase lag
of the far geophone. Here that is corrected for a cylindrical wave.

References
----------
Lebedev and Manakov (2022), doi:10.31857/S0320791922010063, eq. 1.
"""

import numpy as np
from scipy import fft, ndimage

from bayesinv.processing.dispersion.peaks import Peak
from bayesinv.processing.dispersion.ridges import FASTEST_GROUP, MIN_EVIDENCE, Ridge
from bayesinv.processing.spectra import POINTS_PER_OCTAVE, Spectra
from bayesinv.processing.spread import Spread

# With less than this power of the blow over the noise's, the phase is off by a third of a radian.
MIN_PAIR_CONTRAST = 10.0
# So it is with less than this squared coherence.
MIN_COHERENCE = 0.8
# Coherence is taken over this share of the frequency each way,
COHERENCE_BAND = 0.1
# and over at least this many Fourier bins, since a few always seem coherent.
MIN_BINS = 12
# The search for the best delay has this many trials for each bin on one side of the band.
DELAY_TRIALS_PER_BIN = 16
# Phase is unwrapped across no more than this many steps of the grid,
MAX_ROW_STEP = 3
# and over at least this many frequencies: half an octave.
FEWEST_POINTS = POINTS_PER_OCTAVE // 2
# Phase over group velocity is below this, on average over an octave, on all but the harshest
# contrasts.
SLOWEST_GROUP = 3.0
# The allowance in the lag, rad, for noise and for the near field, which adds up to an eighth of a
# cycle.
LAG_TOLERANCE = 1.0
# Two geophones of one make differ in phase by about a degree, rad.
PHASE_MISMATCH = 0.02
# The plane wave's wavenumber is close to the cylindrical wave's, so this many corrections settle
# it.
CORRECTIONS = 4


def pair_ridge(spectra: Spectra) -> Ridge:
    """The one ridge that two channels show.

    It is empty if they are incoherent, or if the count of whole cycles between them is ambiguous.
    """
    spread = spectra.spread
    rows = _coherent_rows(spectra)
    if len(rows) < FEWEST_POINTS:
        return []
    near, far = spectra.values[rows][:, np.argsort(spread.offsets)].T
    lag = _with_whole_cycles(spectra.frequency[rows], np.unwrap(np.angle(near * far.conj())))
    if lag is None:
        return []
    wavenumber = np.array([_wavenumber(each, spread) if each > 0 else 0 for each in lag])
    supported = np.array([spread.supports(each) for each in wavenumber])
    if supported.sum() < FEWEST_POINTS:
        return []

    rows = rows[supported]
    log_amplitude_ratio = np.log(np.abs(far / near))[supported]
    error = _lag_error(spectra, rows, log_amplitude_ratio) / lag[supported]
    # Two channels always fit one wave, so every peak has all the power, and coherence stands in
    # for its evidence.
    return [
        Peak(
            row=int(row),
            frequency=spectra.frequency[row],
            wavenumber=row_wavenumber,
            error=row_error,
            share=1.0,
            evidence=MIN_EVIDENCE,
            spread=spread,
        )
        for row, row_wavenumber, row_error in zip(rows, wavenumber[supported], error, strict=True)
    ]


def _coherent_rows(spectra: Spectra) -> np.ndarray:
    """The longest run of strong, coherent frequencies that has no gap too wide to unwrap across."""
    usable = (spectra.contrast >= MIN_PAIR_CONTRAST) & (_coherence(spectra) >= MIN_COHERENCE)
    rows = np.flatnonzero(usable)
    after_gaps = np.flatnonzero(np.diff(rows) > MAX_ROW_STEP) + 1
    return max(np.split(rows, after_gaps), key=len)


def _coherence(spectra: Spectra) -> np.ndarray:
    """The two channels' squared coherence round each frequency, at the best delay for that band."""
    record = spectra.record
    transform = fft.rfft(record.traces)
    coherence = np.zeros(len(spectra.frequency))
    for row in np.flatnonzero(spectra.above_noise):
        centre = round(spectra.frequency[row] * record.traces.shape[1] / record.sample_rate)
        half_width = max(round(COHERENCE_BAND * centre), MIN_BINS // 2)
        first, second = transform[:, max(centre - half_width, 1) : centre + half_width + 1]
        by_delay = fft.fft(first * second.conj(), DELAY_TRIALS_PER_BIN * half_width)
        cross = np.abs(by_delay).max()
        coherence[row] = (cross / np.linalg.norm(first) / np.linalg.norm(second)) ** 2
    return coherence


def _with_whole_cycles(frequency: np.ndarray, lag: np.ndarray) -> np.ndarray | None:
    """Add to an unwrapped lag (rad) the whole cycles that fit its lowest octave's group delay.

    Whole cycles do not change f dΔφ/df, which is the lag times the phase over the group velocity.
    The limits on that ratio therefore bound the lag. None unless exactly one count fits.
    """
    lowest_octave = frequency <= 2 * frequency[0]
    lag_per_hertz = np.polyfit(frequency[lowest_octave], lag[lowest_octave], 1)[0]
    group_lag = lag_per_hertz * frequency[lowest_octave].mean()
    min_lag = group_lag / SLOWEST_GROUP - LAG_TOLERANCE
    max_lag = group_lag * FASTEST_GROUP + LAG_TOLERANCE

    mean_lag = lag[lowest_octave].mean()
    fewest_cycles = np.ceil((min_lag - mean_lag) / (2 * np.pi))
    most_cycles = np.floor((max_lag - mean_lag) / (2 * np.pi))
    if fewest_cycles != most_cycles:
        return None
    return lag + 2 * np.pi * fewest_cycles


def _wavenumber(lag: float, spread: Spread) -> float:
    """The wavenumber of the cylindrical wave that lags by `lag` radians at the far geophone."""
    wavenumber = lag / spread.aperture
    for _ in range(CORRECTIONS):
        near, far = spread.steering(wavenumber)[np.argsort(spread.offsets)]
        misfit = float(np.angle(np.exp(1j * lag) * far / near))
        wavenumber += misfit / spread.aperture
    return wavenumber


def _lag_error(spectra: Spectra, rows: np.ndarray, log_amplitude_ratio: np.ndarray) -> np.ndarray:
    """The lag's standard deviation at `rows`, rad, from noise, a second wave and the geophones.

    A second wave ripples the phase as much as the log amplitude, and only the latter has a known
    trend: damping makes it linear in frequency.
    """
    frequency = spectra.frequency[rows]
    trend = np.polyval(np.polyfit(frequency, log_amplitude_ratio, 1), frequency)
    ripple = ndimage.uniform_filter1d((log_amplitude_ratio - trend) ** 2, FEWEST_POINTS)
    noise = 1 / (spectra.contrast[rows] - 1)
    return np.sqrt(noise + np.maximum(ripple, 0) + PHASE_MISMATCH**2)
