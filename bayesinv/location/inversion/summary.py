"""All that is worked out for the source of most blows, and its keys of summary.json."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.inference.parameters import Parameters, compare
from bayesinv.inference.target import Values
from bayesinv.io.output.netcdf import as_group, as_tree
from bayesinv.layered.quantities import free_names, named
from bayesinv.location.inversion.estimators import PointEstimates, point_estimates
from bayesinv.location.inversion.scatterers import ScattererMap, map_scatterers
from bayesinv.location.inversion.solution import (
    Quantities,
    SourcePosterior,
    positions_by_phase_prior,
)
from bayesinv.location.model.source import NUISANCES

if TYPE_CHECKING:
    from xarray import DataTree

_PRIOR_DRAWS = 1024
_OTHERS = ("time", *NUISANCES)


@dataclass(frozen=True, eq=False)
class LocationSummary:
    """The posterior of the main source, and what is derived from it.

    Attributes
    ----------
    source
        The posterior.
    wavenumber
        The dispersion that was used, in rad/m at the wave's frequencies.
    estimates
        The paper's point estimates.
    scatterers
        None if there are too few receivers to map them.
    phase_priors
        The position under each prior of `positions_by_phase_prior`.
    """

    source: SourcePosterior
    parameters: Parameters
    wavenumber: np.ndarray
    estimates: PointEstimates
    scatterers: ScattererMap | None
    phase_priors: dict[str, Quantities]

    @classmethod
    def of(cls, source: SourcePosterior, seed: int) -> "LocationSummary":
        """Derive everything at the posterior's typical draw."""
        problem = source.problem
        point = source.points[source.typical_draw]
        wavenumber = problem.wavenumber(source.scale)
        measured_wavenumber = problem.measured_wavenumber(source.scale)
        return cls(
            source=source,
            parameters=_parameters(source, np.random.default_rng(seed)),
            wavenumber=wavenumber,
            estimates=point_estimates(problem.wave, wavenumber, point, is_planar=source.is_planar),
            scatterers=map_scatterers(problem.wave, measured_wavenumber, point),
            phase_priors=positions_by_phase_prior(source, seed),
        )

    def laplace_verdict(self) -> tuple[bool, str]:
        """Whether the Gaussian approximation holds for the position and the time, and why."""
        names = (*self.source.coordinates, "time")
        sampled = {name: self.parameters.sampled[name] for name in names}
        return self.source.diagnostics.laplace_verdict(replace(self.parameters, sampled=sampled))

    def survey_coordinates(self, point: np.ndarray) -> dict[str, float]:
        """The reported coordinates of a local point, by name."""
        x, y = self.source.frame.to_survey(point)
        return {"x": x, "y": y} if "y" in self.source.coordinates else {"x": x}

    def echoes(self) -> list[dict[str, float]] | None:
        """The scatterers as summary.json lists them; None if they were not mapped."""
        if self.scatterers is None:
            return None
        echoes = []
        for echo in self.scatterers.echoes:
            x, y = self.source.frame.to_survey(echo.point)
            echoes.append(
                {
                    "x": x,
                    "y": y,
                    "resolution": self.scatterers.resolution,
                    "strength": echo.strength,
                    "coherence": echo.coherence,
                }
            )
        return echoes

    def figures(self) -> dict[str, Any]:
        """The keys of summary.json that concern the main source."""
        source = self.source
        estimates = self.estimates
        peaks = [
            {"probability": source.probability(peak), **source.quantities(peak)}
            for peak in source.peaks
        ]
        shortest = self.survey_coordinates(estimates.shortest)
        matched = self.survey_coordinates(estimates.matched)
        holds, verdict = self.laplace_verdict()
        return {
            "source": source.quantities(),
            "peaks": peaks,
            "band": source.problem.wave.frequency[[0, -1]],
            "shortest_envelope": shortest | {"duration": estimates.duration},
            "matched_filter": matched | {"time": estimates.time},
            "phase_prior": {
                "stated": source.problem.response.describe(),
                "position": self.phase_priors,
            },
            "scatterers": self.echoes(),
            "diagnostics": source.diagnostics.summary(),
            "laplace": {"holds": holds, "verdict": verdict},
            "parameters": {name: self.parameters.summary(name) for name in self.parameters.varying},
        }

    def groups(self) -> "DataTree":
        """The draws as ArviZ's groups."""
        kept = dict.fromkeys([*self.source.coordinates, *self.parameters.varying])
        drawn = {name: self.parameters.sampled[name] for name in kept}
        return as_tree(
            {"posterior": as_group(drawn), "sample_stats": as_group(self.source.posterior.stats)}
        )


def _parameters(solution: SourcePosterior, rng: np.random.Generator) -> Parameters:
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
