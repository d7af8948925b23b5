"""Triangular transport maps, which straighten a curved ridge and even its width.

A map is learnt from points on the ridge. It takes x to y in two steps:

1. Each coordinate is standardised and loses its skew, which gives z.
2. yᵢ = (zᵢ − mᵢ) / exp(sᵢ), where the centre mᵢ and the log width sᵢ are regressions on the earlier
   coordinates z₁ … zᵢ₋₁.

Being triangular, the map is inverted one coordinate at a time. It works best when the parameters on
which the data depend most linearly come last.

Several maps are stacked and work in one pass. Points then have the axes (coordinate, map, point).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

# Prior deviations of the nonlinear coefficients of the centre and of the log width, for
# standardised coordinates. With few points the map stays linear.
_CURVATURE_PRIOR_SD = 0.1
_WIDTH_PRIOR_SD = 0.2
# Ridge penalties on linear terms, only to keep the regressions solvable.
_PILOT_PENALTY = 1e-6
_LINEAR_PENALTY = 1e-3
# The skew is measured between these quantiles. Its limit keeps the first step well invertible,
# which it is for any skew under 1.
_SKEW_QUANTILES = np.array([0.03, 0.5, 0.97])
_MAX_SKEW = 0.7
# Nonlinear terms level off beyond this many standard deviations, where there are few points.
_SATURATION = 2.5
# Only this many coordinates get cross terms, whose cost grows as the fifth power of their number.
_MAX_CURVED_COORDINATES = 28
# ln(|residual| + this share of their scatter), plus the bias, estimates the log width with this
# deviation. The share keeps a residual near zero from counting as a very narrow place.
_RESIDUAL_FLOOR = 0.1
_LOG_WIDTH_BIAS = 0.3
_LOG_WIDTH_SD = 0.7


class _Marginals(NamedTuple):
    """The first step. With u = (x − median)/scale, it gives z = u + skew·(√(1 + u²) − 1).

    Each array has the axes (coordinate, map, 1).
    """

    median: np.ndarray
    scale: np.ndarray
    skew: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray) -> "_Marginals":
        """For rows of x."""
        ranks = (len(x) * _SKEW_QUANTILES).astype(int)
        low, median, high = np.sort(x, axis=0)[ranks, :, None, None]
        skew = 2 * (2 * median - low - high) / (high - low + 1e-300)
        scale = x.std(axis=0)[:, None, None] + 1e-12
        return cls(median, scale, np.clip(skew, -_MAX_SKEW, _MAX_SKEW))

    def forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z, and ln |det ∂x/∂z|."""
        u = (x - self.median) / self.scale
        hyperbola = np.sqrt(1 + u * u)
        stretch = np.prod(1 + self.skew * u / hyperbola, axis=0)
        log_jacobian = np.log(self.scale).sum(axis=0) - np.log(stretch)
        return u + self.skew * (hyperbola - 1), log_jacobian

    def inverse(self, z: np.ndarray) -> np.ndarray:
        """x, as the root of a quadratic in u."""
        shifted = z + self.skew
        leading = 1 - self.skew**2
        numerator = shifted - self.skew * np.sqrt(shifted * shifted + leading)
        return numerator * (self.scale / leading) + self.median


