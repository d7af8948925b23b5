"""The posterior of the ping that is sampled in full, over all its peaks.

Importance sampling gives every peak its evidence and some draws. The most probable peaks are then
sampled by the method asked for, and those of the most probable count go to the shared analysis as
the optima of one model.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.messages import Progress
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.groups import labelled_group
from bayesinv.inference.posterior import DRAWS, RUNS, ModelComparison, Posterior
from bayesinv.inference.samplers.run import compare_models
from bayesinv.inference.settings import SamplerSettings
from bayesinv.inference.target import Target, Values
from bayesinv.seabed.inversion.draws import PeakDraws, importance_draws, peak_probabilities, pooled
from bayesinv.seabed.inversion.peaks import PingPeak
from bayesinv.seabed.model.structure import SHARED_SITES, without_padding

if TYPE_CHECKING:
    from xarray import DataTree

# The most peaks that are drawn from. More would cost time for little probability.
_MAX_PEAKS = 24
# The importance draws about each, and their adaptive rounds.
_IMPORTANCE_DRAWS = 512
_IMPORTANCE_ROUNDS = 2
# A rival peak is sampled too if it is more probable than this. Others keep their importance draws.
_MIN_SAMPLED_PROBABILITY = 0.25
# The most peaks that are sampled.
_MAX_SAMPLED = 2
# The share of its usual budget that the sampler gets, since it starts at the peak. Beyond the
# second number of unknowns, it grows as their square.
_BUDGET_SHARE = 0.03
_USUAL_UNKNOWNS = 18


@dataclass(frozen=True, eq=False)
class PingPosterior:
    """One ping's draws.

    Attributes
    ----------
    peak
        The most probable peak of the most probable layer count.
    count_probabilities
        Of each layer count that has a peak.
    analysis
        Of the most probable count, over all its peaks.
    ensemble
        Draws over all the counts, along one axis, as `pooled` gives them.
    """

    peak: PingPeak
    count_probabilities: dict[int, float]
    analysis: Analysis
    ensemble: Values

    @property
    def draws(self) -> Values:
        """Those of the most probable count, with the axes (run, draw, …)."""
        return self.analysis.draws

    def tree(self) -> "DataTree":
        """The content of posterior.nc: ArviZ's groups, and the ensemble."""
        most_layers = int(self.ensemble["layers"].max())
        variables = {name: self.ensemble[name] for name in (*SHARED_SITES, "layers")}
        variables |= without_padding(self.ensemble, most_layers)
        by_run = {
            name: values.reshape(RUNS, DRAWS, *values.shape[1:])
            for name, values in variables.items()
        }
        return self.analysis.tree(ensemble=labelled_group(by_run, self.analysis.description))


def sample_ping(
    peaks: list[PingPeak], settings: SamplerSettings, progress: Progress | None = None
) -> PingPosterior:
    """Draw from the posterior about the peaks that `search` found."""
    rng = np.random.default_rng(settings.seed)
    # The matrices are too small to share between threads.
    with threadpool_limits(1, "blas"):
        draws = [
            importance_draws(peak, rng, _IMPORTANCE_DRAWS, _IMPORTANCE_ROUNDS)
            for peak in peaks[:_MAX_PEAKS]
        ]
    probability = peak_probabilities(draws)
    counts = np.array([each.peak.count for each in draws])
    by_count = {int(n): float(probability[counts == n].sum()) for n in np.unique(counts)}
    best_count = max(by_count, key=lambda count: by_count[count])

    # The peaks of that count come first, and the more probable before the less.
    main, *rivals = np.lexsort((-probability, counts != best_count)).tolist()
    probable = [rival for rival in rivals if probability[rival] > _MIN_SAMPLED_PROBABILITY]
    unknowns = draws[main].peak.density.is_free.sum()
    brief = settings.with_budget(_BUDGET_SHARE * max(unknowns / _USUAL_UNKNOWNS, 1) ** 2)
    sampled = {}
    for index in [main, *probable][:_MAX_SAMPLED]:
        sampled[index] = compare_models([draws[index].peak.model()], brief, progress)
        draws[index] = _with_values_of(draws[index], sampled[index].best)

    # A peak that is less probable than one draw would have no share.
    has_share = probability > by_count[best_count] / (RUNS * DRAWS)
    optima = [
        main,
        *(index for index in rivals if counts[index] == best_count and has_share[index]),
    ]
    comparison = _comparison(optima, draws, sampled, rng)
    return PingPosterior(
        peak=draws[main].peak,
        count_probabilities=by_count,
        analysis=Analysis.of(comparison, settings),
        ensemble=pooled(draws, rng, RUNS * DRAWS),
    )


def _with_values_of(draws: PeakDraws, posterior: Posterior) -> PeakDraws:
    """A peak's draws with the sampler's values in place of the importance sampler's."""
    sites = posterior.target.values(posterior.rows)
    return replace(draws, values={name: sites[name] for name in draws.values})


def _comparison(
    optima: list[int],
    draws: list[PeakDraws],
    sampled: dict[int, ModelComparison],
    rng: np.random.Generator,
) -> ModelComparison:
    """The peaks of one count, the most probable first, as the optima of one model.

    All get their evidence from importance sampling, so that they are weighted alike.
    """
    posteriors = []
    for index in optima:
        if index in sampled:
            posteriors.append(replace(sampled[index].best, log_evidence=draws[index].log_evidence))
        else:
            posteriors.append(_importance_posterior(draws[index], rng))
    # A sampled peak of another count is part of the ensemble, so its failure must be reported.
    failures = [each.best.failure for each in sampled.values()]
    posteriors[0] = replace(posteriors[0], failure=next(filter(None, failures), ""))

    seconds = sum(each.seconds for each in sampled.values())
    count = draws[optima[0]].peak.count
    return ModelComparison(posteriors, seconds, names=[count] * len(posteriors))


def _importance_posterior(draws: PeakDraws, rng: np.random.Generator) -> Posterior:
    """A peak's importance draws as one run of a posterior of its NumPyro model."""
    model = draws.peak.model()
    target = Target(model)
    steps = model.sampler_coordinates.steps_to(draws.x, rng)
    stats = {"lp": target.log_posterior(steps)[None]}
    return Posterior(target, steps[None], draws.log_evidence, draws.ess, None, stats)
