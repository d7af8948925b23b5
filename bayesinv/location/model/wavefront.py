"""The likelihood of the paths to the receivers: the wave's direction, and the curve of its front.

For a source at the distances d from the receivers, the measured paths are

    p = c + s d + e,    e ~ N(0, u² K + (σ / k)² I),

all in m. K is the paths' covariance in ground whose slowness varies by its own size, u is the
actual unevenness, σ is each receiver's own phase error (its static), and k is a typical wavenumber.

The constant c has a flat prior, so the likelihood is a density of the differences between the
paths alone. The scale s is integrated out too. If the dispersion was given, s is Gaussian about 1.
If it was measured, s only sets the phase velocity. Its prior is then far broader than the error
of its least-squares estimate ŝ, and is taken as the distribution of ŝ itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints

from bayesinv.inference.least_squares import LevenbergMarquardt
from bayesinv.inference.predictive import gaussian_given_others
from bayesinv.location.measure.frame import ArrayFrame, on_axis
from bayesinv.location.measure.phases import MIN_RECEIVERS_FOR_SCATTER, BandPhases
from bayesinv.location.measure.search import OFF_END_RADII, trial_points
from bayesinv.location.measure.wave import TINY
from bayesinv.location.model.response import matern

_LOG_TWO_PI = float(np.log(2 * np.pi))

# A measured phase velocity is log-normal, with this median, m/s, and this standard deviation of its
# logarithm. That tells a source beyond two receivers from one between them, which gives the same
# record in far slower ground.
_VELOCITY_MEDIAN = 250.0
_VELOCITY_LOG_SD = 0.8
# A negative scale means a wave that runs towards its source. It is raised to this, so that the
# velocity's prior rules it out and yet the log density stays finite.
_MIN_SCALE = 1e-6
# Added to squared distances, m², so that the gradient is finite on top of a receiver.
_DISTANCE_SOFTENING = 1e-12

# Gauss–Hermite nodes for the mean over a standard normal variable, in the leave-one-out densities.
_QUADRATURE_NODES = 64
# That quadrature multiplies two densities of the scale, and puts its nodes on the narrower. This
# is the relative standard deviation below which the other receivers' is taken to be the narrower.
_NARROW_SCALE = 0.3

# Trial positions along a line's axis, from one end to the other.
_AXIS_NODES = 801
# The most steps in refining the best trial point. It only has to set the scale of the paths.
_MAX_STEPS = 30
# That point stays within this many radii of the array. A plane wave would draw it on until the
# differences between its distances were lost to rounding.
_MAX_RADII = 1000
# A source is taken to be beside a line if that cuts the misfit by this factor, and if the cosine of
# the wave's angle with the line changes by this much along it. Uneven ground mimics less.
_MIN_OFF_AXIS_GAIN = 2.5
_MIN_OFF_AXIS_TURN = 0.4


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class WavefrontModel:
    """The measured paths, and the parts of their likelihood that do not depend on the source.

    Attributes
    ----------
    receivers
        Local positions in m, with the shape (receiver, 2).
    path
        p in m, relative to the average receiver.
    eigenvectors, eigenvalues
        Of K. The vectors are rows, and the values are in m².
    wavenumber
        k in rad/m, averaged over the bands.
    velocity
        The median phase velocity if s = 1, in m/s.
    scale_sd
        The relative error of a given curve. It is 0 if the dispersion was measured.
    """

    receivers: np.ndarray
    path: np.ndarray
    eigenvectors: np.ndarray
    eigenvalues: np.ndarray
    wavenumber: np.ndarray
    velocity: np.ndarray
    scale_sd: np.ndarray

    @classmethod
    def of(cls, frame: ArrayFrame, phases: BandPhases, scale_sd: float) -> "WavefrontModel":
        """Set up the likelihood. The ground's unevenness is correlated over the array's radius."""
        separation = frame.distances(frame.receivers) / frame.radius
        eigenvalues, eigenvectors = np.linalg.eigh(frame.radius**2 * matern(separation))
        wavenumber = np.average(phases.wavenumber, weights=1 / np.diag(phases.covariance))
        velocity = np.median(2 * np.pi * phases.frequency / phases.wavenumber)
        return cls(
            receivers=frame.receivers,
            path=phases.path,
            eigenvectors=eigenvectors.T,
            eigenvalues=np.maximum(eigenvalues, 0),
            wavenumber=np.asarray(wavenumber),
            velocity=np.asarray(velocity),
            scale_sd=np.asarray(scale_sd),
        )

    @property
    def curve_is_given(self) -> np.ndarray:
        """Whether the paths are in true metres, to within `scale_sd`."""
        return self.scale_sd > 0

    def distribution(self, point: Array, unevenness: Array, statics: Array) -> "PathDistribution":
        """The distribution of the paths.

        Parameters
        ----------
        point
            The source, in local coordinates, m.
        unevenness
            u, as a share of the slowness.
        statics
            σ, in rad.
        """
        squared_distance = jnp.sum((point - self.receivers) ** 2, axis=1)
        return PathDistribution(
            wavefront=self,
            distance=jnp.sqrt(squared_distance + _DISTANCE_SOFTENING),
            weight=1 / (unevenness**2 * self.eigenvalues + (statics / self.wavenumber) ** 2),
            scale_variance=self.scale_sd**2 + unevenness**2,
        )


class SourceRange(NamedTuple):
    """How far the wave has come to the average receiver.

    Attributes
    ----------
    scale
        ŝ: the measured paths over the true distances.
    distance
        The mean distance from the source to the receivers, in m.
    reach, reach_sd
        The Gaussian posterior of −c, which is that distance in the units of the measured paths.
    """

    scale: Array
    distance: Array
    reach: Array
    reach_sd: Array


class _PathDesign(NamedTuple):
    """The regressors of c and s, in the basis of K's eigenvectors, where errors are independent.

    Attributes
    ----------
    ones, distance
        The regressors. `distance` has `centre`, its weighted mean in m, removed, which makes the
        two orthogonal.
    constant_precision, scale_precision
        The posterior precisions of their coefficients.
    prior_precision
        The part of `scale_precision` that a given curve contributes.
    """

    ones: Array
    distance: Array
    centre: Array
    constant_precision: Array
    scale_precision: Array
    prior_precision: Array


class _PathRegression(NamedTuple):
    """The generalised least-squares estimates, and the residuals in the eigenvectors' basis."""

    constant: Array
    scale: Array
    residual: Array


