"""Two independent temperings of one model, carried on as Markov chains until they settle."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayesinv.inference.diagnostics import mixing_failure, worst_mixing
from bayesinv.inference.posterior import DRAWS, RUNS, Posterior
from bayesinv.inference.smc.bridge import bridge_log_evidence
from bayesinv.inference.smc.kernels import CYCLE, Moves, Walkers, move
from bayesinv.inference.smc.proposal import Proposal, fit_detailed_proposal, fit_search_proposal
from bayesinv.inference.smc.tempering import Tempered, temper
from bayesinv.inference.target import BATCH, Target

# Each tempering has this many walkers. At effort 1 they take this many cycles of steps at each β.
_TEMPERING_WALKERS = 256
_TEMPERING_CYCLES = 2
# A run is one batch of chains, and a fold is two runs.
_FOLD_WALKERS = 2 * BATCH
# The chains take this many steps in a round. The last step of each cycle is kept.
_ROUND_STEPS = 5 * CYCLE
# A tempering whose log evidence fell this far short did not keep up, and may have lost an optimum.
_MAX_SHORTFALL = 4.0
# A fold's proposal is learnt anew once the number of rounds has grown by this factor.
_RELEARNING_FACTOR = 1.3
# For the fit of a proposal: the effective size of a fold's starting points, and the number of kept
# steps that amount to one independent point.
_START_ESS = 300
_KEPT_STEPS_PER_INDEPENDENT_POINT = 2.5

_FOLDS = (0, 1)
# The moves of both folds in one round.
_Round = Sequence[Moves]


class Chains:
    """The Markov chains of one model, in two folds that each have a run from either tempering.

    A fold's proposal is learnt from the other fold alone. Chains that learn from their own past
    leave the tails too soon: they seem to mix twice as fast as they do, and their evidence is low.
    An optimum that only one tempering has found is in both folds, and so gets its true share in
    every run.

    The evidence rises for as long as the chains spread into the tails, so its drift is checked
    beside R-hat. The first third of the rounds is dropped as warm-up.

    The caller runs the work, so that several models can share the cores: first `tempering_tasks`
    for `start`, and then `round_tasks` for `add_round`, as often as it needs.
    """

    def __init__(self, target: Target, seed: np.random.SeedSequence, effort: float = 1.0) -> None:
        self.target = target
        self.evaluations = 0
        self._tempering_steps = CYCLE * round(_TEMPERING_CYCLES * max(effort, 1))
        self._rngs = [np.random.default_rng(child) for child in seed.spawn(len(_FOLDS))]
        self._temperings: Sequence[Tempered] = []
        self._starts: list[Walkers] = []
        self._rounds: list[_Round] = []
        self._proposals: dict[int, Proposal] = {}
        self._learnt_at_round = [0, 0]

    @property
    def rounds(self) -> int:
        """How many rounds have been run."""
        return len(self._rounds)

    def tempering_tasks(self) -> list[Callable[[], Tempered]]:
        """The two temperings, to be run in any order."""
        steps = self._tempering_steps
        return [partial(temper, self.target, rng, _TEMPERING_WALKERS, steps) for rng in self._rngs]

    def start(self, temperings: Sequence[Tempered]) -> None:
        """Take the results of `tempering_tasks`."""
        self._temperings = temperings
        self._starts = [_starting_points(temperings, fold) for fold in _FOLDS]
        self.evaluations += sum(tempered.evaluations for tempered in temperings)

    def round_tasks(self) -> list[Callable[[], Moves]]:
        """The next round of each fold, to be run in any order."""
        return [partial(self._run_fold, fold) for fold in _FOLDS]

    def add_round(self, folds: _Round) -> None:
        """Take the results of `round_tasks`."""
        self._rounds.append(folds)
        self.evaluations += RUNS * BATCH * _ROUND_STEPS

    def tempering_lagged(self, log_evidence: float) -> bool:
        """Whether either tempering missed much of the posterior that the chains have found."""
        lowest = min(tempered.log_evidence for tempered in self._temperings)
        return lowest < log_evidence - _MAX_SHORTFALL

    def drift(self) -> float:
        """How far the log evidence of the last third of the rounds lies from the middle third's."""
        middle_third = self._rounds[self.rounds // 3 : self.rounds * 2 // 3]
        change = self._log_evidence(self._last_third()) - self._log_evidence(middle_third)
        return abs(change) if np.isfinite(change) else np.inf

    def posterior(self) -> Posterior:
        """The draws so far, evenly thinned. It needs at least four rounds."""
        rounds = [
            Walkers.concatenate([moves.history for moves in folds], axis=1)
            for folds in self._after_warm_up()
        ]
        history = Walkers.concatenate(rounds)
        kept_steps = np.linspace(0, len(history.x) - 1, DRAWS // BATCH).astype(int)
        # Each walker's steps are laid side by side, so that the diagnostics see their correlation.
        x, log_prior, log_likelihood = (
            np.swapaxes(array, 0, 1).reshape(RUNS, DRAWS, -1) for array in history.take(kept_steps)
        )
        ess, r_hat = worst_mixing(np.concatenate([x, log_likelihood], axis=2))

        log_evidence = self._log_evidence(self._last_third())
        if not np.isfinite(log_evidence):
            log_evidence = max(tempered.log_evidence for tempered in self._temperings)
        return Posterior(
            target=self.target,
            x=x,
            log_evidence=log_evidence,
            ess=ess,
            r_hat=r_hat,
            stats={"lp": (log_prior + log_likelihood)[..., 0]},
            failure=mixing_failure(ess, r_hat),
        )

    def _after_warm_up(self) -> list[_Round]:
        return self._rounds[self.rounds // 3 :]

    def _last_third(self) -> list[_Round]:
        return self._rounds[self.rounds * 2 // 3 :]

    def _log_evidence(self, rounds: Sequence[_Round]) -> float:
        every = [moves for folds in rounds for moves in folds]
        at_walkers = np.concatenate([moves.log_ratio_at_walkers.ravel() for moves in every])
        at_offered = np.concatenate([moves.log_ratio_at_offered.ravel() for moves in every])
        log_prior_mass = float(np.mean([each.log_prior_mass for each in self._temperings]))
        return bridge_log_evidence(at_walkers, at_offered) - log_prior_mass

    def _run_fold(self, fold: int) -> Moves:
        """One round of one fold, of which only what is needed later is kept."""
        rng = self._rngs[fold]
        if self._rounds:
            last = self._rounds[-1][fold]
            walkers, tuning = last.history.take(-1), last.tuning
        else:
            walkers = self._starts[fold].take(slice(-_FOLD_WALKERS, None))
            tuning = self._temperings[fold].tuning
        if self.rounds >= _RELEARNING_FACTOR * self._learnt_at_round[fold]:
            self._proposals[fold] = self._learn_proposal(rng, from_fold=1 - fold)
            self._learnt_at_round[fold] = self.rounds

        moves = move(self.target, rng, walkers, self._proposals[fold], tuning, 1.0, _ROUND_STEPS)
        kept_steps = np.arange(CYCLE - 1, _ROUND_STEPS, CYCLE)
        return moves._replace(
            history=moves.history.take(kept_steps),
            log_ratio_at_walkers=moves.log_ratio_at_walkers[kept_steps],
            offered=moves.offered.take(np.zeros(0, int)),
        )

    def _learn_proposal(self, rng: np.random.Generator, from_fold: int) -> Proposal:
        if not self._rounds:
            points = self._starts[from_fold]
            equal = np.zeros(len(points.x))
            return fit_search_proposal(rng, points.x, equal, points.log_density(1.0), _START_ESS)
        recent = [folds[from_fold] for folds in self._after_warm_up()]
        x = np.vstack([moves.history.flat().x for moves in recent])
        log_ratio = np.concatenate([moves.log_ratio_at_walkers.ravel() for moves in recent])
        return fit_detailed_proposal(rng, x, log_ratio, len(x) / _KEPT_STEPS_PER_INDEPENDENT_POINT)


def _starting_points(temperings: Sequence[Tempered], fold: int) -> Walkers:
    """The last stage's steps of every second walker in one half of each tempering.

    The points of the last step come last.
    """
    half = _TEMPERING_WALKERS // 2
    walkers = slice(fold * half, (fold + 1) * half, 2)
    parts = [tempered.history.take((slice(None), walkers)) for tempered in temperings]
    return Walkers.concatenate(parts, axis=1).flat()
