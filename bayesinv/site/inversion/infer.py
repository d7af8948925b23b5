"""From one curve and a prior to what the posterior says."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.prior import Prior
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.parameters import compare
from bayesinv.inference.posterior import ModelComparison, Posterior
from bayesinv.inference.run import weigh
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.layered.model import LayeredModel, layered_model
from bayesinv.layered.points import BLOCK, arrange
from bayesinv.layered.profile import AVERAGE_DEPTHS
from bayesinv.layered.quantities import free_names, named, profiles
from bayesinv.layered.space import DEFAULT_COUNTS, layer_counts
from bayesinv.site.inversion.draws import collect_draws, explain
from bayesinv.site.inversion.summary import Findings, against_depth, resolved_depth, senses_vp


def infer(
    curve: Curve,
    prior: Prior,
    *,
    bedrock: float = 800.0,
    usual_counts: tuple[int, int] = DEFAULT_COUNTS,
    block: int = BLOCK,
    progress: Progress | None = None,
    **settings: Any,
) -> tuple[Findings, Posterior, np.ndarray]:
    """Also the most probable count's posterior, and each point's place in its arrays. `block` is for `arrange`."""
    counts, (points, place) = layer_counts(prior, usual_counts), arrange(curve, block)
    models = [
        replace(layered_model(curve, prior, count, padded_to=counts[-1]), points=points)
        for count in counts
    ]
    try:
        weighing = weigh(models, progress=progress, **settings)
    except ImpossibleError:
        raise InputError(
            f"{curve.name}: next to no ground that the model allows has a guided mode at every point. The "
            "half-space must be faster than every phase velocity, and Love waves and higher modes need layers. "
            "Widen the bounds, or check the curve's units, waves and modes."
        ) from None
    if progress:
        progress("Summing up", 1.0)
    rng = np.random.default_rng(settings["seed"])
    return _findings(curve, place, models, counts, weighing, bedrock, rng), weighing.best, place


def _findings(
    curve: Curve,
    place: np.ndarray,
    models: list[LayeredModel],
    counts: range,
    weighing: ModelComparison,
    bedrock: float,
    rng: np.random.Generator,
) -> Findings:
    best = weighing.best
    space = models[weighing.posteriors.index(best)].space
    draws = collect_draws(weighing, counts, rng)
    free = free_names(space, draws.best)
    parameters = compare(best, draws.best, draws.best_prior, partial(named, space), free, rng)
    reported = [*parameters.sampled.values(), *map(profiles(draws.pooled).average, AVERAGE_DEPTHS)]
    fit = explain(best.target, draws.pooled, curve, place)
    resolved = resolved_depth(curve, fit, draws)
    return Findings(
        curve=curve,
        space=space,
        layers=dict(zip(counts, weighing.probabilities.tolist(), strict=True)),
        unsettled=[
            count
            for count, one in zip(counts, weighing.posteriors, strict=True)
            if one and one.doubt
        ],
        log_evidence=weighing.log_evidence,
        diagnostics=Diagnostics.of(weighing, np.stack(reported, axis=-1)),
        parameters=parameters,
        draws=draws,
        fit=fit,
        depth_resolved=resolved,
        column=against_depth(draws, resolved, senses_vp(curve, space)),
        bedrock_vs=bedrock,
    )