class PathDistribution(Distribution):
    """The paths to all the receivers, in m, as one event.

    Only their differences are observed. Samples therefore sum to zero, and `log_prob` is the
    normalised density of any N − 1 orthonormal contrasts between the N paths.

    Parameters
    ----------
    wavefront
        The parts that do not depend on the source.
    distance
        d in m.
    weight
        The precision of e along each eigenvector of K, in 1/m².
    scale_variance
        The prior variance of s, if the curve is given.
    """

    support = constraints.real_vector
    pytree_data_fields = ("wavefront", "distance", "weight", "scale_variance")

    def __init__(
        self, wavefront: WavefrontModel, distance: Array, weight: Array, scale_variance: Array
    ) -> None:
        self.wavefront = wavefront
        self.distance = distance
        self.weight = weight
        self.scale_variance = scale_variance
        super().__init__(event_shape=distance.shape, validate_args=False)

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        """The log density of paths of shape (..., receiver)."""
        return jnp.vectorize(self._log_density, signature="(n)->()")(value)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:  # type: ignore[override]
        """Simulated paths, of shape (*sample_shape, receiver)."""
        design = self._design()
        scale_key, error_key = jax.random.split(key)
        normal = jax.random.normal(scale_key, sample_shape)
        error = jax.random.normal(error_key, self.shape(sample_shape)) / jnp.sqrt(self.weight)

        given_scale = 1 + jnp.sqrt(self.scale_variance) * normal
        # With a measured curve it is ŝ that is log-normal, so the errors' share of ŝ is cancelled.
        share_of_errors = error @ (self.weight * design.distance) / design.scale_precision
        measured_scale = self._scale_at(normal) - share_of_errors
        scale = jnp.where(self.wavefront.curve_is_given, given_scale, measured_scale)

        path = (scale[..., None] * design.distance + error) @ self.wavefront.eigenvectors
        return path - path.mean(axis=-1, keepdims=True)

    def log_prob_given_others(self, value: Array) -> Array:
        """Each receiver's log density given the paths to all the others, for leave-one-out."""
        design = self._design()
        fit = self._regression(design, value)
        vectors = self.wavefront.eigenvectors
        constant_gain = (self.weight * design.ones) @ vectors / design.constant_precision
        scale_gain = (self.weight * design.distance) @ vectors / design.scale_precision
        precision = (
            self.weight @ vectors**2
            - constant_gain**2 * design.constant_precision
            - scale_gain**2 * design.scale_precision
        )
        # It is zero, but for rounding, at a receiver that alone fixes the scale.
        precision = jnp.maximum(precision, TINY)
        gradient = (self.weight * fit.residual) @ vectors

        with_measured_curve = jax.vmap(self._conditional_with_free_scale, (None, 0, 0, 0))
        return jnp.where(
            self.wavefront.curve_is_given,
            gaussian_given_others(gradient, precision),
            with_measured_curve(fit.scale, scale_gain, precision, gradient),
        )

    def source_range(self, value: ArrayLike) -> SourceRange:
        """The scale and the range that the paths `value` imply."""
        design = self._design()
        fit = self._regression(design, value)
        variance = 1 / design.constant_precision + design.centre**2 / design.scale_precision
        return SourceRange(
            scale=fit.scale,
            distance=jnp.mean(self.distance),
            reach=fit.scale * design.centre - fit.constant,
            reach_sd=jnp.sqrt(variance),
        )

    def _design(self) -> _PathDesign:
        vectors = self.wavefront.eigenvectors
        ones = vectors.sum(axis=1)
        # Removing the plain mean first keeps the digits of a distant source's differences.
        mean_distance = jnp.mean(self.distance)
        distance = vectors @ (self.distance - mean_distance)
        constant_precision = self.weight @ ones**2
        weighted_mean = self.weight @ (ones * distance) / constant_precision
        distance = distance - weighted_mean * ones
        prior_precision = self.wavefront.curve_is_given / self.scale_variance
        return _PathDesign(
            ones=ones,
            distance=distance,
            centre=mean_distance + weighted_mean,
            constant_precision=constant_precision,
            scale_precision=self.weight @ distance**2 + prior_precision + TINY,
            prior_precision=prior_precision,
        )

    def _regression(self, design: _PathDesign, value: ArrayLike) -> _PathRegression:
        path = jnp.matmul(self.wavefront.eigenvectors, value)
        constant = self.weight @ (design.ones * path) / design.constant_precision
        path = path - constant * design.ones
        projection = self.weight @ (design.distance * path)
        scale = (projection + design.prior_precision) / design.scale_precision
        return _PathRegression(constant, scale, residual=path - scale * design.distance)

    def _log_density(self, value: Array) -> Array:
        design = self._design()
        fit = self._regression(design, value)
        misfit = self.weight @ fit.residual**2 + design.prior_precision * (fit.scale - 1) ** 2
        log_determinant = jnp.log(design.constant_precision * design.scale_precision)
        log_determinant -= jnp.sum(jnp.log(self.weight))
        # A given curve's prior on the scale has its exponent in the misfit already.
        log_scale_prior = jnp.where(
            self.wavefront.curve_is_given,
            -(jnp.log(self.scale_variance) + _LOG_TWO_PI) / 2,
            self._log_scale_density(fit.scale),
        )
        count = len(self.distance)
        log_normaliser = (np.log(count) - (count - 2) * _LOG_TWO_PI) / 2
        return log_normaliser + log_scale_prior - (log_determinant + misfit) / 2

    def _scale_at(self, normal: ArrayLike) -> Array:
        """The scale of a measured curve at a standard normal deviate of its log-normal prior."""
        return self.wavefront.velocity / _VELOCITY_MEDIAN * jnp.exp(_VELOCITY_LOG_SD * normal)

    def _log_scale_density(self, scale: Array) -> Array:
        """The log density of that prior."""
        log_scale = jnp.log(jnp.maximum(scale, _MIN_SCALE))
        log_median = jnp.log(self.wavefront.velocity / _VELOCITY_MEDIAN)
        normal = (log_scale - log_median) / _VELOCITY_LOG_SD
        return -(normal**2 + _LOG_TWO_PI) / 2 - log_scale - np.log(_VELOCITY_LOG_SD)

    def _conditional_with_free_scale(
        self, scale: Array, gain: Array, precision: Array, gradient: Array
    ) -> Array:
        """One path's log density given the others, if the curve was measured.

        As the path moves by t, the joint density goes as exp(−Qt²/2 − gt) π(ŝ + bt), for the
        `precision` Q, the `gradient` g, the `gain` b and the scale's prior π. Its integral over t
        is found by Gauss–Hermite quadrature on the narrower of the two factors.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
        log_weights = np.log(weights / weights.sum())

        scales = scale + gain * (nodes / jnp.sqrt(precision) - gradient / precision)
        log_mean_prior = logsumexp(log_weights + self._log_scale_density(scales))
        on_gaussian = log_mean_prior - gaussian_given_others(gradient, precision)

        shifts = (self._scale_at(nodes) - scale) / gain
        log_mean_gaussian = logsumexp(log_weights - precision * shifts**2 / 2 - gradient * shifts)
        on_prior = log_mean_gaussian - jnp.log(jnp.abs(gain))

        others_fix_scale = jnp.abs(gain) <= _NARROW_SCALE * jnp.abs(scale) * jnp.sqrt(precision)
        log_integral = jnp.where(others_fix_scale, on_gaussian, on_prior)
        return self._log_scale_density(scale) - log_integral


class WavefrontCentre(NamedTuple):
    """A local point in m, and whether the source needs two coordinates rather than one."""

    point: np.ndarray
    is_planar: bool


def wavefront_centre(frame: ArrayFrame, path: np.ndarray) -> WavefrontCentre:
    """The point whose distances fit the paths best, by ordinary least squares with a free scale.

    For a line of receivers it is on the axis, unless a point beside the line fits far better.
    """

    def residuals(points: np.ndarray) -> np.ndarray:
        distances = frame.distances(points)
        distances -= distances.mean(axis=-1, keepdims=True)
        scale = np.maximum(distances @ path, 0) / (np.sum(distances**2, axis=-1) + TINY)
        return path - scale[..., None] * distances

    def best_of(points: np.ndarray) -> np.ndarray:
        return points[np.linalg.norm(residuals(points), axis=1).argmin()]

    bound = _MAX_RADII * frame.radius
    start = best_of(trial_points(frame))
    in_plane = LevenbergMarquardt(_MAX_STEPS).fit(residuals, start, -bound, bound).x
    if not frame.is_line:
        return WavefrontCentre(in_plane, is_planar=True)

    radii = np.array([-OFF_END_RADII, OFF_END_RADII])
    if len(path) > 2:  # between two receivers, every point fits as well as one beyond them
        radii = np.r_[radii, np.linspace(-1, 1, _AXIS_NODES)[1:-1]]
    on_line = best_of(on_axis(frame.radius * radii))

    misfit_on_line = np.linalg.norm(residuals(on_line))
    misfit_in_plane = np.linalg.norm(residuals(in_plane))
    cosines = (frame.receivers - in_plane)[:, 0] / (frame.distances(in_plane) + 1e-9)
    is_beside_line = bool(
        len(path) >= MIN_RECEIVERS_FOR_SCATTER
        and misfit_on_line > _MIN_OFF_AXIS_GAIN * misfit_in_plane
        and np.ptp(cosines) > _MIN_OFF_AXIS_TURN
    )
    return WavefrontCentre(in_plane if is_beside_line else on_line, is_planar=is_beside_line)
