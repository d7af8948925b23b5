"""The default method: temper every model, then sample each as long as its probability deserves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesinv.inference.chains import Chains
from bayesinv.inference.parallel import run_all
from bayesinv.inference.posterior import NEGLIGIBLE, Posterior, Progress, probabilities
from bayesinv.inference.target import Target
from bayesinv.inference.tempering import ImpossibleError

# In evaluations of a model, not seconds, so that the result does not depend on the machine.
BUDGET = 3_000_000
# The most probable model is sampled to these; the others only until nothing is in doubt.
_GOAL_ESS, _GOAL_R_HAT = 1000, 1.01
# Its goal for the drift, and its least rounds: over fewer, a slow drift hides in the noise.
_GOAL_ALONE, _GOAL_AMONG_RIVALS = (0.1, 16), (0.25, 8)
# A drift of the log evidence is a doubt once it could misplace this much probability, within these limits.
_MOST_MISPLACED, _MOST_DRIFT = 0.15, (0.4, 1.2)


def sample_auto(targets: list[Target], seed: int, effort: float, progress: Progress) -> list[Posterior | None]:
    seeds = np.random.SeedSequence(seed).spawn(len(targets))
    every = [Chains(target, seeds[index], effort) for index, target in enumerate(targets)]
    chains = _tempered(every, lambda share: progress("Searching for optima", 0.5 * share))
    goal = _GOAL_ALONE if len(targets) == 1 else _GOAL_AMONG_RIVALS
    posteriors = _settle(chains, goal, effort * BUDGET, lambda share: progress("Sampling", 0.5 + 0.5 * share))

    best = max(posteriors, key=lambda index: posteriors[index].log_evidence)
    first = posteriors[best]
    if not first.doubt and chains[best].lagged(first.log_evidence):
        # The chains found this optimum, and the tempering did not. Only a fresh start can confirm it.
        again = _tempered([Chains(targets[best], seeds[best], 2 * effort)], partial(progress, "Searching again"))
        second = _settle(again, _GOAL_AMONG_RIVALS, effort * BUDGET / 3, partial(progress, "Sampling again"))[0]
        if abs(second.log_evidence - first.log_evidence) > 1:
            better = max(first, second, key=lambda posterior: posterior.log_evidence)
            posteriors[best] = replace(better, doubt="independent searches ended in different optima")
    return [posteriors.get(index) for index in range(len(targets))]


def _tempered(every: list[Chains], done: Callable[[float], None]) -> dict[int, Chains]:
    """Those whose prior can give the data, by their place in the list."""
    results = unless_impossible([task for one in every for task in one.tasks()], done)
    chains = {index: one for index, one in enumerate(every) if all(results[2 * index : 2 * index + 2])}
    if not chains:
        raise ImpossibleError("Next to no draw from the prior can give these data. Widen the prior.")
    for index, one in chains.items():
        one.collect(results[2 * index : 2 * index + 2])
    return chains


def _settle(
    chains: dict[int, Chains], goal: tuple[float, int], budget: float, done: Callable[[float], None]
) -> dict[int, Posterior]:
    """Run each model's chains until they are good enough for its probability, or the budget is spent."""
    posteriors: dict[int, Posterior] = {}
    wanted = dict.fromkeys(chains, 4)
    while wanted:
        while behind := [chains[index] for index, rounds in wanted.items() if chains[index].rounds < rounds]:
            results = run_all([task for one in behind for task in one.tasks()])
            for place, one in enumerate(behind):
                one.collect(results[2 * place : 2 * place + 2])
        posteriors |= dict(zip(wanted, run_all([chains[index].posterior for index in wanted]), strict=True))
        odds = dict(zip(chains, probabilities([posteriors[index].log_evidence for index in chains]), strict=True))
        judged, wanted = {}, {}
        for index, one in chains.items():
            posterior, drift = posteriors[index], one.drift()
            if not posterior.doubt and drift > np.clip(_MOST_MISPLACED / max(odds[index], 1e-9), *_MOST_DRIFT):
                posterior = replace(
                    posterior, doubt=f"the runs are still spreading (the log evidence moved {drift:.1f})"
                )
            judged[index], unfinished = posterior, bool(posterior.doubt)
            if odds[index] == max(odds.values()):
                unfinished |= drift > goal[0] or one.rounds < goal[1]
                unfinished |= posterior.ess < _GOAL_ESS or (posterior.r_hat or 1.0) > _GOAL_R_HAT
            # While the evidence still drifts, it may have twice as far again to go.
            if unfinished and odds[index] * np.exp(2 * min(drift, 10)) >= NEGLIGIBLE:
                wanted[index] = one.rounds + 4 * max(1, one.rounds // 16)
        spent = sum(one.evaluations for one in chains.values())
        done(spent / (spent + 200_000 * len(wanted)))
        if spent > budget:
            break
    return judged


def unless_impossible(tasks: Sequence[Callable[[], Any]], done: Callable[[float], None]) -> list[Any]:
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
