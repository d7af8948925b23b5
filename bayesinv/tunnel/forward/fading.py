"""A damaged zone that fades with depth, as a few even layers.

At the share x of the zone's thickness, each of Vs, Vp and density is

    intact + (wall − intact) · (1 − x)ᵃ.

The exponent a = 0 gives a sharp zone, 1 an even recovery, and more a tail like an exponential's.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.ground import Ground

# The borders, in x, of the pairs of layers that stand in for the zone. They are closer near the
# wall, which short waves see finely. The phase velocity is then right to about 0.1 %.
_PAIR_BORDERS = np.array([0.0, 0.2, 0.53, 1.0])
# The number of layers that `sliced` makes of the zone. The phase velocity is then right to 0.02 %.
SLICES = 20


def faded(rock: Ground, exponent: Array | float) -> Ground:
    """The rock with its last finite layer, which has the wall's values, fading into the intact.

    Each pair of layers has the mean and the first moment of the profile across it. That is accurate
    to the fourth order in their thickness, where values at their middles reach only the second.
    """
    remaining = 1 - _PAIR_BORDERS
    length = np.diff(_PAIR_BORDERS)
    middle = remaining[:-1] - length / 2

    def integral(power: Array | float) -> Array:
        """Of (1 − x) to this power, over each pair. The last ends where that is 0."""
        return -jnp.diff(jnp.r_[remaining[:-1] ** (power + 1), 0]) / (power + 1)

    mean = integral(exponent) / length
    half_step = 4 * (integral(exponent + 1) - middle * integral(exponent)) / length**2
    weight = jnp.c_[mean + half_step, mean - half_step].ravel()
    return _blended(rock, np.repeat(length / 2, 2), weight)


def sliced(rock: Ground, exponent: Array | float) -> Ground:
    """Like `faded`, but in many equal layers that have the profile's values at their middles."""
    remaining = 1 - (np.arange(SLICES) + 0.5) / SLICES
    return _blended(rock, np.full(SLICES, 1 / SLICES), jnp.asarray(remaining**exponent))


def _blended(rock: Ground, shares: np.ndarray, weight: Array) -> Ground:
    """Cut the last finite layer into `shares`, each `weight` of the way from the intact to it."""

    def blend(values: Array) -> Array:
        return jnp.r_[values[:-2], values[-1] + (values[-2] - values[-1]) * weight, values[-1]]

    thickness = jnp.r_[rock.thickness[:-1], rock.thickness[-1] * shares]
    # The constructor's checks cannot run on traced values.
    return Ground.tree_unflatten(None, (thickness, *map(blend, (rock.vs, rock.vp, rock.density))))
