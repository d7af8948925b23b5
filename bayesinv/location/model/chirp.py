"""What the phase against frequency says of the range: how much dispersion must be undone to leave a short blow.

At the average receiver, phase = constant − ω·time − wavenumber·range + blow + geophone + errors. All but the range
and the geophone is linear and Gaussian, and is integrated out.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from scipy.linalg import null_space, toeplitz

from bayesinv.location.measure.phases import FEWEST_FOR_SCATTER, Phases
from bayesinv.location.measure.wiggles import wiggles
from bayesinv.location.model.response import Response, smooth_correlation

# A change of the ground changes the curve over this much of ln frequency, and no finer: depth kernels are broad.
_KERNEL = 0.6
# A clean pulse counts against a long way, which should have marred it, but is given only this share of its weight.
# On simulated shots, all of it puts sources too near, and none too far.
_CLEAN_PULSE = 2 / 3
# Across a broken band the phase is as good as free, rad.
_SLIP = 30.0
# What the response leaves out is partly smooth, as coupling and filters are, and partly rough, as a hammer's bounce is.
# The rough part has this share of the variance, and neighbouring bands have this correlation.
_ROUGH_SHARE, _ROUGH_ALIKE = 0.2, 0.7
# The ripples and the changes of the ground at which the typical range is sought.
_TRIAL_ERRORS = (0.03, 0.3, 2.0), (0.002, 0.02, 0.1)


class Fit(NamedTuple):
    """The origin time, s from the record's first sample, is Gaussian with this mean and deviation."""

    log_likelihood: Array
    time: Array
    time_error: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Chirp:
    """Everything is seen through `contrasts`, whose rows ignore a constant and a delay; the last reads the delay.

    phase: as measured, rad. blow: the mean of its own phase. wavenumber: rad/m.
    blow_error, ripple: covariances that do not grow with the range. `ripple` is for 1 rad.
    noise: the covariance from the receivers and the curve, as the three coefficients of a parabola in the range.
    change: the covariance from 1 m of ground whose slowness differs from the array's by its own size.
    typical: m; the likeliest range, were all of these taken at face value.
    """

    contrasts: np.ndarray
    phase: np.ndarray
    blow: np.ndarray
    wavenumber: np.ndarray
    blow_error: np.ndarray
    ripple: np.ndarray
    noise: np.ndarray
    change: np.ndarray
    typical: np.ndarray

    @classmethod
    def of(cls, phases: Phases, response: Response, curve_error: np.ndarray | None) -> "Chirp":
        """`curve_error` is the covariance of wavenumbers that were given, and None if they were measured."""
        frequency, wavenumber = phases.frequency, phases.wavenumber
        line = np.column_stack([np.ones_like(frequency), -2 * np.pi * frequency])
        contrasts = np.vstack([null_space(line.T).T, np.linalg.pinv(line)[1]])
        blow, blow_error = response.blow_moments(frequency)
        rough = _ROUGH_ALIKE ** toeplitz(np.arange(len(frequency)))
        ripple = (1 - _ROUGH_SHARE) * smooth_correlation(frequency) + _ROUGH_SHARE * rough
        gaps = np.log(frequency[:, None] / frequency) / _KERNEL
        change = np.outer(wavenumber, wavenumber) * np.exp(-(gaps**2) / 2)
        vectors = (contrasts @ each for each in (phases.phase, blow, wavenumber))
        covariances = (blow_error, ripple, _noise(phases, curve_error), change)
        arrays = [
            contrasts,
            *vectors,
            *(contrasts @ each @ contrasts.T for each in covariances),
            np.ones(()),
        ]
        chirp = cls(*arrays)
        ranges = phases.path.std() * np.geomspace(2, 3000, 120)
        likelihood = np.max(
            [chirp._at_face_value(ranges, *errors) for errors in product(*_TRIAL_ERRORS)], axis=0
        )
        return replace(chirp, typical=np.asarray(ranges[likelihood.argmax()]))

    def fit(self, reach: Array, geophone: Array, ripple: Array, change: Array) -> Fit:
        """For a wave that has come `reach` m to the average receiver, through a geophone of that phase in each band.

        ripple: the phase that the response leaves out, rad.
        change: of the slowness on the way from that under the array, as a share.
        """
        root = jnp.linalg.cholesky(self._covariance(reach, ripple, change * reach))
        left = self.phase - self.blow - self.contrasts @ geophone + self.wavenumber * reach
        white = solve_triangular(root[:-1, :-1], left[:-1], lower=True)
        # The curve's errors grow with the range, and would favour a near source even with no dispersion to go by.
        # Jeffreys' prior on the true curve cancels that: it leaves them in the determinant at one range for all.
        way = self.typical * jnp.abs(reach / self.typical) ** _CLEAN_PULSE
        typical_root = jnp.linalg.cholesky(
            self._covariance(self.typical, ripple, change * way)[:-1, :-1]
        )
        log_likelihood = -white @ white / 2 - jnp.sum(jnp.log(jnp.diag(typical_root)))
        return Fit(log_likelihood, left[-1] - root[-1, :-1] @ white, root[-1, -1])

    def _covariance(self, reach: Any, ripple: Any, changed: Any) -> Any:
        noise = self.noise[0] + reach * self.noise[1] + reach**2 * self.noise[2]
        return noise + self.blow_error + ripple**2 * self.ripple + changed**2 * self.change

    def _at_face_value(self, ranges: np.ndarray, ripple: float, change: float) -> np.ndarray:
        left = (self.phase - self.blow + self.wavenumber * ranges[:, None])[:, :-1]
        covariance = self._covariance(
            ranges[:, None, None], ripple, change * ranges[:, None, None]
        )[:, :-1, :-1]
        misfit = np.sum(left * np.linalg.solve(covariance, left[..., None])[..., 0], axis=1)
        return -(misfit + np.linalg.slogdet(covariance)[1]) / 2


def _noise(phases: Phases, curve_error: np.ndarray | None) -> np.ndarray:
    """A receiver's error counts once in the mean phase, and again in a measured curve, times the range."""
    count, spreads = len(phases.path), np.sqrt(phases.shares)
    lever = phases.path / (phases.path @ phases.path) * (curve_error is None)
    weights = np.array([np.full(count, count**-2.0), -2 * lever / count, lever**2])
    noise = np.einsum("pn,ni,nj->pij", weights, spreads, spreads) * phases.scatter
    if curve_error is None:
        error = np.sqrt(np.diag(noise[2]))
        doubtful = wiggles(
            phases.frequency, phases.wavenumber, error, may_rise=count >= FEWEST_FOR_SCATTER
        )
        curve_error = np.outer(doubtful, doubtful)
    after = np.tri(len(phases.frequency))[:, phases.broken]
    noise[0] += _SLIP**2 * (after @ after.T + np.diag(phases.broken))
    noise[2] += curve_error
    return noise
