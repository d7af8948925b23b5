"""The distribution of a measured curve about the one that a ground predicts.

A point's residual e, in units of its stated sigma, is a drift d that it shares with its neighbours,
plus an independent jitter. The drift is an Ornstein–Uhlenbeck process in ln frequency::

    eᵢ = dᵢ + jitterᵢ                 var(jitter) = S² J
    cov(dᵢ, dⱼ) = S² (1 − J) exp(−|ln fᵢ − ln fⱼ| / L)

S is the errors' size over the stated sigma, L their correlation length, and J the jitter's share of
their variance. Rarely a point is instead an outlier, from a wide Cauchy distribution.

A Kalman filter along the curve gives each point's density given those before it, and their product
is the likelihood. Where a point has several explanations (outlier or not, one mode or another), the
filter goes on with the one Gaussian that has their mean and variance.

A whole branch of unknown mode may also be spurious: a ridge of scattered energy, or an alias. Its
velocities then wander as a random walk that owes nothing to the ground. Without that, each of its
points would count as a rare outlier, and a few of them could bend the ground to their fit.

S, L and J are unknown. They take a few values each, and the likelihood sums over these error
models. As sampled parameters they would make funnels, in which every sampler that was tried lost
the best-fitting grounds.
"""

from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp, softmax
from jax.scipy.stats import t as student_t
from numpyro.distributions import Distribution, constraints

from bayesinv.layered.kalman.curves import log_densities, run_filter
from bayesinv.layered.kalman.steps import ErrorModel, PointEvidence, PointPlace
from bayesinv.layered.points import Points

# The prior probability that a point has nothing to do with the curve.
OUTLIER_PROBABILITY = 0.02
# The half-width of an outlier's Cauchy distribution is this share of the measured value,
_OUTLIER_WIDTH_SHARE = 0.2
# or so many sigma if that is more.
_MIN_OUTLIER_WIDTH = 5.0

# The prior probability that a branch of unknown mode is spurious.
_SPURIOUS_PROBABILITY = 0.25
# Its first ln velocity then lies anywhere in a range this wide, a factor of 4.5.
_SPURIOUS_LOG_RANGE = 1.5
# Its slope in ln velocity by ln frequency has this deviation, and its points this share of their
# stated sigma as scatter. Steps follow Student's t with so many degrees of freedom.
_SPURIOUS_SLOPE_SD = 0.3
_SPURIOUS_SCATTER = 0.5
_SPURIOUS_FREEDOM = 3.0

# The values of S. Errors are never smaller than stated: one that looks like another ground's curve
# leaves no residual, so a close fit cannot show that it is absent.
_SCALES = (1.0, 1.5, 2.2, 3.3, 5.0, 8.0)
# The values of (L, J), with L in ln frequency.
_CORRELATIONS = (
    (0.5, 0.1),  # a smooth bias
    (0.5, 0.5),  # a smooth bias, and as much scatter
    (0.15, 0.1),  # short ripples
    (0.01, 0.1),  # all but independent points
)

# One entry for each error model: its S, L and J, and what follows from them.
_ERROR_MODELS = [(scale, *correlation) for scale, correlation in product(_SCALES, _CORRELATIONS)]
ERROR_SCALES, CORRELATION_LENGTHS, _JITTER_SHARE = np.array(_ERROR_MODELS).T
_DRIFT_VARIANCE = ERROR_SCALES**2 * (1 - _JITTER_SHARE)
_JITTER_VARIANCE = ERROR_SCALES**2 * _JITTER_SHARE
_MODELS = ErrorModel(_DRIFT_VARIANCE, _JITTER_VARIANCE, 1 / CORRELATION_LENGTHS)
# The prior odds of an error model are inverse to its S.
_LOG_PRIOR = -np.log(ERROR_SCALES * np.sum(1 / ERROR_SCALES))

# A candidate's probability is raised to this before its logarithm is taken.
_MIN_PROBABILITY = 1e-300
# A simulated relative error is cut off at this in ln(value), since the Cauchy tail would overflow.
_MAX_LOG_ERROR = 3

# An error model less probable than this share of the likeliest is left out of a curvature.
_MIN_MODEL_SHARE = 0.1

# The kinds of measurement that are compared as angles.
_ANGLE_KINDS = ("absolute", "signed")


