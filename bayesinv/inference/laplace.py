"""The Gaussian that matches the posterior's height and curvature at its peak.

Derivatives are central differences of the compiled density, taken in coordinates that make the peak round.
They are as exact as the errors need, and compiling a layered model's Hessian would take a minute.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize

from bayesinv.inference.posterior import DRAWS, RUNS, Posterior
from bayesinv.inference.smc.kernels import BURST
from bayesinv.inference.smc.tempering import temper
from bayesinv.inference.target import BATCH, Target
from bayesinv.inference.weights import effective_sample_size

_STARTS = 2
_SLOPE_STEP, _CURVATURE_STEP = 1e-5, 3e-3  # in standard deviations
_BROAD_STEP = 0.3  # for a peak with a kink, as where a mode is cut off


@dataclass(frozen=True, eq=False)
class Laplace:
    """In the unconstrained coordinates; `root @ root.T` is the inverse of the Hessian."""

    mode: np.ndarray
    root: np.ndarray
    log_peak: float

    @property
    def log_integral(self) -> float:
        return float(
            self.log_peak + np.linalg.slogdet(self.root)[1] + len(self.mode) / 2 * np.log(2 * np.pi)
        )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.mode + rng.standard_normal((count, len(self.mode))) @ self.root.T

    def conditional_sd(self, parameters: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each parameter's error with all the others known: one over the root of the Hessian's diagonal.

        `parameters` maps rows of coordinates to rows of as many parameters.
        """
        steps = _CURVATURE_STEP * self.root.T
        slopes = (parameters(self.mode + steps) - parameters(self.mode - steps)).T / (
            2 * _CURVATURE_STEP
        )
        size = np.linalg.norm(slopes, axis=1)
        return size / np.linalg.norm(
            np.linalg.pinv(slopes / np.maximum(size, 1e-300)[:, None]), axis=0
        )


def fit_laplace(target: Target, x: np.ndarray, log_posterior: np.ndarray) -> Laplace | None:
    """Climb from the best of some draws. None if the peak is on an edge, or is not curved in every direction."""
    root = np.linalg.cholesky(np.atleast_2d(np.cov(x.T)) + 1e-18 * np.eye(target.size))
    parts = np.array_split(np.arange(len(x)), _STARTS)
    peaks = [_climb(target, x[part[np.argmax(log_posterior[part])]], root) for part in parts]
    for step, (mode, log_peak) in product(
        (_CURVATURE_STEP, _BROAD_STEP), sorted(peaks, key=lambda peak: -peak[1])
    ):
        if (curved := _curvature_root(target, mode, root, step)) is not None:
            return Laplace(mode, curved, log_peak)
    return None


def sample_laplace(target: Target, rng: np.random.Generator) -> Posterior:
    """Draws from the Gaussian, about a peak found by a brief tempering."""
    search = temper(target, rng, 2 * BATCH, BURST)
    pool = search.history.flat()
    laplace = fit_laplace(target, pool.x, pool.log_prior + pool.log_likelihood)
    doubt = ""
    if laplace is None:
        doubt = (
            "the posterior has no smooth peak, so a Gaussian was fitted to a brief search instead"
        )
        root = np.linalg.cholesky(np.atleast_2d(np.cov(pool.x.T)))
        laplace = Laplace(pool.x.mean(axis=0), root, np.nan)
    x = laplace.draw(rng, RUNS * DRAWS)
    log_posterior = target.log_posterior(x)
    white = np.linalg.solve(laplace.root, (x - laplace.mode).T)
    ess = effective_sample_size(log_posterior + np.sum(white**2, axis=0) / 2)
    # Draws that the prior or the data rule out altogether are replaced by others.
    allowed = np.resize(np.flatnonzero(log_posterior > -np.inf), (RUNS, DRAWS))
    log_evidence = search.log_evidence if doubt else laplace.log_integral - search.log_prior_mass
    stats = {"lp": log_posterior[allowed]}
    return Posterior(
        target, x[allowed], float(log_evidence), ess, None, stats, doubt, None if doubt else laplace
    )


def slope(target: Target, centre: np.ndarray, root: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log posterior, and its gradient along the columns of `root`."""
    steps = _SLOPE_STEP * root.T
    values = -target.log_posterior(np.vstack([centre, centre + steps, centre - steps]))
    if not np.isfinite(values).all():
        return 1e12, np.zeros(target.size)
    ahead, behind = values[1:].reshape(2, -1)
    return float(values[0]), (ahead - behind) / (2 * _SLOPE_STEP)


def _climb(target: Target, start: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, float]:
    root = root / 3  # a first step of a whole standard deviation often leaves a thin ridge
    found = minimize(
        lambda y: slope(target, start + root @ y, root),
        np.zeros(target.size),
        jac=True,
        method="BFGS",
        options={"gtol": 3e-4, "maxiter": 300},
    )
    return start + root @ found.x, -float(found.fun)


def _curvature_root(
    target: Target, mode: np.ndarray, root: np.ndarray, step: float
) -> np.ndarray | None:
    """Two passes: the first makes the peak round, so that the second's steps suit every direction."""
    first, second = np.triu_indices(target.size)
    for _ in range(2):
        steps = step / 2 * root.T
        plus, minus = steps[first] + steps[second], steps[first] - steps[second]
        values = target.log_posterior(mode + np.vstack([plus, -plus, minus, -minus])).reshape(4, -1)
        if not np.isfinite(values).all():
            return None
        hessian = np.zeros((target.size, target.size))
        hessian[second, first] = (values[2] + values[3] - values[0] - values[1]) / step**2
        curvatures, directions = np.linalg.eigh(hessian, UPLO="L")
        root = root @ directions / np.sqrt(np.maximum(np.abs(curvatures), 1e-3))
    return root if curvatures.min() > 1e-3 else None
