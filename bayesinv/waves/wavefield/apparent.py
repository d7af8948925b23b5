"""The wave that a spread sees near a given phase velocity, whichever modes make it up.

Near its modes, the surface's compliance F is a sum of poles. With x = k/k₀ − 1 for the given
wavenumber k₀ = ω/c₀, and ρ the top layer's density::

    ρ c₀² F = Σ wₘ / (x − xₘ)

The weight wₘ is the mode's `motion.Excitation` times (c₀/cₘ)³, and so goes with the amplitude that
a blow gives it. Leaking waves add a continuum to the sum. Through a window K of the width η::

    K(u) = 1 / (1 + u⁴)        M₀ = Σ wₘ K(xₘ/η)        M₁ = Σ wₘ xₘ K(xₘ/η)

The apparent wave lies at x = M₁/M₀. That is exactly a mode's own place if it is alone, a mean by
amplitude of modes that a spread could not tell apart, and owes nothing to modes trapped at depth.

K is a sum of four simple poles, so each moment is a combination of F at two complex wavenumbers.
No root is sought, and the result is smooth where modes cross or are cut off.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.kernels.calls import call_kernel, differentiated_as, kernels_are_used
from bayesinv.waves.column import Column, surface_density
from bayesinv.waves.compiled.tables import column_of, ground_table
from bayesinv.waves.wavefield.compliance import love_compliance, surface_compliance

# The width η of the window over all the waves that compete with the apparent one.
BROAD_WIDTH = 0.3
# The poles of K above the real axis, and its residues there.
_POLES = np.array([-1 + 1j, 1 + 1j]) / np.sqrt(2)
_RESIDUES = -_POLES / 4
# F is needed at those poles of the broad window and the narrow one, in order of their real parts.
_NODES = np.repeat(_POLES, 2)
_IS_BROAD = np.array([True, False, False, True])
# The real part of this times F at the nodes is M₀/η, M₁/η² and the broad M₀/η, all over ρ c₀².
MOMENT_WEIGHTS = -2 * np.repeat(_RESIDUES, 2) * [~_IS_BROAD, ~_IS_BROAD * _NODES, _IS_BROAD]

# A backward wave has a negative weight, so M₀ may pass through 0. Below this it counts as nothing.
# A half-space's Rayleigh wave has 0.135.
_LEAST_WEIGHT = 1e-5
# The apparent wave stays within this |x|, well short of an infinite velocity at −1.
_FARTHEST = 0.9
# The broad window is taken to hold at least this weight, which a geophone would plainly see.
_LEAST_BROAD_WEIGHT = 0.02

_KERNEL = "bayesinv.waves.wavefield.apparent_kernel.rayleigh_moments"


class ApparentWave(NamedTuple):
    """The wave near each given velocity.

    Attributes
    ----------
    velocity
        Its phase velocity, m/s.
    share
        Its amplitude over that of all waves within about `BROAD_WIDTH`. It is small if the given
        velocity lies in a gap between modes, or in the continuum.
    """

    velocity: Array
    share: Array


def apparent_wave(
    wave: str, column: Column, omega: Array, near: Array, width: Array
) -> ApparentWave:
    """Find the wave near one velocity at each frequency. Only `column` may be differentiated.

    Parameters
    ----------
    wave
        "rayleigh" for vertical motion from a vertical force, or "love".
    column
        A ground with no water on top.
    omega, near, width
        Vectors of the angular frequency in rad/s, c₀ in m/s, and η, which is under `BROAD_WIDTH`.
    """
    widths = jnp.where(_IS_BROAD[:, None], BROAD_WIDTH, width)
    wavenumber = omega / near * (1 + widths * _NODES[:, None])
    nodes = jax.lax.stop_gradient(jnp.vstack([omega, wavenumber.real, wavenumber.imag]))
    if wave == "rayleigh" and kernels_are_used():
        moments = _compiled_moments(ground_table(column), nodes)
    else:
        moments = _moments(wave, ground_table(column), nodes)
    zeroth, first, broad = moments * surface_density(column) * near**2
    weight = zeroth * width

    place = width**2 * first * weight / (weight**2 + _LEAST_WEIGHT**2)
    place /= jnp.sqrt(jnp.sqrt(1 + (place / _FARTHEST) ** 4))
    # Dividing by the windows at that place gives a lone mode its whole weight in both.
    own = weight * (1 + (place / width) ** 4)
    total = broad * BROAD_WIDTH * (1 + (place / BROAD_WIDTH) ** 4)
    return ApparentWave(near / (1 + place), own / jnp.hypot(total, _LEAST_BROAD_WEIGHT))


def _moments(wave: str, ground: Array, nodes: Array) -> Array:
    """`MOMENT_WEIGHTS` applied to F. The rows of `nodes` are ω, and then k's two parts."""
    omega, (real, imaginary) = nodes[0], jnp.split(nodes[1:], 2)
    column = column_of(ground)
    solid = jax.tree.map(jnp.append, column.layers, column.half_space)
    thickness, k = solid.thickness[:-1], real + 1j * imaginary
    if wave == "love":
        compliance = love_compliance(thickness, solid.vs, solid.density, omega, k)
    else:
        compliance = surface_compliance(
            thickness, solid.vs, solid.vp, solid.density, omega, k
        ).vertical
    return (MOMENT_WEIGHTS @ compliance).real


@jax.custom_jvp
def _compiled_moments(ground: Array, nodes: Array) -> Array:
    return call_kernel(_KERNEL, ground, nodes, len(MOMENT_WEIGHTS))


@_compiled_moments.defjvp
def _compiled_moments_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    moments, derivatives = _with_derivatives(*primals)
    change = tangents[0].ravel() @ derivatives
    return moments, change.reshape(moments.shape)


def _plain_with_derivatives(ground: Array, nodes: Array) -> tuple[Array, Array]:
    jacobian = jax.jacfwd(_moments, argnums=1)("rayleigh", ground, nodes)
    return _moments("rayleigh", ground, nodes), jacobian.reshape(-1, ground.size).T


@differentiated_as(_plain_with_derivatives)
def _with_derivatives(ground: Array, nodes: Array) -> tuple[Array, Array]:
    """The moments, and their derivatives with the shape (entry of the ground, moment × point)."""
    count = len(MOMENT_WEIGHTS)
    table = call_kernel(_KERNEL, ground, nodes, count * (1 + ground.size))
    return table[:count], table[count:].reshape(ground.size, -1)
