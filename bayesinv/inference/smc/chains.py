"""Two independent temperings of one model, carried on as Markov chains until they agree and settle."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesinv.inference.diagnostics import mixing_doubt, worst_mixing
from bayesinv.inference.posterior import DRAWS, RUNS, Posterior
from bayesinv.inference.smc.bridge import bridge
from bayesinv.inference.smc.kernels import BURST, Moved, Walkers, joined, move
from bayesinv.inference.smc.proposal import Proposal, detailed_guide, search_guide
from bayesinv.inference.smc.tempering import Tempered, temper
from bayesinv.inference.target import BATCH, Target

_TEMPERING_WALKERS, _TEMPERING_BURSTS = 256, 2
_ROUND = 5 * BURST
# A tempering that fell this far short of the evidence did not keep up, and may have lost an optimum.
_MOST_SHORTFALL = 4.0
# Proposals are learnt anew once the rounds have grown by this factor.
_RELEARN = 1.3
_START_WORTH = 300  # the independent points that a fold's starting points are worth


class Chains:
    """The chains form two folds, each with one run from either tempering.

    A fold's proposals are learnt from the other fold alone. Chains that learn from their own past leave the
    tails too soon: they seem to mix twice as fast as they do, and their evidence is low. An optimum that only one
    tempering has found is in both folds, and so gets its true share in every run.

    The evidence rises for as long as the chains spread into the tails, so its drift is checked beside R-hat. The
    first third of the rounds is dropped.

    `tasks` gives the next two pieces of work, to be run in any order; `collect` takes what they return.
    """

    def __init__(self, target: Target, seed: np.random.SeedSequence, effort: float = 1.0) -> None:
        self.target, self.evaluations = target, 0
        self._steps = BURST * round(_TEMPERING_BURSTS * max(effort, 1))
        self._rngs = [np.random.default_rng(child) for child in seed.spawn(2)]
        self._tempered: list[Tempered] = []
        self._starts: list[Walkers] = []
        self._rounds: list[list[Moved]] = []
        self._guides: dict[int, Proposal] = {}
        self._learnt_at = [0, 0]

    def tasks(self) -> list[Callable[[], Tempered | Moved]]:
        return [partial(self._move if self._tempered else self._temper, side) for side in (0, 1)]

    def collect(self, results: list) -> None:
        if self._tempered:
            self._rounds.append(results)
            self.evaluations += RUNS * BATCH * _ROUND
        else:
            self._tempered, self._starts = results, [_fold(results, fold) for fold in (0, 1)]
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
        history = joined(
            [joined([fold.history for fold in folds], axis=1) for folds in self._kept()]
        )
        history = history.take(np.linspace(0, len(history.x) - 1, DRAWS // BATCH).astype(int))
        x, prior, likelihood = (
            np.swapaxes(array, 0, 1).reshape(RUNS, DRAWS, -1) for array in history
        )
        ess, r_hat = worst_mixing(np.concatenate([x, likelihood], axis=2))
        log_evidence = self._evidence(self._rounds[self.rounds * 2 // 3 :])
        if not np.isfinite(log_evidence):
            log_evidence = max(side.log_evidence for side in self._tempered)
        doubt = mixing_doubt(ess, r_hat)
        return Posterior(
            self.target, x, log_evidence, ess, r_hat, {"lp": (prior + likelihood)[..., 0]}, doubt
        )

    def _kept(self) -> list[list[Moved]]:
        return self._rounds[self.rounds // 3 :]

    def _evidence(self, rounds: list[list[Moved]]) -> float:
        at_walkers = np.concatenate(
            [fold.ratio_at_walkers.ravel() for folds in rounds for fold in folds]
        )
        at_fresh = np.concatenate(
            [fold.ratio_at_fresh.ravel() for folds in rounds for fold in folds]
        )
        return bridge(at_walkers, at_fresh) - float(
            np.mean([side.log_prior_mass for side in self._tempered])
        )

    def _temper(self, side: int) -> Tempered:
        return temper(self.target, self._rngs[side], _TEMPERING_WALKERS, self._steps)

    def _move(self, fold: int) -> Moved:
        if self._rounds:
            walkers, tuning = self._rounds[-1][fold].history.take(-1), self._rounds[-1][fold].tuning
        else:
            walkers, tuning = (
                self._starts[fold].take(slice(-2 * BATCH, None)),
                self._tempered[fold].tuning,
            )
        if self.rounds >= _RELEARN * self._learnt_at[fold]:
            self._guides[fold], self._learnt_at[fold] = (
                self._learn(self._rngs[fold], 1 - fold),
                self.rounds,
            )
        moved = move(
            self.target, self._rngs[fold], walkers, self._guides[fold], tuning, 1.0, _ROUND
        )
        kept = np.arange(BURST - 1, _ROUND, BURST)
        history, ratio, no_draws = (
            moved.history.take(kept),
            moved.ratio_at_walkers[kept],
            moved.fresh.take(kept[:0]),
        )
        return moved._replace(history=history, ratio_at_walkers=ratio, fresh=no_draws)

    def _learn(self, rng: np.random.Generator, fold: int) -> Proposal:
        if not self._rounds:
            points = self._starts[fold]
            x = points.x
            return search_guide(rng, x, np.zeros(len(x)), points.log_density(1.0), _START_WORTH)
        recent = [folds[fold] for folds in self._kept()]
        x = np.vstack([moved.history.flat().x for moved in recent])
        ratio = np.concatenate([moved.ratio_at_walkers.ravel() for moved in recent])
        return detailed_guide(rng, x, ratio, len(x) / 2.5)


def _fold(sides: list[Tempered], fold: int) -> Walkers:
    """The last stage's steps of every second walker in one half of each tempering. The last step comes last."""
    half = slice(fold * _TEMPERING_WALKERS // 2, (fold + 1) * _TEMPERING_WALKERS // 2, 2)
    return joined(
        [Walkers(*(array[:, half] for array in side.history)) for side in sides], axis=1
    ).flat()
