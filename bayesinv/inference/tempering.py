"""Sequential Monte Carlo from the prior to the posterior. It finds the optima with no starting point.

Few walkers take many steps, and every step counts as a particle. At each stage the walkers are dealt into
two folds, and each fold's proposals are learnt from the other. A population that learns from itself
shrinks onto its own core, and its evidence comes out low by several units.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesinv.inference.target import Target
from bayesinv.inference.walkers import Guide, Tuning, Walkers, effective_count, joined, learn_guide, move, resample
from bayesinv.messages import InputError

_KEPT = 0.5  # of the effective count, at each rise of the likelihood's exponent
_MOST_STAGES = 100
_MOST_FAVOUR = 2.5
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


def temper(target: Target, rng: np.random.Generator, walkers: int, steps: int, *, thorough: bool = False) -> Tempered:
    """Carry `walkers` to the posterior, with `steps` steps at each exponent of the likelihood.

    `thorough` gives more walkers, each of less weight, to points that the proposals cover badly. A narrow optimum
    holds little of the mass at small exponents, and may otherwise die out before its turn comes. It pays only
    with many steps.
    """
    pool, log_weight, log_prior_mass = draw_prior(target, rng, _PRIOR_DRAWS)
    beta, log_evidence, tuning, evaluations = 0.0, 0.0, Tuning(), len(log_weight)
    owner = np.arange(len(log_weight))
    for stage in range(_MOST_STAGES):
        rise = 1 - beta if stage == _MOST_STAGES - 1 else _rise(log_weight, pool.log_likelihood, 1 - beta)
        last, beta = rise == 1 - beta, beta + rise
        log_weight = log_weight + rise * pool.log_likelihood
        log_evidence += float(logsumexp(log_weight))
        fold = (rng.permutation(owner.max() + 1) % 2)[owner]
        moves, carried = [], []
        for own in (fold == 0, fold == 1):
            guide = learn_guide(rng, pool.x[~own], log_weight[~own], walkers * steps / 40)
            favour = np.zeros(own.sum())
            if thorough and not last:
                favour = _neglect(guide, pool.take(own), log_weight[own], beta)
            chosen = resample(rng, log_weight[own] + favour, walkers // 2)
            moves.append(move(target, rng, pool.take(own).take(chosen), guide, tuning, beta, steps))
            carried.append(-favour[chosen] - logsumexp(-favour[chosen]))
            tuning = moves[-1].tuning
        history = joined([moved.history for moved in moves], axis=1)
        pool, owner = history.flat(), np.tile(np.arange(walkers), steps)
        log_weight = np.concatenate(carried)[owner] - np.log(2 * steps)
        evaluations += len(owner)
        if last:
            break
    return Tempered(history, log_evidence, log_prior_mass, tuning, evaluations)


def _neglect(guide: Guide, pool: Walkers, log_weight: np.ndarray, beta: float) -> np.ndarray:
    """How far each point lies outside the guide, as a logarithm from 0 to `_MOST_FAVOUR`."""
    y, log_volume = guide.warp.straighten(pool.x)
    log_guide = guide.mixture.weigh(guide.mixture.distances(y))[0] - log_volume
    ratio = pool.log_prior + beta * pool.log_likelihood - log_guide
    usual = np.quantile(ratio, 0.9, weights=np.exp(log_weight - log_weight.max()), method="inverted_cdf")
    return np.clip(ratio - usual, 0, _MOST_FAVOUR)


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
