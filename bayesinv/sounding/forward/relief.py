"""The surface along the profile: from a function, through the stations, or a fitted Gaussian.

Positions and elevations are in m, and elevation is upwards. A relief is sent to other processes,
so its shape is a `functools.partial` or an object, and never a closure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from bayesinv.core.messages import InputError
from bayesinv.inference.least_squares import LevenbergMarquardt

# A user's elevation against position. It may take an array, or only one number at a time.
ElevationFunction = Callable[[Any], ArrayLike]

# A surface within this many wavelengths of its final height counts as level.
_LEVEL_TOLERANCE = 1e-4
# A function is probed at sinh(t) times the profile's length from its middle, for this many t up to
# ± this limit. The probes are dense along the profile, and reach 1,500 times its length.
_PROBE_COUNT = 40_001
_PROBE_LIMIT = 8
# It has levelled off if it is level at this many probes at each end: the outer third of the reach.
_LEVEL_PROBES = 1000

# Stations within this share of the mean spacing are averaged, lest the surface have a cliff there.
_MERGING_DISTANCE = 0.2

# A Gaussian over a base has four parameters, so a fit needs one position more.
_MIN_GAUSSIAN_STATIONS = 5
# The fitted σ starts from this share of the profile's length. It is kept under the second share,
# and over the third of the length per station, so that the stations resolve it.
_FIRST_SIGMA = 0.2
_MAX_SIGMA = 0.5
_MIN_SIGMA_PER_STATION = 0.5
# The Gaussian is level beyond this many σ, where it has fallen to 4e-5 of its height.
_GAUSSIAN_REACH = 4.5


@dataclass(frozen=True)
class Relief:
    """A surface that is level beyond some span. Call it for the elevation at any positions.

    Attributes
    ----------
    shape
        The elevation within the span.
    span
        Its left and right ends; empty if the surface is level everywhere.
    """

    shape: Callable[[np.ndarray], np.ndarray]
    span: tuple[float, ...]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        left = min(self.span, default=0.0)
        right = max(self.span, default=0.0)
        return self.shape(np.clip(x, left, right))

    def slope(self, x: np.ndarray) -> np.ndarray:
        """Rise over run, by differences between the positions `x`, which must be close."""
        return np.gradient(self(x), x)


FLAT = Relief(np.zeros_like, ())


@dataclass(frozen=True)
class GaussianRelief:
    """The hill or valley of Zhostkov (2019): y = base + 2Kσ exp(−(x − centre)² / 2σ²).

    Attributes
    ----------
    height
        2Kσ, in m; negative for a valley.
    sigma, centre, base
        In m.
    misfit
        The RMS of its differences from the elevations that it was fitted to, in m.
    """

    height: float
    sigma: float
    centre: float
    base: float
    misfit: float

    @property
    def steepness(self) -> float:
        """The paper's K. The steepest slope is 1.21 |K|."""
        return self.height / (2 * self.sigma)

    @property
    def relief(self) -> Relief:
        """The surface, for the solver."""
        reach = _GAUSSIAN_REACH * self.sigma
        shape = partial(_gaussian, self.centre, self.sigma, self.height, self.base)
        return Relief(shape, (self.centre - reach, self.centre + reach))

    def summary(self) -> dict[str, float]:
        """Its entry in summary.json."""
        return {
            "K": self.steepness,
            "sigma": self.sigma,
            "centre": self.centre,
            "base": self.base,
            "misfit": self.misfit,
        }


def relief_from_function(
    elevation: ElevationFunction | None, x: np.ndarray, wavelength: float
) -> Relief:
    """Follow a function outwards from the positions `x` until it is level. None is flat ground.

    Raises
    ------
    InputError
        If the function never levels off, or is not finite.
    """
    if elevation is None:
        return FLAT
    shape = partial(_evaluate_elevation, elevation)
    middle = (x.min() + x.max()) / 2
    length = max(np.ptp(x), wavelength)
    probes = middle + length * np.sinh(np.linspace(-_PROBE_LIMIT, _PROBE_LIMIT, _PROBE_COUNT))
    heights = shape(probes)

    tolerance = _LEVEL_TOLERANCE * wavelength
    off_left_level = np.flatnonzero(np.abs(heights - heights[0]) > tolerance)
    off_right_level = np.flatnonzero(np.abs(heights - heights[-1]) > tolerance)
    if not off_left_level.size or not off_right_level.size:
        return Relief(shape, ())
    first, last = off_left_level[0], off_right_level[-1]
    if first < _LEVEL_PROBES or last > len(probes) - _LEVEL_PROBES:
        raise InputError(
            "The elevation never levels off, so no plane wave can arrive. Hold it constant beyond "
            "some distance, as in lambda x: f(np.clip(x, left, right))."
        )
    return Relief(shape, (probes[first - 1], probes[last + 1]))


