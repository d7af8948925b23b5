"""Sequential Monte Carlo from the prior to the posterior. It finds the optima with no starting point.

Few walkers take many steps, and every step counts as a particle. At each stage the walkers are dealt into
two folds, and each fold's proposals are learnt from the other. A population that learns from itself
shrinks onto its own core, and its evidence comes out low by several units.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesinv.inference.target import Target
from bayesinv.inference.walkers import Tuning, Walkers, effective_count, joined, learn_guide, move, resample
from bayesinv.messages import InputError

_KEPT = 0.5  # of the effective count, at each rise of the likelihood's exponent
_MOST_STAGES = 100
_PRIOR_DRAWS = 1024


class ImpossibleError(InputError):
    """The prior gives the data no chance."""


class PriorDraws(NamedTuple):
    """Points whose weights sum to 1, and the log of the mass that `restrict_prior` leaves to the prior."""

    walkers: Walkers
    log_weight: np.ndarray
    log_mass: float


class Tempered(NamedTuple):
    """The last stage's steps, with equal weights, and an evidence that is good to a unit or so."""

    history: Walkers
    log_evidence: float
    log_prior_mass: float
    tuning: Tuning
    evaluations: int


def draw_prior(target: Target, rng: np.random.Generator, count: int) -> PriorDraws:
    """Draw until the points that the data allow are worth half of `count`."""
    parts: list[np.ndarray] = []
    for _ in range(50):
        x = target.draw(rng, count)
        parts.append(np.column_stack([*target.densities(x), x]))
        table = np.vstack(parts)
        prior, likelihood, restriction = table[:, :3].T
        allowed = effective_count(restriction[likelihood > -np.inf])
        if allowed >= count / 2:
            break
    if allowed <= 2 * target.size + 10:
        raise ImpossibleError(f"Of {len(table)} draws from the prior, next to none can give these data. Widen it.")
    total = float(logsumexp(restriction))
    return PriorDraws(Walkers(table[:, 3:], prior, likelihood), restriction - total, total - np.log(len(table)))


def temper(target: Target, rng: np.random.Generator, walkers: int, steps: int) -> Tempered:
    """Carry `walkers` to the posterior, with `steps` steps at each exponent of the likelihood."""
    pool, log_weight, log_prior_mass = draw_prior(target, rng, _PRIOR_DRAWS)
    beta, log_evidence, tuning, evaluations = 0.0, 0.0, Tuning(), len(log_weight)
    owner = np.arange(len(log_weight))
    for stage in range(_MOST_STAGES):
        rise = 1 - beta if stage == _MOST_STAGES - 1 else _rise(log_weight, pool.log_likelihood, 1 - beta)
        last, beta = rise == 1 - beta, beta + rise
        log_weight = log_weight + rise * pool.log_likelihood
        log_evidence += float(logsumexp(log_weight))
        fold = (rng.permutation(owner.max() + 1) % 2)[owner]
        histories = []
        for own in (fold == 0, fold == 1):
            guide = learn_guide(rng, pool.x[~own], log_weight[~own], walkers * steps / 40)
            start = pool.take(own).take(resample(rng, log_weight[own], walkers // 2))
            history, tuning, *_ = move(target, rng, start, guide, tuning, beta, steps)
            histories.append(history)
        history = joined(histories, axis=1)
        pool, owner = history.flat(), np.tile(np.arange(walkers), steps)
        log_weight = np.full(len(owner), -np.log(len(owner)))
        evaluations += len(owner)
        if last:
            break
    return Tempered(history, log_evidence, log_prior_mass, tuning, evaluations)


def _rise(log_weight: np.ndarray, log_likelihood: np.ndarray, most: float) -> float:
    """The largest rise of the exponent that keeps its share of the effective count."""
    wanted = _KEPT * effective_count(log_weight[log_likelihood > -np.inf])

    def keeps(rise: float) -> bool:
        return effective_count(log_weight + rise * log_likelihood) >= wanted

    if keeps(most):
        return most
    low, high = 1e-30 * most, most
    for _ in range(14):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if keeps(middle) else (low, middle)
    return low
