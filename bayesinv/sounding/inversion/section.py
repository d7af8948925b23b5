"""Intensities against position and depth, before and after the correction for relief."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesinv.sounding.forward.intensity import band_intensities, round_band_intensities
from bayesinv.sounding.forward.reduced import mixed
from bayesinv.sounding.forward.relief import FLAT
from bayesinv.sounding.forward.solver import NO_BODY, Body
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
# A round hill's effect differs from a ridge's by about half of that, which stands out from the
# usual errors once the ridge's has this deviation in ln intensity along the profile.
_STRONG_RELIEF = 0.1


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
    poisson
        The Poisson's ratio for which it was solved.
    from_left
        The share of the noise that comes from the left, with which the section is corrected.
    """

    profile: StationProfile
    depth: np.ndarray
    uniform: np.ndarray
    poisson: float
    from_left: float = 0.5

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
        x, wavelength = profile.x, profile.wavelength
        if profile.gaussian and profile.is_round:
            uniform = round_band_intensities(
                x, wavelength, profile.gaussian, poisson, workers, done
            )
        else:
            (uniform,) = band_intensities(
                x, wavelength, profile.relief, [NO_BODY], poisson, workers, done
            )
        return cls(profile, depth_factor * wavelength, uniform, poisson)

    def with_bodies(
        self, bodies: Sequence[Body], bands: np.ndarray, workers: Workers
    ) -> np.ndarray:
        """The full solver's intensities, with the shape (body, direction, band, station).

        A body cannot be solved under a round hill, so there its effect is that in flat ground.
        """
        profile = self.profile
        relief = FLAT if profile.is_round else profile.relief
        wavelength = profile.wavelength[bands]
        solved = band_intensities(profile.x, wavelength, relief, bodies, self.poisson, workers)
        return solved * self.uniform[:, bands] if profile.is_round else solved

    @property
    def correction(self) -> np.ndarray:
        """The relief's own intensity, relative to the reference station's if that is known."""
        intensity = mixed(self.uniform, self.from_left)
        reference = self.profile.reference_index
        return intensity if reference is None else intensity / intensity[:, [reference]]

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

    @property
    def has_strong_relief(self) -> bool:
        """Whether the relief's effect is so large that a wrong shape or direction would show."""
        return bool(np.log(self.uniform).std(axis=2).max() > _STRONG_RELIEF)

    def too_steep(self) -> list[tuple[float, float]]:
        """The stretches, in m, that are steeper than any where the correction is known to work."""
        x = np.linspace(self.profile.x.min(), self.profile.x.max(), _SLOPE_PROBES)
        is_steep = np.abs(self.profile.relief.slope(x)) > _SLOPE_ALLOWANCE * _STEEPEST_SLOPE
        changes = np.flatnonzero(np.diff(is_steep, prepend=False, append=False))
        return [(x[start], x[stop - 1]) for start, stop in changes.reshape(-1, 2)]


def decibels(intensity: np.ndarray) -> np.ndarray:
    """A ratio of powers in dB."""
    return 10 * np.log10(intensity)
