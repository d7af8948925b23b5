"""Named parameters, with their sampled and their Laplace errors side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesinv.inference.laplace import fit_laplace
from bayesinv.inference.posterior import Posterior
from bayesinv.inference.target import Values

# The Gaussian holds if every error is within this factor, and every centre within this many sampled errors.
_MOST_RATIO, _MOST_SHIFT = 1.25, 0.5
_LAPLACE_DRAWS = 2048


def quantity(draws: np.ndarray) -> dict[str, float]:
    """An uncertain quantity as summary.json holds it."""
    q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return {
        "mean": float(np.mean(draws)),
        "sd": float(np.std(draws - q50)),
        "q05": q05,
        "q50": q50,
        "q95": q95,
    }


@dataclass(frozen=True, eq=False)
class Parameters:
    """Draws of each named quantity.

    sampled: shape (run, draw).
    laplace: from the Gaussian at the peak, carried to these quantities; empty if there is no smooth peak.
    conditional_sd: with every other free parameter known, from the Hessian's diagonal.
    """

    sampled: Values
    prior: Values
    laplace: Values
    conditional_sd: dict[str, float]

    @property
    def varying(self) -> list[str]:
        return [
            name
            for name, draws in self.sampled.items()
            if np.ptp(draws) > 1e-9 * np.abs(draws).max()
        ]

    def summary(self, name: str) -> dict[str, float | None]:
        marginal = conditional = None
        if self.laplace:
            marginal = quantity(self.laplace[name])["sd"]
            # A bounded parameter that the data leave free is narrower than its slope at the peak suggests.
            conditional = min(self.conditional_sd.get(name, 0.0), marginal)
        return {
            **quantity(self.sampled[name]),
            "laplace_sd": marginal,
            "conditional_sd": conditional,
        }

    def verdict(self) -> tuple[bool, str]:
        """Whether the Gaussian gives the sampled answer, and a sentence that says so."""
        if not self.laplace:
            return (
                False,
                "The Gaussian shortcut fails here: the posterior has no smooth peak to expand about.",
            )
        faults = {}
        for name in self.varying:
            sampled, gaussian = self.sampled[name], self.laplace[name]
            ratio = max(gaussian.std() / sampled.std(), 1e-9)
            shift = abs(np.median(gaussian) - np.median(sampled)) / sampled.std()
            faults[abs(np.log(ratio)) / np.log(_MOST_RATIO)] = (
                f"its error for {name} is {ratio:.2f} times the sampled one"
            )
            faults[shift / _MOST_SHIFT] = f"its centre for {name} is {shift:.1f} sampled errors off"
        if max(faults) > 1:
            return (
                False,
                f"The Gaussian shortcut fails here: {faults[max(faults)]}. Use the sampled intervals.",
            )
        return (
            True,
            "The Gaussian shortcut holds here: every error is within 25 % of the sampled one, and centred alike.",
        )


def compare(
    posterior: Posterior,
    values: Values,
    prior: Values,
    name: Callable[[Values], Values],
    free: Sequence[str],
    rng: np.random.Generator,
) -> Parameters:
    """`name` turns the model's sites into scalar quantities, of which those in `free` fix all the others."""
    target, x = posterior.target, posterior.x.reshape(-1, posterior.target.size)
    fit = posterior.laplace or fit_laplace(target, x, posterior.stats["lp"].ravel())
    if fit is None:
        return Parameters(name(values), name(prior), {}, {})

    def free_parameters(x: np.ndarray) -> np.ndarray:
        named = name(target.values(x))
        return np.column_stack([named[key] for key in free])

    x = fit.draw(rng, _LAPLACE_DRAWS)
    laplace = name(target.values(x[target.densities(x).restriction > -np.inf]))
    conditional = dict(zip(free, fit.conditional_sd(free_parameters).tolist(), strict=True))
    return Parameters(name(values), name(prior), laplace, conditional)
