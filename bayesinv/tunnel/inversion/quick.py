"""A window's rivals by least squares and importance draws, which take under a second each.

Both work in the latents' quantiles, where the prior is a unit cube and the posterior's valleys are
nearly straight. A rival that they fail on goes to the tempered sampler, if it matters.
"""

import numpy as np
from scipy.special import ndtri

from bayesinv.inference.least_squares import LevenbergMarquardt, Optimum
from bayesinv.inference.posterior import RUNS, ModelComparison, Posterior
from bayesinv.inference.samplers.brief import with_fallback
from bayesinv.inference.samplers.importance import importance_sample
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.inference.target import BATCH, Target
from bayesinv.tunnel.model.errors import FLOORS
from bayesinv.tunnel.model.prior import RivalName
from bayesinv.tunnel.model.window import WindowModel

# The search starts from the best of this many rocks of the prior.
_TRIAL_ROCKS = 4 * BATCH
# It begins under this floor of error, at which the valleys are broad.
_SEARCH_FLOOR = int(np.searchsorted(FLOORS, 1e-3))
# The roots are not exact, so the differences take a wide step.
_MINIMISER = LevenbergMarquardt(
    max_steps=10, damping=10.0, scaled_damping=False, absolute_tolerance=0.1, difference_step=1e-4
)
# Quantiles stay this far inside the cube, where their normal scores are finite.
_EDGE = 1e-4
# The standard deviation of a uniform quantile. It stands in for the prior in least squares.
_UNIFORM_SD = 12**-0.5

# Importance draws are made this many at a time, until they have the effective size below, and for
# at most so many rounds.
_DRAWS = 1024
_ENOUGH_ESS = 150
_MAX_ROUNDS = 6
# With a smaller effective size they do not describe their posterior.
_MIN_ESS = 60
# A rival is not drawn from if Laplace's estimate of its log evidence is this far under the best.
_HOPELESS = 15.0


class RockFit:
    """Least squares of one window's model, in the quantiles of its latents."""

    def __init__(self, model: WindowModel) -> None:
        self.model = model
        self.target = Target(model)

    def log_curves(self, quantiles: np.ndarray) -> np.ndarray:
        """ln of the velocities for each row of quantiles, with the shape (row, point)."""
        predicted = self.target.values(ndtri(quantiles))["predicted"]
        return np.log(predicted).reshape(len(quantiles), -1)

    def search(self) -> Optimum | None:
        """The best of several descents under a broad floor; None if no trial rock is a solid."""
        from scipy.stats import qmc

        size = self.target.size
        trials = qmc.Sobol(size, rng=0).random(_TRIAL_ROCKS)
        costs = np.sum(self._residuals(trials, _SEARCH_FLOOR) ** 2, axis=1)
        # Each start needs its own curves and one step along each latent. All fit in one batch.
        return self._descend(trials[np.argsort(costs)[: BATCH // (size + 1)]], _SEARCH_FLOOR)

    def nearest(
        self, log_curves: np.ndarray, whitening: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        """The quantiles of the rock that fits other data, by a descent from a solid's."""

        def residuals(quantiles: np.ndarray) -> np.ndarray:
            return _with_prior((self.log_curves(quantiles) - log_curves) @ whitening.T, quantiles)

        return _MINIMISER.fit(residuals, start, _EDGE, 1 - _EDGE).x

    def peak(self) -> tuple[Optimum, float] | None:
        """The optimum under the floor that has the most evidence, and Laplace's log of that."""
        optimum = self.search()
        peaks = []
        for floor in reversed(range(len(FLOORS))):
            optimum = optimum and self._descend(optimum.x, floor)
            if optimum is None:
                break
            cost, curvature = optimum.expansion.cost, optimum.expansion.curvature
            log_volume = -np.linalg.slogdet(curvature * _UNIFORM_SD**2).logabsdet / 2
            peaks.append((optimum, self.model.log_norm[floor] - cost + log_volume))
        return max(peaks, key=lambda peak: peak[1], default=None)

    def draw(self, peak: Optimum, rng: np.random.Generator) -> Posterior:
        """Adaptive importance draws about a peak."""

        def evaluate(quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            is_inside = np.all((quantiles > 0) & (quantiles < 1), axis=1)
            densities = np.full((2, len(quantiles)), -np.inf)
            if is_inside.any():
                densities[:, is_inside] = self.target.densities(ndtri(quantiles[is_inside]))[:2]
            return densities[1], densities.sum(axis=0)

        scale = np.linalg.cholesky(np.linalg.inv(peak.expansion.curvature))
        sample = importance_sample(evaluate, peak.x, scale, rng, _DRAWS, _MAX_ROUNDS, _ENOUGH_ESS)
        chosen = sample.chosen.reshape(RUNS, -1)
        return Posterior(
            target=self.target,
            x=ndtri(sample.x[chosen]),
            log_evidence=sample.log_integral,
            ess=sample.ess,
            r_hat=None,
            stats={"lp": sample.more[chosen]},
            failure="its peak does not hold it" if sample.ess < _MIN_ESS else "",
        )

    def _descend(self, starts: np.ndarray, floor: int) -> Optimum | None:
        try:
            return _MINIMISER.fit(
                lambda rows: self._residuals(rows, floor), starts, _EDGE, 1 - _EDGE
            )
        except ValueError:
            return None

    def _residuals(self, quantiles: np.ndarray, floor: int) -> np.ndarray:
        misfit = self.log_curves(quantiles) - self.model.log_velocity
        return _with_prior(misfit @ self.model.whitening[floor].T, quantiles)


def _with_prior(residuals: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    return np.c_[residuals, (quantiles - 0.5) / _UNIFORM_SD]


def hopeful_peaks(models: dict[RivalName, WindowModel]) -> dict[RivalName, tuple[RockFit, Optimum]]:
    """The peak of each rival that could be probable.

    Raises
    ------
    ImpossibleError
        If no rival's prior holds a solid.
    """
    fits = {name: RockFit(model) for name, model in models.items()}
    peaks = {name: peak for name, fit in fits.items() if (peak := fit.peak())}
    if not peaks:
        raise ImpossibleError
    least = max(log_evidence for _, log_evidence in peaks.values()) - _HOPELESS
    return {name: (fits[name], peak[0]) for name, peak in peaks.items() if peak[1] > least}


def compare_quickly(
    models: dict[RivalName, WindowModel], rng: np.random.Generator
) -> ModelComparison:
    """The posteriors of the rivals that could be probable."""
    peaks = hopeful_peaks(models)
    posteriors = [fit.draw(peak, rng) for fit, peak in peaks.values()]
    return ModelComparison(with_fallback(posteriors, rng), names=list(peaks))
