"""The Gaussian processes that describe errors, and a Gaussian's leave-one-out densities."""

import jax.numpy as jnp
import numpy as np
from jax import Array

LOG_TWO_PI = float(np.log(2 * np.pi))
# The correlation length of a smooth error, in ln frequency, like that of the depth kernels.
_SMOOTH_LENGTH = 0.5


def matern(separation: np.ndarray) -> np.ndarray:
    """The Matérn 3/2 correlation (1 + r) exp(−r), at separations r ≥ 0.

    It is scaled so that a process of unit variance has a derivative of unit variance.
    """
    return (1 + separation) * np.exp(-separation)


def smooth_correlation(frequency: np.ndarray) -> np.ndarray:
    """The correlation matrix of an error that changes smoothly with frequency."""
    separation = np.abs(np.log(frequency[:, None] / frequency))
    return matern(separation / _SMOOTH_LENGTH)


def conditional_log_densities(precision_diagonal: Array, gradient: Array) -> Array:
    """The log density of each element of a Gaussian vector, given all the others.

    For a density proportional to exp(−rᵀQr / 2), element i given the others is Gaussian, with the
    variance 1 / Qᵢᵢ and the residual (Qr)ᵢ / Qᵢᵢ. That holds also if Q is singular, as it is once
    parameters with flat priors have been integrated out.

    Parameters
    ----------
    precision_diagonal
        Qᵢᵢ.
    gradient
        Qr, the gradient of minus the log density.
    """
    return (jnp.log(precision_diagonal) - LOG_TWO_PI - gradient**2 / precision_diagonal) / 2
