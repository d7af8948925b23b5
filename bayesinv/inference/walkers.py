"""A population of Markov chains, moved together by Metropolis–Hastings steps."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from bayesinv.inference.mixture import Mixture, fit_mixture
from bayesinv.inference.target import Target
from bayesinv.inference.warp import Warp, fit_warp

_MOST_LEARNT = 4000
_WIDENING = 1.1  # a proposal that is too narrow costs far more than one that is too wide


class Walkers(NamedTuple):
    """One entry a point. A history has the steps along one more axis in front."""

    x: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray

    def take(self, index: np.ndarray | int | slice) -> "Walkers":
        return Walkers(*(array[index] for array in self))

    def flat(self) -> "Walkers":
        return Walkers(self.x.reshape(-1, self.x.shape[-1]), self.log_prior.ravel(), self.log_likelihood.ravel())


def joined(parts: Sequence[Walkers], axis: int = 0) -> Walkers:
    return Walkers(*(np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True)))


class Guide(NamedTuple):
    """What earlier points have taught: a warp, and in its coordinates those points and a mixture."""

    warp: Warp
    y: np.ndarray
    mixture: Mixture


def learn_guide(rng: np.random.Generator, x: np.ndarray, log_weight: np.ndarray, worth: float) -> Guide:
    """From weighted rows that are `worth` about that many independent ones."""
    x = x[resample(rng, log_weight, int(np.clip(5 * worth, 1000, _MOST_LEARNT)))]
    warp = fit_warp(x, worth)
    y = warp.straighten(x)[0]
    return Guide(warp, y, fit_mixture(rng, y * _WIDENING, worth))


class Tuning(NamedTuple):
    """The three kinds of move, as adapted so far.

    fresh: the share of moves that are new draws from the mixture; these cross between optima.
    local: the size of steps inside one component of the mixture; these follow a ridge.
    stride: the size of steps along the difference of two of the guide's points (differential
        evolution); these reach where the mixture does not.
    """

    fresh: float = 0.3
    local: float = 0.6
    stride: float = 1.0


class Moved(NamedTuple):
    """The walkers after each step, and ln(density / mixture) at them and at the fresh draws."""

    history: Walkers
    tuning: Tuning
    ratio_at_walkers: np.ndarray
    ratio_at_fresh: np.ndarray


class _Place(NamedTuple):
    """Walkers in the guide's coordinates, with their density there and its ratio to the mixture's."""

    walkers: Walkers
    y: np.ndarray
    distances: np.ndarray
    log_density: np.ndarray
    log_ratio: np.ndarray


def move(
    target: Target,
    rng: np.random.Generator,
    walkers: Walkers,
    guide: Guide,
    tuning: Tuning,
    beta: float,
    steps: int,
) -> Moved:
    """Take `steps` steps that leave prior × likelihood^beta invariant."""
    (count, size), mixture = walkers.x.shape, guide.mixture

    def placed(y: np.ndarray, log_volume: np.ndarray, points: Walkers) -> _Place:
        distances = mixture.distances(y)
        log_density = points.log_prior + beta * points.log_likelihood + log_volume
        return _Place(points, y, distances, log_density, log_density - mixture.weigh(distances)[0])

    here = placed(*guide.warp.straighten(walkers.x), walkers)
    history, at_walkers, at_fresh = [], [], []
    tried, taken = np.full(3, 1e-9), np.zeros(3)
    for _ in range(steps):
        lot = rng.random((count,))
        kind = np.searchsorted([tuning.fresh, tuning.fresh + 0.6 * (1 - tuning.fresh)], lot)
        fresh, striding = kind == 0, kind == 2
        scatter = np.exp(rng.uniform(-1.0, 0.7, count))  # some short steps, for walkers in narrow corners
        y = mixture.propose(rng, here.y, here.distances, np.where(fresh, 1.0, np.minimum(tuning.local * scatter, 0.99)))
        ahead, behind = guide.y[rng.integers(len(guide.y), size=(2, count))]
        strides = tuning.stride * scatter * 2.38 / np.sqrt(2 * size)
        y[striding] = (here.y + strides[:, None] * (ahead - behind))[striding]

        x, log_volume = guide.warp.bend(y)
        there = placed(y, log_volume, Walkers(x, *target.densities(x)[:2]))
        gain = np.where(striding, there.log_density - here.log_density, there.log_ratio - here.log_ratio)
        accept = gain > -rng.exponential(size=count)
        here = jax.tree.map(lambda new, old, accept=accept: np.where(accept, new.T, old.T).T, there, here)
        history.append(Walkers(*(array[None] for array in here.walkers)))
        at_walkers.append(here.log_ratio)
        at_fresh.append(there.log_ratio[fresh])
        tried += np.bincount(kind, minlength=3)
        taken += np.bincount(kind, accept, minlength=3)
    return Moved(joined(history), _adapted(tuning, *(taken / tried)), np.stack(at_walkers), np.concatenate(at_fresh))


def _adapted(tuning: Tuning, fresh_rate: float, local_rate: float, stride_rate: float) -> Tuning:
    return Tuning(
        fresh=float(np.clip(8 * fresh_rate, 0.2, 0.6)),
        local=float(np.clip(tuning.local * np.exp(2.5 * (local_rate - 0.25)), 0.003, 0.9)),
        stride=float(np.clip(tuning.stride * np.exp(2.5 * (stride_rate - 0.2)), 0.003, 2.0)),
    )


def resample(rng: np.random.Generator, log_weight: np.ndarray, count: int) -> np.ndarray:
    """Indices in proportion to the weights, by systematic resampling. Copies stay side by side."""
    total = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(total, (np.arange(count) + 1 - rng.random()) * (total[-1] / count) * (1 - 1e-12))


def effective_count(log_weight: np.ndarray) -> float:
    """How many equal weights these are worth."""
    if log_weight.max(initial=-np.inf) == -np.inf:
        return 0.0
    weight = np.exp(log_weight - log_weight.max())
    return float(weight.sum() ** 2 / (weight**2).sum())
