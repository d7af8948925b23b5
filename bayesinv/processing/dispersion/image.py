"""The dispersion image that is shown to the user."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from bayesinv.core.curve import Curve
from bayesinv.processing.spectra import Spectra

# The image has this many velocities, evenly spaced in their logarithm. More give a finer picture
# and a larger report.
VELOCITY_COUNT = 300
# It reaches beyond the picks by this factor, in frequency and in velocity.
MARGIN = 2.0


@dataclass(frozen=True, eq=False)
class DispersionImage:
    """How well a wave of each frequency and phase velocity explains the records.

    Attributes
    ----------
    wave
        "rayleigh" or "love".
    frequency
        Hz.
    velocity
        m/s.
    power
        The wave's share of the power, from 0 to 1, averaged over the gathers. Its shape is
        (velocity, frequency).
    shortest_wavelength, longest_wavelength
        The limits of what any of the spreads supports, m.
    """

    wave: str
    frequency: np.ndarray
    velocity: np.ndarray
    power: np.ndarray
    shortest_wavelength: float
    longest_wavelength: float


def image_of(gathers: list[Spectra], picks: Curve) -> DispersionImage:
    """The mean beam power of the gathers, round the picks of one wave type.

    The gathers share one grid of frequencies. Each adds nothing beyond its first alias.
    """
    frequency = gathers[0].frequency
    lowest = picks.frequency.min() / MARGIN
    highest = picks.frequency.max() * MARGIN
    rows = np.flatnonzero((frequency >= lowest) & (frequency <= highest))
    velocity = np.geomspace(picks.value.min() / MARGIN, picks.value.max() * MARGIN, VELOCITY_COUNT)
    wavenumber = 2 * np.pi * frequency[rows] / velocity[:, None]

    power = np.zeros(wavenumber.shape)
    for gather in gathers:
        spread = gather.spread
        for index, beam in enumerate(spread.beam(gather.levelled[rows])):
            unaliased = wavenumber[:, index] <= spread.alias
            beam_at = CubicSpline(spread.trials, beam)
            power[unaliased, index] += beam_at(wavenumber[unaliased, index])
    return DispersionImage(
        wave=str(picks.wave[0]),
        frequency=frequency[rows],
        velocity=velocity,
        power=np.clip(power / len(gathers), 0, 1),
        shortest_wavelength=min(gather.spread.shortest for gather in gathers),
        longest_wavelength=max(gather.spread.longest for gather in gathers),
    )
