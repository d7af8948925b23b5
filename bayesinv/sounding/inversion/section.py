"""Intensities against position and depth, before and after the correction for relief."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesinv.sounding.forward.intensity import band_intensities
from bayesinv.sounding.forward.solver import NO_BODY
from bayesinv.sounding.measure.profile import StationProfile
from bayesinv.tasks.run import Workers

# The steepest slope, rise over run, of the Gaussian relief with |K| = 0.4. Up to that, Zhostkov
# (2019) finds the correction nearly complete.
_STEEPEST_SLOPE = 0.49
# A slope may pass it by this factor, so that a curve through stations on that very Gaussian does
# not count as too steep. Together they make 27°.
_SLOPE_ALLOWANCE = 1.03
# The slope is checked at this many positions along the profile.
_SLOPE_PROBES = 2001


@dataclass(frozen=True, eq=False)
class IntensitySection:
    """A profile's intensities, and those that its relief alone would give.

    Arrays of intensities have the shape (wavelength, station).

    Attributes
    ----------
    profile
        The stations, their measurements and their relief.
    depth
        At which each wavelength is drawn, in m below the surface.
    uniform
        The intensity of uniform ground under this relief, with an axis in front for the two
        directions of the waves.
    correction
        Its mean over both directions, relative to the reference station's if that is known.
    poisson
        The Poisson's ratio for which it was solved.
    """

    profile: StationProfile
    depth: np.ndarray
    uniform: np.ndarray
    correction: np.ndarray
    poisson: float

    @classmethod
    def of(
        cls,
        profile: StationProfile,
        poisson: float,
        depth_factor: float,
        workers: Workers,
        done: Callable[[float], None],
    ) -> "IntensitySection":
        """Solve uniform ground under the profile's relief. `done` is told the share finished."""
        (uniform,) = band_intensities(
            profile.x, profile.wavelength, profile.relief, [NO_BODY], poisson, workers, done
        )
        correction = uniform.mean(axis=0)
        if profile.reference_index is not None:
            correction = correction / correction[:, [profile.reference_index]]
        return cls(profile, depth_factor * profile.wavelength, uniform, correction, poisson)

    @property
    def measured(self) -> np.ndarray:
        """The intensities relative to the reference's; NaN where nothing was measured."""
        return self.profile.intensities.value

    @property
    def log_sd(self) -> np.ndarray:
        """The standard deviation of the natural log of `measured`."""
        return self.profile.intensities.error

    @property
    def corrected(self) -> np.ndarray:
        """The measured intensities over those of the relief alone."""
        return self.measured / self.correction

    def too_steep(self) -> list[tuple[float, float]]:
        """The stretches, in m, that are steeper than any where the correction is known to work."""
        x = np.linspace(self.profile.x.min(), self.profile.x.max(), _SLOPE_PROBES)
        is_steep = np.abs(self.profile.relief.slope(x)) > _SLOPE_ALLOWANCE * _STEEPEST_SLOPE
        changes = np.flatnonzero(np.diff(is_steep, prepend=False, append=False))
        return [(x[start], x[stop - 1]) for start, stop in changes.reshape(-1, 2)]


def decibels(intensity: np.ndarray) -> np.ndarray:
    """A ratio of powers in dB."""
    return 10 * np.log10(intensity)
