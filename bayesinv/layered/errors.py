"""The distribution of a measured curve about the one that a ground predicts.

A point's error, in units of its sigma, is a drift that it shares with its neighbours (an
Ornstein–Uhlenbeck process in ln frequency) plus a jitter of its own. Rarely it is a stray. A Kalman filter
along the curve gives each point's density given those before it, and their product is the likelihood.
Where a point has several explanations (stray or not, one mode or another), the filter goes on with the
one Gaussian that has their mean and variance.

The errors' size and correlation are unknown. They take a few values each, and are summed over: as sampled
parameters they would make funnels, in which every sampler that was tried lost the best-fitting grounds.
"""

from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp, softmax
from numpyro.distributions import Distribution, constraints

from bayesinv.core.batching import batch_last
from bayesinv.layered.points import Points

_ELLIPTICITY_AS_ANGLE = ("absolute", "signed")

STRAY = 0.02  # the chance that a point has nothing to do with the curve
# Errors are never smaller than stated: one that looks like another ground's curve leaves no residual, so
# a close fit cannot show that it is absent.
_SCALES = (1.0, 1.5, 2.2, 3.3, 5.0, 8.0)
# The drift's correlation length in ln frequency, and the jitter's share of the variance.
_TEXTURES = ((0.5, 0.1), (0.5, 0.5), (0.15, 0.1), (0.01, 0.1))
SCALE, LENGTH, _JITTER_SHARE = np.array(
    [(scale, *texture) for scale, texture in product(_SCALES, _TEXTURES)]
).T
_DRIFT2, _JITTER2 = SCALE**2 * (1 - _JITTER_SHARE), SCALE**2 * _JITTER_SHARE
_LOG_PRIOR = -np.log(SCALE * np.sum(1 / SCALE))
_TINY = 1e-100


class Explanation(NamedTuple):
    """Probabilities, given a ground and the measured curve.

    candidate: shape (candidate, point). What is left of 1 is the probability of a stray.
    errors: of each entry of `SCALE` and `LENGTH`.
    """

    candidate: Array
    errors: Array


