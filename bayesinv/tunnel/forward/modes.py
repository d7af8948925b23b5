"""Guided waves along the wall of a cylindrical tunnel. A ground's layers run from the wall outwards."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from numpy.typing import ArrayLike

from bayesinv.core.batching import batch_last
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.waves import cavity
from bayesinv.waves.column import Column, as_column
from bayesinv.waves.curves import checked
from bayesinv.waves.roots import Tolerance, find_root

CUT_OFF = 0.33  # of uniform rock, about, times the radius and over its Vs
_STEP = 1e-6
# Scaled by the radius and the outer Vs, frequencies among which a cut-off is sought.
_TRIAL_CUT_OFFS = np.geomspace(1e-3, 1e2, 161)


class Mode(NamedTuple):
    """phase, group: m/s. Where the mode is not guided both are the outer Vs, which they tend to at the cut-off.
    excitation: the wall's motion, m, for a ring force of 1 N on each metre round it; 0 where not guided.
    """

    phase: Array
    group: Array
    excitation: Array


def phase_velocity(ground: Ground, frequency: ArrayLike, radius: Any, mode: int = 0) -> Array:
    """Of the axisymmetric wave on a tunnel of `radius` m, in m/s at each frequency in Hz; NaN where it is not guided.

    The ground's layers run from the wall outwards. Modes are numbered by phase velocity, from 0.
    """
    return _curve(ground, *_checked(ground, frequency, radius, mode), "phase")


def group_velocity(ground: Ground, frequency: ArrayLike, radius: Any, mode: int = 0) -> Array:
    """Likewise, the group velocity."""
    return _curve(ground, *_checked(ground, frequency, radius, mode), "group")


def cut_off(ground: Ground, radius: float, mode: int = 0) -> float:
    """The lowest frequency, Hz, at which a mode is guided; NaN if there is none."""
    frequency = _TRIAL_CUT_OFFS * float(ground.vs[-1]) / checked_radius(radius)
    for _ in range(4):
        guided = np.isfinite(phase_velocity(ground, frequency, radius, mode))
        if not guided.any():
            return np.nan
        frequency = np.geomspace(
            frequency[max(guided.argmax() - 1, 0)], frequency[guided.argmax()], len(frequency)
        )
    return float(frequency[-1])


def checked_radius(radius: Any) -> Any:
    if radius is None:
        raise InputError(
            "The tunnel's radius is missing. Give --radius in m; for another shape, that of a circle of its area."
        )
    if not isinstance(radius, jax.core.Tracer) and (np.ndim(radius) or not 0 < radius < np.inf):
        raise InputError(f"The radius is {radius}. Give one positive number, in m.")
    return radius


def mode_of(
    ground: Ground, frequency: Array, radius: Any, near: Array, patience: Tolerance, mode: Any = 0
) -> Mode:
    """For many grounds at a time. `near` are velocities to start from. For `grad`, wrap it in `forwards_only`.

    The group velocity is a difference, good to 1e-5, which is three times as quick as the exact derivative.
    """

    def solve(column: Column, omega: Array, near: Array, mode: Array) -> Mode:
        c, guided = find_root(cavity.sweep, column, omega, mode, near, patience)
        found = cavity.sweep(
            column,
            jnp.stack([omega, omega, omega * (1 - _STEP)]),
            jnp.stack([c, c * (1 - _STEP), c]),
        )
        by_c, by_omega = (found.secular[0] - found.secular[1:]) / _STEP
        outer, residue = column.half_space.vs, jnp.abs(found.vertical[0] / (by_c * c**2))
        return Mode(
            jnp.where(guided, c, outer),
            jnp.where(guided, c / (1 + by_omega / by_c), outer),
            guided * residue,
        )

    return batch_last(solve)(
        *_scaled(ground, radius, frequency), jnp.asarray(near), jnp.asarray(mode)
    )


@partial(jax.jit, static_argnums=4)
def _curve(ground: Ground, frequency: Array, mode: Array, radius: Array, kind: str) -> Array:
    def velocity(rock: tuple[Ground, Array], frequency: Array, mode: Array) -> Array:
        column, omega = _scaled(*rock, frequency)
        root = partial(find_root, cavity.sweep, column, mode=mode)
        if kind == "phase":
            return jnp.stack(root(omega))
        (c, guided), (slope, _) = jax.jvp(root, (omega,), (omega,))
        return jnp.stack([c / (1 - slope / c), guided])

    value, guided = forwards_only(velocity, (ground, radius), frequency, mode)
    return jnp.where((guided > 0) & (frequency > 0), value, jnp.nan)


def _scaled(ground: Ground, radius: Any, frequency: Array) -> tuple[Column, Array]:
    column = as_column(ground, dry=True)
    layers = column.layers._replace(thickness=column.layers.thickness / radius)
    return column._replace(layers=layers), 2 * jnp.pi * frequency * radius


def _checked(
    ground: Ground, frequency: ArrayLike, radius: Any, mode: int
) -> tuple[Array, Array, Array]:
    if not isinstance(ground.vs, jax.core.Tracer) and not np.all(ground.vs):
        raise InputError(
            "The first layer is water, but the tunnel is taken to be empty. Start with the wall's rock."
        )
    return *checked(ground, frequency, "rayleigh", mode), jnp.asarray(checked_radius(radius), float)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def forwards_only(function: Callable[..., Array], rock: Any, frequency: Array, fixed: Any) -> Array:
    """`function`, which treats each frequency by itself, with its whole Jacobian taken forwards.

    What is left for `grad` to transpose is then a product, not the solver's loops.
    """
    return function(rock, frequency, fixed)


@forwards_only.defjvp
def _by_jacobian(
    function: Callable[..., Array], primals: tuple, tangents: tuple
) -> tuple[Array, Array]:
    (_, frequency, fixed), (flat, unravel) = primals, ravel_pytree(primals[0])

    def moved(x: Array) -> tuple[Array, Array]:
        return (function(unravel(x[1:]), frequency + x[0], fixed),) * 2

    slopes, value = jax.jacfwd(moved, has_aux=True)(jnp.r_[0.0, flat])
    return value, slopes[..., 0] * tangents[1] + slopes[..., 1:] @ ravel_pytree(tangents[0])[0]
