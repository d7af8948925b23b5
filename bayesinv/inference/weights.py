"""Importance weights, kept as logarithms."""

import numpy as np

# Bisections of the log of a tempering exponent. Over its 30 decades, they fix it to half a percent.
_BISECTIONS = 14
_SMALLEST_EXPONENT = 1e-30


def resample(rng: np.random.Generator, log_weights: np.ndarray, count: int) -> np.ndarray:
    """Indices in proportion to the weights, by systematic resampling. Copies stay side by side."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    positions = (np.arange(count) + 1 - rng.random()) * (cumulative[-1] / count)
    # Rounding must not carry the last position past the total.
    return np.searchsorted(cumulative, positions * (1 - 1e-12))


def resample_shuffled(rng: np.random.Generator, log_weights: np.ndarray, count: int) -> np.ndarray:
    """As `resample`, in random order, so that any part of the result is a fair sample."""
    return rng.permutation(resample(rng, log_weights, count))


def effective_sample_size(log_weights: np.ndarray) -> float:
    """The number of equal weights that would give the same variance: (Σw)² / Σw²."""
    if log_weights.max(initial=-np.inf) == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def largest_exponent(
    log_weights: np.ndarray, log_factors: np.ndarray, limit: float, ess_share: float
) -> float:
    """The largest β ≤ `limit` at which weights × factors^β keep a share of their effective size.

    Points whose factor is zero are lost at any β, so they do not count in the size to be kept.
    """
    wanted = ess_share * effective_sample_size(log_weights[log_factors > -np.inf])

    def keeps_enough(exponent: float) -> bool:
        return effective_sample_size(log_weights + exponent * log_factors) >= wanted

    if keeps_enough(limit):
        return limit
    low, high = _SMALLEST_EXPONENT * limit, limit
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(low * high))
        if keeps_enough(middle):
            low = middle
        else:
            high = middle
    return low


def log_sum_exp(log_terms: np.ndarray) -> np.ndarray:
    """ln Σ exp of finite terms along the first axis. On small arrays SciPy's is far slower."""
    largest = log_terms.max(axis=0)
    return largest + np.log(np.exp(log_terms - largest).sum(axis=0))


def draw_categorical(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """For each column, the index of a row, drawn in proportion to its weight."""
    cumulative = weights.cumsum(axis=0)
    thresholds = cumulative[-1] * rng.random(weights.shape[1])
    return (cumulative[:-1] < thresholds).sum(axis=0)
