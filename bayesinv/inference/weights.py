"""Importance weights, kept as logarithms."""

import numpy as np


def resample(rng: np.random.Generator, log_weight: np.ndarray, count: int) -> np.ndarray:
    """Indices in proportion to the weights, by systematic resampling. Copies stay side by side."""
    total = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.searchsorted(
        total, (np.arange(count) + 1 - rng.random()) * (total[-1] / count) * (1 - 1e-12)
    )


def effective_sample_size(log_weight: np.ndarray) -> float:
    """How many equal weights these are worth."""
    if log_weight.max(initial=-np.inf) == -np.inf:
        return 0.0
    weight = np.exp(log_weight - log_weight.max())
    return float(weight.sum() ** 2 / (weight**2).sum())


def largest_exponent(
    log_weight: np.ndarray, log_factor: np.ndarray, most: float, kept: float
) -> float:
    """The largest power of the factor, up to `most`, that leaves the weights `kept` of their effective count."""
    wanted = kept * effective_sample_size(log_weight[log_factor > -np.inf])

    def keeps(exponent: float) -> bool:
        return effective_sample_size(log_weight + exponent * log_factor) >= wanted

    if keeps(most):
        return most
    low, high = 1e-30 * most, most
    for _ in range(14):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if keeps(middle) else (low, middle)
    return low


def log_total(log_parts: np.ndarray) -> np.ndarray:
    """Of finite parts along the first axis. SciPy's `logsumexp` costs ten times as much on small arrays."""
    top = log_parts.max(axis=0)
    return top + np.log(np.exp(log_parts - top).sum(axis=0))


def pick(rng: np.random.Generator, shares: np.ndarray) -> np.ndarray:
    """For each column, a row in proportion to its share."""
    totals = shares.cumsum(axis=0)
    return (totals[:-1] < totals[-1] * rng.random(shares.shape[1])).sum(axis=0)
