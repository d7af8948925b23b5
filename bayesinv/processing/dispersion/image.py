"""The dispersion image that is shown to the user."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from bayesinv.core.curve import Curve
from bayesinv.processing.spectra import Spectra

VELOCITIES = 300
# How far the image reaches beyond the picks, as a factor.
MARGIN = 2.0


@dataclass(frozen=True, eq=False)
class Image:
    """How well a wave of each frequency (Hz) and phase velocity (m/s) explains the records.

    power: shape (velocity, frequency), from 0 to 1: the wave's share of the power, averaged over gathers.
    shortest_wavelength, longest_wavelength: m; what the spreads support.
    """

    wave: str
    frequency: np.ndarray
    velocity: np.ndarray
    power: np.ndarray
    shortest_wavelength: float
    longest_wavelength: float


def image_of(gathers: list[Spectra], picks: Curve) -> Image:
    """The combined image round the picks of one wave type."""
    frequency = gathers[0].frequency
    rows = np.flatnonzero(
        (frequency >= picks.frequency.min() / MARGIN)
        & (frequency <= picks.frequency.max() * MARGIN)
    )
    velocity = np.geomspace(picks.value.min() / MARGIN, picks.value.max() * MARGIN, VELOCITIES)
    wavenumber = 2 * np.pi * frequency[rows] / velocity[:, None]
    power = np.zeros(wavenumber.shape)
    for gather in gathers:
        spread = gather.spread
        for index, beam in enumerate(spread.beam(gather.levelled[rows])):
            seen = wavenumber[:, index] <= spread.alias
            power[seen, index] += CubicSpline(spread.trials, beam)(wavenumber[seen, index])
    return Image(
        str(picks.wave[0]),
        frequency[rows],
        velocity,
        np.clip(power / len(gathers), 0, 1),
        min(gather.spread.shortest for gather in gathers),
        max(gather.spread.longest for gather in gathers),
    )
