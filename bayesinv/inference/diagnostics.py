"""R-hat and effective size: the rank-normalised, split forms of Vehtari and others (2021), as in ArviZ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri

from bayesinv.core.messages import Notice
from bayesinv.inference.parameters import Parameters
from bayesinv.inference.posterior import DRAWS, NEGLIGIBLE, RUNS, ModelComparison

LEAST_ESS, MOST_R_HAT = 400, 1.03
# Laplace draws are taken as sound if their importance weights keep this share of their number.
_LEAST_LAPLACE_SHARE = 0.3


@dataclass(frozen=True)
class Diagnostics:
    """Of the worst quantity. `doubt` is empty if the sampler converged; Laplace draws have no R-hat."""

    ess: float
    r_hat: float | None
    seconds: float
    doubt: str

    @classmethod
    def of(cls, weighing: ModelComparison, reported: np.ndarray) -> "Diagnostics":
        """`reported` holds every quantity that the user will see, with the shape (run, draw, quantity)."""
        best = weighing.best
        if best.r_hat is None:
            return cls(best.ess, None, weighing.seconds, "")
        rivals = zip(weighing.posteriors, weighing.probabilities, strict=True)
        doubts = [
            best.doubt,
            *(rival.doubt for rival, odds in rivals if rival and odds >= NEGLIGIBLE),
        ]
        ess, r_hat = worst_mixing(reported)
        return cls(
            ess, r_hat, weighing.seconds, next(filter(None, doubts), "") or mixing_doubt(ess, r_hat)
        )

    def summary(self) -> dict[str, Any]:
        return {
            "converged": not self.doubt,
            "ess": self.ess,
            "r_hat": self.r_hat,
            "seconds": self.seconds,
        }

    def line(self) -> str:
        if self.r_hat is None:
            state = "sound" if self._weighed_verdict()[0] else "NOT RELIABLE"
            return f"none; a Laplace approximation, {state} here, in {self.seconds:.1f} s"
        state = "DID NOT CONVERGE" if self.doubt else "converged"
        return f"{state} in {self.seconds:.0f} s; R-hat {self.r_hat:.3f}, {self.ess:.0f} effective draws"

    def notices(self, remedy: str = "Try --effort 4.") -> list[Notice]:
        """The warning, if the draws cannot be trusted."""
        if self.doubt:
            message = f"The sampler did not converge: {self.doubt}. Do not report these intervals. {remedy}"
            return [Notice("not-converged", message)]
        if self.r_hat is None and not self._weighed_verdict()[0]:
            return [Notice("laplace-unreliable", self._weighed_verdict()[1])]
        return []

    def laplace_verdict(self, parameters: Parameters) -> tuple[bool, str]:
        """Whether the Gaussian shortcut holds for these parameters, and a sentence that says so."""
        return self._weighed_verdict() if self.r_hat is None else parameters.verdict()

    def _weighed_verdict(self) -> tuple[bool, str]:
        """For draws from the Gaussian, which can only be checked against the posterior's density."""
        share = self.ess / (RUNS * DRAWS)
        check = f"weighed by the true posterior, its draws keep {100 * share:.1f} % of their worth"
        if share >= _LEAST_LAPLACE_SHARE:
            return (
                True,
                f"The Gaussian shortcut holds near this peak: {check}. Other optima were not ruled out.",
            )
        return (
            False,
            f"The Gaussian shortcut fails here: {check}. Run without --method laplace before reporting.",
        )


def worst_mixing(draws: np.ndarray) -> tuple[float, float]:
    """The least effective size and the greatest R-hat of draws of shape (run, draw, quantity)."""
    draws = draws[:, :, np.ptp(draws, axis=(0, 1)) > 1e-9 * np.abs(draws).max(axis=(0, 1))]
    if not draws.size:
        return 1.0, np.inf
    bulk = _normal_scores(draws)
    tails = _normal_scores(np.abs(draws - np.median(draws, axis=(0, 1))))
    half = draws.shape[1] // 2
    ess = effective_sample_size(np.concatenate([bulk[:, :half], bulk[:, half : 2 * half]]))
    r_hat = np.fmax(split_gelman_rubin(bulk), split_gelman_rubin(tails))
    return float(min(ess.min(), draws[..., 0].size)), float(r_hat.max())


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    columns = draws.reshape(-1, draws.shape[-1]).T
    ranks = np.array([_ranks(column) for column in columns]).T
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(draws.shape)


def _ranks(values: np.ndarray) -> np.ndarray:
    """From 1; ties share their mean. Importing `scipy.stats` for this would take half a second."""
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties - 1) / 2)[which]


def mixing_doubt(ess: float, r_hat: float) -> str:
    """Why draws with these figures cannot be trusted; empty if they can."""
    if not r_hat <= MOST_R_HAT:
        return f"independent runs disagree (R-hat is {r_hat:.3f}, and should be under {MOST_R_HAT})"
    if ess < LEAST_ESS:
        return f"the draws are worth only {ess:.0f} independent ones, and {LEAST_ESS} are needed"
    return ""
