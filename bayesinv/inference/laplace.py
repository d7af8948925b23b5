"""The Laplace approximation: the Gaussian with a posterior's height and curvature at its peak.

With the peak at m and H = −∇∇ ln p(m), the posterior is taken as N(m, H⁻¹), and its integral as

    ln Z = ln p(m) + (d/2) ln 2π − (1/2) ln det H,

for d coordinates. The gradient is JAX's. H is its change over short steps, in coordinates that make
the peak round. Differentiating twice takes two minutes to compile for a layered model, where the
gradient takes seconds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayesinv.inference.target import Target

# The climb starts from the best draw of each of this many parts of the sample.
_STARTS = 2
# The step over which the gradient changes, in posterior standard deviations.
_CURVATURE_STEP = 3e-3
# Tried if the fine step fails. It spans a kink in the peak, as where a mode is cut off.
_BROAD_CURVATURE_STEP = 0.3
# The climb's unit is a standard deviation over this: a whole one often leaves a thin ridge.
_CLIMB_SHRINKAGE = 3
_CLIMB_OPTIONS = {"gtol": 3e-4, "maxiter": 300}
# What the climb is told of a point that is impossible, so that it turns back.
_BARRIER = 1e12
# A direction is flat if its curvature is under this, in coordinates where it should be 1.
_MIN_CURVATURE = 1e-3
# Added to the draws' covariance, so that a coordinate that never moved still has a scale.
_JITTER = 1e-18


@dataclass(frozen=True, eq=False)
class Laplace:
    """A Gaussian in a target's unconstrained coordinates.

    Attributes
    ----------
    mode
        The peak, shape (coordinate,).
    scale
        A square root of the covariance: `scale @ scale.T` is H⁻¹. It need not be triangular.
    log_peak
        The unnormalised log posterior at the peak.
    """

    mode: np.ndarray
    scale: np.ndarray
    log_peak: float

    @property
    def root(self) -> np.ndarray:
        """The same as `scale`."""
        return self.scale

    @property
    def log_integral(self) -> float:
        """The Laplace estimate of the log of the posterior's integral."""
        log_volume = np.linalg.slogdet(self.scale).logabsdet
        return float(self.log_peak + log_volume + len(self.mode) / 2 * np.log(2 * np.pi))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Rows from the Gaussian."""
        return self.mode + rng.standard_normal((count, len(self.mode))) @ self.scale.T

    def conditional_sd(self, parameters: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each parameter's standard deviation if all the others were known.

        That is 1/√Hᵢᵢ, with H the Hessian in the parameters θ. If J is ∂θ/∂w for whitened
        coordinates w, then H = J⁻ᵀ J⁻¹, so √Hᵢᵢ is the length of column i of J⁻¹.

        Parameters
        ----------
        parameters
            Maps rows of coordinates to rows of parameters.
        """
        steps = _CURVATURE_STEP * self.scale.T
        differences = parameters(self.mode + steps) - parameters(self.mode - steps)
        jacobian = differences.T / (2 * _CURVATURE_STEP)
        # Rows of one length, so that the inverse does not depend on the parameters' units.
        marginal_sd = np.linalg.norm(jacobian, axis=1)
        inverse = np.linalg.pinv(jacobian / np.maximum(marginal_sd, 1e-300)[:, None])
        lengths = np.linalg.norm(inverse, axis=0)
        return marginal_sd / np.where(marginal_sd > 0, lengths, 1.0)


class _Summit(NamedTuple):
    mode: np.ndarray
    log_posterior: float


def fit_laplace(target: Target, x: np.ndarray, log_posterior: np.ndarray) -> Laplace | None:
    """Climb from the best of some draws, and measure the curvature there.

    Parameters
    ----------
    x, log_posterior
        Draws from near the posterior, shape (draw, coordinate), and the log posterior of each.

    Returns
    -------
    The Gaussian, or None if the peak lies on an edge or is not curved in every direction.
    """
    scale = covariance_factor(x, _JITTER)
    summits = []
    for part in np.array_split(np.arange(len(x)), _STARTS):
        best = part[np.argmax(log_posterior[part])]
        summits.append(_climb(target, x[best], scale))
    summits.sort(key=lambda summit: -summit.log_posterior)

    for step in (_CURVATURE_STEP, _BROAD_CURVATURE_STEP):
        for summit in summits:
            scale_at_peak = _scale_from_curvature(target, summit.mode, scale, step)
            if scale_at_peak is not None:
                return Laplace(summit.mode, scale_at_peak, summit.log_posterior)
    return None


def covariance_factor(x: np.ndarray, jitter: float = 0.0) -> np.ndarray:
    """The lower Cholesky factor of the rows' covariance, with `jitter` added to its diagonal."""
    covariance = np.atleast_2d(np.cov(x.T))
    return np.linalg.cholesky(covariance + jitter * np.eye(len(covariance)))


def _climb(target: Target, start: np.ndarray, scale: np.ndarray) -> _Summit:
    """Maximise the log posterior by BFGS, in the coordinates that `scale` whitens."""
    scale = scale / _CLIMB_SHRINKAGE

    def in_white_coordinates(white: np.ndarray) -> tuple[float, np.ndarray]:
        potential, gradient = target.potential_and_slopes(start + scale @ white, scale)
        return min(potential, _BARRIER), gradient

    optimum = minimize(
        in_white_coordinates,
        np.zeros(target.size),
        jac=True,
        method="BFGS",
        options=_CLIMB_OPTIONS,
    )
    return _Summit(start + scale @ optimum.x, -float(optimum.fun))


def _scale_from_curvature(
    target: Target, mode: np.ndarray, scale: np.ndarray, step: float
) -> np.ndarray | None:
    """A square root of H⁻¹, from a first guess at it. None unless H is positive definite."""
    # The first pass makes the peak round, so that the second's steps suit every direction.
    for _ in range(2):
        hessian = _hessian(target, mode, scale, step)
        if hessian is None:
            return None
        curvatures, directions = np.linalg.eigh(hessian)
        scale = scale @ directions / np.sqrt(np.maximum(np.abs(curvatures), _MIN_CURVATURE))
    return scale if curvatures.min() > _MIN_CURVATURE else None


def _hessian(target: Target, mode: np.ndarray, scale: np.ndarray, step: float) -> np.ndarray | None:
    """−∇∇ ln p along the columns of `scale`. None beside an edge."""
    rows = []
    for change in step * scale.T:
        (ahead, rise), (behind, fall) = (
            target.potential_and_slopes(mode + sign * change, scale) for sign in (1, -1)
        )
        if not np.isfinite(ahead + behind):
            return None
        rows.append((rise - fall) / (2 * step))
    return (np.array(rows) + np.array(rows).T) / 2
