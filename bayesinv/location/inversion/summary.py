"""All that is found about the main source, and its keys of summary.json."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.inference.parameters import Parameters, compare
from bayesinv.inference.target import Values
from bayesinv.io.output.netcdf import as_group, as_tree
from bayesinv.layered.quantities import free_names, named
from bayesinv.location.inversion.estimators import Estimates, estimate
from bayesinv.location.inversion.scatterers import Scattering, map_scatterers
from bayesinv.location.inversion.solution import Solution, under_other_priors
from bayesinv.location.model.source import NUISANCES

if TYPE_CHECKING:
    from xarray import DataTree

_PRIOR_DRAWS = 1024
_OTHERS = ("time", *NUISANCES)


@dataclass(frozen=True, eq=False)
class Findings:
    """wavenumber: rad/m at the wave's frequencies, as used. phase_priors: the position under each."""

    solution: Solution
    parameters: Parameters
    wavenumber: np.ndarray
    estimates: Estimates
    scattering: Scattering | None
    phase_priors: dict[str, dict[str, dict[str, float]]]

    @classmethod
    def of(cls, solution: Solution, seed: int) -> "Findings":
        problem, point = solution.problem, solution.points[solution.typical]
        wavenumber = problem.wavenumber(solution.scale)
        return cls(
            solution,
            _parameters(solution, np.random.default_rng(seed)),
            wavenumber,
            estimate(problem.wave, wavenumber, point, solution.model.dimensions == 2),
            map_scatterers(problem.wave, problem.measured_wavenumber(solution.scale), point),
            under_other_priors(solution, seed),
        )

    def laplace_verdict(self) -> tuple[bool, str]:
        """Of the position and the time."""
        sampled = {
            name: self.parameters.sampled[name] for name in (*self.solution.coordinates, "time")
        }
        return self.solution.diagnostics.laplace_verdict(replace(self.parameters, sampled=sampled))

    def placed(self, point: np.ndarray) -> dict[str, float]:
        """A local point under the names of the reported coordinates."""
        return dict(
            zip(
                self.solution.coordinates,
                self.solution.problem.wave.frame.to_survey(point),
                strict=False,
            )
        )

    def echoes(self) -> list[dict[str, float]] | None:
        frame, scattering = self.solution.problem.wave.frame, self.scattering
        if scattering is None:
            return None
        return [
            dict(zip("xy", frame.to_survey(echo.point), strict=True))
            | {
                "resolution": scattering.resolution,
                "strength": echo.strength,
                "coherence": echo.coherence,
            }
            for echo in scattering.echoes
        ]

    def summary(self) -> dict[str, Any]:
        solution, estimates, problem = self.solution, self.estimates, self.solution.problem
        return {
            "source": solution.source(),
            "peaks": [
                {"probability": len(draws) / len(solution.points)} | solution.source(draws)
                for draws in solution.peaks
            ],
            "band": problem.wave.frequency[[0, -1]],
            "shortest_envelope": self.placed(estimates.shortest) | {"duration": estimates.duration},
            "matched_filter": self.placed(estimates.matched) | {"time": estimates.time},
            "phase_prior": {"stated": problem.response.describe(), "position": self.phase_priors},
            "scatterers": self.echoes(),
            "diagnostics": solution.diagnostics.summary(),
            "laplace": dict(zip(("holds", "verdict"), self.laplace_verdict(), strict=True)),
            "parameters": {name: self.parameters.summary(name) for name in self.parameters.varying},
        }

    def groups(self) -> "DataTree":
        """The draws as ArviZ's groups."""
        kept = dict.fromkeys([*self.solution.coordinates, *self.parameters.varying])
        drawn = {name: self.parameters.sampled[name] for name in kept}
        return as_tree(
            {"posterior": as_group(drawn), "sample_stats": as_group(self.solution.posterior.stats)}
        )


def _parameters(solution: Solution, rng: np.random.Generator) -> Parameters:
    model, target = solution.model, solution.posterior.target
    # On a line one coordinate fixes the other.
    position = ["x", "y"] if model.dimensions == 2 else ["xy"[np.abs(model.axes[0]).argmax()]]
    space = model.layers.model.space if model.layers else None

    def name(values: Values) -> Values:
        own = {key: values[key] for key in (*solution.coordinates, *_OTHERS)}
        return own | (named(space, values) if space else {})

    free = [*position, *_OTHERS, *(free_names(space, solution.values) if space else [])]
    return compare(
        solution.posterior,
        solution.values,
        target.values(target.draw(rng, _PRIOR_DRAWS)),
        name,
        free,
        rng,
    )
