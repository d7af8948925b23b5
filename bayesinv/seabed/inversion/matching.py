"""A layer's echo against a table of echoes from cored sediments."""

import numpy as np

from bayesinv.io.tables.echoes import CoredEchoes

# Samples of one sediment are taken to differ by this much in log impedance, skewness and kurtosis.
_SAMPLE_SCATTER = np.array([0.02, 0.1, 0.1])
# The χ² at which "none of them" is as likely as a sample.
_UNLIKE_CHI_SQUARED = 16.0


def match_sediments(values: np.ndarray, errors: np.ndarray, cored: CoredEchoes) -> dict[str, float]:
    """The probability that an echo is of each cored sediment, at even prior odds.

    Parameters
    ----------
    values, errors
        The echo's impedance, skewness and kurtosis, and their standard deviations.
    cored
        The table. A feature that a sample lacks is left out of its comparison.

    Returns
    -------
    dict
        By the sediments' names. What is left of 1 is the probability of none of them.

    Notes
    -----
    Each sample gives a Gaussian likelihood, scaled so that an exact match to a sample without
    errors has 1. A sediment's is the mean of its samples'.
    """
    log_ratio = np.log(cored.values[:, 0] / values[0])
    difference = np.column_stack([log_ratio, cored.values[:, 1:] - values[1:]])
    echo_sd = np.r_[errors[0] / values[0], errors[1:]]
    sample_sd = np.column_stack([cored.errors[:, 0] / cored.values[:, 0], cored.errors[:, 1:]])

    least_variance = _SAMPLE_SCATTER**2 + echo_sd**2
    variance = least_variance + sample_sd**2
    deviance = difference**2 / variance + np.log(variance / least_variance)
    likelihood = np.exp(-np.nansum(deviance, axis=1) / 2)

    names = np.array(cored.names, object)
    by_sediment = {name: likelihood[names == name].mean() for name in dict.fromkeys(cored.names)}
    total = sum(by_sediment.values()) + np.exp(-_UNLIKE_CHI_SQUARED / 2)
    return {name: float(value / total) for name, value in by_sediment.items()}
