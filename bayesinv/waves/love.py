"""The Love sweep. The state is the stiffness of everything below, stress over motion, in units of k·c²."""

import jax.numpy as jnp
from jax import Array

from bayesinv.waves.column import Column, Layer, climb, excess, passage
from bayesinv.waves.sweep import Sweep

_State = tuple[Array, Array, Array]


def sweep(column: Column, omega: Array, c: Array) -> Sweep:
    """Try the phase velocity `c` (m/s) at the angular frequency `omega` (rad/s). Water plays no part."""
    k = omega / c

    def step(state: _State, layer: Layer) -> _State:
        motion, stress, count = state
        q = (c / layer.vs) ** 2
        mu = layer.density / q
        s = passage(1 - q, k * layer.thickness)
        top = (
            s.cosh * motion + s.sinh * stress / mu,
            s.cosh * stress + mu * (1 - q) * s.sinh * motion,
        )
        count += jnp.floor(s.half_turns) + (top[0] * motion * s.sinh < 0)
        size = s.size * excess(motion)
        return top[0] / size, top[1] / size, count

    q = (c / column.half_space.vs) ** 2
    stress = column.half_space.density / q * jnp.sqrt(1 - q)
    zero = jnp.zeros_like(stress)
    motion, stress, count = climb(column, step, (zero + 1, stress, zero))
    return Sweep(
        count + (stress * motion < 0), stress, vertical=zero, cross=zero, horizontal=motion
    )
