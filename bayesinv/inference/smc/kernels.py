"""Metropolis–Hastings kernels that move a population of Markov chains together.

There are three:

- *independent* draws from the proposal, which cross between optima;
- *local* Crank–Nicolson steps inside one of its components, which follow a ridge;
- *differential evolution* steps, along the difference of two points that the proposal was learnt
  from, which reach where the proposal does not.

The first two are reversible with respect to the proposal q, so a move is accepted by the change of
ln(target / q). The third is symmetric, and carries a correction that makes up for that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesinv.inference.smc.proposal import Proposal
from bayesinv.inference.target import Target
from bayesinv.inference.weights import draw_categorical, log_sum_exp

# Steps come in cycles of this many: first the independent ones, then the others.
CYCLE = 6

_INDEPENDENT, _LOCAL, _DIFFERENTIAL = range(3)
# Each step's size is multiplied by exp of a uniform draw from here. The short steps serve walkers
# in narrow corners.
_LOG_SIZE_JITTER = (-1.0, 0.7)
# This over √(2d) is the best scale of a differential evolution step on a Gaussian in d dimensions.
_DIFFERENTIAL_SCALE = 2.38
# A Crank–Nicolson step of size 1 would be an independent draw.
_MAX_LOCAL_STEP = 0.99

# The share of independent steps is this times their acceptance rate, within limits that leave each
# cycle a step of either kind.
_INDEPENDENT_SHARE_PER_ACCEPTANCE = 8
_INDEPENDENT_SHARE_LIMITS = (0.2, 5 / 6)
# Step sizes are multiplied by exp(gain × (acceptance rate − its target)), within their limits.
_ADAPTATION_GAIN = 2.5
_LOCAL_ACCEPTANCE = 0.25
_LOCAL_SIZE_LIMITS = (0.003, 0.9)
_DIFFERENTIAL_ACCEPTANCE = 0.2
_DIFFERENTIAL_SIZE_LIMITS = (0.003, 2.0)


class Walkers(NamedTuple):
    """Points with their log densities. A history has its steps along one more axis in front."""

    x: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray

    @classmethod
    def concatenate(cls, parts: Sequence["Walkers"], axis: int = 0) -> "Walkers":
        """Several sets as one."""
        return cls(*(np.concatenate(arrays, axis) for arrays in zip(*parts, strict=True)))

    def take(self, index: np.ndarray | int | slice | tuple[slice, slice]) -> "Walkers":
        """The points that an index of the leading axes selects."""
        return Walkers(*(array[index] for array in self))

    def log_density(self, beta: float) -> np.ndarray:
        """The log of prior × likelihood^beta."""
        return self.log_prior + beta * self.log_likelihood

    def flat(self) -> "Walkers":
        """A history's points along one axis, step after step."""
        rows = self.x.reshape(-1, self.x.shape[-1])
        return Walkers(rows, self.log_prior.ravel(), self.log_likelihood.ravel())


class KernelTuning(NamedTuple):
    """The share of independent steps, and the sizes of the other two kinds, as adapted so far."""

    independent_share: float = 0.3
    local_size: float = 0.6
    differential_size: float = 1.0

    def adapted(self, acceptance: np.ndarray) -> "KernelTuning":
        """The tuning after steps with these acceptance rates, one for each kind."""
        share = _INDEPENDENT_SHARE_PER_ACCEPTANCE * acceptance[_INDEPENDENT]
        local_excess = acceptance[_LOCAL] - _LOCAL_ACCEPTANCE
        differential_excess = acceptance[_DIFFERENTIAL] - _DIFFERENTIAL_ACCEPTANCE
        local = self.local_size * np.exp(_ADAPTATION_GAIN * local_excess)
        differential = self.differential_size * np.exp(_ADAPTATION_GAIN * differential_excess)
        return KernelTuning(
            independent_share=float(np.clip(share, *_INDEPENDENT_SHARE_LIMITS)),
            local_size=float(np.clip(local, *_LOCAL_SIZE_LIMITS)),
            differential_size=float(np.clip(differential, *_DIFFERENTIAL_SIZE_LIMITS)),
        )


class Moves(NamedTuple):
    """The record of some steps. Arrays have the axes (step, walker, …).

    Attributes
    ----------
    history
        The walkers after each step.
    offered
        The independent draws that they were offered, accepted or not.
    log_ratio_at_walkers, log_ratio_at_offered
        ln(target / proposal) at both, from which the evidence follows.
    """

    history: Walkers
    offered: Walkers
    tuning: KernelTuning
    log_ratio_at_walkers: np.ndarray
    log_ratio_at_offered: np.ndarray


