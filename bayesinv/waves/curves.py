"""From a ground to its curves."""

from functools import partial
from numbers import Integral

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.waves import love, motion, rayleigh
from bayesinv.waves.column import as_column
from bayesinv.waves.roots import find_root
from bayesinv.waves.sweep import Sweeper

SWEEPS: dict[str, Sweeper] = {"rayleigh": rayleigh.sweep, "love": love.sweep}


def phase_velocity(
    ground: Ground, frequency: ArrayLike, wave: str = "rayleigh", mode: int = 0
) -> Array:
    """Phase velocity in m/s at each frequency in Hz; NaN where the mode is not guided.

    `wave` is "rayleigh" or "love". Modes are numbered by phase velocity, from 0.
    """
    return _curve(ground, *checked(ground, frequency, wave, mode), wave, "phase")


def group_velocity(
    ground: Ground, frequency: ArrayLike, wave: str = "rayleigh", mode: int = 0
) -> Array:
    """Group velocity in m/s at each frequency in Hz; NaN where the mode is not guided."""
    return _curve(ground, *checked(ground, frequency, wave, mode), wave, "group")


def ellipticity(ground: Ground, frequency: ArrayLike, mode: int = 0) -> Array:
    """Horizontal over vertical motion of a Rayleigh mode at the top of the solid, at each frequency in Hz.

    Retrograde is positive. NaN where the mode is not guided. A mode trapped at depth has no motion
    there to speak of, and its ratio is rounding noise.
    """
    return _curve(ground, *checked(ground, frequency, "rayleigh", mode), "rayleigh", "ellipticity")


@partial(jax.jit, static_argnums=(3, 4))
def _curve(ground: Ground, frequency: Array, mode: Array, wave: str, quantity: str) -> Array:
    sweep, column, omega = SWEEPS[wave], as_column(ground), 2 * jnp.pi * frequency
    value, exists = find_root(sweep, column, omega, mode)
    if quantity == "group":
        value = motion.group(sweep, column, omega, value)
    elif quantity == "ellipticity":
        value = motion.excitation(sweep, column, omega, value).ellipticity
    return jnp.where(exists & (frequency > 0), value, jnp.nan)


def checked(ground: Ground, frequency: ArrayLike, wave: str, mode: int) -> tuple[Array, Array]:
    """The frequencies and the mode as arrays, if they and the ground are usable."""
    if wave not in SWEEPS:
        raise InputError(f"Unknown wave {wave!r}. Use 'rayleigh' or 'love'.")
    if ground.vs.ndim != 1:
        raise InputError("This is a batch of grounds. Map the function over it with jax.vmap.")
    if not isinstance(mode, jax.Array) and not (isinstance(mode, Integral) and mode >= 0):
        raise InputError(f"The mode is {mode!r}. Give a whole number; the fundamental is 0.")
    values = jnp.asarray(frequency, float)
    if not isinstance(values, jax.core.Tracer):
        known = np.asarray(values)
        if (bad := known[~(np.isfinite(known) & (known > 0))]).size:
            raise InputError(f"A frequency is {bad[0]:g}. Give positive numbers, in Hz.")
    return values, jnp.asarray(mode, float)
