"""Intensities against position and depth, before and after the correction for relief."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesinv.sounding.forward.intensity import over_bands
from bayesinv.sounding.forward.relief import STEEPEST, Relief
from bayesinv.sounding.forward.solver import NO_BODY
from bayesinv.sounding.measure.survey import Survey
from bayesinv.tasks.run import Workers


@dataclass(frozen=True, eq=False)
class Section:
    """Arrays have the shape (wavelength, station), in SI units. NaN is where nothing was measured.

    error: the deviation of ln `measured`.
    uniform: the intensity of uniform ground under this relief, with an axis in front for the two directions.
    correction: its mean, relative to the reference station's if that is known.
    """

    x: np.ndarray
    wavelength: np.ndarray
    depth: np.ndarray
    measured: np.ndarray
    error: np.ndarray
    uniform: np.ndarray
    correction: np.ndarray
    relief: Relief
    poisson: float

    @classmethod
    def of(
        cls,
        survey: Survey,
        poisson: float,
        depth_factor: float,
        workers: Workers,
        done: Callable[[float], None],
    ) -> "Section":
        x, wavelength, found = survey.x, survey.wavelength, survey.intensities
        uniform = over_bands(x, wavelength, survey.relief, [NO_BODY], poisson, workers, done)[0]
        correction = uniform.mean(axis=0)
        if found.reference in found.stations:
            correction = correction / correction[:, [found.stations.index(found.reference)]]
        depth = depth_factor * wavelength
        return cls(
            x,
            wavelength,
            depth,
            found.value,
            found.error,
            uniform,
            correction,
            survey.relief,
            poisson,
        )

    @property
    def corrected(self) -> np.ndarray:
        return self.measured / self.correction

    def too_steep(self) -> list[tuple[float, float]]:
        """The stretches, m, that are steeper than any for which the correction is known to work."""
        x = np.linspace(self.x.min(), self.x.max(), 2001)
        edges = np.flatnonzero(
            np.diff(np.abs(self.relief.slope(x)) > 1.03 * STEEPEST, prepend=False, append=False)
        )
        return [(x[start], x[stop - 1]) for start, stop in edges.reshape(-1, 2)]
