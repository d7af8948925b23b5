"""Published relations between the properties of marine sediments.

All are from Jackson and Richardson (2007), High-Frequency Seafloor Acoustics, chapter 5. The index of impedance
is the density in g/cm³ times the speed over the water's.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

VALID_INDEX = (1.05, 2.6)
CLASSES = ("gas", "mud", "clay", "silt", "sand", "rock")
ATTENUATION_SCATTER = 0.8  # of its logarithm
# The cores leave about 1.2 %, probes in the seabed 1.7 %, and sands are up to 4 % slower at a profiler's frequencies.
_SPEED_SCATTER = 0.025
_GRAIN_SCATTER, _GRAIN_BOUNDS = 1.15, (10, 8, 4)  # in phi; Wentworth's bounds, from mud to sand
_GAS_INDEX, _ROCK_INDEX = 0.95, 2.8


def speed_ratio(index: Array) -> tuple[Array, Array]:
    """The log of the speed over the water's (table 5.6), and its scatter.

    Beyond the relation's range the scatter grows. Gas lowers the speed alone, and rock follows Gardner's rule.
    """
    within = jnp.clip(index, *VALID_INDEX)
    beyond = jnp.log(index / within)
    ratio = (
        jnp.log(1.164 - 0.3001 * within + 0.1253 * within**2)
        + jnp.where(beyond > 0, 0.8, 1.0) * beyond
    )
    return ratio, _SPEED_SCATTER + 0.1 * jnp.tanh(4 * beyond**2)


def log_attenuation(density: Array) -> Array:
    """The log of the usual loss in dB/m/kHz (table 5.4), for kg/m³. The relation is level beyond sediments."""
    return np.log(0.00332) + 0.00241 * jnp.clip(density, 1100, 2100)


def class_probabilities(index: np.ndarray, density: np.ndarray) -> dict[str, float]:
    """For one layer's draws, by the grain size that goes with its density (eq. 5.15)."""
    grain = 22.11 - 9.82e-3 * density.ravel()
    coarser = ndtr((np.array([np.inf, *_GRAIN_BOUNDS, -np.inf])[:, None] - grain) / _GRAIN_SCATTER)
    gas, rock = index.ravel() < _GAS_INDEX, index.ravel() > _ROCK_INDEX
    shares = np.vstack([gas, -np.diff(coarser, axis=0) * ~(gas | rock), rock]).mean(axis=1)
    return dict(zip(CLASSES, shares.tolist(), strict=True))
