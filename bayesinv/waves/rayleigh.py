"""The Rayleigh sweep: from the half-space up to the surface at one trial velocity.

The state is the dynamic stiffness Z of everything below, in units of k·c². It is kept as a fraction,
which has no poles and so stays accurate for modes trapped at depth.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.waves.column import Column, Layer, Passage, climb, excess, passage
from bayesinv.waves.sweep import Sweep


class _Stiffness(NamedTuple):
    """Z = [[xx, −xz], [−xz, zz]] / over, and its determinant is det / over."""

    over: Array
    xx: Array
    xz: Array
    zz: Array
    det: Array


class _Minors(NamedTuple):
    """Z's five numbers are the 2 × 2 minors of motion and stress. These are the same as minors of the P and S
    potentials (φ, φ′) and (ψ, ψ′): one is constant in a layer, and the two waves act on the other four apart.
    """

    constant: Array
    x00: Array
    x01: Array
    x10: Array
    x11: Array


def sweep(column: Column, omega: Array, c: Array) -> Sweep:
    """Try the phase velocity `c` (m/s) at the angular frequency `omega` (rad/s)."""
    k, c2, slowness2 = omega / c, c**2, 1 / c**2

    def step(state: tuple[_Stiffness, Array], layer: Layer) -> tuple[_Stiffness, Array]:
        below, count = state
        r2, s2 = 1 - c2 * (1 / layer.vp**2), 1 - c2 * (1 / layer.vs**2)
        p, s = passage(r2, k * layer.thickness), passage(s2, k * layer.thickness)
        m = 2 * layer.density * layer.vs**2 * slowness2
        top = _through(_as_minors(below, m, layer.density), p, s, r2, s2)
        # As in `passage`, the division also makes XLA compute each of these only once.
        size = p.size * s.size * excess(below.over)
        above = _as_stiffness(_Minors(*(minor / size for minor in top)), m, layer.density)
        gained = _modes_gained(below, above, p, s, r2, s2, layer.density)
        return above, count + jnp.where(layer.thickness > 0, gained, 0)

    z = _half_space(column.half_space, c)
    z, count = climb(column, step, (z, jnp.zeros_like(z.over)))
    if column.water is not None:
        water = passage(1 - c2 / column.water.vp**2, k * column.water.thickness)
        load = column.water.density * water.sinh / water.size
        scaled = jax.tree.map(lambda value: value * water.cosh / water.size, z)
        z = scaled._replace(zz=scaled.zz - load * z.over, det=scaled.det - load * z.xx)
        count += jnp.floor(water.half_turns + 0.5)
    sign = jnp.sign(z.over)
    count += _negative_eigenvalues(z.det * sign, z.xx * sign)
    return Sweep(count, z.det, vertical=z.xx, cross=-z.xz, horizontal=z.zz)


def _half_space(layer: Layer, c: Array) -> _Stiffness:
    r, s = jnp.sqrt(1 - (c / layer.vp) ** 2), jnp.sqrt(1 - (c / layer.vs) ** 2)
    m = 2 * layer.density * (layer.vs / c) ** 2
    n = m - layer.density
    rs = r * s
    return _Stiffness(1 - rs, layer.density * r, n - m * rs, layer.density * s, m * m * rs - n * n)


def _as_minors(z: _Stiffness, m: Array, rho: Array) -> _Minors:
    """In a layer where `m` is 2μ/c²."""
    n = m - rho
    return _Minors(
        constant=(m + n) * z.xz - m * n * z.over + z.det,
        x00=m * (m * z.over - 2 * z.xz) - z.det,
        x01=-rho * z.zz,
        x10=-rho * z.xx,
        x11=z.det - n * (n * z.over - 2 * z.xz),
    )


def _through(base: _Minors, p: Passage, s: Passage, r2: Array, s2: Array) -> _Minors:
    """From a layer's base to its top."""
    constant, x00, x01, x10, x11 = base
    x00, x10 = p.cosh * x00 - p.sinh * x10, p.cosh * x10 - r2 * p.sinh * x00
    x01, x11 = p.cosh * x01 - p.sinh * x11, p.cosh * x11 - r2 * p.sinh * x01
    x00, x01 = s.cosh * x00 - s.sinh * x01, s.cosh * x01 - s2 * s.sinh * x00
    x10, x11 = s.cosh * x10 - s.sinh * x11, s.cosh * x11 - s2 * s.sinh * x10
    return _Minors(constant * p.unit * s.unit, x00, x01, x10, x11)


def _as_stiffness(minors: _Minors, m: Array, rho: Array) -> _Stiffness:
    (constant, x00, x01, x10, x11), n, inverse = minors, m - rho, 1 / rho
    return _Stiffness(
        over=(2 * constant + x00 - x11) * inverse**2,
        xx=-x10 * inverse,
        xz=((m + n) * constant + n * x00 - m * x11) * inverse**2,
        zz=-x01 * inverse,
        det=(m * m * x11 - n * (2 * m * constant + n * x00)) * inverse**2,
    )


def _modes_gained(
    below: _Stiffness, above: _Stiffness, p: Passage, s: Passage, r2: Array, s2: Array, rho: Array
) -> Array:
    """A layer's share of the Wittrick–Williams count: its own modes when clamped, and its base's."""
    product = r2 * p.half_tanh * s.half_tanh
    symmetric = s.half_tanh - r2 * p.half_tanh
    antisymmetric = p.half_tanh - s2 * s.half_tanh
    clamped = (
        jnp.floor(p.half_turns)
        + jnp.floor(s.half_turns)
        + (r2 < 0)
        - (product * symmetric < 0)
        - (antisymmetric < 0)
    )
    # The joint at the base has the stiffness of the layer, clamped on top, plus that of all below.
    both = symmetric * antisymmetric
    sign = jnp.sign(both * below.over)
    corner = rho * below.over * (product * antisymmetric + symmetric) + 2 * both * below.xx
    return clamped + _negative_eigenvalues(above.over * sign, corner * sign)


def _negative_eigenvalues(determinant: Array, corner: Array) -> Array:
    """Of a symmetric 2 × 2 matrix, from the signs of its determinant and of a diagonal element."""
    return jnp.where(determinant < 0, 1.0, jnp.where(corner < 0, 2.0, 0.0))
