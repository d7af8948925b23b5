"""The windows along the wall, each with the strongest wave's velocities from the S-transform.

After a blow at a point that wave is a blend of azimuthal orders, a few per cent off the
axisymmetric one. So these velocities are only the start for `inversion.reference`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesinv.processing.dispersion.stransform.ridge import LocalRidge, follow
from bayesinv.processing.dispersion.stransform.transform import Voice
from bayesinv.tunnel.measure.gather import WindowGather
from bayesinv.tunnel.measure.velocities import (
    FREQUENCIES,
    MIN_FREQUENCIES,
    WallVelocities,
    combine,
)
from bayesinv.tunnel.measure.wall import WallShot

# The greatest group slowness that is tried, over that of the shot's strongest arrival.
_MAX_SLOWNESS_RATIO = 3.0

# Two ridges belong to one wave if they are at most this many frequencies apart,
_MAX_GAP = 3
# and the second's wavenumber follows from the first's to within this share of it,
_MAX_KINK = 0.02
# plus this many standard deviations of the measurements.
_KINK_SIGMAS = 3

# The strongest wave's phase and group velocities may be this far from the axisymmetric wave's.
_BLEND_ERRORS = (0.01, 0.04)


class WindowShot(NamedTuple):
    """One shot's view of a window.

    Attributes
    ----------
    shot, rows
        The shot, and its traces that lie within the window.
    ridges
        The strongest wave's velocities.
    arrival
        Of each frequency at the window's middle, s; NaN where it was not followed.
    """

    shot: WallShot
    rows: np.ndarray
    ridges: WallVelocities
    arrival: np.ndarray


@dataclass(frozen=True, eq=False)
class WallWindow:
    """One window, about `position` (m), in the `shots` that cover it, nearest first."""

    position: float
    shots: list[WindowShot]

    @property
    def nearest(self) -> WindowShot:
        """The shot whose source is nearest."""
        return self.shots[0]

    @property
    def distance(self) -> float:
        """From that source to the window's middle, m."""
        return abs(self.position - self.nearest.shot.source)

    @property
    def ridges(self) -> WallVelocities:
        """The strongest wave's velocities, over all the shots."""
        return combine([each.ridges for each in self.shots])

    def gathers(self) -> list[WindowGather]:
        """Each shot's spectra within the window."""
        return [
            WindowGather.of(shot, rows, abs(self.position - shot.source), ridges, arrival)
            for shot, rows, ridges, arrival in self.shots
        ]


def measure(
    shots: list[WallShot], band: tuple[float, float], middles: np.ndarray, length: float
) -> list[WallWindow | None]:
    """Measure each window in every shot that covers it.

    Parameters
    ----------
    band
        The lowest and the highest frequency, Hz.
    middles, length
        Of the windows, m.

    Returns
    -------
    windows
        One for each middle; None where no wave is followed over enough frequencies.
    """
    frequencies = np.geomspace(*band, FREQUENCIES)
    by_middle: list[list[WindowShot]] = [[] for _ in middles]
    outgoing = [shot for shot in shots if shot.slowness > 0]
    for shot in outgoing:
        voices = [shot.transform.voice(frequency) for frequency in frequencies]
        for middle, from_shots in zip(middles, by_middle, strict=True):
            window = _measure_in_shot(shot, voices, float(middle), length)
            if window is not None:
                from_shots.append(window)
    windows: list[WallWindow | None] = []
    for middle, from_shots in zip(middles.tolist(), by_middle, strict=True):
        nearest_first = np.argsort([abs(each.shot.source - middle) for each in from_shots])
        ordered = [from_shots[index] for index in nearest_first]
        windows.append(WallWindow(middle, ordered) if ordered else None)
    return windows


def _measure_in_shot(
    shot: WallShot, voices: list[Voice], middle: float, length: float
) -> WindowShot | None:
    """None if the shot does not cover the window, or shows no wave in it."""
    rows = shot.rows(middle, length)
    if rows is None:
        return None
    frequency = np.array([voice.frequency for voice in voices])
    along = shot.offsets[rows] - abs(middle - shot.source)
    slowest = _MAX_SLOWNESS_RATIO * shot.slowness
    chain = _longest_chain(frequency, [follow(voice, rows, along, slowest) for voice in voices])
    if len(chain) < MIN_FREQUENCIES:
        return None

    ridges = list(chain.values())
    measured = np.isin(np.arange(FREQUENCIES), list(chain))
    phase = 2 * np.pi * frequency[measured] / [ridge.wavenumber for ridge in ridges]
    group = [1 / ridge.slowness for ridge in ridges]

    # Shape (point, phase or group).
    noise = np.array([np.sqrt(np.mean(ridge.roughness**2, axis=1)) for ridge in ridges])
    noise /= [(ridge.wavenumber, ridge.slowness) for ridge in ridges]
    covariance = np.diag(np.hypot(noise, _BLEND_ERRORS).T.ravel() ** 2)
    velocities = WallVelocities.padded(frequency, measured, np.log(np.r_[phase, group]), covariance)
    arrival = np.full(FREQUENCIES, np.nan)
    arrival[measured] = [ridge.arrival for ridge in ridges]
    return WindowShot(shot, rows, velocities, arrival)


def _longest_chain(frequency: np.ndarray, ridges: list[LocalRidge | None]) -> dict[int, LocalRidge]:
    """The most ridges that belong to one wave, by the index of their frequency."""
    chains: list[dict[int, LocalRidge]] = []
    for index, ridge in enumerate(ridges):
        if ridge is None:
            continue
        continued = []
        for chain in chains:
            last = max(chain)
            frequency_step = frequency[index] - frequency[last]
            if index - last <= _MAX_GAP and _is_same_wave(chain[last], ridge, frequency_step):
                continued.append(chain)
        longest = max(continued, key=len, default={})
        chains.append(longest | {index: ridge})
    return max(chains, key=len, default={})


def _is_same_wave(lower: LocalRidge, upper: LocalRidge, frequency_step: float) -> bool:
    """Whether two ridges, `frequency_step` Hz apart, have wavenumbers that suit their slownesses.

    The group slowness is s = dk/dω, so by the trapezoidal rule k₂ − k₁ = (s₁ + s₂) Δω/2.
    """
    half_omega_step = np.pi * frequency_step
    expected_rise = half_omega_step * (upper.slowness + lower.slowness)
    kink = upper.wavenumber - lower.wavenumber - expected_rise
    variances = np.mean(upper.roughness**2 + lower.roughness**2, axis=1)  # of k, and of s
    kink_sd = np.sqrt(variances @ [1, half_omega_step**2])
    return abs(kink) < _MAX_KINK * upper.wavenumber + _KINK_SIGMAS * kink_sd