def relief_through(x: np.ndarray, elevation: np.ndarray) -> Relief:
    """A smooth surface through the stations that never overshoots them: a monotone cubic.

    Stations that nearly coincide are averaged.
    """
    if not np.ptp(elevation) or not np.ptp(x):
        return Relief(partial(np.full_like, fill_value=elevation.mean()), ())
    order = np.argsort(x)
    spacing = np.ptp(x) / (len(x) - 1)
    starts_group = np.diff(x[order]) > _MERGING_DISTANCE * spacing
    group = np.r_[0, np.cumsum(starts_group)]
    group_size = np.bincount(group)
    group_x = np.bincount(group, x[order]) / group_size
    group_elevation = np.bincount(group, elevation[order]) / group_size

    # A level knot beyond each end makes the surface meet the level ground with no kink.
    knots = np.r_[group_x[0] - spacing, group_x, group_x[-1] + spacing]
    shape = PchipInterpolator(knots, np.pad(group_elevation, 1, "edge"))
    return Relief(shape, (group_x[0], group_x[-1]))


def fit_gaussian(x: np.ndarray, elevation: np.ndarray) -> GaussianRelief:
    """The Gaussian hill or valley that is nearest to the elevations, by least squares.

    The height and the base are linear, and are solved for at each trial of the centre and σ. Those
    two are searched in shares of the profile's length, from the highest and the lowest station.

    Raises
    ------
    InputError
        If there are too few stations, or they are level.
    """
    if len(np.unique(x)) < _MIN_GAUSSIAN_STATIONS or not np.ptp(elevation):
        raise InputError(
            "A Gaussian needs five or more stations, not all at one elevation. "
            "Use --relief measured."
        )
    start, length = x.min(), np.ptp(x)

    def fit_linear_part(shares: np.ndarray) -> tuple[GaussianRelief, np.ndarray]:
        centre_share, sigma_share = shares
        centre = start + length * centre_share
        sigma = length * sigma_share
        design = np.column_stack([_gaussian(centre, sigma, 1, 0, x), np.ones_like(x)])
        (height, base), *_ = np.linalg.lstsq(design, elevation)
        residuals = design @ [height, base] - elevation
        return GaussianRelief(height, sigma, centre, base, residuals.std()), residuals

    def residuals_at(trials: np.ndarray) -> np.ndarray:
        return np.array([residuals for _, residuals in map(fit_linear_part, trials)])

    extremes = x[[elevation.argmax(), elevation.argmin()]]
    starts = [((centre - start) / length, _FIRST_SIGMA) for centre in extremes]
    lower = (0, _MIN_SIGMA_PER_STATION / len(x))
    upper = (1, _MAX_SIGMA)
    optimum = LevenbergMarquardt().fit(residuals_at, starts, lower, upper)
    gaussian, _ = fit_linear_part(optimum.x)
    return gaussian


def _gaussian(centre: float, sigma: float, height: float, base: float, x: np.ndarray) -> np.ndarray:
    return base + height * np.exp(-(((x - centre) / sigma) ** 2) / 2)


def _evaluate_elevation(elevation: ElevationFunction, x: np.ndarray) -> np.ndarray:
    """A user's function at an array of any shape, checked to be finite."""
    positions = x.ravel()
    # The probes reach far beyond where the user expected the function to be called.
    with np.errstate(over="ignore", under="ignore"):
        try:
            heights = np.broadcast_to(np.asarray(elevation(positions), float), x.size)
        except (TypeError, ValueError):  # it takes one number at a time
            heights = np.array([elevation(position) for position in positions.tolist()], float)
    undefined = positions[~np.isfinite(heights)]
    if undefined.size:
        raise InputError(
            f"The elevation at x = {undefined[0]:g} m is not a number. Give one for every x, "
            "level far away."
        )
    return heights.reshape(x.shape)
