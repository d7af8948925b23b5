"""A posterior predictive check of residuals: whether the model explains its data.

A model gives each posterior draw's residuals, whitened by that draw's own errors. Replicas of them
are independent standard normals, so the chance that a replica is more extreme is known in closed
form. Its mean over the draws is the posterior predictive p-value, for each of three statistics:

=========  =============================================  ==================================
size       the sum of squares                             errors that are too small
pattern    the sum of products of neighbours              an effect that the model lacks
outlier    the greatest magnitude                         one bad measurement
=========  =============================================  ==================================

A model that infers the size of its errors passes the first by widening them, so it must also say
when they have grown beyond reason.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr

# A model that is right fails one of the three this rarely, or less: the data are used twice, which
# draws such p-values towards a half.
_MIN_P_VALUE = 0.001

_FINDINGS = {
    "size": "the residuals are larger than the errors allow",
    "pattern": "neighbouring residuals are alike",
    "outlier": "one residual is far beyond the others",
}


class StandardResiduals(NamedTuple):
    """What a model's method `standard_residuals(sites)` returns, for draws along one axis.

    Attributes
    ----------
    values
        Independent standard normals if the model is right; shape (draw, point).
    neighbours
        The indices of pairs of points that a missing effect would move alike; shape (pair, 2).
    """

    values: np.ndarray
    neighbours: np.ndarray

    @classmethod
    def along(cls, values: np.ndarray, series: np.ndarray) -> "StandardResiduals":
        """Each point's neighbour is the next one, if that has the same label in `series`."""
        first = np.flatnonzero(series[:-1] == series[1:])
        return cls(values, np.c_[first, first + 1])


class ResidualCheck(NamedTuple):
    """The posterior predictive p-values. A small one says that the model misses something."""

    size: float
    pattern: float
    outlier: float

    @classmethod
    def of(cls, residuals: StandardResiduals) -> "ResidualCheck":
        """Compare residuals with their replicas."""
        values, neighbours = residuals
        points = values.shape[1]
        squares = np.sum(values**2, axis=1)
        # Large residuals are scaled down, so that this test does not repeat the first.
        products = np.sum(values[:, neighbours[:, 0]] * values[:, neighbours[:, 1]], axis=1)
        score = products / np.maximum(squares / points, 1) / np.sqrt(max(len(neighbours), 1))
        log_one_is_less = np.log1p(-2 * np.exp(log_ndtr(-np.abs(values).max(axis=1))))
        return cls(
            size=float(chdtrc(points, squares).mean()),
            pattern=float(ndtr(-score).mean()),
            outlier=float(-np.expm1(points * log_one_is_less).mean()),
        )

    @property
    def passes(self) -> bool:
        """Whether the residuals are like those that the posterior predicts."""
        return min(self) >= _MIN_P_VALUE

    @property
    def finding(self) -> str:
        """What is wrong, as a clause; empty if the check passes."""
        failed = [name for name, value in self._asdict().items() if value < _MIN_P_VALUE]
        return ", and ".join(_FINDINGS[name] for name in failed)

    def summary(self) -> dict[str, bool | float]:
        """The `residuals` of summary.json."""
        return {"passes": self.passes, **self._asdict()}

    def sentence(self) -> str:
        """The verdict, for a report."""
        figures = ", ".join(f"{name} {value:.2g}" for name, value in self._asdict().items())
        verdict = "The residuals are like those that the posterior predicts"
        if not self.passes:
            verdict = f"The model does not explain the data: {self.finding}"
        return f"{verdict} (posterior predictive p-values: {figures})."
