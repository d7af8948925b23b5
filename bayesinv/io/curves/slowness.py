"""Geopsy's two ways to store the uncertainty of a slowness, as the ratio sigma / velocity."""

import numpy as np


def ratio_from_deviation(slowness: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Version 2 stores half the gap between 1 / (v - sigma) and 1 / (v + sigma), in s/m."""
    relative = deviation / slowness
    return 2 * relative / (1 + np.sqrt(1 + 4 * relative**2))


def ratio_from_factor(factor: np.ndarray) -> np.ndarray:
    """Version 3 stores the mean of 1 + ratio and 1 / (1 - ratio). Both 0 and 1 mean none."""
    return np.where(factor == 0, 0, 2 * (factor - 1) / (factor + np.hypot(factor - 1, 1)))


def factor_from_ratio(ratio: np.ndarray) -> np.ndarray:
    return (1 + ratio + 1 / (1 - ratio)) / 2
