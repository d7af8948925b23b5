"""Geopsy's conventions: curves as slowness, and two ways to store their uncertainty.

Throughout, v is the velocity in m/s, σ its standard deviation, p = 1 / v the slowness in s/m, and
c = σ / v the coefficient of variation. The conversions are exact, where the first-order rule
σ = v² σ_p is 0.25 % too high at c = 0.05.
"""

import numpy as np


def velocity_from_slowness(slowness: np.ndarray) -> np.ndarray:
    """v = 1 / p. A slowness of 0 marks a missing point, and gives the velocity 0."""
    return np.where(slowness == 0, 0, 1 / slowness)


def cov_from_deviation(slowness: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The coefficient of variation c, from the deviation s that Geopsy 2 stores, in s/m.

    Notes
    -----
    s is half the gap between 1 / (v − σ) and 1 / (v + σ), so s = p c / (1 − c²). With q = s / p,

        c = 2 q / (1 + √(1 + 4 q²)).

    This form of the root holds at q = 0 too.
    """
    relative = deviation / slowness
    return 2 * relative / (1 + np.sqrt(1 + 4 * relative**2))


def cov_from_factor(factor: np.ndarray) -> np.ndarray:
    """The coefficient of variation c, from the factor s that Geopsy 3 stores.

    Notes
    -----
    This inverts `factor_from_cov`:

        c = 2 (s − 1) / (s + √((s − 1)² + 1)).

    Both s = 0 and s = 1 mean that there is no uncertainty, and give c = 0.
    """
    cov = 2 * (factor - 1) / (factor + np.hypot(factor - 1, 1))
    return np.where(factor == 0, 0, cov)


def factor_from_cov(cov: np.ndarray) -> np.ndarray:
    """Geopsy 3's factor s = ((1 + c) + 1 / (1 − c)) / 2, for 0 ≤ c < 1."""
    return (1 + cov + 1 / (1 - cov)) / 2
