"""The shape of a cloud of draws: its separate peaks, and its credible regions."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

# The density along a coordinate is estimated between quantiles this far apart.
_QUANTILE_STEP = 0.01
# Added to the widths between those quantiles, since repeated draws can make them zero.
_MIN_WIDTH = 1e-12
# The heights of peaks are medians over this many of those cells, so that no single cell counts.
_PEAK_CELLS = 3
# A peak holds at least this share of the draws.
_MIN_PEAK_SHARE = 0.03
# The density in the valley between two peaks is below this share of the lower peak's.
_MAX_VALLEY_HEIGHT = 0.15

# The grid of a credible region has this many cells along each side.
_GRID_CELLS = 60
# It spans these quantiles of the draws, and a margin of this share of that span on either side.
_GRID_QUANTILES = (0.01, 0.99)
_GRID_MARGIN = 0.25
# The Gaussian that smooths the histogram, in cells. A wider one gives rounder, larger regions.
_SMOOTHING_CELLS = 1.2


def split_peaks(points: np.ndarray) -> list[np.ndarray]:
    """The indices of the draws in each of one or two peaks, the more probable first.

    `points` has the shape (draw, coordinate). The first coordinate with a valley splits them.
    """
    for coordinate in points.T:
        valley = _valley(coordinate)
        if valley is not None:
            below = coordinate < valley
            return sorted([np.flatnonzero(below), np.flatnonzero(~below)], key=len, reverse=True)
    return [np.arange(len(points))]


def _valley(draws: np.ndarray) -> float | None:
    """Where the density of scalar draws is lowest between two peaks; None if they have one."""
    levels = np.arange(_QUANTILE_STEP / 2, 1, _QUANTILE_STEP)
    edges = np.quantile(draws, levels)
    density = 1 / (np.diff(edges) + _MIN_WIDTH)

    smooth = ndimage.median_filter(density, _PEAK_CELLS)
    peak_below = np.maximum.accumulate(smooth)
    peak_above = np.maximum.accumulate(smooth[::-1])[::-1]
    away_from_tails = (levels[1:] > _MIN_PEAK_SHARE) & (levels[:-1] < 1 - _MIN_PEAK_SHARE)
    height = np.where(away_from_tails, density / np.minimum(peak_below, peak_above), 1)

    lowest = height.argmin()
    if height[lowest] < _MAX_VALLEY_HEIGHT:
        return edges[lowest : lowest + 2].mean()
    return None


@dataclass(frozen=True, eq=False)
class CredibleRegions:
    """The highest-density regions of a point in the plane, for every probability at once.

    Attributes
    ----------
    points
        A grid, with the shape (row, column, 2).
    probability
        That of the smallest region that holds each point. Its contours are the regions' edges.
    """

    points: np.ndarray
    probability: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "CredibleRegions":
        """From draws of shape (draw, 2).

        The grid follows their principal axes, so that a thin ridge is resolved.
        """
        centre = np.median(draws, axis=0)
        _, axes = np.linalg.eigh(np.cov((draws - centre).T))
        rotated = (draws - centre) @ axes
        low, high = np.quantile(rotated, _GRID_QUANTILES, axis=0)
        margin = _GRID_MARGIN * (high - low)
        edges = np.linspace(low - margin, high + margin, _GRID_CELLS + 1).T

        counts, _ = np.histogramdd(rotated, list(edges))
        mass = ndimage.gaussian_filter(counts / len(draws), _SMOOTHING_CELLS)
        densest_first = np.argsort(-mass, axis=None)
        probability = np.empty(mass.size)
        probability[densest_first] = np.cumsum(mass.ravel()[densest_first])

        midpoints = (edges[:, 1:] + edges[:, :-1]) / 2
        cells = np.stack(np.meshgrid(*midpoints, indexing="ij"), axis=-1)
        return cls(centre + cells @ axes.T, probability.reshape(mass.shape))
