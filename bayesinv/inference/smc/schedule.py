"""The default method: temper every model, then sample each as long as its probability deserves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.core.parallel import run_all
from bayesinv.inference.diagnostics import LEAST_ESS
from bayesinv.inference.posterior import NEGLIGIBLE, Posterior, probabilities
from bayesinv.inference.smc.chains import Chains
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.inference.target import Target

# In evaluations of a model, not seconds, so that the result does not depend on the machine.
BUDGET = 3_000_000
# The most probable model is sampled to these, within this share of the budget; the rest until no doubt is left.
_GOAL_ESS, _GOAL_R_HAT, _POLISH_SHARE = 1000, 1.01, 1 / 3
# Its goal for the drift, and its least rounds: over fewer, a slow drift hides in the noise.
_GOAL_ALONE, _GOAL_AMONG_RIVALS = (0.1, 16), (0.25, 8)
# The quantities that are reported may mix worse than any coordinate, so a probable model gets a margin.
_PROBABLE, _SAFE_ESS = 0.2, 1.5 * LEAST_ESS
_EASY_ESS = 2500  # chains that mix this well have no slow drift to hide
# A drift of the log evidence is a doubt once it could misplace this much probability, within these limits.
_MOST_MISPLACED, _MOST_DRIFT = 0.15, (0.4, 1.2)


def sample_auto(
    targets: list[Target], seed: int, effort: float, progress: Progress
) -> list[Posterior | None]:
    seeds = np.random.SeedSequence(seed).spawn(len(targets))
    every = [Chains(target, seeds[index], effort) for index, target in enumerate(targets)]
    chains = _tempered(every, lambda share: progress("Searching for optima", 0.5 * share))
    goal = _GOAL_ALONE if len(targets) == 1 else _GOAL_AMONG_RIVALS
    posteriors = _settle(
        chains, goal, effort * BUDGET, lambda share: progress("Sampling", 0.5 + 0.5 * share)
    )

    if (
        len(targets) == 1
        and not posteriors[0].doubt
        and chains[0].lagged(posteriors[0].log_evidence)
    ):
        # The chains found this optimum, and the tempering did not. A longer one may find a better still.
        again = _tempered(
            [Chains(targets[0], seeds[0], 2 * effort)], partial(progress, "Searching again")
        )
        second = _settle(
            again, _GOAL_AMONG_RIVALS, effort * BUDGET / 3, partial(progress, "Sampling again")
        )[0]
        if second.log_evidence > posteriors[0].log_evidence + 1:
            return [replace(second, doubt="independent searches ended in different optima")]
    return [posteriors.get(index) for index in range(len(targets))]


def _tempered(every: list[Chains], done: Callable[[float], None]) -> dict[int, Chains]:
    """Those whose prior can give the data, by their place in the list."""
    results = unless_impossible([task for one in every for task in one.tasks()], done)
    chains = {
        index: one for index, one in enumerate(every) if all(results[2 * index : 2 * index + 2])
    }
    if not chains:
        raise ImpossibleError(
            "Next to no draw from the prior can give these data. Widen the prior."
        )
    for index, one in chains.items():
        one.collect(results[2 * index : 2 * index + 2])
    return chains


def _settle(
    chains: dict[int, Chains], goal: tuple[float, int], budget: float, done: Callable[[float], None]
) -> dict[int, Posterior]:
    """Run each model's chains until they are good enough for its probability, or the budget is spent."""
    posteriors: dict[int, Posterior] = {}
    drifts: dict[int, float] = {}
    wanted = dict.fromkeys(chains, 4)
    while True:
        while behind := [
            chains[index] for index, rounds in wanted.items() if chains[index].rounds < rounds
        ]:
            results = run_all([task for one in behind for task in one.tasks()])
            for place, one in enumerate(behind):
                one.collect(results[2 * place : 2 * place + 2])
        posteriors |= dict(
            zip(wanted, run_all([chains[index].posterior for index in wanted]), strict=True)
        )
        drifts |= {index: chains[index].drift() for index in wanted}
        odds = dict(
            zip(
                chains,
                probabilities([posteriors[index].log_evidence for index in chains]),
                strict=True,
            )
        )
        judged = {
            index: _with_drift(posteriors[index], drifts[index], odds[index]) for index in chains
        }
        spent, wanted = sum(one.evaluations for one in chains.values()), {}
        for index, one in chains.items():
            polish = odds[index] == max(odds.values()) and spent < _POLISH_SHARE * budget
            unfinished = judged[index].doubt or (
                polish and _short_of(goal, judged[index], drifts[index], one.rounds)
            )
            unfinished = unfinished or (odds[index] > _PROBABLE and judged[index].ess < _SAFE_ESS)
            # While the evidence still drifts, it may have twice as far again to go. More effort allows for more.
            if (
                unfinished
                and odds[index] * np.exp(min(2 * max(budget / BUDGET, 1) * drifts[index], 50))
                >= NEGLIGIBLE
            ):
                wanted[index] = one.rounds + 4 * max(1, one.rounds // 16)
        done(spent / (spent + 200_000 * len(wanted)))
        if spent > budget or not wanted:
            return judged


def _with_drift(posterior: Posterior, drift: float, odds: float) -> Posterior:
    if posterior.doubt or drift <= np.clip(_MOST_MISPLACED / max(odds, 1e-9), *_MOST_DRIFT):
        return posterior
    return replace(
        posterior, doubt=f"the runs are still spreading (the log evidence moved {drift:.1f})"
    )


def _short_of(goal: tuple[float, int], posterior: Posterior, drift: float, rounds: int) -> bool:
    young = rounds < goal[1] and posterior.ess < _EASY_ESS
    return (
        young
        or drift > goal[0]
        or posterior.ess < _GOAL_ESS
        or (posterior.r_hat or 1.0) > _GOAL_R_HAT
    )


def unless_impossible(
    tasks: Sequence[Callable[[], Any]], done: Callable[[float], None]
) -> list[Any]:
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
