"""Importance sampling about one peak, from its Gaussian with heavier tails."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from bayesinv.inference.weights import effective_sample_size, largest_exponent, resample

_FREEDOM = 10  # of the Student's t that is drawn from


class Weighed(NamedTuple):
    """The last round's points, and what else was computed at them. `chosen` resamples both to equal weights."""

    x: np.ndarray
    more: Any
    chosen: np.ndarray
    log_integral: float
    ess: float


def importance_sample(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, Any]],
    centre: np.ndarray,
    root: np.ndarray,
    rng: np.random.Generator,
    count: int,
    rounds: int,
) -> Weighed:
    """`evaluate` gives each row's log density, and anything more. Each round learns its shape from the last."""
    size = len(centre)
    log_norm = (
        gammaln((_FREEDOM + size) / 2) - gammaln(_FREEDOM / 2) - size / 2 * np.log(np.pi * _FREEDOM)
    )
    for _ in range(rounds):
        white = rng.standard_normal((count, size)) / np.sqrt(
            rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM
        )
        x = centre + white @ root.T
        log_density, more = evaluate(x)
        log_proposal = log_norm - (_FREEDOM + size) / 2 * np.log1p(
            np.sum(white**2, axis=1) / _FREEDOM
        )
        log_weight = (
            np.where(np.isfinite(log_density), log_density, -1e300)
            - log_proposal
            + np.linalg.slogdet(root)[1]
        )
        # Flattened weights, and a pull towards the old shape, keep a few lucky draws from taking over.
        flattened = log_weight * max(largest_exponent(np.zeros(count), log_weight, 1.0, 0.2), 1e-3)
        weight, worth = np.exp(flattened - logsumexp(flattened)), effective_sample_size(flattened)
        mean = weight @ white
        spread = (weight * (white - mean).T) @ (white - mean) * (1 - 2 / _FREEDOM)
        share = worth / (worth + size**2 / 2)
        centre, root = (
            centre + root @ mean,
            root @ np.linalg.cholesky(share * spread + (1 - share) * np.eye(size)),
        )
    chosen = rng.permutation(resample(rng, log_weight, count))
    return Weighed(
        x,
        more,
        chosen,
        float(logsumexp(log_weight) - np.log(count)),
        effective_sample_size(log_weight),
    )
