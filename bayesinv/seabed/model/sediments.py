"""Published relations between the properties of marine sediments.

The *index of impedance* is a sediment's density in g/cm³ times its speed over the water's.

References
----------
Jackson and Richardson (2007), High-Frequency Seafloor Acoustics, chapter 5.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

# kg/m³ in the g/cm³ of the index.
INDEX_DENSITY = 1e3
# The indices of impedance over which the relation for the speed holds.
VALID_INDEX = (1.05, 2.6)
# The standard deviation of the log attenuation about its relation.
ATTENUATION_SCATTER = 0.8
CLASSES = ("gas", "mud", "clay", "silt", "sand", "rock")

# The standard deviation of the log speed about its relation. The cores leave about 1.2 %, probes
# in the seabed 1.7 %, and sands are up to 4 % slower at a profiler's frequencies.
_SPEED_SCATTER = 0.025
# What is added to that far outside `VALID_INDEX`.
_SCATTER_BEYOND = 0.1
# How soon it is added. With 4, three quarters of it are there at a factor of 1.65 outside.
_SCATTER_GROWTH = 4
# Gardner's rule has the density rise as the speed to the power ¼, so the speed takes 4/5 of a
# rise in log impedance.
_ROCK_SPEED_SHARE = 0.8
# kg/m³. Beyond these densities, which are those of sediments, the attenuation is held level.
_VALID_DENSITY = (1100, 2100)
# The standard deviation of the grain size about its relation, phi.
_GRAIN_SCATTER = 1.15
# Wentworth's bounds between the classes from mud to sand, phi.
_GRAIN_BOUNDS = np.array([np.inf, 10, 8, 4, -np.inf])
# A layer with a lower index is softer than water, and is taken to hold gas.
_GAS_INDEX = 0.95
# A layer with a higher index is harder than sand, and is taken for rock.
_ROCK_INDEX = 2.8


def log_speed_ratio(index: Array) -> tuple[Array, Array]:
    """The usual log of the speed over the water's at an index of impedance, and its scatter.

    Within `VALID_INDEX` the ratio is 1.164 − 0.3001·I + 0.1253·I² (table 5.6). Below it gas lowers
    the speed alone, above it rock follows Gardner's rule, and both ways the scatter grows.
    """
    valid = jnp.clip(index, *VALID_INDEX)
    log_excess = jnp.log(index / valid)
    speed_share = jnp.where(log_excess > 0, _ROCK_SPEED_SHARE, 1.0)
    log_ratio = jnp.log(1.164 - 0.3001 * valid + 0.1253 * valid**2) + speed_share * log_excess
    scatter = _SPEED_SCATTER + _SCATTER_BEYOND * jnp.tanh(_SCATTER_GROWTH * log_excess**2)
    return log_ratio, scatter


def log_attenuation(density: Array) -> Array:
    """The log of the usual loss 0.00332·exp(0.00241·ρ) dB/m/kHz, for ρ in kg/m³ (table 5.4)."""
    return np.log(0.00332) + 0.00241 * jnp.clip(density, *_VALID_DENSITY)


def class_probabilities(index: np.ndarray, density: np.ndarray) -> dict[str, float]:
    """The probability of each of `CLASSES`, from draws of one layer's index and density (kg/m³).

    The mean grain size is 22.11 − 0.00982·ρ in phi (eq. 5.15), with Gaussian scatter.
    """
    is_gas = index.ravel() < _GAS_INDEX
    is_rock = index.ravel() > _ROCK_INDEX
    grain_size = 22.11 - 9.82e-3 * density.ravel()
    coarser_than_bound = ndtr((_GRAIN_BOUNDS[:, None] - grain_size) / _GRAIN_SCATTER)
    between_bounds = -np.diff(coarser_than_bound, axis=0)
    sediment = np.where(is_gas | is_rock, 0.0, between_bounds)
    probabilities = np.vstack([is_gas, sediment, is_rock]).mean(axis=1)
    return dict(zip(CLASSES, probabilities.tolist(), strict=True))
