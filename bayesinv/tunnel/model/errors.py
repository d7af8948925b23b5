"""The distribution of a window's measured velocities about those of its rock.

The data y are the logarithms of the velocities. About the rock's own values μ,

    p(y | μ) = (1/K) Σₖ N(y; μ, Cₖ),   Cₖ = C_measured + C_floor(k).

The *floor* is the error of the theory: what a round tunnel in even layers leaves out. Its size is
not known, so the likelihood is summed over K equally likely sizes.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import logsumexp
from jax.scipy.linalg import solve_triangular
from numpyro.distributions import Distribution, constraints

from bayesinv.inference.predictive import gaussian_given_others
from bayesinv.tunnel.measure.velocities import FREQUENCIES, WallVelocities

# The floors, as shares of the phase velocity. They run from a simulated wall to a poor fit.
FLOORS = np.array([1e-4, 4e-4, 1.5e-3, 5e-3, 2e-2])
# The floor of the group velocity, over that of the phase velocity.
_GROUP_FLOOR_RATIO = 3.0
# The relative error of a group velocity that comes from the width of its band.
_GROUP_SMOOTHING_ERROR = 0.002
# Those errors are correlated along a curve, over this distance in ln frequency,
_CORRELATION_LENGTH = 0.5
# except for this share of their variance, which is independent from point to point.
_INDEPENDENT_SHARE = 0.2


def covariances(window: WallVelocities) -> np.ndarray:
    """Cₖ for each of `FLOORS`, shape (floor, point, point). The padding has the identity."""
    log_frequency = np.log(window.frequency)
    separation = np.abs(log_frequency[:, None] - log_frequency)
    correlation = (1 - _INDEPENDENT_SHARE) * np.exp(-separation / _CORRELATION_LENGTH)
    correlation += _INDEPENDENT_SHARE * np.eye(FREQUENCIES)
    of_floors = []
    for floor in FLOORS:
        group_variance = (_GROUP_FLOOR_RATIO * floor) ** 2 + _GROUP_SMOOTHING_ERROR**2
        of_floors.append(np.kron(np.diag([floor**2, group_variance]), correlation))
    both_measured = np.outer(window.measured_points, window.measured_points)
    return window.covariance + np.array(of_floors) * both_measured


def factorise(covariance: np.ndarray, measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `whitening` and the `log_norm` of a `FloorMixture`.

    Parameters
    ----------
    covariance
        Of each component, shape (component, point, point), with the identity for the padding.
    measured
        Mask of the points that are not padding.
    """
    cholesky = np.linalg.cholesky(covariance)
    half_log_determinant = np.linalg.slogdet(cholesky).logabsdet
    log_gaussian_norm = -half_log_determinant - measured.sum() * np.log(2 * np.pi) / 2
    whitening = np.linalg.inv(cholesky) * measured
    return whitening, log_gaussian_norm - np.log(len(covariance))


class FloorMixture(Distribution):
    """An equal mixture of multivariate normals that share their mean, over a padded vector.

    The padding has no part in the density, and is 0 in every sample. The covariances do not depend
    on the rock, so they come ready factorised by `factorise`.

    Parameters
    ----------
    loc
        The mean μ, shape (..., point).
    whitening
        Wₖ, the inverse of each Cₖ's lower Cholesky factor, with zeros for the padding; shape
        (component, point, point).
    log_norm
        ln of each component's weight times its density at the mean.
    measured
        Mask of the points that are not padding.
    """

    support = constraints.real_vector
    pytree_data_fields = ("loc", "whitening", "log_norm", "measured")

    def __init__(
        self,
        loc: Array | np.ndarray,
        whitening: Array | np.ndarray,
        log_norm: Array | np.ndarray,
        measured: Array | np.ndarray,
    ) -> None:
        self.loc = jnp.asarray(loc)
        self.whitening = jnp.asarray(whitening)
        self.log_norm = jnp.asarray(log_norm)
        self.measured = jnp.asarray(measured)
        # A rock that is no solid has a mean of NaN, which the samplers take as impossible.
        super().__init__(loc.shape[:-1], loc.shape[-1:], validate_args=False)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Choose a component k, and solve Wₖ·(y − μ) = z for a standard normal z."""
        component_key, normal_key = jax.random.split(key)
        shape = sample_shape + self.batch_shape
        component = jax.random.randint(component_key, shape, 0, len(self.log_norm))
        white = jax.random.normal(normal_key, shape + self.event_shape)
        invertible = self.whitening + jnp.diag(~self.measured)
        errors = solve_triangular(invertible[component], white[..., None], lower=True)
        return jnp.where(self.measured, self.loc + errors[..., 0], 0.0)

    def log_prob(self, value: Array) -> Array:
        """ln p(y), over the measured points."""
        return logsumexp(self.component_log_probs(value), axis=-1)

    def component_log_probs(self, value: Array | np.ndarray) -> Array:
        """ln p(y, k), with the shape (..., component)."""
        return self.log_norm - jnp.sum(self._whitened(value) ** 2, axis=-1) / 2

    def log_prob_given_others(self, value: Array) -> Array:
        """ln p(yᵢ | y₋ᵢ) for each point, where y₋ᵢ are all the others; 0 for the padding.

        The other points also tell which component holds, so this is p(y) / p(y₋ᵢ), with

            p(y₋ᵢ) = Σₖ p(y, k) / p(yᵢ | y₋ᵢ, k).
        """
        # The precision of a component is WᵀW.
        weighted_residual = jnp.einsum("kij,...ki->...kj", self.whitening, self._whitened(value))
        precision_diagonal = jnp.where(self.measured, jnp.sum(self.whitening**2, axis=1), 1.0)
        conditional = gaussian_given_others(weighted_residual, precision_diagonal)

        joint = self.component_log_probs(value)[..., None]
        given_others = logsumexp(joint, axis=-2) - logsumexp(joint - conditional, axis=-2)
        return jnp.where(self.measured, given_others, 0.0)

    def _whitened(self, value: Array | np.ndarray) -> Array:
        """Wₖ·(y − μ), with the shape (..., component, point)."""
        residual = value - self.loc
        return jnp.sum(self.whitening * residual[..., None, None, :], axis=-1)
