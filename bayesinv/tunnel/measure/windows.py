"""The phase and group velocities in each window along the wall, with their covariance.

A window's data are one vector of `POINTS` numbers: ln of the phase velocity at each frequency,
then ln of the group velocity. Points that were not measured stay in it as padding, so that all
windows have one shape and share their compiled code.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.processing.dispersion.stransform.ridge import LocalRidge, follow
from bayesinv.processing.dispersion.stransform.transform import Voice
from bayesinv.tunnel.forward.modes import KINDS, VelocityKind
from bayesinv.tunnel.measure.wall import WallShot

# The band is measured at this many frequencies, evenly in their logarithm. Each costs the sampler
# one root of the secular function.
FREQUENCIES = 12
POINTS = len(KINDS) * FREQUENCIES
# A shot counts in a window if one wave is followed over at least this many frequencies.
_MIN_FREQUENCIES = 4
# The greatest group slowness that is tried, over that of the shot's strongest arrival.
_MAX_SLOWNESS_RATIO = 3.0

# Two ridges belong to one wave if they are at most this many frequencies apart,
_MAX_GAP = 3
# and the second's wavenumber follows from the first's to within this share of it,
_MAX_KINK = 0.02
# plus this many standard deviations of the measurements.
_KINK_SIGMAS = 3

# A window's mean wavenumber may miss that at its middle by this share of the change across it.
_UNEVENNESS = 0.15
# The sample covariance rests on few terms, so this share of it is replaced by its diagonal.
_SHRINKAGE = 0.5
# The least relative error, which keeps the covariance of a noiseless record invertible.
_MIN_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class WallWindow:
    """What was measured in one window.

    Attributes
    ----------
    position
        Of its middle, m along the tunnel.
    frequency
        Hz, shape (FREQUENCIES,).
    measured
        Mask of the frequencies at which the wave was followed.
    log_velocity
        ln of the velocities in m/s, shape (POINTS,). The padding is 0.
    covariance
        Of `log_velocity`. For the padding it is the identity.
    shot, rows
        The nearest shot that covers the window, and its traces that lie within it.
    arrival
        Of each frequency from that shot, at the window's middle, s; NaN where it was not followed.
    """

    position: float
    frequency: np.ndarray
    measured: np.ndarray
    log_velocity: np.ndarray
    covariance: np.ndarray
    shot: WallShot
    rows: np.ndarray
    arrival: np.ndarray

    @property
    def measured_points(self) -> np.ndarray:
        """Mask of the entries of `log_velocity` that are not padding."""
        return np.tile(self.measured, len(KINDS))

    @property
    def distance(self) -> float:
        """From the source of `shot` to the window's middle, m."""
        return abs(self.position - self.shot.source)

    def curve(self, kind: VelocityKind) -> Curve:
        """The measured velocities of one kind with their standard deviations, m/s."""
        points = np.flatnonzero(self.measured) + FREQUENCIES * KINDS.index(kind)
        velocity = np.exp(self.log_velocity[points])
        sigma = velocity * np.sqrt(np.diag(self.covariance)[points])
        return Curve(self.frequency[self.measured], velocity, sigma, kind=kind)


def measure(
    shots: list[WallShot], band: tuple[float, float], middles: np.ndarray, length: float
) -> list[WallWindow | None]:
    """Measure each window in every shot that covers it, and combine the shots.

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
    by_middle: list[list[WallWindow]] = [[] for _ in middles]
    outgoing = [shot for shot in shots if shot.slowness > 0]
    for shot in outgoing:
        voices = [shot.transform.voice(frequency) for frequency in frequencies]
        for middle, from_shots in zip(middles, by_middle, strict=True):
            window = _measure_in_shot(shot, voices, float(middle), length)
            if window is not None:
                from_shots.append(window)
    return [_combine(from_shots) if from_shots else None for from_shots in by_middle]


def _measure_in_shot(
    shot: WallShot, voices: list[Voice], middle: float, length: float
) -> WallWindow | None:
    """None if the shot does not cover the window, or shows no wave in it."""
    rows = shot.rows(middle, length)
    if rows is None:
        return None
    frequency = np.array([voice.frequency for voice in voices])
    along = shot.offsets[rows] - abs(middle - shot.source)
    slowest = _MAX_SLOWNESS_RATIO * shot.slowness
    chain = _longest_chain(frequency, [follow(voice, rows, along, slowest) for voice in voices])
    if len(chain) < _MIN_FREQUENCIES:
        return None

    ridges = list(chain.values())
    measured = np.isin(np.arange(FREQUENCIES), list(chain))
    points = np.tile(measured, len(KINDS))
    phase = 2 * np.pi * frequency[measured] / [ridge.wavenumber for ridge in ridges]
    group = [1 / ridge.slowness for ridge in ridges]

    log_velocity = np.zeros(POINTS)
    log_velocity[points] = np.log(np.concatenate([phase, group]))
    covariance = np.eye(POINTS)
    covariance[np.ix_(points, points)] = _covariance(ridges)
    arrival = np.full(FREQUENCIES, np.nan)
    arrival[measured] = [ridge.arrival for ridge in ridges]
    return WallWindow(middle, frequency, measured, log_velocity, covariance, shot, rows, arrival)


def _covariance(ridges: list[LocalRidge]) -> np.ndarray:
    """The covariance of the ridges' ln phase velocities and ln group velocities, in that order.

    A misplaced receiver or a patch of odd rock gives an error at every frequency. So the sample
    covariance S is taken across frequencies, over the terms of `Ridge.roughness`. The result is

        (1 − λ) S + λ diag(S) + u uᵀ,

    with the shrinkage λ, and the error u that comes from a change of the rock within the window.
    """
    phase_errors = [ridge.roughness[0] / ridge.wavenumber for ridge in ridges]
    group_errors = [ridge.roughness[1] / ridge.slowness for ridge in ridges]
    errors = np.array(phase_errors + group_errors)
    sample = errors @ errors.T / errors.shape[1]
    diagonal = _SHRINKAGE * np.diag(sample) + _MIN_ERROR**2

    relative_change = [ridge.change / ridge.wavenumber for ridge in ridges]
    uneven = _UNEVENNESS * np.tile(relative_change, len(KINDS))
    return (1 - _SHRINKAGE) * sample + np.diag(diagonal) + np.outer(uneven, uneven)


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


def _combine(windows: list[WallWindow]) -> WallWindow:
    """The precision-weighted mean of one window's measurements from several shots.

    The shots share their receivers and their rock, so their errors are not independent. The mean's
    variance is therefore multiplied by their number, and their scatter about it is added.
    """
    if len(windows) == 1:
        return windows[0]
    masks = np.array([window.measured_points for window in windows])
    shot_count = masks.sum(axis=0)
    precision = np.zeros((POINTS, POINTS))
    weighted_sum = np.zeros(POINTS)
    for window, mask in zip(windows, masks, strict=True):
        shot_precision = np.linalg.inv(window.covariance) * np.outer(mask, mask)
        precision += shot_precision
        weighted_sum += shot_precision @ window.log_velocity
    covariance = np.linalg.inv(precision + np.diag(shot_count == 0))
    mean = covariance @ weighted_sum

    divisor = np.maximum(shot_count, 1)
    each_shot = np.array([window.log_velocity for window in windows])
    scatter = (each_shot - mean) * masks / divisor
    covariance = covariance * np.sqrt(np.outer(divisor, divisor)) + scatter.T @ scatter

    nearest = min(windows, key=lambda window: window.distance)
    measured = shot_count[:FREQUENCIES] > 0
    return replace(nearest, measured=measured, log_velocity=mean, covariance=covariance)
