"""One window's posterior, over the rival rocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesinv.inference.brief import weigh_briefly
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.parameters import Parameters, compare, quantity
from bayesinv.inference.posterior import NEGLIGIBLE, ModelComparison
from bayesinv.inference.run import weigh
from bayesinv.inference.target import Values
from bayesinv.inference.weights import resample
from bayesinv.tunnel.measure.windows import Window
from bayesinv.tunnel.model.space import Space
from bayesinv.tunnel.model.window import WindowModel

FIGURES = ("depth", "vs_damaged", "vs_intact", "vs_mean")
LAYER_SITES = ("vs", "thickness", "poisson", "vp", "density")
_POOLED = 1024


@dataclass(frozen=True, eq=False)
class Solution:
    """odds: of each rival. pooled: the figures and the prediction over all of them, along one axis.

    values, parameters, space: of the most probable rival; `values` have the axes (run, draw, …).
    """

    window: Window
    odds: np.ndarray
    damage: float
    pooled: Values
    values: Values
    parameters: Parameters
    space: Space
    diagnostics: Diagnostics

    @classmethod
    def of(
        cls,
        window: Window,
        models: list[WindowModel],
        weighing: ModelComparison,
        rng: np.random.Generator,
    ) -> "Solution":
        best, odds = weighing.best, weighing.probabilities
        space, values = models[weighing.posteriors.index(best)].space, best.values()
        shares = np.bincount(resample(rng, np.log(odds + 1e-300), _POOLED), minlength=len(odds))
        parts = [
            one.target.values(rng.choice(one.x.reshape(-1, one.target.size), share))
            for one, share in zip(weighing.posteriors, shares, strict=True)
            if one and share
        ]
        pooled = {
            name: np.concatenate([part[name] for part in parts])
            for name in (*FIGURES, "predicted", "floor")
        }
        columns = {0: "vs", 1: "thickness", 2: "poisson", 3: "density"}
        free = [f"{columns[column]}[{layer}]" for layer, column in space.free]
        parameters = compare(best, values, values, _named, free, rng)
        diagnostics = Diagnostics.of(weighing, np.stack(list(parameters.sampled.values()), axis=-1))
        damage = float(odds @ [model.space.is_damaged for model in models])
        return cls(window, odds, damage, pooled, values, parameters, space, diagnostics)

    def summary(self) -> dict[str, Any]:
        """A damaged zone's Vs is given that there is one. Laplace errors are of the most probable rival."""
        row: dict[str, Any] = {"position": self.window.position, "damage": self.damage}
        for name in FIGURES:
            draws = (
                self.pooled[name][self.pooled["depth"] > 0]
                if name == "vs_damaged"
                else self.pooled[name]
            )
            laplace = (
                self.parameters.summary(name)["laplace_sd"]
                if name in self.parameters.varying
                else None
            )
            row[name] = (
                quantity(draws) | {"laplace_sd": laplace}
                if len(draws) > NEGLIGIBLE * _POOLED
                else None
            )
        unguided = (
            self.pooled["predicted"][:, 0, self.window.heard] == self.pooled["vs_intact"][:, None]
        )
        return row | {
            "floor": self.pooled["floor"].mean(),
            "unguided": unguided.mean(),
            "converged": not self.diagnostics.doubt,
        }


def solve_in_full(window: Window, models: list[WindowModel], **settings: Any) -> Solution:
    return Solution.of(
        window, models, weigh(models, **settings), np.random.default_rng(settings["seed"])
    )


def solve_briefly(window: Window, models: list[WindowModel], rng: np.random.Generator) -> Solution:
    return Solution.of(window, models, weigh_briefly(models, rng), rng)


def _named(values: Values) -> Values:
    named = {name: values[name] for name in FIGURES}
    return named | {
        f"{site}[{layer}]": values[site][..., layer]
        for site in LAYER_SITES
        for layer in range(values[site].shape[-1])
    }
