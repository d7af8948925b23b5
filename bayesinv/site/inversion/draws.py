"""From the sampler's coordinates to grounds, pooled over the layer counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from bayesinv.core.curve import Curve
from bayesinv.inference.posterior import DRAWS, RUNS, ModelComparison
from bayesinv.inference.smc.tempering import draw_prior
from bayesinv.inference.target import Target, Trace, Values
from bayesinv.inference.weights import resample
from bayesinv.layered.errors import LENGTH, SCALE

_PRIOR_DRAWS = 2048
_EVERY = 8  # of the pooled draws, one in so many is enough for the fit


@dataclass(frozen=True, eq=False)
class Fit:
    """How the posterior explains each point of the curve, in the curve's order.

    predicted: shape (draw, point), from the mode that explains the point best.
    modes: shape (mode, point), probabilities; what is left of 1 is that of a stray.
    error_scale: posterior mean of the errors' size over the stated sigma; 1 if they are taken as given.
    error_length: likewise of their correlation length in ln frequency; 0 if taken as given.
    """

    predicted: np.ndarray
    modes: np.ndarray
    error_scale: float
    error_length: float

    @property
    def stray(self) -> np.ndarray:
        return np.clip(1 - self.modes.sum(axis=0), 0, 1)


@dataclass(frozen=True, eq=False)
class Draws:
    """Values of the model's sites. Layers are padded to the greatest count.

    pooled: axes (run, draw, …), with each count's share, and the count as "layers".
    prior: axes (draw, …), with equal shares.
    uninformed: `pooled`, with Vp drawn afresh from its prior: what would be known without the data.
    best, best_prior: of the most probable count alone.
    """

    pooled: Values
    prior: Values
    uninformed: Values
    best: Values
    best_prior: Values


def collect_draws(
    weighing: ModelComparison, counts: Sequence[int], rng: np.random.Generator
) -> Draws:
    # Each pooled draw comes from the same place in some count's draws, so correlated ones stay side by side.
    owner = rng.permutation(resample(rng, np.log(weighing.probabilities + 1e-300), RUNS * DRAWS))
    pooled, priors, uninformed = [], [], []
    for index, posterior in enumerate(weighing.posteriors):
        if posterior is None:
            continue
        target = posterior.target
        prior = draw_prior(
            target, rng, _PRIOR_DRAWS if posterior is weighing.best else _PRIOR_DRAWS // 4
        )
        chosen = rng.permutation(resample(rng, prior.log_weight, len(prior.log_weight)))
        values = target.values(prior.walkers.x[chosen[:_PRIOR_DRAWS]])
        priors.append(
            {name: value[: _PRIOR_DRAWS // len(counts)] for name, value in values.items()}
        )
        if posterior is weighing.best:
            best_prior = values
        x = posterior.x.reshape(-1, target.size)[owner == index]
        if len(x):
            pooled.append(target.values(x) | {"layers": np.full(len(x), counts[index])})
            uninformed.append(
                target.values(
                    np.where(target.names == "poisson_z", rng.standard_normal(x.shape), x)
                )
            )
    back = np.argsort(np.argsort(owner, kind="stable")).reshape(RUNS, DRAWS)
    in_order = {name: value[back] for name, value in _joined(pooled).items()}
    return Draws(in_order, _joined(priors), _joined(uninformed), weighing.best.values(), best_prior)


def replay(target: Target, values: Values, seed: int) -> dict[str, np.ndarray]:
    """For draws with the axes (run, draw, …): a new curve, and each point's log likelihood."""
    return _replay(_predictions, target, values, seed)


def _replay(read: Callable, target: Target, values: Values, seed: int) -> dict[str, np.ndarray]:
    shape = values["vs"].shape[:2]
    rows = {
        name: value.reshape(-1, *value.shape[2:])
        for name, value in values.items()
        if name != "layers"
    }
    return jax.tree.map(
        lambda part: part.reshape(*shape, *part.shape[1:]), target.replay(read, rows, seed)
    )


def explain(target: Target, pooled: Values, curve: Curve, place: np.ndarray) -> Fit:
    some = {name: value[:, ::_EVERY] for name, value in pooled.items()}
    found = _replay(_explanation, target, some, 0)
    share, predicted, mode = (
        array.reshape(-1, *array.shape[2:])[..., place]
        for array in (found["candidate"], some["predicted"], some["mode"])
    )
    modes = np.array(
        [np.sum(share * (mode == n), axis=1).mean(axis=0) for n in range(int(mode.max()) + 1)]
    )
    # A stray has no mode to speak of, so it is shown beside the nearest.
    chosen = np.argmax(share + 1e-6 / (1 + np.abs(predicted - curve.value)), axis=1)
    predicted = np.take_along_axis(predicted, chosen[:, None], axis=1)[:, 0]
    sizes = found["errors"].mean(axis=(0, 1))
    return Fit(
        predicted,
        modes,
        *((float(sizes @ SCALE), float(sizes @ LENGTH)) if sizes.size else (1.0, 0.0)),
    )


def _predictions(trace: Trace, key: Array) -> dict[str, Any]:
    errors, observed = trace["curve"]["fn"], trace["curve"]["value"]
    return {"replica": errors.sample(key), "log_likelihood": errors.log_prob_given_others(observed)}


def _explanation(trace: Trace, key: Array) -> dict[str, Any]:
    return trace["curve"]["fn"].explain(trace["curve"]["value"])._asdict()


def _joined(parts: list[Values]) -> Values:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
