"""The shape of a cloud of draws: its separate peaks, and its credible regions."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

# A peak holds at least this share of the draws, behind a valley this much lower than both sides.
_LEAST_SHARE, _DEEPEST_VALLEY = 0.03, 0.15
_CELLS, _SMOOTHING = 60, 1.2


def split_peaks(points: np.ndarray) -> list[np.ndarray]:
    """Indices of the draws in each of one or two peaks, the fuller first. `points` has a column a coordinate."""
    shares = np.arange(0.005, 1, 0.01)
    for column in points.T:
        edges = np.quantile(column, shares)
        density = 1 / (np.diff(edges) + 1e-12)
        beside = ndimage.median_filter(density, 3)
        rim = np.minimum(np.maximum.accumulate(beside), np.maximum.accumulate(beside[::-1])[::-1])
        depth = np.where(
            (shares[1:] > _LEAST_SHARE) & (shares[:-1] < 1 - _LEAST_SHARE), density / rim, 1
        )
        if depth.min() < _DEEPEST_VALLEY:
            below = column < edges[depth.argmin() :][:2].mean()
            return sorted([np.flatnonzero(below), np.flatnonzero(~below)], key=len, reverse=True)
    return [np.arange(len(points))]


@dataclass(frozen=True, eq=False)
class Region:
    """On a grid of points, shape (row, column, 2): the probability of the smallest region that holds each."""

    points: np.ndarray
    probability: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "Region":
        """From draws of shape (draw, 2). The grid follows their principal axes, so a thin ridge is resolved."""
        centre = np.median(draws, axis=0)
        axes = np.linalg.eigh(np.cov((draws - centre).T))[1]
        turned = (draws - centre) @ axes
        low, high = np.quantile(turned, [0.01, 0.99], axis=0)
        edges = np.linspace(low - (high - low) / 4, high + (high - low) / 4, _CELLS + 1).T
        mass = ndimage.gaussian_filter(
            np.histogramdd(turned, list(edges))[0] / len(draws), _SMOOTHING
        )
        order = np.argsort(-mass, axis=None)
        probability = np.empty(mass.size)
        probability[order] = np.cumsum(mass.ravel()[order])
        cells = np.stack(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2, indexing="ij"), axis=-1)
        return cls(centre + cells @ axes.T, probability.reshape(mass.shape))
