"""The waves that cross one spread at each frequency, and how well their wavenumbers are known."""

from dataclasses import dataclass

import numpy as np

from bayesinv.processing.spectra import Spectra, vertex
from bayesinv.processing.spread import STEPS_PER_CELL, Spread

MOST_WAVES = 3
# A wave costs three of the numbers that the channels give; leave most of them for testing it.
CHANNELS_PER_WAVE = 4
# Weaker waves are no stronger than what uneven ground scatters from the main one.
LEAST_SHARE = 0.08
# Noise may give a peak at this share of frequencies. The ridges that peaks must form weed them out.
FALSE_PEAKS = 0.2
# No fit counts as better than this, so that a few perfect points cannot outweigh a long ridge.
LEAST_MISFIT = 0.02


@dataclass(frozen=True, eq=False)
class Peak:
    """One wave at one frequency.

    row: index on the grid of frequencies.
    frequency: Hz.
    wavenumber: rad/m.
    error: standard deviation of the wavenumber, as a share of it, from noise and other waves.
    share: of the power at this frequency.
    evidence: the log of the odds against noise giving such a peak, less what neighbouring frequencies share.
    spread: that saw it.
    bias: standard deviation of the systematic error, as a share; known once source positions are pooled.
    """

    row: int
    frequency: float
    wavenumber: float
    error: float
    share: float
    evidence: float
    spread: Spread
    bias: float = 0.0

    @property
    def velocity(self) -> float:
        """Phase velocity, m/s."""
        return 2 * np.pi * self.frequency / self.wavenumber

    @property
    def wavelength(self) -> float:
        return 2 * np.pi / self.wavenumber


def find_peaks(spectra: Spectra) -> list[Peak]:
    """Every wave that noise would seldom give and that the spread supports."""
    spread, peaks = spectra.spread, []
    for row in np.flatnonzero(spectra.audible):
        values = spectra.levelled[row]
        wavenumbers, waves, surprises = _separate(values, spread)
        residual = values - waves.sum(axis=0)
        for wavenumber, wave, surprise in zip(wavenumbers, waves, surprises, strict=True):
            if spread.supports(wavenumber):
                error = _slope_error(wave, residual, spread.offsets) / wavenumber
                evidence = surprise * spectra.independence[row]
                share = _power(wave)
                peaks.append(
                    Peak(
                        int(row), spectra.frequency[row], wavenumber, error, share, evidence, spread
                    )
                )
    return peaks


def _separate(values: np.ndarray, spread: Spread) -> tuple[list[float], np.ndarray, list[float]]:
    """Take out the strongest wave, then the next. A wave's side lobes leave with it."""
    count = len(values)
    wavenumbers: list[float] = []
    surprises: list[float] = []
    waves = np.zeros((0, count), complex)
    for found in range(int(np.clip(count // CHANNELS_PER_WAVE, 1, MOST_WAVES))):
        residual = values - waves.sum(axis=0)
        free = np.all(np.abs(spread.trials[:, None] - wavenumbers) > spread.cell, axis=1)
        wavenumber, wave = _strongest(residual, spread, free)
        # In noise, one trial's share of the power has a Beta(1, n − 1) distribution.
        misfit = max(1 - _power(wave) / max(_power(residual), 1e-300), LEAST_MISFIT)
        surprise = -(count - 1 - 1.5 * found) * np.log(misfit) - np.log(
            2 * spread.alias / spread.cell
        )
        if _power(wave) < LEAST_SHARE or surprise < -np.log(FALSE_PEAKS):
            break
        wavenumbers.append(wavenumber)
        surprises.append(surprise)
        waves = np.vstack([waves, wave])
        # Each wave's side lobes pull at the others' peaks, so fit each again without the others.
        for index in [*range(found + 1)] * (2 if found else 0):
            alone = values - waves.sum(axis=0) + waves[index]
            near = np.abs(spread.trials - wavenumbers[index]) < spread.cell / 4
            wavenumbers[index], waves[index] = _strongest(alone, spread, near)
    return wavenumbers, waves, surprises


def _strongest(values: np.ndarray, spread: Spread, allowed: np.ndarray) -> tuple[float, np.ndarray]:
    """The wavenumber of the best single wave among the allowed trials, and that wave at each channel."""
    beam = spread.beam(values)
    best = int(np.argmax(np.where(allowed, beam, -1)))
    wavenumber = float(spread.trials[best])
    if 0 < best < len(beam) - 1:
        wavenumber += vertex(*np.sqrt(beam[best - 1 : best + 2])) * spread.cell / STEPS_PER_CELL
    steering = spread.steering(wavenumber)
    return wavenumber, steering * np.mean(values * steering.conj())


def _power(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real / len(values))


def _slope_error(wave: np.ndarray, residual: np.ndarray, offsets: np.ndarray) -> float:
    """Standard error of the slope of phase against offset, rad/m."""
    relative = (residual / wave)[np.argsort(offsets)]
    variance = _power(relative) / 2 * len(wave) / (len(wave) - 1.5)
    return float(np.sqrt(variance / independent_count(relative)) / offsets.std())


def independent_count(residuals: np.ndarray) -> float:
    """How many independent values residuals in order of offset are worth: fewer if neighbours are alike."""
    alike = np.vdot(residuals[:-1], residuals[1:]).real / (
        len(residuals) * _power(residuals) + 1e-300
    )
    return float(np.clip(len(residuals) * (1 - alike) / (1 + alike + 1e-9), 2, len(residuals)))
