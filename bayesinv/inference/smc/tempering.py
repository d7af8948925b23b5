"""Sequential Monte Carlo from the prior to the posterior. It finds the optima with no starting point.

Few walkers take many steps, and every step counts as a particle. At each stage the walkers are dealt into
two folds, and each fold's proposals are learnt from the other. A population that learns from itself
shrinks onto its own core, and its evidence comes out low by several units.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesinv.core.messages import InputError
from bayesinv.inference.smc.kernels import Moved, Tuning, Walkers, joined, move
from bayesinv.inference.smc.proposal import Proposal, search_guide
from bayesinv.inference.target import Target
from bayesinv.inference.weights import effective_sample_size, largest_exponent, resample

_KEPT = 0.4  # of the effective count, at each rise of the likelihood's exponent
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
        allowed = effective_sample_size(restriction[likelihood > -np.inf])
        if allowed >= count / 2:
            break
    if allowed <= 2 * target.size + 10:
        raise ImpossibleError(
            f"Of {len(table)} draws from the prior, next to none can give these data. Widen it."
        )
    total = float(logsumexp(restriction))
    return PriorDraws(
        Walkers(table[:, 3:], prior, likelihood), restriction - total, total - np.log(len(table))
    )


def temper(target: Target, rng: np.random.Generator, walkers: int, steps: int) -> Tempered:
    """Carry `walkers` to the posterior, with `steps` steps at each exponent of the likelihood."""
    drawn, log_weight, log_prior_mass = draw_prior(target, rng, _PRIOR_DRAWS)
    pool = offered = _Pool(drawn, log_weight, np.arange(len(log_weight)))
    beta, log_evidence, tuning, evaluations = 0.0, 0.0, Tuning(), len(log_weight)
    for stage in range(_MOST_STAGES):
        kept = _KEPT if stage < _MOST_STAGES - 1 else 0
        rise = largest_exponent(pool.log_weight, pool.points.log_likelihood, 1 - beta, kept)
        last, beta = rise == 1 - beta, beta + rise
        pool, offered = pool.raised(rise), offered.raised(rise)
        log_evidence += float(logsumexp(pool.log_weight))
        in_first, moves = rng.permutation(pool.owner.max() + 1) % 2 == 0, []
        for own in (in_first, ~in_first):
            guide = _guide(rng, [pool.of(~own), offered.of(~own)], beta, walkers * steps / 40)
            mine = pool.of(own)
            start = mine.points.take(resample(rng, mine.log_weight, walkers // 2))
            moves.append(move(target, rng, start, guide, tuning, beta, steps))
            tuning = moves[-1].tuning
        history = joined([moved.history for moved in moves], axis=1)
        evaluations += walkers * steps
        if last:
            break
        pool, offered = _pools(moves, history)
    return Tempered(history, log_evidence, log_prior_mass, tuning, evaluations)


class _Pool(NamedTuple):
    """Weighted points, each with the number of the walker that it belongs to."""

    points: Walkers
    log_weight: np.ndarray
    owner: np.ndarray

    def raised(self, rise: float) -> "_Pool":
        return self._replace(log_weight=self.log_weight + rise * self.points.log_likelihood)

    def of(self, walkers: np.ndarray) -> "_Pool":
        here = walkers[self.owner]
        return _Pool(self.points.take(here), self.log_weight[here], self.owner[here])


def _pools(moves: list[Moved], history: Walkers) -> tuple[_Pool, _Pool]:
    """The walkers' steps, and the fresh draws with their importance weights."""
    steps, count = history.log_prior.shape
    visited = _Pool(
        history.flat(),
        np.full(steps * count, -np.log(steps * count)),
        np.tile(np.arange(count), steps),
    )
    ratios = [moved.ratio_at_fresh.ravel() for moved in moves]
    owners = [
        np.resize(own, len(ratio))
        for own, ratio in zip(np.split(np.arange(count), 2), ratios, strict=True)
    ]
    return visited, _Pool(
        joined([moved.fresh.flat() for moved in moves]), *map(np.concatenate, (ratios, owners))
    )


def _guide(rng: np.random.Generator, pools: list[_Pool], beta: float, worth: float) -> Proposal:
    """Each pool counts for as much as its weights are worth. Rejected draws map an optimum that few walkers hold."""
    pools = [pool for pool in pools if effective_sample_size(pool.log_weight)]
    shares = [
        np.log(effective_sample_size(pool.log_weight)) - logsumexp(pool.log_weight)
        for pool in pools
    ]
    log_weight = np.concatenate(
        [pool.log_weight + share for pool, share in zip(pools, shares, strict=True)]
    )
    points = joined([pool.points for pool in pools])
    return search_guide(rng, points.x, log_weight, points.log_density(beta), worth)
