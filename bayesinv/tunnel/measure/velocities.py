"""The phase and group velocities of the axisymmetric wave in one window, with their covariance.

They are one vector of `POINTS` numbers: ln of the phase velocity at each frequency, then ln of the
group velocity. Points that were not measured stay in it as padding, so that all windows have one
shape and share their compiled code.
"""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.tunnel.forward.modes import KINDS, VelocityKind

# The band is measured at this many frequencies, evenly in their logarithm. Each costs the sampler
# one root of the secular function.
FREQUENCIES = 12
POINTS = len(KINDS) * FREQUENCIES
# A wave counts as followed if it is measured at this many frequencies.
MIN_FREQUENCIES = 4


@dataclass(frozen=True, eq=False)
class WallVelocities:
    """One window's velocities.

    Attributes
    ----------
    frequency
        Hz, shape (FREQUENCIES,).
    measured
        Mask of the frequencies at which the wave was followed.
    log_velocity
        ln of the velocities in m/s, shape (POINTS,). The padding is 0.
    covariance
        Of `log_velocity`. For the padding it is the identity.
    """

    frequency: np.ndarray
    measured: np.ndarray
    log_velocity: np.ndarray
    covariance: np.ndarray

    @classmethod
    def padded(
        cls,
        frequency: np.ndarray,
        measured: np.ndarray,
        log_velocity: np.ndarray,
        covariance: np.ndarray,
    ) -> "WallVelocities":
        """From the values and the covariance of the measured points alone."""
        points = np.tile(measured, len(KINDS))
        values = np.zeros(POINTS)
        values[points] = log_velocity
        whole = np.eye(POINTS)
        whole[np.ix_(points, points)] = covariance
        return cls(frequency, measured, values, whole)

    @property
    def measured_points(self) -> np.ndarray:
        """Mask of the entries of `log_velocity` that are not padding."""
        return np.tile(self.measured, len(KINDS))

    @property
    def filled_phase(self) -> np.ndarray:
        """The phase velocity at every frequency, m/s, with its gaps filled from its neighbours."""
        log_frequency = np.log(self.frequency)
        log_phase = self.log_velocity[:FREQUENCIES][self.measured]
        return np.exp(np.interp(log_frequency, log_frequency[self.measured], log_phase))

    def curve(self, kind: VelocityKind) -> Curve:
        """The measured velocities of one kind with their standard deviations, m/s."""
        points = np.flatnonzero(self.measured) + FREQUENCIES * KINDS.index(kind)
        velocity = np.exp(self.log_velocity[points])
        sigma = velocity * np.sqrt(np.diag(self.covariance)[points])
        return Curve(self.frequency[self.measured], velocity, sigma, kind=kind)


def combine(shots: list[WallVelocities]) -> WallVelocities:
    """The precision-weighted mean of one window's velocities from several shots.

    The shots share their receivers and their rock, so their errors are not independent. The mean's
    variance is therefore multiplied by their number, and their scatter about it is added.
    """
    if len(shots) == 1:
        return shots[0]
    masks = np.array([shot.measured_points for shot in shots])
    shot_count = masks.sum(axis=0)
    precision = np.zeros((POINTS, POINTS))
    weighted_sum = np.zeros(POINTS)
    for shot, mask in zip(shots, masks, strict=True):
        shot_precision = np.linalg.inv(shot.covariance) * np.outer(mask, mask)
        precision += shot_precision
        weighted_sum += shot_precision @ shot.log_velocity
    covariance = np.linalg.inv(precision + np.diag(shot_count == 0))
    mean = covariance @ weighted_sum

    divisor = np.maximum(shot_count, 1)
    each_shot = np.array([shot.log_velocity for shot in shots])
    scatter = (each_shot - mean) * masks / divisor
    covariance = covariance * np.sqrt(np.outer(divisor, divisor)) + scatter.T @ scatter
    return WallVelocities(shots[0].frequency, shot_count[:FREQUENCIES] > 0, mean, covariance)