@dataclass(frozen=True)
class TransportMaps:
    """A stack of maps.

    Attributes
    ----------
    coefficients
        Shape (map, coordinate, 2, term). Times the terms of `_Basis`, they give each coordinate's
        centre and its log width.
    """

    marginals: _Marginals
    coefficients: np.ndarray

    @classmethod
    def stack(cls, parts: Sequence["TransportMaps"]) -> "TransportMaps":
        """Several stacks as one."""
        fields = zip(*(part.marginals for part in parts), strict=True)
        marginals = _Marginals(*(np.hstack(arrays) for arrays in fields))
        return cls(marginals, np.vstack([part.coefficients for part in parts]))

    def forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The straightened coordinates y, and ln |det ∂x/∂y| with the axes (map, point)."""
        z, log_jacobian = self.marginals.forward(x)
        y, log_width = self._transform(z, inverse=False)
        return y, log_jacobian + log_width

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """The points x that `forward` takes to y."""
        return self.marginals.inverse(self._transform(y, inverse=True)[0])

    def _transform(self, points: np.ndarray, *, inverse: bool) -> tuple[np.ndarray, np.ndarray]:
        from bayesinv.inference.smc.triangular import transform  # Numba is slow to import.

        starts, points = _basis(len(points)).starts, np.ascontiguousarray(points)
        return transform(self.coefficients, starts, _SATURATION, points, inverse)


def as_points(rows: np.ndarray) -> np.ndarray:
    """Rows as points with the axes (coordinate, 1, point), which broadcast over any stack."""
    return np.ascontiguousarray(rows.T)[:, None]


def fit_transport_map(x: np.ndarray, ess: float) -> TransportMaps:
    """One map, fitted to rows of equal weight whose effective sample size is about `ess`."""
    marginals = _Marginals.fit(x)
    z = marginals.forward(as_points(x))[0][:, 0]
    basis = _basis(len(z))
    terms = _terms(z)
    linear_terms = terms[basis.linear]
    width_terms = terms[basis.for_width]
    centre_terms = terms[basis.for_centre]

    # Correlated rows count for less, so the priors count for more.
    independent_share = min(ess / len(x), 1.0)
    width_penalty = (_LOG_WIDTH_SD / _WIDTH_PRIOR_SD) ** 2 / independent_share
    curvature_penalty = 1 / ((_CURVATURE_PRIOR_SD * _SATURATION**2) ** 2 * independent_share)

    line = _NestedRegressions.of(linear_terms, np.full(len(linear_terms), _PILOT_PENALTY))
    width_penalties = np.append(0.0, np.full(len(width_terms) - 1, width_penalty))
    width = _NestedRegressions.of(width_terms, width_penalties)
    is_linear = np.isin(basis.for_centre, basis.linear)
    centre_penalties = np.where(is_linear, _LINEAR_PENALTY, curvature_penalty)
    # How many terms of each kind the earlier coordinates supply.
    earlier = np.arange(len(z))
    line_counts, width_counts = 1 + earlier, 1 + 2 * earlier
    centre_counts = basis.starts[:-1] - earlier

    # A linear fit gives first widths, which weight the fit of the centre.
    residuals = z - line.fit(z, line_counts) @ linear_terms
    weights = np.exp(-width.fit(_log_widths(residuals), width_counts) @ width_terms)
    centres = np.zeros((len(z), len(centre_terms)))
    for i, count in enumerate(centre_counts):
        weighted = centre_terms[:count] * weights[i]
        gram = _penalised_gram(weighted, centre_penalties[:count])
        centres[i, :count] = np.linalg.solve(gram, weighted @ (z[i] * weights[i]))

    coefficients = np.zeros((len(z), 2, len(terms)))
    coefficients[:, 0, basis.for_centre] = centres
    residuals = z - centres @ centre_terms
    coefficients[:, 1, basis.for_width] = width.fit(_log_widths(residuals), width_counts)
    return TransportMaps(marginals, coefficients[None])


def _log_widths(residuals: np.ndarray) -> np.ndarray:
    """From each residual in a row, an estimate of their log standard deviation there."""
    sizes = np.abs(residuals)
    floor = _RESIDUAL_FLOOR * sizes.std(axis=1, keepdims=True) + 1e-9
    return np.log(sizes + floor) + _LOG_WIDTH_BIAS


def _penalised_gram(terms: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """The matrix of the c that minimises |c·terms − response|² + Σ penalties·c²."""
    gram = terms @ terms.T
    return gram + np.diag(penalties + 1e-12 * gram.diagonal())


class _NestedRegressions(NamedTuple):
    """Ridge regressions on the first so many rows of `terms`.

    They share one Cholesky factor L of the Gram matrix, whose leading block is that of fewer terms.
    """

    terms: np.ndarray
    inverse_cholesky: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, penalties: np.ndarray) -> "_NestedRegressions":
        return cls(
            terms, np.tril(np.linalg.inv(np.linalg.cholesky(_penalised_gram(terms, penalties))))
        )

    def fit(self, responses: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """A row of coefficients for each row of responses, which are 0 beyond its count."""
        white = responses @ self.terms.T @ self.inverse_cholesky.T
        return (white * (np.arange(len(self.terms)) < counts[:, None])) @ self.inverse_cholesky


class _Basis(NamedTuple):
    """Where the regressions' terms lie among the rows of one array.

    The first row is 1. Each coordinate z, with t = tanh(z / saturation), then adds z, t, t³, t²,
    and t times each earlier coordinate's t.

    Attributes
    ----------
    starts
        The first row of each coordinate's terms, and then the number of rows.
    linear
        The rows of 1 and of each z.
    for_width
        The rows of 1 and of each t and t².
    for_centre
        All rows but those of each t, which z nearly repeats.
    """

    starts: np.ndarray
    linear: np.ndarray
    for_width: np.ndarray
    for_centre: np.ndarray


@cache
def _basis(size: int) -> _Basis:
    cross_terms = [i if i < _MAX_CURVED_COORDINATES else 0 for i in range(size)]
    starts = np.cumsum([1, *(4 + count for count in cross_terms)])
    z_rows = starts[:-1]
    t_rows = z_rows + 1
    t_squared_rows = z_rows + 3
    return _Basis(
        starts=starts,
        linear=np.append(0, z_rows),
        for_width=np.append(0, np.column_stack([t_rows, t_squared_rows])),
        for_centre=np.setdiff1d(np.arange(starts[-1]), t_rows),
    )


def _terms(z: np.ndarray) -> np.ndarray:
    """Every term of the basis, along the first axis in place of the coordinates."""
    starts = _basis(len(z)).starts
    saturated = np.tanh(z / _SATURATION)
    terms = np.empty((starts[-1], *z.shape[1:]))
    terms[0] = 1.0
    for i in range(len(z)):
        _fill_terms(terms[starts[i] : starts[i + 1]], z[i], saturated[i::-1])
    return terms


def _fill_terms(rows: np.ndarray, z: np.ndarray, saturated: np.ndarray) -> None:
    """Write one coordinate's terms. `saturated` has its own t, and then the earlier ones."""
    t = saturated[0]
    rows[0] = z
    rows[1] = t
    np.multiply(saturated[: len(rows) - 3], t, out=rows[3:])
    np.multiply(rows[3], t, out=rows[2])
