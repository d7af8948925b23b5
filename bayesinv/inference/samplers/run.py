"""From models to posteriors, by the method asked for."""

import time
from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.jax_setup import make_room_to_compile
from bayesinv.core.messages import Progress, silent
from bayesinv.inference.gauss_newton.sampler import compare_by_gauss_newton
from bayesinv.inference.posterior import ModelComparison, Posterior
from bayesinv.inference.samplers.brief import sample_laplace
from bayesinv.inference.samplers.nuts import sample_nuts
from bayesinv.inference.settings import SamplerSettings
from bayesinv.inference.sites import Model
from bayesinv.inference.smc.schedule import run_unless_impossible, sample_auto
from bayesinv.inference.target import Target


def sample(model: Model, *, method: str = "auto", seed: int = 0, effort: float = 1.0) -> Posterior:
    """Only the draws of a NumPyro model that takes no arguments and has continuous latents.

    Check that the result's `failure` is empty before using it. `bayesinv.analyse` adds
    diagnostics, Laplace errors, ArviZ's groups and a report.

    Parameters
    ----------
    method, seed, effort
        As in `bayesinv.SamplerSettings`.
    """
    return compare_models([model], SamplerSettings(method, seed, effort)).best


def compare_models(
    models: Sequence[Model] | Mapping[Hashable, Model],
    settings: SamplerSettings,
    progress: Progress | None = None,
) -> ModelComparison:
    """The posteriors and probabilities of rival models of the same data.

    Raises
    ------
    ImpossibleError
        If no model's prior can give the data.
    """
    named: dict[Hashable, Model]
    named = dict(models) if isinstance(models, Mapping) else dict(enumerate(models))
    progress = progress or silent
    make_room_to_compile()
    if all(hasattr(model, "gauss_newton") for model in named.values()):
        return compare_by_gauss_newton(named, settings, progress)
    progress("Compiling", 0.0)
    targets = [Target(model) for model in named.values()]

    began = time.perf_counter()
    seconds_compiling = 0.0
    # The matrices here are too small to share out, and waiting BLAS threads would take the
    # sampler's cores.
    with threadpool_limits(1, "blas"):
        if settings.method == "laplace":
            posteriors = _sample_each_by_laplace(targets, settings.seed, progress)
        else:
            posteriors = sample_auto(targets, settings.seed, settings.effort, progress)
        if settings.method == "nuts":
            best = ModelComparison(posteriors).best
            redrawn, seconds_compiling = sample_nuts(best, settings, progress)
            posteriors[posteriors.index(best)] = redrawn
    seconds = time.perf_counter() - began - seconds_compiling
    return ModelComparison(posteriors, seconds, list(named))


def _sample_each_by_laplace(
    targets: Sequence[Target], seed: int, progress: Progress
) -> list[Posterior | None]:
    rngs = np.random.default_rng(seed).spawn(len(targets))
    tasks = [partial(sample_laplace, *pair) for pair in zip(targets, rngs, strict=True)]
    return run_unless_impossible(tasks, partial(progress, "Finding the peak"))
