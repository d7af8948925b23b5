"""Two independent temperings of one model, carried on as Markov chains until they agree and settle."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesinv.inference.diagnostics import mixing_doubt, worst_mixing
from bayesinv.inference.evidence import bridge
from bayesinv.inference.posterior import DRAWS, RUNS, Posterior
from bayesinv.inference.target import BATCH, Target
from bayesinv.inference.tempering import Tempered, temper
from bayesinv.inference.walkers import Guide, Moved, joined, learn_guide, move

_TEMPERING_WALKERS, _TEMPERING_STEPS = 256, 12
_ROUND, _THINNING = 32, 2
# A tempering that fell this far short of the evidence did not keep up, and may have lost an optimum.
_MOST_SHORTFALL = 4.0


class Chains:
    """Each tempering is a side, with two of the four runs. Proposals are learnt from both sides, so an
    optimum that only one has found gets its true share in both.

    That makes the runs agree early, while they are still spreading into the tails. The evidence rises for
    as long as they spread, so its drift is checked beside R-hat. The first half of the rounds is dropped.

    `tasks` gives the next work for each side, to be run in any order; `collect` takes what they return.
    """

    def __init__(self, target: Target, seed: np.random.SeedSequence, effort: float = 1.0) -> None:
        self.target, self.evaluations = target, 0
        self._steps = round(_TEMPERING_STEPS * max(effort, 1))
        self._rngs = [np.random.default_rng(child) for child in seed.spawn(2)]
        self._tempered: list[Tempered] = []
        self._rounds: list[list[Moved]] = []

    def tasks(self) -> list[Callable[[], Tempered | Moved]]:
        return [partial(self._move if self._tempered else self._temper, side) for side in (0, 1)]

    def collect(self, results: list) -> None:
        if self._tempered:
            self._rounds.append(results)
            self.evaluations += RUNS * BATCH * _ROUND
        else:
            self._tempered = results
            self.evaluations += sum(side.evaluations for side in results)

    @property
    def rounds(self) -> int:
        return len(self._rounds)

    def lagged(self, log_evidence: float) -> bool:
        """Whether either tempering missed much of the posterior that the chains have since found."""
        return min(side.log_evidence for side in self._tempered) < log_evidence - _MOST_SHORTFALL

    def drift(self) -> float:
        """How far the log evidence of the last third of the rounds lies from that of the middle third."""
        first, last = self.rounds // 3, self.rounds * 2 // 3
        change = self._evidence(self._rounds[last:]) - self._evidence(self._rounds[first:last])
        return abs(change) if np.isfinite(change) else np.inf

    def posterior(self) -> Posterior:
        """Needs at least four rounds."""
        history = joined([joined([side.history for side in sides], axis=1) for sides in self._kept()])
        history = history.take(np.linspace(0, len(history.x) - 1, DRAWS // BATCH).astype(int))
        x, prior, likelihood = (np.swapaxes(array, 0, 1).reshape(RUNS, DRAWS, -1) for array in history)
        ess, r_hat = worst_mixing(np.concatenate([x, likelihood], axis=2))
        log_evidence = self._evidence(self._rounds[self.rounds * 2 // 3 :])
        if not np.isfinite(log_evidence):
            log_evidence = max(side.log_evidence for side in self._tempered)
        doubt = mixing_doubt(ess, r_hat)
        return Posterior(self.target, x, log_evidence, ess, r_hat, {"lp": (prior + likelihood)[..., 0]}, doubt)

    def _kept(self) -> list[list[Moved]]:
        return self._rounds[self.rounds // 2 :]

    def _evidence(self, rounds: list[list[Moved]]) -> float:
        at_walkers = np.concatenate([side.ratio_at_walkers.ravel() for sides in rounds for side in sides])
        at_fresh = np.concatenate([side.ratio_at_fresh for sides in rounds for side in sides])
        return bridge(at_walkers, at_fresh) - float(np.mean([side.log_prior_mass for side in self._tempered]))

    def _temper(self, side: int) -> Tempered:
        thorough = self._steps >= 2 * _TEMPERING_STEPS
        return temper(self.target, self._rngs[side], _TEMPERING_WALKERS, self._steps, thorough=thorough)

    def _move(self, side: int) -> Moved:
        before = self._rounds[-1][side] if self._rounds else self._tempered[side]
        walkers = before.history.take(-1)
        walkers = walkers.take(slice(None, None, len(walkers.x) // (RUNS * BATCH // 2)))
        moved = move(self.target, self._rngs[side], walkers, self._guide(side), before.tuning, 1.0, _ROUND)
        every = slice(_THINNING - 1, None, _THINNING)
        return moved._replace(history=moved.history.take(every), ratio_at_walkers=moved.ratio_at_walkers[every])

    def _guide(self, side: int) -> Guide:
        recent = [moved for sides in self._kept() for moved in sides] or self._tempered
        x = np.vstack([one.history.flat().x for one in recent])
        rng = self._rngs[side]
        return learn_guide(rng, x[rng.permutation(len(x))], np.zeros(len(x)), len(x) / 8)