class Explanation(NamedTuple):
    """Posterior probabilities, given a ground and the measured curve.

    Attributes
    ----------
    candidate
        Shape (candidate, point): that the point lies on that mode. What is left of 1 is the
        probability that it is an outlier.
    errors
        Of each error model, in the order of `SCALE` and `LENGTH`. Empty if errors are as given.
    """

    candidate: Array
    errors: Array


class CurveErrors(Distribution):
    """A NumPyro distribution whose one event is a whole curve, in the order of `points`.

    Parameters
    ----------
    points
        The measured points. They fix each point's sigma, kind and distance from its neighbour.
    predicted
        Shape (candidate, point): the value of each mode on which a point may lie.
    chance
        The same shape: the prior probability that it lies on that mode. If errors are estimated,
        what is left of 1 adds to the probability of an outlier.
    estimate
        If false, errors are independent and Gaussian at the points' sigma, with no outliers.
    """

    support = constraints.real_vector
    pytree_data_fields = ("points", "predicted", "chance")
    pytree_aux_fields = ("estimate",)

    def __init__(self, points: Points, predicted: Array, chance: Array, estimate: bool) -> None:
        self.points = points
        self.predicted = predicted
        self.chance = chance
        self.estimate = estimate
        super().__init__(event_shape=points.value.shape, validate_args=False)

    def log_prob(self, value: Array, intermediates: object = None) -> Array:
        """Return the log density of a whole curve."""
        if not self.estimate:
            return jnp.sum(self.log_prob_given_others(value))
        return self._log_likelihood(value, self.points.used)

    def log_prob_given_others(self, value: Array) -> Array:
        """Return each point's log density given all the others, as leave-one-out checks need.

        Padding has 0. With correlated errors these do not add up to `log_prob`.
        """
        used = self.points.used
        if not self.estimate:
            terms = self._independent_log_terms(value)
            total = terms[0] if len(terms) == 1 else logsumexp(terms, axis=0)
            log_normaliser = jnp.log(np.sqrt(2 * np.pi) * self.points.sigma)
            return jnp.where(used, total - log_normaliser, 0.0)

        whole = self._log_likelihood(value, used)

        def leave_out(point: Array, densities: Array) -> Array:
            others = used & (jnp.arange(len(value)) != point)
            return densities.at[point].set(whole - self._log_likelihood(value, others))

        # The padding comes last.
        return jax.lax.fori_loop(0, jnp.sum(used), leave_out, jnp.zeros(len(value)))

    def residual(self, value: Array) -> Array:
        """Return each point's residual from each candidate, in units of its sigma."""
        return _residual(self.points, value, self.predicted, self.estimate)

    def explain(self, value: Array) -> Explanation:
        """Return which mode each point lies on, and which error model holds, as probabilities.

        A point's mode is judged from it and the points before it, as the filter meets them.
        """
        if not self.estimate:
            candidate = softmax(self._independent_log_terms(value), axis=0)
            return Explanation(candidate, errors=jnp.zeros(0))
        groups, used = self.points.groups, self.points.used
        steps = run_filter(self._evidence(value), self._places(used), _MODELS)
        genuine = groups @ jnp.log(steps.density)
        log_joint, log_genuine_share = self._weighed(genuine, value, used)
        errors = softmax(log_joint)
        on_mode = jnp.stack(steps.responsibility) * (groups.T @ jnp.exp(log_genuine_share))
        return Explanation(candidate=on_mode @ errors, errors=errors)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Simulate measured curves, with shape (*sample_shape, point). No branch is spurious."""
        if not sample_shape:
            return self._draw(key)
        keys = jax.random.split(key, int(np.prod(sample_shape)))
        return jax.vmap(self._draw)(keys).reshape(*sample_shape, -1)

    def _independent_log_terms(self, value: Array) -> Array:
        """Return ln(chance) − e²/2 for each candidate and point."""
        return jnp.log(jnp.maximum(self.chance, _MIN_PROBABILITY)) - self.residual(value) ** 2 / 2

    def _log_likelihood(self, value: Array, used: Array | np.ndarray) -> Array:
        """Return the log density of the `used` points, summed over the error models."""
        evidence, places = self._evidence(value), self._places(used)
        genuine = log_densities(evidence, places, _MODELS, jnp.asarray(self.points.groups))
        log_joint, _ = self._weighed(genuine, value, used)
        # The filter works in units of sigma, and the last term returns to those of the values.
        return logsumexp(log_joint) - jnp.sum(jnp.log(self.points.sigma), where=used)

    def _evidence(self, value: Array) -> PointEvidence:
        probability = (1 - OUTLIER_PROBABILITY) * self.chance
        residual = self.residual(value)
        # An outlier is Cauchy about the nearest candidate.
        width = outlier_width(self.points)
        cauchy = width / (np.pi * (width**2 + jnp.min(residual**2, axis=0)))
        outlier_density = (1 - probability.sum(axis=0)) * cauchy
        return PointEvidence(tuple(residual), tuple(probability), outlier_density)

    def _places(self, used: Array | np.ndarray) -> PointPlace:
        return PointPlace(jnp.asarray(self.points.gap), jnp.asarray(used, float))

    def _weighed(
        self, genuine: Array, value: Array, used: Array | np.ndarray
    ) -> tuple[Array, Array]:
        """Allow for spurious branches, given each group's log density if it is none.

        Returns
        -------
        log_joint
            For each error model, its log prior probability plus the curve's log density under it.
        log_genuine_share
            The log probability that each group is not spurious, with shape (group, error model).
        """
        if len(genuine) == 1:
            return _LOG_PRIOR + genuine[0], jnp.zeros_like(genuine)
        prior = _SPURIOUS_PROBABILITY * (np.arange(len(genuine)) > 0)[:, None]
        with np.errstate(divide="ignore"):
            spurious = np.log(prior) + _spurious_log_densities(self.points, value, used)[:, None]
        genuine += np.log1p(-prior)
        either = jnp.logaddexp(genuine, spurious)
        return _LOG_PRIOR + either.sum(axis=0), genuine - either

    def _draw(self, key: Array) -> Array:
        """Simulate one curve: its errors, and the mode of each point."""
        normal_key, uniform_key = jax.random.split(key)
        residual, drift_noise = jax.random.normal(normal_key, (2, *self.event_shape))
        # The rows choose the error model, the outliers' sizes, the outliers, and the modes.
        uniforms = jax.random.uniform(uniform_key, (4, *self.event_shape))
        if self.estimate:
            residual = _draw_residual(self.points, residual, drift_noise, uniforms)

        thresholds = jnp.cumsum(self.chance, axis=0)[:-1]
        candidate = jnp.sum(thresholds < uniforms[3] * self.chance.sum(axis=0), axis=0)
        predicted = jnp.take_along_axis(self.predicted, candidate[None], axis=0)[0]
        return _add_residual(self.points, predicted, residual, self.estimate)


def _spurious_log_densities(points: Points, value: Array, used: Array | np.ndarray) -> Array:
    """Each group's log density as a random walk in ln value, in units of sigma."""
    index = jnp.arange(len(value))
    last_used = jax.lax.cummax(jnp.where(used, index, -1))
    before = jnp.append(-1, last_used[:-1])
    group = jnp.argmax(points.groups, axis=0)
    follows = (before >= 0) & (group[before] == group)

    log_value = jnp.log(jnp.abs(jnp.where(points.known, 1.0, value)))
    distance = jnp.cumsum(points.gap)
    relative_sigma = points.sigma / jnp.abs(jnp.where(points.known, 1.0, points.value))
    by_slope = _SPURIOUS_SLOPE_SD * (distance - distance[before])
    step_sd = jnp.hypot(by_slope, _SPURIOUS_SCATTER * relative_sigma)
    of_step = student_t.logpdf(log_value - log_value[before], _SPURIOUS_FREEDOM, scale=step_sd)
    log_density = jnp.where(follows, of_step, -np.log(_SPURIOUS_LOG_RANGE))
    return points.groups @ jnp.where(used, log_density + jnp.log(relative_sigma), 0.0)


