"""The surface along the profile. Positions and elevations are in m, upwards."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from bayesinv.core.messages import InputError

# That of the paper's Gaussian at |K| = 0.4, up to which it finds the correction nearly complete.
STEEPEST = 0.49
_LEVEL = 1e-4  # wavelengths; a surface this near its final height counts as level
_GAUSSIAN_REACH = 4.5
_CLOSEST = 0.2  # of the stations' mean spacing


@dataclass(frozen=True)
class Relief:
    """A surface that is level beyond its span, which is empty if it is level everywhere."""

    shape: Callable[[np.ndarray], np.ndarray]
    span: tuple[float, ...]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.shape(np.clip(x, min(self.span, default=0.0), max(self.span, default=0.0)))

    def slope(self, x: np.ndarray) -> np.ndarray:
        return np.gradient(self(x), x)


FLAT = Relief(np.zeros_like, ())


def from_function(
    elevation: Callable[[Any], Any] | None, x: np.ndarray, wavelength: float
) -> Relief:
    """Follow a function outwards from the points `x` until it is level."""
    if elevation is None:
        return FLAT
    shape = partial(_evaluated, elevation)
    reach = max(np.ptp(x), wavelength) * np.sinh(np.linspace(-8, 8, 40_001))
    probes = (x.min() + x.max()) / 2 + reach
    heights = shape(probes)
    left, right = (
        np.flatnonzero(np.abs(heights - end) > _LEVEL * wavelength) for end in heights[[0, -1]]
    )
    if not left.size or not right.size:
        return Relief(shape, ())
    if left[0] < 1000 or right[-1] > len(probes) - 1000:
        raise InputError(
            "The elevation never levels off, so no plane wave can arrive. Hold it constant beyond some distance, "
            "as in lambda x: f(np.clip(x, left, right))."
        )
    return Relief(shape, (probes[left[0] - 1], probes[right[-1] + 1]))


def through(x: np.ndarray, elevation: np.ndarray) -> Relief:
    """A smooth surface through the stations that never overshoots them. Those that nearly coincide are averaged."""
    if not np.ptp(elevation) or not np.ptp(x):
        return Relief(partial(np.full_like, fill_value=elevation.mean()), ())
    order, spacing = np.argsort(x), np.ptp(x) / (len(x) - 1)
    group = np.r_[0, np.cumsum(np.diff(x[order]) > _CLOSEST * spacing)]
    x, elevation = (
        np.bincount(group, values[order]) / np.bincount(group) for values in (x, elevation)
    )
    knots = np.r_[x[0] - spacing, x, x[-1] + spacing]
    return Relief(PchipInterpolator(knots, np.pad(elevation, 1, "edge")), (x[0], x[-1]))


def fit_gaussian(x: np.ndarray, elevation: np.ndarray) -> tuple[Relief, dict[str, float]]:
    """The paper's y = 2Kσ exp(−x²/2σ²), about a centre and over a base; and those figures, with the RMS misfit."""
    if len(np.unique(x)) < 5 or not np.ptp(elevation):
        raise InputError(
            "A Gaussian needs five or more stations, not all at one elevation. Use --relief measured."
        )
    length, start = np.ptp(x), x.min()

    def fitted(guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = np.column_stack(
            [_gaussian(start + length * guess[0], length * guess[1], 1, 0, x), np.ones_like(x)]
        )
        factors = np.linalg.lstsq(terms, elevation)[0]
        return terms @ factors - elevation, factors

    bounds = (0, 0.5 / len(x)), (1, 0.5)
    starts = [
        ((x[place] - start) / length, 0.2) for place in (elevation.argmax(), elevation.argmin())
    ]
    best = min(
        (least_squares(lambda guess: fitted(guess)[0], s, bounds=bounds) for s in starts),
        key=lambda f: f.cost,
    )
    (misses, (height, base)), centre, sigma = (
        fitted(best.x),
        start + length * best.x[0],
        length * best.x[1],
    )
    span = centre - _GAUSSIAN_REACH * sigma, centre + _GAUSSIAN_REACH * sigma
    figures = {
        "K": height / (2 * sigma),
        "sigma": sigma,
        "centre": centre,
        "base": base,
        "misfit": misses.std(),
    }
    return Relief(partial(_gaussian, centre, sigma, height, base), span), figures


def _gaussian(centre: float, sigma: float, height: float, base: float, x: np.ndarray) -> np.ndarray:
    return base + height * np.exp(-(((x - centre) / sigma) ** 2) / 2)


def _evaluated(elevation: Callable[[Any], Any], x: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        try:
            heights = np.broadcast_to(np.asarray(elevation(x.ravel()), float), x.size)
        except (TypeError, ValueError):  # it takes one number at a time
            heights = np.array([elevation(one) for one in x.ravel().tolist()], float)
    if not np.isfinite(heights).all():
        where = x.ravel()[~np.isfinite(heights)][0]
        raise InputError(
            f"The elevation at x = {where:g} m is not a number. Give one for every x, level far away."
        )
    return heights.reshape(x.shape)
