"""All that is worked out for the source of most blows, and its keys of summary.json."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.inference.groups import labelled_group
from bayesinv.location.inversion.estimators import PointEstimates, point_estimates
from bayesinv.location.inversion.scatterers import ScattererMap, map_scatterers
from bayesinv.location.inversion.solution import (
    Quantities,
    SourcePosterior,
    positions_by_phase_prior,
)

if TYPE_CHECKING:
    from xarray import DataTree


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
            wavenumber=wavenumber,
            estimates=point_estimates(problem.wave, wavenumber, point, is_planar=source.is_planar),
            scatterers=map_scatterers(problem.wave, measured_wavenumber, point),
            phase_priors=positions_by_phase_prior(source, seed),
        )

    def survey_coordinates(self, point: np.ndarray) -> dict[str, float]:
        """The reported coordinates of a local point, by name."""
        x, y = self.source.frame.to_survey(point)
        return {"x": x, "y": y} if "y" in self.source.model.coordinates else {"x": x}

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
            **source.analysis.shared_summary(),
        }

    def tree(self) -> "DataTree":
        """The content of posterior.nc: ArviZ's groups, with every reported coordinate."""
        analysis = self.source.analysis
        tree = analysis.posterior.copy()
        # The analysis leaves out what never varies, as x does on a line along y.
        coordinates = {name: analysis.draws[name] for name in self.source.model.coordinates}
        tree["posterior"].update(labelled_group(coordinates, analysis.description).data_vars)
        return tree
