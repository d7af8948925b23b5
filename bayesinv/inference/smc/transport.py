"""A change of coordinates that straightens a curved ridge and evens its width, learnt from points on it.

Each coordinate loses its skew, then what a quadratic in the earlier ones predicts of it, and is divided by the
spread that they predict. The map is triangular, so it is undone one coordinate at a time. It works best when the
parameters that the data depend on most linearly come last.

Several warps are stacked, and work in one pass, since NumPy's overhead would otherwise rule. Points then have the
axes (coordinate, warp, point).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

# Prior spreads of the coefficients, for standardised coordinates. With few points the map stays linear.
_CURVE_SD, _WIDTH_SD = 0.1, 0.2
_MOST_SKEW = 0.7
_REACH = 2.5  # standard deviations; beyond it the quadratic levels off
_MOST_CURVED = 28  # coordinates that enter the quadratic; its cost grows as their fifth power


class _Margins(NamedTuple):
    """Maps each coordinate, standardised to s, to s + skew·(√(1 + s²) − 1)."""

    median: np.ndarray
    scale: np.ndarray
    skew: np.ndarray

    def even(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new coordinates, and ln |dx/dz|."""
        s = (x - self.median) / self.scale
        root = np.sqrt(1 + s * s)
        log_volume = np.log(self.scale).sum(axis=0) - np.log(
            np.prod(1 + self.skew * s / root, axis=0)
        )
        return s + self.skew * (root - 1), log_volume

    def restore(self, z: np.ndarray) -> np.ndarray:
        shifted, rest = z + self.skew, 1 - self.skew**2
        return (shifted - self.skew * np.sqrt(shifted * shifted + rest)) * (
            self.scale / rest
        ) + self.median


def _fit_margins(x: np.ndarray) -> _Margins:
    low, median, high = np.sort(x, axis=0)[
        (len(x) * np.array([0.03, 0.5, 0.97])).astype(int), :, None, None
    ]
    skew = 2 * (2 * median - low - high) / (high - low + 1e-300)
    return _Margins(
        median, x.std(axis=0)[:, None, None] + 1e-12, np.clip(skew, -_MOST_SKEW, _MOST_SKEW)
    )


@dataclass(frozen=True)
class TransportMaps:
    """`coefficients[warp, i]` times the terms gives coordinate i's centre and its log width."""

    margins: _Margins
    coefficients: np.ndarray

    def straighten(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new coordinates y, and ln |dx/dy|."""
        z, log_volume = self.margins.even(x)
        both = self.coefficients.reshape(z.shape[1], 2 * len(z), -1) @ _all_terms(z).swapaxes(0, 1)
        centre, log_width = both[:, ::2].swapaxes(0, 1), both[:, 1::2].swapaxes(0, 1)
        return (z - centre) * np.exp(-log_width), log_volume + log_width.sum(axis=0)

    def bend(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `straighten`."""
        z, level, known = y.copy(), np.empty_like(y), _layout(len(y)).known
        terms = np.empty((known[-1], *y.shape[1:]))
        terms[0] = 1.0
        for i in range(len(z)):
            both = self.coefficients[:, i, :, : known[i]] @ terms[: known[i]].swapaxes(0, 1)
            z[i] = z[i] * np.exp(both[:, 1]) + both[:, 0]
            np.tanh(z[i] / _REACH, out=level[i])
            _fill(terms[known[i] : known[i + 1]], z[i], level[i::-1])
        return self.margins.restore(z)


def stacked(parts: Sequence[TransportMaps]) -> TransportMaps:
    margins = (np.hstack(arrays) for arrays in zip(*(part.margins for part in parts), strict=True))
    return TransportMaps(_Margins(*margins), np.vstack([part.coefficients for part in parts]))


def fit_warp(x: np.ndarray, worth: float) -> TransportMaps:
    """One warp, fitted to rows of equal weight that are `worth` about that many independent ones."""
    margins = _fit_margins(x)
    z = margins.even(np.ascontiguousarray(x.T)[:, None])[0][:, 0]
    layout, terms, share = _layout(len(z)), _all_terms(z), min(worth / len(x), 1.0)
    linear, for_width, for_centre = (
        terms[rows] for rows in (layout.linear, layout.for_width, layout.for_centre)
    )
    coefficients = np.zeros((len(z), 2, len(terms)))
    for i, target in enumerate(z):
        rows, sizes = layout.for_centre[: layout.known[i] - i], for_width[: 1 + 2 * i]
        known = for_centre[: len(rows)]
        width_penalty = np.append(0.0, np.full(2 * i, (0.7 / _WIDTH_SD) ** 2 / share))
        misses = target - _ridge(linear[: i + 1], target, np.full(i + 1, 1e-6)) @ linear[: i + 1]
        weight = np.exp(-_ridge(sizes, _log_size(misses), width_penalty) @ sizes)
        penalty = np.where(
            np.isin(rows, layout.linear), 1e-3, 1 / ((_CURVE_SD * _REACH**2) ** 2 * share)
        )
        centre = _ridge(known * weight, target * weight, penalty)
        width = _ridge(sizes, _log_size(target - centre @ known), width_penalty)
        coefficients[i, 0, rows], coefficients[i, 1, layout.for_width[: len(width)]] = centre, width
    return TransportMaps(margins, coefficients[None])


def _log_size(misses: np.ndarray) -> np.ndarray:
    """Estimates of the log width, which scatter by about 0.7."""
    size = np.abs(misses)
    return np.log(size + 0.1 * size.std() + 1e-9) + 0.3


def _ridge(terms: np.ndarray, target: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    gram = terms @ terms.T
    return np.linalg.solve(gram + np.diag(penalty + 1e-12 * gram.diagonal()), terms @ target)


class _Layout(NamedTuple):
    """Rows of the terms. The first is 1. Each coordinate z, with l = tanh(z / reach), then adds z, l, l³, and
    l times its own l and each earlier one.
    """

    known: (
        np.ndarray
    )  # how many rows come before each coordinate's own; and then how many there are
    linear: np.ndarray
    for_width: np.ndarray
    for_centre: np.ndarray


@cache
def _layout(size: int) -> _Layout:
    known = np.cumsum([1, *(4 + (i if i < _MOST_CURVED else 0) for i in range(size))])
    starts = known[:-1]
    for_width = np.append(0, np.column_stack([starts + 1, starts + 3]))
    return _Layout(
        known, np.append(0, starts), for_width, np.setdiff1d(np.arange(known[-1]), starts + 1)
    )


def _fill(rows: np.ndarray, z: np.ndarray, levels: np.ndarray) -> None:
    """One coordinate's terms. `levels` begins with its own."""
    rows[0], rows[1] = z, levels[0]
    np.multiply(levels[: len(rows) - 3], levels[0], out=rows[3:])
    np.multiply(rows[3], levels[0], out=rows[2])


def _all_terms(z: np.ndarray) -> np.ndarray:
    known, level = _layout(len(z)).known, np.tanh(z / _REACH)
    terms = np.empty((known[-1], *z.shape[1:]))
    terms[0] = 1.0
    for i in range(len(z)):
        _fill(terms[known[i] : known[i + 1]], z[i], level[i::-1])
    return terms
