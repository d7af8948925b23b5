"""From models to posteriors, by the method asked for."""

import time
from collections.abc import Sequence
from functools import partial
from numbers import Integral

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.messages import InputError, Progress
from bayesinv.inference.laplace import sample_laplace
from bayesinv.inference.nuts import sample_nuts
from bayesinv.inference.posterior import ModelComparison, Posterior
from bayesinv.inference.smc.schedule import sample_auto, unless_impossible
from bayesinv.inference.target import Model, Target

METHODS = ("auto", "nuts", "laplace")


def sample(model: Model, *, method: str = "auto", seed: int = 0, effort: float = 1.0) -> Posterior:
    """The posterior of a NumPyro model that takes no arguments and has continuous latents.

    Check the result's `doubt` before using it. `effort` multiplies the budget.
    """
    return weigh([model], method=method, seed=seed, effort=effort).best


def weigh(
    models: Sequence[Model],
    *,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> ModelComparison:
    """Posteriors and probabilities of rival models of the same data."""
    check_settings(method, seed, effort)
    progress = progress or (lambda stage, share: None)
    progress("Compiling", 0.0)
    targets = [Target(model) for model in models]
    began, compiling = time.perf_counter(), 0.0
    # The matrices here are too small to share out, and waiting BLAS threads take the sampler's cores.
    with threadpool_limits(1, "blas"):
        if method == "laplace":
            rngs = np.random.default_rng(seed).spawn(len(targets))
            tasks = [partial(sample_laplace, *pair) for pair in zip(targets, rngs, strict=True)]
            posteriors = unless_impossible(tasks, partial(progress, "Finding the peak"))
        else:
            posteriors = sample_auto(targets, seed, effort, progress)
        if method == "nuts":
            best = ModelComparison(posteriors, 0.0).best
            posteriors[posteriors.index(best)], compiling = sample_nuts(
                best, seed, effort, progress
            )
    return ModelComparison(posteriors, time.perf_counter() - began - compiling)


def check_settings(method: str = "auto", seed: int = 0, effort: float = 1.0) -> None:
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Use {', '.join(METHODS)}.")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"The seed is {seed!r}. Give a whole number, from 0 to 2^63.")
    if not 0 < effort < np.inf:
        raise InputError(f"The effort is {effort!r}. Give a positive number; 1 is usual.")