class CurveErrors(Distribution):
    """One event is a whole curve.

    predicted, chance: shape (candidate, point); each candidate mode's value, and the chance that it is
        the one measured.
    estimate: if false, errors are independent and Gaussian at the points' own sigma.
    """

    support = constraints.real_vector
    pytree_data_fields = ("points", "predicted", "chance")
    pytree_aux_fields = ("estimate",)

    def __init__(self, points: Points, predicted: Array, chance: Array, estimate: bool) -> None:
        self.points, self.predicted, self.chance, self.estimate = (
            points,
            predicted,
            chance,
            estimate,
        )
        super().__init__(event_shape=points.value.shape, validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        if not self.estimate:
            return jnp.sum(self.log_prob_given_others(value))
        return logsumexp(self._filter(value, self.points.used)[0])

    def log_prob_given_others(self, value: Array) -> Array:
        """Each point's log density given all the others, which is what leave-one-out checks need."""
        used = self.points.used
        if not self.estimate:
            parts = self._independent(value)
            total = parts[0] if len(parts) == 1 else logsumexp(parts, axis=0)
            return jnp.where(used, total - jnp.log(np.sqrt(2 * np.pi) * self.points.sigma), 0.0)
        masks = used & ~np.eye(len(value) + 1, len(value), dtype=bool)  # the last leaves none out
        totals = jax.lax.map(lambda mask: logsumexp(self._filter(value, mask)[0]), masks)
        return totals[-1] - totals[:-1]

    def explain(self, value: Array) -> Explanation:
        if not self.estimate:
            return Explanation(softmax(self._independent(value), axis=0), jnp.zeros(0))
        log_joint, shares = self._filter(value, self.points.used, with_shares=True)
        errors = softmax(log_joint)
        return Explanation(jnp.sum(shares * errors, axis=2).T, errors)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        if not sample_shape:
            return self._draw(key)
        return jax.vmap(self._draw)(jax.random.split(key, int(np.prod(sample_shape)))).reshape(
            *sample_shape, -1
        )

    def _independent(self, value: Array) -> Array:
        residual = _residual(self.points, value, self.predicted, self.estimate)
        return jnp.log(jnp.maximum(self.chance, 1e-300)) - residual**2 / 2

    def _filter(self, value: Array, used: Any, *, with_shares: bool = False) -> tuple[Array, Any]:
        """For each size of error, its joint log density with the curve; and each candidate's share of each point."""
        points, chance = self.points, (1 - STRAY) * self.chance
        residual, width = (
            _residual(points, value, self.predicted, self.estimate),
            _stray_width(points),
        )
        stray = (
            (1 - chance.sum(axis=0)) * width / (np.pi * (width**2 + jnp.min(residual**2, axis=0)))
        )
        along = (residual.T, chance.T, stray, jnp.exp(-points.gap[:, None] / LENGTH), used)
        log_density, shares = batch_last(partial(_kalman, with_shares))(along, _DRIFT2, _JITTER2)
        return _LOG_PRIOR + log_density - jnp.sum(jnp.log(points.sigma), where=used), shares

    def _draw(self, key: Array) -> Array:
        normal_key, uniform_key = jax.random.split(key)
        error, shared = jax.random.normal(normal_key, (2, *self.event_shape))
        lots = jax.random.uniform(uniform_key, (4, *self.event_shape))
        if self.estimate:
            size = jnp.sum(np.cumsum(np.exp(_LOG_PRIOR))[:-1] < lots[0, 0])
            drift2, jitter2, length = jnp.array([_DRIFT2, _JITTER2, LENGTH])[:, size]

            def step(before: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
                now = point[0] * before + jnp.sqrt(1 - point[0] ** 2) * point[1]
                return now, now

            _, drift = jax.lax.scan(
                step, jnp.zeros(()), (jnp.exp(-self.points.gap / length), shared)
            )
            stray = _stray_width(self.points) * jnp.tan(np.pi * (lots[1] - 0.5))
            error = jnp.where(
                lots[2] < STRAY, stray, jnp.sqrt(drift2) * drift + jnp.sqrt(jitter2) * error
            )
        chosen = jnp.sum(
            jnp.cumsum(self.chance, axis=0)[:-1] < lots[3] * self.chance.sum(axis=0), axis=0
        )
        return _with_error(
            self.points,
            jnp.take_along_axis(self.predicted, chosen[None], axis=0)[0],
            error,
            self.estimate,
        )


def _kalman(with_shares: bool, along: tuple, drift2: Array, jitter2: Array) -> tuple[Array, Any]:
    def step(state: tuple, point: tuple) -> tuple[tuple, Any]:
        mean, variance, joint, rescaled = state
        residual, chance, stray, memory, used = point
        mean, variance = memory * mean, memory**2 * (variance - drift2) + drift2
        precision = 1 / (variance + jitter2)
        surprise = residual[:, None] - mean
        parts = (
            chance[:, None]
            * jnp.exp(-0.5 * precision * surprise**2)
            * jnp.sqrt(precision / (2 * np.pi))
        )
        density = sum(parts) + stray
        share, gain = parts * (used / density), variance * precision
        shift = sum(share * surprise)
        variance += gain * (gain * (sum(share * surprise**2) - shift**2) - sum(share) * variance)
        # A logarithm at each point would cost a third of the filter's time.
        small = joint < _TINY
        joint *= jnp.where(used, density, 1) * jnp.where(small, 1 / _TINY, 1)
        return (
            mean + gain * shift,
            variance,
            joint,
            rescaled + small,
        ), share if with_shares else None

    zero = jnp.zeros_like(drift2)
    (*_, joint, rescaled), shares = jax.lax.scan(step, (zero, drift2, zero + 1, zero), along)
    return jnp.log(joint) + rescaled * np.log(_TINY), shares


def _stray_width(points: Points) -> Array:
    """Half-width of a stray's Cauchy distribution, in units of sigma."""
    return jnp.maximum(0.2 * jnp.abs(points.value) / points.sigma, 5.0)


def _residual(points: Points, value: Array, predicted: Array, estimate: bool) -> Array:
    """In units of sigma. Ellipticities are compared as angles, which are smooth through poles and zeros."""
    difference = value - predicted
    for kind, here in points.kinds.items():
        if kind in _ELLIPTICITY_AS_ANGLE:
            # Twice the tangent of half the angle between the two. `arctan` is not safe here; see `Target`.
            cosine, length = 1 + value * predicted, jnp.sqrt((1 + value**2) * (1 + predicted**2))
            angle = 2 * (value - predicted) / (cosine + jnp.where(cosine < 0, -length, length))
            difference = jnp.where(here, angle * (1 + points.value**2), difference)
        elif _is_relative(kind, estimate):
            ratio = jnp.where(here, jnp.abs(value / predicted), 1)
            difference = jnp.where(here, jnp.log(ratio) * points.value, difference)
    return difference / points.sigma


def _is_relative(kind: str, estimate: bool) -> bool:
    """Whether to compare logarithms. Sigma mostly goes with the measured value, and as correlated differences
    such errors would pull the fit of a jagged curve below all its points (Peelle's puzzle).
    """
    return estimate or kind == "noise"


def _with_error(points: Points, predicted: Array, error: Array, estimate: bool) -> Array:
    """The inverse of `_residual`."""
    difference = error * points.sigma
    value = predicted + difference
    for kind, here in points.kinds.items():
        if kind in _ELLIPTICITY_AS_ANGLE:
            turned = jnp.tan(
                jnp.arctan(predicted) + 2 * jnp.arctan(difference / (2 + 2 * points.value**2))
            )
            value = jnp.where(here, jnp.abs(turned) if kind == "absolute" else turned, value)
        elif _is_relative(kind, estimate):
            value = jnp.where(
                here, predicted * jnp.exp(jnp.clip(difference / points.value, -3, 3)), value
            )
    return value
