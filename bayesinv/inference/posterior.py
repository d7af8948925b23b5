"""What every sampler gives back: one model's draws, and a comparison of rival models."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesinv.inference.laplace import Laplace
from bayesinv.inference.target import Target, Values

# A full posterior has this many independent runs (ArviZ's chains), of this many draws each.
RUNS = 4
DRAWS = 1024
# A model less probable than this cannot move a 90 % interval much.
NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Posterior:
    """One model's draws.

    Attributes
    ----------
    x
        Unconstrained coordinates, shape (run, draw, coordinate). Correlated draws lie side by
        side, so the usual R-hat and effective sample size apply to them.
    log_evidence
        The natural log of the marginal likelihood, with normalised prior and likelihood.
    ess, r_hat
        The effective sample size and R-hat of the worst coordinate. Draws that come from no Markov
        chain have no R-hat, and their effective size is that of their importance weights.
    stats
        What the sampler recorded at each draw. It always has "lp", the log posterior.
    failure
        Why these draws may not be the posterior; empty if there is no reason to think so.
    laplace
        The Gaussian at the peak, if the sampler fitted one.
    """

    target: Target
    x: np.ndarray
    log_evidence: float
    ess: float
    r_hat: float | None
    stats: Values
    failure: str = ""
    laplace: Laplace | None = None

    @property
    def doubt(self) -> str:
        """The same as `failure`."""
        return self.failure

    @property
    def rows(self) -> np.ndarray:
        """The draws of all runs, one after another, with the shape (draw, coordinate)."""
        return self.x.reshape(-1, self.target.size)

    def values(self) -> Values:
        """Every latent and deterministic site, with the axes (run, draw, …)."""
        return self.target.values(self.x)


@dataclass(frozen=True, eq=False)
class ModelComparison:
    """The posteriors of rival models of the same data, which have equal prior odds.

    Attributes
    ----------
    posteriors
        None for a model whose prior cannot give the data.
    seconds
        Wall time of the sampling, without compiling.
    names
        One for each posterior; by default its index. Posteriors that share a name are separate
        optima of one model, and their evidences add.
    """

    posteriors: Sequence[Posterior | None]
    seconds: float = 0.0
    names: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        if not len(self.names):
            object.__setattr__(self, "names", range(len(self.posteriors)))

    @property
    def log_evidences(self) -> np.ndarray:
        """Of each posterior; −inf where there is none."""
        return np.array([each.log_evidence if each else -np.inf for each in self.posteriors])

    @property
    def probabilities(self) -> np.ndarray:
        """Of each posterior."""
        return probabilities(self.log_evidences)

    @property
    def model_probabilities(self) -> dict[Hashable, float]:
        """Of each model by its name, summed over its optima."""
        totals = dict.fromkeys(self.names, 0.0)
        for name, probability in zip(self.names, self.probabilities.tolist(), strict=True):
            totals[name] += probability
        # Rounding could otherwise give a lone model a probability just over 1.
        return {name: total / sum(totals.values()) for name, total in totals.items()}

    @property
    def log_evidence(self) -> float:
        """Of all the models together: the log of their mean evidence."""
        total = np.logaddexp.reduce(self.log_evidences)
        return float(total - np.log(len(set(self.names))))

    @property
    def best_name(self) -> Hashable:
        """The name of the most probable model."""
        totals = self.model_probabilities
        return max(totals, key=totals.__getitem__)

    @property
    def best(self) -> Posterior:
        """The most probable optimum of the most probable model."""
        optima = self.only(self.best_name).posteriors
        return max(filter(None, optima), key=lambda posterior: posterior.log_evidence)

    def only(self, name: Hashable) -> "ModelComparison":
        """The optima of one model, without its rivals."""
        pairs = zip(self.names, self.posteriors, strict=True)
        optima = [posterior for its_name, posterior in pairs if its_name == name]
        return ModelComparison(optima, self.seconds, [name] * len(optima))


def probabilities(log_evidences: Sequence[float] | np.ndarray) -> np.ndarray:
    """The posterior probabilities of models that have equal prior odds."""
    return np.exp(log_evidences - np.logaddexp.reduce(log_evidences))
