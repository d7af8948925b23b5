"""What every method gives back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.inference.target import Target, Values

if TYPE_CHECKING:
    from bayesinv.inference.laplace import Laplace

RUNS, DRAWS = 4, 1024
# A model less probable than this cannot move a 90 % interval much.
NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Posterior:
    """One model's draws.

    x: unconstrained, shape (run, draw, coordinate). Correlated draws lie side by side, so the usual
        R-hat and effective size apply to them.
    log_evidence: natural log, with normalised prior and likelihood.
    ess, r_hat: of the worst coordinate. Laplace draws have no R-hat, and their size is that of their
        importance weights.
    stats: what the sampler recorded at each draw; always "lp", the log posterior.
    doubt: why these draws may not be the posterior; empty if there is no reason to think so.
    """

    target: Target
    x: np.ndarray
    log_evidence: float
    ess: float
    r_hat: float | None
    stats: Values
    doubt: str = ""
    laplace: "Laplace | None" = None  # the Gaussian, if the draws are from it

    def values(self) -> Values:
        """Every latent and deterministic site, with the axes (run, draw, …)."""
        return self.target.values(self.x)


@dataclass(frozen=True, eq=False)
class ModelComparison:
    """Rival models with equal prior odds. One that cannot give the data has no posterior.

    seconds: wall time of the sampling, without compiling.
    """

    posteriors: list[Posterior | None]
    seconds: float

    @property
    def probabilities(self) -> np.ndarray:
        return probabilities([p.log_evidence if p else -np.inf for p in self.posteriors])

    @property
    def log_evidence(self) -> float:
        """Of all the models together."""
        each = [p.log_evidence for p in self.posteriors if p]
        return float(np.logaddexp.reduce(each) - np.log(len(self.posteriors)))

    @property
    def best(self) -> Posterior:
        """The most probable model's."""
        return max(filter(None, self.posteriors), key=lambda posterior: posterior.log_evidence)


def probabilities(log_evidences: list[float]) -> np.ndarray:
    return np.exp(log_evidences - np.logaddexp.reduce(log_evidences))
