"""The sweep for Love waves: horizontal shear motion, across the direction of travel.

The state is the dynamic stiffness Z of everything below, in units of k c². It is kept as the
fraction stress/motion, whose parts have no poles. With m = μ/c², the half-space has::

    Z = m s

and a layer, with C = cosh(s kh) and S = sinh(s kh)/s, changes it from its base to its top by::

    motion ← C motion + S stress / m
    stress ← C stress + m s² S motion

The secular function is the stress at the surface. `bayesinv.waves` lists the symbols.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesinv.waves.column import Column, Layer
from bayesinv.waves.sweep import SweepResult, overflow_divisor, propagator, scan_upwards


class _LoveState(NamedTuple):
    """The stiffness stress/motion at one depth, and the modes counted below it."""

    motion: Array
    stress: Array
    modes: Array


def sweep(column: Column, omega: Array, c: Array) -> SweepResult:
    """Try a phase velocity for Love waves.

    Parameters
    ----------
    column
        The ground. Its water carries no shear, and so plays no part.
    omega
        Angular frequency, rad/s.
    c
        Trial phase velocity, m/s, below the half-space's Vs.
    """
    k = omega / c

    def cross_layer(base: _LoveState, layer: Layer) -> _LoveState:
        q = (c / layer.vs) ** 2  # 1 − s²
        m = layer.density / q
        wave = propagator(1 - q, k * layer.thickness)
        motion = wave.cosh * base.motion + wave.sinh * base.stress / m
        stress = wave.cosh * base.stress + m * (1 - q) * wave.sinh * base.motion

        clamped_modes = jnp.floor(wave.half_wavelengths)
        # The pivot at the base is m C/S + Z, which has the sign of this product.
        negative_pivot = motion * base.motion * wave.sinh < 0
        modes = base.modes + (clamped_modes + negative_pivot)

        divisor = wave.scale * overflow_divisor(base.motion)
        return _LoveState(motion / divisor, stress / divisor, modes)

    q = (c / column.half_space.vs) ** 2
    stiffness = column.half_space.density / q * jnp.sqrt(1 - q)
    zero = jnp.zeros_like(stiffness)
    start = _LoveState(motion=zero + 1, stress=stiffness, modes=zero)
    surface = scan_upwards(column, cross_layer, start)

    negative_stiffness = surface.stress * surface.motion < 0
    return SweepResult(
        slower=surface.modes + negative_stiffness,
        secular=surface.stress,
        vertical=zero,
        cross=zero,
        horizontal=surface.motion,
    )
