"""One place's posterior, and what is read from its draws."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.parameters import quantity
from bayesinv.inference.posterior import Posterior
from bayesinv.inference.run import weigh
from bayesinv.inference.smc.tempering import temper
from bayesinv.inference.target import Target, Values
from bayesinv.location.inversion.regions import split_peaks
from bayesinv.location.model.problem import Problem
from bayesinv.location.model.response import Response
from bayesinv.location.model.source import SourceModel

# The sampler's least run, which is enough for a first position.
BRIEF = 0.01
# Errors of the phase, rad, that are added to show how the answer depends on its prior.
LOOSE, _FREE = 0.5, 1e4
_TEMPERING = 256, 8  # walkers, steps


@dataclass(frozen=True, eq=False)
class Solution:
    """values: every site of `model`, with the axes (run, draw, …)."""

    problem: Problem
    model: SourceModel
    posterior: Posterior
    values: Values
    diagnostics: Diagnostics

    @property
    def coordinates(self) -> tuple[str, ...]:
        """Those that are reported: y too, unless the source is on a line along x."""
        return (
            ("x", "y")
            if self.model.dimensions == 2 or abs(self.model.axes[0, 1]) > 1e-6
            else ("x",)
        )

    @cached_property
    def points(self) -> np.ndarray:
        """The draws in local coordinates, m, shape (draw, 2)."""
        return self.problem.wave.frame.to_local(
            np.column_stack([self.values["x"].ravel(), self.values["y"].ravel()])
        )

    @cached_property
    def peaks(self) -> list[np.ndarray]:
        """The draws of each separate peak, the most probable first."""
        return split_peaks(self.points[:, : self.model.dimensions])

    @cached_property
    def typical(self) -> int:
        """The draw nearest the middle of the most probable peak."""
        points = self.points[self.peaks[0]]
        return int(
            self.peaks[0][np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()]
        )

    @property
    def scale(self) -> float:
        return float(self.values["scale"].ravel()[self.typical])

    def source(self, draws: np.ndarray | slice = slice(None)) -> dict[str, dict[str, float]]:
        return {
            name: quantity(self.values[name].ravel()[draws]) for name in (*self.coordinates, "time")
        }

    def blows(self) -> list[dict[str, Any]]:
        """Each blow's record, and its origin time on that record's clock."""
        stack, time = self.problem.stack, self.values["time"]
        return [
            {"record": name, "time": quantity(time + lag)}
            for name, lag in zip(stack.names, stack.lags, strict=True)
        ]


def solve(
    problem: Problem,
    rivals: list[SourceModel] | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Solution:
    """Sample the problem's own model, or the most probable of some `rivals` to it."""
    models = rivals or [problem.model]
    weighing = weigh(models, method=method, seed=seed, effort=effort, progress=progress)
    best = weighing.best
    values = best.values()
    diagnostics = Diagnostics.of(
        weighing, np.stack([values[name] for name in ("x", "y", "time")], axis=-1)
    )
    return Solution(problem, models[weighing.posteriors.index(best)], best, values, diagnostics)


def quick_draws(model: SourceModel, seed: int) -> Values:
    """From one tempering alone. Its quantiles are good to about a tenth of the interval, in a tenth of the time."""
    target = Target(model)
    return target.values(temper(target, np.random.default_rng(seed), *_TEMPERING).history.x)


def under_other_priors(solution: Solution, seed: int) -> dict[str, dict[str, dict[str, float]]]:
    """The position with no phase at all, as in the paper; as stated; with more ripple; and with a free phase."""
    model, chirp = solution.problem.model, solution.problem.model.chirp
    silent = replace(
        chirp, blow=0 * chirp.blow, blow_error=0 * chirp.blow_error, ripple=0 * chirp.ripple
    )

    def loosened(radians: float) -> SourceModel:
        return replace(
            model, chirp=replace(chirp, blow_error=chirp.blow_error + radians**2 * chirp.ripple)
        )

    draws = {
        "none": quick_draws(
            replace(model, chirp=silent, geophone_hz=Response(0).geophone_hz), seed
        ),
        "stated": solution.values,
        "loose": quick_draws(loosened(LOOSE), seed),
        "free": quick_draws(loosened(_FREE), seed),
    }
    return {
        name: {key: quantity(values[key]) for key in solution.coordinates}
        for name, values in draws.items()
    }