def residual_precision(points: Points, explanation: Explanation) -> np.ndarray:
    """The inverse covariance of the residuals that lie on a mode, over the likely error models.

    A point that lies on one with the probability p has the variance of its jitter divided by p.
    """
    on_mode = np.asarray(explanation.candidate).sum(axis=0) * points.used
    if not explanation.errors.size:
        return np.diag(on_mode)
    position = np.cumsum(points.gap)
    distance = np.abs(position[:, None] - position)
    root = np.sqrt(on_mode)
    weights = np.outer(root, root)

    shares = np.asarray(explanation.errors)
    likely = np.flatnonzero(shares > _MIN_MODEL_SHARE * shares.max())
    precision = np.zeros_like(distance)
    for model in likely:
        drift = _DRIFT_VARIANCE[model] * np.exp(-distance / CORRELATION_LENGTHS[model])
        covariance = weights * drift + _JITTER_VARIANCE[model] * np.eye(len(drift))
        precision += shares[model] * np.linalg.inv(covariance)
    return weights * precision / shares[likely].sum()


def _draw_residual(
    points: Points, jitter_noise: Array, drift_noise: Array, uniforms: Array
) -> Array:
    """Turn standard normal and uniform numbers into residuals, under one random error model."""
    model = jnp.sum(np.cumsum(np.exp(_LOG_PRIOR))[:-1] < uniforms[0, 0])
    parameters = jnp.array([_DRIFT_VARIANCE, _JITTER_VARIANCE, CORRELATION_LENGTHS])
    drift_variance, jitter_variance, length = parameters[:, model]

    def step(before: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
        correlation, noise = point
        drift = correlation * before + jnp.sqrt(1 - correlation**2) * noise
        return drift, drift

    start = jnp.zeros(())
    correlation = jnp.exp(-points.gap / length)
    _, drift = jax.lax.scan(step, start, (correlation, drift_noise))

    outlier = outlier_width(points) * jnp.tan(np.pi * (uniforms[1] - 0.5))
    is_outlier = uniforms[2] < OUTLIER_PROBABILITY
    ordinary = jnp.sqrt(drift_variance) * drift + jnp.sqrt(jitter_variance) * jitter_noise
    return jnp.where(is_outlier, outlier, ordinary)


def outlier_width(points: Points) -> Array:
    """Return the half-width of an outlier's Cauchy distribution, in units of sigma."""
    width = _OUTLIER_WIDTH_SHARE * abs(points.value) / points.sigma
    return width.__array_namespace__().maximum(width, _MIN_OUTLIER_WIDTH)


def _residual(points: Points, value: Array, predicted: Array, estimate: bool) -> Array:
    """Return measured less predicted values in units of sigma, with shape (candidate, point).

    Some kinds are compared as angles or as logarithms. Those differences are scaled so that, near
    the measured value, they equal the plain one.
    """
    difference = value - predicted
    for kind, is_kind in points.kinds.items():
        if kind in _ANGLE_KINDS:
            angle = _angle_between(value, predicted)
            difference = jnp.where(is_kind, angle * (1 + points.value**2), difference)
        elif _is_relative(kind, estimate):
            ratio = jnp.where(is_kind, jnp.abs(value / predicted), 1)
            difference = jnp.where(is_kind, jnp.log(ratio) * points.value, difference)
    return difference / points.sigma


def _angle_between(first: Array, second: Array) -> Array:
    """Return 2 tan(Δ/2), where Δ is arctan(first) − arctan(second), brought within ±π/2.

    As an angle, an ellipticity passes smoothly through its poles and zeros. `arctan` itself is
    avoided, because JAX 0.10 returns zeros from it in code that is compiled for AVX-512.
    """
    # (1 + first·second, first − second) is a vector of this length at the angle Δ.
    cosine = 1 + first * second
    length = jnp.sqrt((1 + first**2) * (1 + second**2))
    return 2 * (first - second) / (cosine + jnp.where(cosine < 0, -length, length))


def _is_relative(kind: str, estimate: bool) -> bool:
    """Return whether measurements of this kind are compared as logarithms.

    Sigma mostly goes with the measured value. As correlated differences, such errors would pull the
    fit of a jagged curve below all its points (Peelle's puzzle).
    """
    return estimate or kind == "noise"


def _add_residual(points: Points, predicted: Array, residual: Array, estimate: bool) -> Array:
    """Return the values that have this `residual`: the inverse of `_residual`."""
    difference = residual * points.sigma
    value = predicted + difference
    for kind, is_kind in points.kinds.items():
        if kind in _ANGLE_KINDS:
            angle = jnp.arctan(predicted)
            angle += 2 * jnp.arctan(difference / (2 + 2 * points.value**2))
            ellipticity = jnp.tan(angle)
            if kind == "absolute":
                ellipticity = jnp.abs(ellipticity)
            value = jnp.where(is_kind, ellipticity, value)
        elif _is_relative(kind, estimate):
            log_ratio = jnp.clip(difference / points.value, -_MAX_LOG_ERROR, _MAX_LOG_ERROR)
            value = jnp.where(is_kind, predicted * jnp.exp(log_ratio), value)
    return value