class _State(NamedTuple):
    """Walkers, with the proposal's `log_terms` at each, in the shape (walker, component)."""

    walkers: Walkers
    log_terms: np.ndarray

    def log_ratio(self, beta: float) -> np.ndarray:
        return self.walkers.log_density(beta) - log_sum_exp(self.log_terms.T)

    def take(self, index: slice) -> "_State":
        return _State(self.walkers.take(index), self.log_terms[index])

    def updated(self, accepted: np.ndarray, candidate: "_State") -> "_State":
        """This state, with the candidate's walkers where they were accepted."""

        def choose(new: np.ndarray, old: np.ndarray) -> np.ndarray:
            return np.where(accepted, new.T, old.T).T

        walkers = Walkers(*map(choose, candidate.walkers, self.walkers))
        return _State(walkers, choose(candidate.log_terms, self.log_terms))


class _NearbyStep(NamedTuple):
    """For each walker: a candidate, which kernel made it, and its log Hastings correction."""

    x: np.ndarray
    kind: np.ndarray
    log_correction: np.ndarray


def move(
    target: Target,
    rng: np.random.Generator,
    walkers: Walkers,
    proposal: Proposal,
    tuning: KernelTuning,
    beta: float,
    steps: int,
) -> Moves:
    """Take steps that leave prior × likelihood^beta invariant."""

    def evaluate(x: np.ndarray) -> _State:
        densities = target.densities(x)
        return _State(Walkers(x, densities.prior, densities.likelihood), proposal.log_terms(x).T)

    count = len(walkers.x)
    is_independent = np.arange(steps) % CYCLE < round(tuning.independent_share * CYCLE)
    # Independent draws do not depend on the walkers, so they are made and evaluated all at once.
    offered = evaluate(proposal.draw(rng, count * is_independent.sum()))
    offers_used = 0

    state = _State(walkers, proposal.log_terms(walkers.x).T)
    log_ratio = state.log_ratio(beta)
    history, log_ratios = [], []
    tried = np.full(3, 1e-9)  # not 0, in case a kind is never tried
    taken = np.zeros(3)
    for step in range(steps):
        if is_independent[step]:
            candidate = offered.take(slice(offers_used, offers_used + count))
            offers_used += count
            kind, log_correction = np.full(count, _INDEPENDENT), np.zeros(count)
        else:
            x, kind, log_correction = _propose_nearby(rng, proposal, state, tuning)
            candidate = evaluate(x)
        candidate_log_ratio = candidate.log_ratio(beta)
        log_acceptance = candidate_log_ratio - log_ratio + log_correction
        accepted = log_acceptance > -rng.exponential(size=count)
        state = state.updated(accepted, candidate)
        log_ratio = np.where(accepted, candidate_log_ratio, log_ratio)

        history.append(state.walkers)
        log_ratios.append(log_ratio)
        tried += np.bincount(kind, minlength=3)
        taken += np.bincount(kind, accepted, minlength=3)

    offered_by_step = (array.reshape(-1, count, *array.shape[1:]) for array in offered.walkers)
    return Moves(
        history=Walkers(*map(np.stack, zip(*history, strict=True))),
        offered=Walkers(*offered_by_step),
        tuning=tuning.adapted(taken / tried),
        log_ratio_at_walkers=np.stack(log_ratios),
        log_ratio_at_offered=offered.log_ratio(beta).reshape(-1, count),
    )


def _propose_nearby(
    rng: np.random.Generator, proposal: Proposal, state: _State, tuning: KernelTuning
) -> _NearbyStep:
    """A local or a differential step from each walker, in a component that accounts for it."""
    count, size = state.walkers.x.shape
    responsibilities = np.exp(state.log_terms.T - state.log_terms.max(axis=1))
    components = draw_categorical(rng, responsibilities)
    is_differential = rng.random((count,)) < 0.5
    jitter = np.exp(rng.uniform(*_LOG_SIZE_JITTER, count))
    y = proposal.to_chart(state.walkers.x, components)

    scales = tuning.differential_size * jitter * _DIFFERENTIAL_SCALE / np.sqrt(2 * size)
    differential = y + scales[:, None] * proposal.differences(rng, components)
    local_sizes = np.minimum(tuning.local_size * jitter, _MAX_LOCAL_STEP)
    local = proposal.mixture.crank_nicolson_step(rng, y, components, local_sizes)

    stepped = np.where(is_differential[:, None], differential, local)
    log_density_change = proposal.mixture.log_density_change(y, differential, components)
    return _NearbyStep(
        x=proposal.from_chart(stepped, components),
        kind=np.where(is_differential, _DIFFERENTIAL, _LOCAL),
        log_correction=is_differential * log_density_change,
    )
