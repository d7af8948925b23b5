"""Adaptive importance sampling about one peak, from a Student-t that learns its shape in rounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from bayesinv.inference.weights import effective_sample_size, largest_exponent, resample_shuffled

# Of the proposal. Its tails are heavier than those of the Gaussian that it starts from.
_DEGREES_OF_FREEDOM = 10
# The proposal learns from weights that are flattened until they keep this share of their number,
# by an exponent no smaller than the second figure. A few lucky draws would otherwise take over.
_LEARNING_ESS_SHARE = 0.2
_MIN_FLATTENING_EXPONENT = 1e-3
# Stands for the log density of an impossible point, and stays finite when it is flattened.
_LOG_ZERO = -1e300


class ImportanceSample(NamedTuple):
    """The last round of an importance sampler.

    Attributes
    ----------
    x
        The proposed points, shape (point, coordinate).
    more
        What else `evaluate` returned for them.
    chosen
        Indices that resample both to equal weights, in random order.
    log_integral
        The estimate of the log of the density's integral.
    ess
        The effective sample size of the weights.
    """

    x: np.ndarray
    more: Any
    chosen: np.ndarray
    log_integral: float
    ess: float


def importance_sample(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, Any]],
    centre: np.ndarray,
    scale: np.ndarray,
    rng: np.random.Generator,
    count: int,
    rounds: int,
    enough_ess: float = np.inf,
) -> ImportanceSample:
    """Draw `count` points in each of some rounds, and keep the last round's.

    Parameters
    ----------
    evaluate
        Gives each row's unnormalised log density, and anything more that is to be kept.
    centre, scale
        The first proposal's centre, and a square root of its scale matrix.
    enough_ess
        The rounds end early at this effective sample size.
    """
    for _ in range(rounds):
        white, log_proposal = _draw_student_t(rng, count, len(centre))
        x = centre + white @ scale.T
        log_density, more = evaluate(x)
        log_density = np.where(np.isfinite(log_density), log_density, _LOG_ZERO)
        log_weights = log_density - log_proposal + np.linalg.slogdet(scale).logabsdet
        if effective_sample_size(log_weights) >= enough_ess:
            break

        shift, stretch = _fit_white_proposal(white, log_weights)
        centre = centre + scale @ shift
        scale = scale @ stretch
    return ImportanceSample(
        x=x,
        more=more,
        chosen=resample_shuffled(rng, log_weights, count),
        log_integral=float(logsumexp(log_weights) - np.log(count)),
        ess=effective_sample_size(log_weights),
    )


def _draw_student_t(
    rng: np.random.Generator, count: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows from the standard multivariate Student-t, and their log densities."""
    freedom = _DEGREES_OF_FREEDOM
    normal = rng.standard_normal((count, size))
    rows = normal / np.sqrt(rng.chisquare(freedom, (count, 1)) / freedom)
    log_gamma_ratio = gammaln((freedom + size) / 2) - gammaln(freedom / 2)
    log_normaliser = log_gamma_ratio - size / 2 * np.log(np.pi * freedom)
    log_kernel = (freedom + size) / 2 * np.log1p(np.sum(rows**2, axis=1) / freedom)
    return rows, log_normaliser - log_kernel


def _fit_white_proposal(
    white: np.ndarray, log_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The next proposal's centre and Cholesky factor, in the present one's coordinates."""
    count, size = white.shape
    exponent = largest_exponent(np.zeros(count), log_weights, 1.0, _LEARNING_ESS_SHARE)
    flattened = log_weights * max(exponent, _MIN_FLATTENING_EXPONENT)
    weights = np.exp(flattened - logsumexp(flattened))
    mean = weights @ white
    covariance = (weights * (white - mean).T) @ (white - mean)
    scale_matrix = covariance * (1 - 2 / _DEGREES_OF_FREEDOM)

    # The present shape counts for as many points as the matrix has free entries.
    ess = effective_sample_size(flattened)
    trust = ess / (ess + size**2 / 2)
    return mean, np.linalg.cholesky(trust * scale_matrix + (1 - trust) * np.eye(size))
