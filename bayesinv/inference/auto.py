"""The default method: temper every model, then sample each as long as its probability deserves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesinv.inference.chains import Chains
from bayesinv.inference.parallel import run_all
from bayesinv.inference.posterior import NEGLIGIBLE, Posterior, Progress, probabilities
from bayesinv.inference.target import Target
from bayesinv.inference.tempering import ImpossibleError

# In evaluations of a model, not seconds, so that the result does not depend on the machine.
BUDGET = 2_500_000
# The most probable model is sampled to these; the others only until nothing is in doubt.
_GOAL_ESS, _GOAL_R_HAT = 1000, 1.01
_GOAL_DRIFT, _GOAL_DRIFT_AMONG_RIVALS = 0.12, 0.3
_LEAST_ROUNDS = 16  # over fewer, a slow drift hides in the noise
_MOST_THOROUGHNESS = 9


def sample_auto(
    targets: list[Target], seed: int, effort: float, progress: Progress
) -> list[Posterior | None]:
    seeds = np.random.SeedSequence(seed).spawn(len(targets))
    every = [Chains(target, seeds[index]) for index, target in enumerate(targets)]
    chains = _tempered(every, lambda share: progress("Searching for optima", 0.5 * share))
    posteriors: dict[int, Posterior] = {}
    wanted, abandoned = dict.fromkeys(chains, 4), 0
    while wanted:
        while behind := [chains[index] for index, rounds in wanted.items() if chains[index].rounds < rounds]:
            results = run_all([task for one in behind for task in one.tasks()])
            for place, one in enumerate(behind):
                one.collect(results[2 * place : 2 * place + 2])
        posteriors |= dict(zip(wanted, run_all([chains[index].posterior for index in wanted]), strict=True))
        odds = dict(
            zip(chains, probabilities([posteriors[index].log_evidence for index in chains]), strict=True)
        )
        best = max(odds, key=odds.__getitem__)
        progress("Sampling", 0.5 + 0.5 * min(1.0, posteriors[best].ess / _GOAL_ESS))
        if abandoned + sum(one.evaluations for one in chains.values()) > effort * BUDGET:
            break
        wanted = {}
        for index, one in list(chains.items()):
            posterior = posteriors[index]
            # While the evidence still drifts, it may have as far again to go.
            if odds[index] * np.exp(min(one.drift(), 10)) < NEGLIGIBLE:
                continue
            if one.lagged(posterior.log_evidence) and one.thoroughness < _MOST_THOROUGHNESS * effort:
                abandoned += one.evaluations
                chains[index], wanted[index] = Chains(targets[index], seeds[index], 3 * one.thoroughness), 4
            elif posterior.doubt or (
                index == best and not _polished(one, posterior, alone=len(targets) == 1)
            ):
                wanted[index] = one.rounds + 4 * max(1, one.rounds // 12)
    return [posteriors.get(index) for index in range(len(targets))]


def _polished(chains: Chains, posterior: Posterior, *, alone: bool) -> bool:
    settled = chains.drift() < _GOAL_DRIFT_AMONG_RIVALS
    if alone:
        settled = chains.drift() < _GOAL_DRIFT and chains.rounds >= _LEAST_ROUNDS
    return settled and posterior.ess >= _GOAL_ESS and (posterior.r_hat or 1.0) <= _GOAL_R_HAT


def _tempered(every: list[Chains], done: Callable[[float], None]) -> dict[int, Chains]:
    """Those whose prior can give the data, by their place in the list."""
    results = unless_impossible([task for one in every for task in one.tasks()], done)
    chains = {index: one for index, one in enumerate(every) if all(results[2 * index : 2 * index + 2])}
    if not chains:
        raise ImpossibleError("Next to no draw from the prior can give these data. Widen the prior.")
    for index, one in chains.items():
        one.collect(results[2 * index : 2 * index + 2])
    return chains


def unless_impossible(tasks: list[Callable[[], Any]], done: Callable[[float], None]) -> list[Any]:
    """Each task's result, or None where its prior cannot give the data; an error if none can."""

    def attempt(task: Callable[[], Any]) -> Any:
        try:
            return task()
        except ImpossibleError as error:
            return error

    results = run_all([partial(attempt, task) for task in tasks], done)
    if all(isinstance(result, ImpossibleError) for result in results):
        raise results[0]
    return [None if isinstance(result, ImpossibleError) else result for result in results]
