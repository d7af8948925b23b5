"""Quick posteriors, for the many like problems of a line: a brief tempering, then importance draws about its peak."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesinv.inference.importance import importance_sample
from bayesinv.inference.laplace import fit_laplace
from bayesinv.inference.posterior import RUNS, ModelComparison, Posterior
from bayesinv.inference.smc.kernels import BURST
from bayesinv.inference.smc.schedule import sample_auto
from bayesinv.inference.smc.tempering import temper
from bayesinv.inference.target import BATCH, Model, Target

_DRAWS, _ROUNDS, _LEAST_ESS = 1024, 3, 60
_MOST_LOST = 2.0  # of the tempering's log evidence, which the peak must account for
_MATTERS, _EFFORT = 0.1, 0.03


def weigh_briefly(models: Sequence[Model], rng: np.random.Generator) -> ModelComparison:
    """A model that matters goes to the default sampler if its peak does not hold its posterior."""
    quick = [_about_a_peak(Target(model), rng) for model in models]
    posteriors: list[Posterior | None] = []
    for posterior, odds in zip(quick, ModelComparison(list(quick), 0.0).probabilities, strict=True):
        if posterior.doubt and odds > _MATTERS:
            posteriors += sample_auto(
                [posterior.target], int(rng.integers(2**31)), _EFFORT, lambda stage, share: None
            )
        else:
            posteriors.append(replace(posterior, doubt=""))
    return ModelComparison(posteriors, 0.0)


def _about_a_peak(target: Target, rng: np.random.Generator) -> Posterior:
    search = temper(target, rng, 2 * BATCH, BURST)
    pool = search.history.flat()
    laplace = fit_laplace(target, pool.x, pool.log_density(1.0))
    centre, root = (
        (laplace.mode, laplace.root)
        if laplace
        else (pool.x.mean(0), np.linalg.cholesky(np.atleast_2d(np.cov(pool.x.T))))
    )
    found = importance_sample(
        lambda x: (target.log_posterior(x),) * 2, centre, root, rng, _DRAWS, _ROUNDS
    )
    log_evidence, chosen = (
        found.log_integral - search.log_prior_mass,
        found.chosen.reshape(RUNS, -1),
    )
    doubt = "its peak does not hold it" * bool(
        found.ess < _LEAST_ESS or log_evidence < search.log_evidence - _MOST_LOST
    )
    log_evidence = max(log_evidence, search.log_evidence) if doubt else log_evidence
    return Posterior(
        target,
        found.x[chosen],
        log_evidence,
        found.ess,
        None,
        {"lp": found.more[chosen]},
        doubt,
        laplace,
    )
