"""A change of coordinates that straightens a curved ridge and evens its width, learnt from points on it.

Each coordinate loses what a quadratic in the earlier ones predicts of it, and is divided by the spread that
they predict. The map is triangular, so it is undone one coordinate at a time. It works best when the
parameters that the data depend on most linearly come last.
"""

from dataclasses import dataclass

import numpy as np

# Prior spreads of the coefficients, for standardised coordinates. With few points the map stays linear.
_CURVE_SD, _WIDTH_SD = 0.1, 0.2
_REACH = 2.5  # standard deviations; beyond it the quadratic levels off
_MOST_CURVED = 28  # coordinates that enter the quadratic; its cost grows as their fifth power


@dataclass(frozen=True)
class Warp:
    """Coordinate i's centre and log width are `centres[i]` and `widths[i]` times the terms before it."""

    mean: np.ndarray
    scale: np.ndarray
    centres: list[np.ndarray]
    widths: list[np.ndarray]

    def straighten(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new coordinates y, and ln |dx/dy|."""
        z = ((x - self.mean) / self.scale).T
        y, terms, log_volume = np.empty_like(z), _Terms(*z.shape), np.log(self.scale).sum()
        for i in range(len(z)):
            log_width = self.widths[i] @ terms.for_width
            y[i] = (z[i] - self.centres[i] @ terms.for_centre) * np.exp(-log_width)
            log_volume = log_volume + log_width
            terms.add(z[i])
        return y.T, log_volume

    def bend(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `straighten`, and the same ln |dx/dy|."""
        z = y.T.copy()
        terms, log_volume = _Terms(*z.shape), np.log(self.scale).sum()
        for i in range(len(z)):
            log_width = self.widths[i] @ terms.for_width
            z[i] = z[i] * np.exp(log_width) + self.centres[i] @ terms.for_centre
            log_volume = log_volume + log_width
            terms.add(z[i])
        return z.T * self.scale + self.mean, log_volume


def fit_warp(x: np.ndarray, worth: float) -> Warp:
    """Fit rows of equal weight that are `worth` about that many independent ones."""
    mean, scale = x.mean(axis=0), x.std(axis=0) + 1e-12
    z = ((x - mean) / scale).T
    terms, share = _Terms(*z.shape), min(worth / len(x), 1.0)
    centres, widths = [], []
    for target in z:
        known, curved = terms.for_centre, terms.is_curved
        centre = np.zeros(len(known))
        centre[~curved] = _ridge(known[~curved], target, np.full((~curved).sum(), 1e-6))
        for last in (False, True):
            misses = np.abs(target - centre @ known)
            # The logarithm of such a padded miss scatters by about 0.7, and lies 0.3 below that of the width.
            log_misses = np.log(misses + 0.1 * misses.std() + 1e-9) + 0.3
            penalty = np.append(0.0, np.full(len(terms.for_width) - 1, (0.7 / _WIDTH_SD) ** 2 / share))
            width = _ridge(terms.for_width, log_misses, penalty)
            if not last:
                weight = np.exp(-width @ terms.for_width)
                centre = _ridge(known * weight, target * weight, np.where(curved, 1 / (_CURVE_SD**2 * share), 1e-3))
        centres.append(centre)
        widths.append(width)
        terms.add(target)
    return Warp(mean, scale, centres, widths)


def _ridge(terms: np.ndarray, target: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    gram = terms @ terms.T
    return np.linalg.solve(gram + np.diag(penalty + 1e-12 * gram.diagonal()), terms @ target)


class _Terms:
    """Functions of the coordinates added so far, one a row."""

    def __init__(self, size: int, count: int) -> None:
        most = 1 + 2 * size + min(size, _MOST_CURVED) * (min(size, _MOST_CURVED) + 1) // 2
        self._centre, self._width = np.empty((most, count)), np.empty((1 + 2 * size, count))
        self._centre[0] = self._width[0] = 1.0
        self._linear_rows, self._rows, self._added = [0], 1, 0

    @property
    def for_centre(self) -> np.ndarray:
        return self._centre[: self._rows]

    @property
    def for_width(self) -> np.ndarray:
        return self._width[: 1 + 2 * self._added]

    @property
    def is_curved(self) -> np.ndarray:
        return ~np.isin(np.arange(self._rows), self._linear_rows)

    def add(self, z: np.ndarray) -> None:
        row, self._added = self._rows, self._added + 1
        level, square = self.for_width[-2:]
        np.tanh(z / _REACH, out=level)
        np.multiply(level, level, out=square)
        self._centre[row], self._centre[row + 1] = z, _REACH**3 / 2 * level * square
        self._linear_rows.append(row)
        self._rows += 2
        if self._added <= _MOST_CURVED:
            self._rows += self._added
            np.multiply(self.for_width[1::2], _REACH**2 * level, out=self._centre[row + 2 : self._rows])
