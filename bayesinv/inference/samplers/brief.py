"""Quick posteriors about one peak: Gaussian draws, and importance draws for a line's many problems.

A brief tempering finds the peak. None of these runs Markov chains to convergence, so their draws
have an effective sample size but no R-hat.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesinv.inference.laplace import Laplace, covariance_factor, fit_laplace
from bayesinv.inference.posterior import DRAWS, RUNS, ModelComparison, Posterior
from bayesinv.inference.samplers.importance import importance_sample
from bayesinv.inference.sites import Model
from bayesinv.inference.smc.kernels import CYCLE
from bayesinv.inference.smc.schedule import sample_auto
from bayesinv.inference.smc.tempering import Tempered, temper
from bayesinv.inference.target import BATCH, Target
from bayesinv.inference.weights import effective_sample_size

# The brief tempering has one batch of walkers in each fold.
_SEARCH_WALKERS = 2 * BATCH
_IMPORTANCE_DRAWS = 1024
_IMPORTANCE_ROUNDS = 3
# Importance draws with a smaller effective sample size do not describe their posterior.
_MIN_ESS = 60
# If tempering found this much more log evidence, part of the posterior lies away from the peak.
_MAX_LOG_EVIDENCE_GAP = 2.0
# A model that importance sampling fails on goes to the default sampler if it is this probable,
# with this share of the usual budget.
_PROBABLE = 0.1
_FALLBACK_EFFORT = 0.03

_NOT_UNIMODAL = "part of the posterior lies away from its peak"
_NO_SMOOTH_PEAK = (
    "the posterior has no smooth peak, so a Gaussian was fitted to a brief search instead"
)


def sample_laplace(target: Target, rng: np.random.Generator) -> Posterior:
    """Draws from the Gaussian at the peak. Their `ess` is that of their importance weights."""
    tempered, laplace, gaussian = _find_peak(target, rng)
    x = gaussian.draw(rng, RUNS * DRAWS)
    log_posterior = target.log_posterior(x)
    white = np.linalg.solve(gaussian.scale, (x - gaussian.mode).T)
    log_weights = log_posterior + np.sum(white**2, axis=0) / 2
    # Draws that the prior or the data rule out altogether are replaced by others.
    allowed = np.resize(np.flatnonzero(log_posterior > -np.inf), (RUNS, DRAWS))
    if laplace is None:
        log_evidence = tempered.log_evidence
    else:
        log_evidence = laplace.log_integral - tempered.log_prior_mass
    return Posterior(
        target=target,
        x=x[allowed],
        log_evidence=float(log_evidence),
        ess=effective_sample_size(log_weights),
        r_hat=None,
        stats={"lp": log_posterior[allowed]},
        failure=_NO_SMOOTH_PEAK if laplace is None else "",
        laplace=laplace,
    )


def compare_briefly(models: Sequence[Model], rng: np.random.Generator) -> ModelComparison:
    """Importance draws of each model, or the default sampler's where a probable one needs it."""
    quick = [_sample_about_peak(Target(model), rng) for model in models]
    return ModelComparison(with_fallback(quick, rng))


def with_fallback(quick: Sequence[Posterior], rng: np.random.Generator) -> list[Posterior | None]:
    """Rivals' posteriors, with the default sampler's in place of each probable one that failed."""
    posteriors: list[Posterior | None] = []
    for posterior, probability in zip(quick, ModelComparison(quick).probabilities, strict=True):
        if posterior.failure and probability > _PROBABLE:
            seed = int(rng.integers(2**31))
            posteriors += sample_auto([posterior.target], seed, _FALLBACK_EFFORT)
        else:
            posteriors.append(replace(posterior, failure=""))
    return posteriors


def sample_by_importance(
    target: Target,
    rng: np.random.Generator,
    *,
    start: Laplace | None = None,
    count: int = _IMPORTANCE_DRAWS,
    rounds: int = _IMPORTANCE_ROUNDS,
) -> Posterior:
    """Adaptive importance draws. `count` is a multiple of `RUNS`.

    The first proposal has the shape of `start`. By default that is the standard normal, which suits
    a model that offers its own coordinates.
    """

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_posterior = target.log_posterior(x)
        return log_posterior, log_posterior

    if start is None:
        start = Laplace(np.zeros(target.size), np.eye(target.size), np.nan)
    weighted = importance_sample(evaluate, start.mode, start.scale, rng, count, rounds)
    chosen = weighted.chosen.reshape(RUNS, -1)
    return Posterior(
        target=target,
        x=weighted.x[chosen],
        log_evidence=weighted.log_integral,
        ess=weighted.ess,
        r_hat=None,
        stats={"lp": weighted.more[chosen]},
    )


def _sample_about_peak(target: Target, rng: np.random.Generator) -> Posterior:
    tempered, laplace, gaussian = _find_peak(target, rng)
    weighted = sample_by_importance(target, rng, start=gaussian)
    log_evidence = weighted.log_evidence - tempered.log_prior_mass

    too_few_draws = weighted.ess < _MIN_ESS
    missed_mass = log_evidence < tempered.log_evidence - _MAX_LOG_EVIDENCE_GAP
    if too_few_draws or missed_mass:
        log_evidence = max(log_evidence, tempered.log_evidence)
        weighted = replace(weighted, failure=_NOT_UNIMODAL)
    return replace(weighted, log_evidence=log_evidence, laplace=laplace)


def _find_peak(
    target: Target, rng: np.random.Generator
) -> tuple[Tempered, Laplace | None, Laplace]:
    """A brief tempering, the Gaussian at its peak if there is one, and a Gaussian in any case.

    Without a smooth peak, the last has the mean and covariance of the tempering's particles.
    """
    tempered = temper(target, rng, _SEARCH_WALKERS, CYCLE)
    particles = tempered.history.flat()
    laplace = fit_laplace(target, particles.x, particles.log_density(1.0))
    if laplace is not None:
        return tempered, laplace, laplace
    moments = Laplace(particles.x.mean(axis=0), covariance_factor(particles.x), np.nan)
    return tempered, None, moments
