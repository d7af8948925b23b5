"""A population of Markov chains, moved together by Metropolis–Hastings steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesinv.inference.smc.proposal import Proposal
from bayesinv.inference.target import Target
from bayesinv.inference.weights import log_total, pick

BURST = 6  # fresh steps, then local ones, make up this many


class Walkers(NamedTuple):
    """One entry a point. A history has the steps along one more axis in front."""

    x: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray

    def take(self, index: np.ndarray | int | slice) -> "Walkers":
        return Walkers(*(array[index] for array in self))

    def log_density(self, beta: float) -> np.ndarray:
        """Of prior × likelihood^beta."""
        return self.log_prior + beta * self.log_likelihood

    def flat(self) -> "Walkers":
        return Walkers(
            self.x.reshape(-1, self.x.shape[-1]),
            self.log_prior.ravel(),
            self.log_likelihood.ravel(),
        )


def joined(parts: Sequence[Walkers], axis: int = 0) -> Walkers:
    return Walkers(*(np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True)))


class Tuning(NamedTuple):
    """The three kinds of move, as adapted so far.

    fresh: the share of moves that are new draws from the guide; these cross between optima.
    local: the size of steps inside one of its charts; these follow a ridge.
    stride: the size of steps along the difference of two of the guide's points (differential
        evolution); these reach where the guide does not.
    """

    fresh: float = 0.3
    local: float = 0.6
    stride: float = 1.0


class Moved(NamedTuple):
    """The walkers after each step, and the fresh draws that they were offered, both with steps along the first axis.

    The ratios are ln(density / guide).
    """

    history: Walkers
    fresh: Walkers
    tuning: Tuning
    ratio_at_walkers: np.ndarray
    ratio_at_fresh: np.ndarray


class _Place(NamedTuple):
    """Walkers, with each component's part of the guide's log density there, shape (walker, component)."""

    walkers: Walkers
    log_parts: np.ndarray

    def log_ratio(self, beta: float) -> np.ndarray:
        return self.walkers.log_density(beta) - log_total(self.log_parts.T)

    def take(self, index: slice) -> "_Place":
        return _Place(self.walkers.take(index), self.log_parts[index])

    def updated(self, accept: np.ndarray, new: "_Place") -> "_Place":
        pairs = zip((*new.walkers, new.log_parts), (*self.walkers, self.log_parts), strict=True)
        *walkers, log_parts = (np.where(accept, a.T, b.T).T for a, b in pairs)
        return _Place(Walkers(*walkers), log_parts)


def move(
    target: Target,
    rng: np.random.Generator,
    walkers: Walkers,
    guide: Proposal,
    tuning: Tuning,
    beta: float,
    steps: int,
) -> Moved:
    """Take `steps` steps that leave prior × likelihood^beta invariant."""

    def placed(x: np.ndarray) -> _Place:
        return _Place(Walkers(x, *target.densities(x)[:2]), guide.log_parts(x).T)

    count = len(walkers.x)
    is_fresh = np.arange(steps) % BURST < round(tuning.fresh * BURST)
    # Fresh draws do not depend on the walkers, so they are made and judged all at once.
    fresh = placed(guide.draw(rng, count * is_fresh.sum()))
    offers = (
        fresh.take(slice(start, start + count)) for start in range(0, len(fresh.log_parts), count)
    )
    here = _Place(walkers, guide.log_parts(walkers.x).T)
    ratio, history, ratios = here.log_ratio(beta), [], []
    tried, taken = np.full(3, 1e-9), np.zeros(3)
    for step in range(steps):
        if is_fresh[step]:
            there, kind, correction = next(offers), np.zeros(count, int), np.zeros(count)
        else:
            x, kind, correction = _nearby(rng, guide, here, tuning)
            there = placed(x)
        new_ratio = there.log_ratio(beta)
        accept = new_ratio - ratio + correction > -rng.exponential(size=count)
        here, ratio = here.updated(accept, there), np.where(accept, new_ratio, ratio)
        history.append(here.walkers)
        ratios.append(ratio)
        tried += np.bincount(kind, minlength=3)
        taken += np.bincount(kind, accept, minlength=3)
    return Moved(
        Walkers(*map(np.stack, zip(*history, strict=True))),
        Walkers(*(array.reshape(-1, count, *array.shape[1:]) for array in fresh.walkers)),
        _adapted(tuning, *(taken / tried)),
        np.stack(ratios),
        fresh.log_ratio(beta).reshape(-1, count),
    )


def _nearby(
    rng: np.random.Generator, guide: Proposal, here: _Place, tuning: Tuning
) -> tuple[np.ndarray, ...]:
    """A local step (1) or a stride (2) from each walker, in a chart that accounts for it; and its Hastings term."""
    count, size = here.walkers.x.shape
    chosen = pick(rng, np.exp(here.log_parts.T - here.log_parts.max(axis=1)))
    striding = rng.random((count,)) < 0.5
    scatter = np.exp(
        rng.uniform(-1.0, 0.7, count)
    )  # some short steps, for walkers in narrow corners
    y = guide.straighten(here.walkers.x, chosen)
    strode = y + (tuning.stride * scatter * 2.38 / np.sqrt(2 * size))[:, None] * guide.differences(
        rng, chosen
    )
    stepped = guide.mixture.step(rng, y, chosen, np.minimum(tuning.local * scatter, 0.99))
    x = guide.bend(np.where(striding[:, None], strode, stepped), chosen)
    return x, 1 + striding, striding * guide.mixture.log_change(y, strode, chosen)


def _adapted(tuning: Tuning, fresh_rate: float, local_rate: float, stride_rate: float) -> Tuning:
    return Tuning(
        fresh=float(np.clip(8 * fresh_rate, 0.2, 5 / 6)),
        local=float(np.clip(tuning.local * np.exp(2.5 * (local_rate - 0.25)), 0.003, 0.9)),
        stride=float(np.clip(tuning.stride * np.exp(2.5 * (stride_rate - 0.2)), 0.003, 2.0)),
    )
