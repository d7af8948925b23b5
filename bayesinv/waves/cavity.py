"""Axisymmetric waves along an empty cylindrical cavity of radius 1, in rock that is layered from the wall outwards.

Two solutions that decay in the outer rock are carried in to the wall. Each is (radial motion, axial motion, radial
stress, shear stress), with the axial ones in quadrature and stresses over the outer modulus times the wavenumber.
Within a layer the P and S potentials obey Bessel's equation, which is stepped by its power series: that is real and
smooth whether the wave decays or oscillates. Modes are counted by the negative pivots of the stiffness, step by step.

A pair of solutions is one array of shape (4, 2, …). Kept as eight, they would take a minute to compile.
"""

from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import digamma, k0e, k1e

from bayesinv.waves.column import Column, Layer, climb
from bayesinv.waves.sweep import Sweep

# A step spans at most so many radians, which must be under π for the count, and this share of its radius.
_RADIANS, _SHARE = 2.5, 0.35
_MOST_STEPS = 100_000

_FAR = np.polynomial.Chebyshev.interpolate(lambda t: k0e(2 / t) / k1e(2 / t), 18, [0, 1])
_ORDERS = np.arange(12)
_I0 = np.array([1 / factorial(n) ** 2 for n in _ORDERS])
_I1 = _I0 / (_ORDERS + 1)
_K0, _K1 = _I0 * digamma(_ORDERS + 1), _I1 * (digamma(_ORDERS + 1) + digamma(_ORDERS + 2))


def _step_series() -> np.ndarray:
    """The matrix that carries (f, g) in from r by w, under f′ = a·g and g′ = b·f − g/r.

    Its entries, by rows and with the second over a·w and the third over b·w, are series in a·b·w² and in w/r.
    The shape is (entry, power of the first, power of the second).
    """

    def raised(series: np.ndarray, axis: int) -> np.ndarray:
        return np.insert(np.delete(series, -1, axis), 0, 0, axis)

    entries = []
    for first in (True, False):
        f, g, before = np.zeros((3, 10, 18))
        (f if first else g)[0, 0] = 1
        total = np.array([f, g])
        for n in range(1, 40):
            pull = f - raised(before, 1)
            before, f, g = (
                f,
                -(raised(g, 0) if first else g) / n,
                raised(g, 1) - (pull if first else raised(pull, 0)) / n,
            )
            total += [f, g]
        entries.append(total)
    return np.stack(entries, axis=1).reshape(4, 10, 18)


_STEP = _step_series()


def sweep(column: Column, omega: Array, c: Array) -> Sweep:
    """`omega` is the angular frequency times the radius, and thicknesses are in radii.

    `vertical` is the compliance across the wall. Reverse-mode derivatives cannot pass the steps, whose number varies.
    """
    outer, k = column.half_space, omega / c
    modulus, radius = outer.density * outer.vs**2, 1 + column.layers.thickness.sum(axis=0)
    decay = jnp.sqrt(1 - jnp.stack([c / outer.vp, c / outer.vs]) ** 2)
    (p_ratio, s_ratio), zero = bessel_ratio(decay * k * radius), jnp.zeros_like(k)
    potentials = jnp.array(
        [
            [p_ratio / decay[0], zero],
            [zero - 1, zero],
            [zero, -decay[1] * s_ratio],
            [zero, zero + 1],
        ]
    )
    pair = _orthonormal(_motion(potentials, k * radius, (c / outer.vs) ** 2, 1.0))

    def through(state: tuple, layer: Layer) -> tuple:
        radius, pair, count = state
        radians = layer.thickness * omega / jnp.minimum(c, layer.vs)
        steps = jnp.maximum(
            radians / _RADIANS, layer.thickness / (_SHARE * (radius - layer.thickness))
        )
        steps = jax.lax.stop_gradient(
            jnp.clip(jnp.ceil(jnp.nan_to_num(steps).max()), 1, _MOST_STEPS)
        )
        width, stiffness = layer.thickness / steps, layer.density * layer.vs**2 / modulus

        def step(state: tuple) -> tuple:
            done, pair, count = state
            edge, ratios = radius - done * width, ((c / layer.vp) ** 2, (c / layer.vs) ** 2)
            series = jnp.tensordot(
                _STEP, jnp.stack([(width / edge) ** n for n in range(_STEP.shape[2])]), 1
            )
            pair, pivots = _step(pair, series, k * edge, k * width, *ratios, stiffness)
            return done + 1, pair, count + pivots

        _, pair, count = jax.lax.while_loop(
            lambda state: state[0] < steps, step, (0.0, pair, count)
        )
        return radius - layer.thickness, pair, count

    _, pair, count = climb(column, through, (radius, pair, zero))
    count += _negatives(-_stress_over_motion(pair))
    return Sweep(
        count, _minor(pair[2], pair[3]), _minor(pair[3], pair[0]) * c**2 / modulus, zero, zero
    )


@jax.custom_jvp
def bessel_ratio(x: Array) -> Array:
    """K₀(x)/K₁(x), for positive x."""
    near = jnp.minimum(x, 2.0)
    log, square = jnp.log(near / 2), near**2 / 4
    i0, i1, k0, k1 = _horner(np.array([_I0, _I1, _K0, _K1]), square)
    t, previous, current = 4 / jnp.maximum(x, 2.0) - 1, 0.0, 0.0
    for coefficient in _FAR.coef[:0:-1]:  # Clenshaw's recurrence
        previous, current = current, coefficient + 2 * t * current - previous
    return jnp.where(
        x < 2,
        near * (k0 - log * i0) / (1 + square * (2 * log * i1 - k1)),
        _FAR.coef[0] + t * current - previous,
    )


@bessel_ratio.defjvp
def _ratio_slope(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    ratio = bessel_ratio(*primals)
    return ratio, (ratio**2 + ratio / primals[0] - 1) * tangents[0]


def _horner(series: np.ndarray | Array, x: Array) -> Array:
    """A power series for each row. Further axes of `series` are the last ones of `x`."""
    total = jnp.zeros(())
    for power in reversed(range(series.shape[1])):
        total = total * x + jnp.expand_dims(series[:, power], range(1, x.ndim - series.ndim + 3))
    return total


def _step(
    pair: Array, series: Array, outer: Array, width: Array, p: Array, s: Array, stiffness: Array
) -> tuple[Array, Array]:
    """From the radius `outer` in by `width`, both in radians. `p` and `s` are (c/Vp)² and (c/Vs)²."""
    inner, one = outer - width, jnp.ones_like(outer)
    aw, bw = (
        jnp.stack([one, 1 - s]) * width,
        jnp.stack([1 - p, one]) * width,
    )  # for the P wave, and the S wave
    first, second, third, fourth = _horner(series, aw * bw)

    def carried(pair: Array, matrix: tuple, start: Array, end: Array) -> Array:
        potentials, (a, b, c, d) = (
            _potentials(pair, start, s, stiffness),
            (entry[:, None] for entry in matrix),
        )
        f, g = potentials[::2], potentials[1::2]
        return _motion(
            jnp.stack([a * f + b * g, c * f + d * g], axis=1).reshape(pair.shape), end, s, stiffness
        )

    # The step's own stiffness, with its inner face held, comes from the inverse up to a factor.
    held = jnp.multiply.outer(np.eye(4)[:, 2:], one)
    held = carried(held, (fourth, -second * aw, -third * bw, first), inner, outer)
    pivots = _negatives(_stress_over_motion(held) - _stress_over_motion(pair))
    pair = carried(pair, (first, second * aw, third * bw, fourth), outer, inner)
    return _orthonormal(pair), jnp.where(
        width > 1e-6, pivots, 0
    )  # a step of no width is infinitely stiff


def _motion(potentials: Array, radius: Array, s: Array, stiffness: Array | float) -> Array:
    """From the P potential and its slope, and the S wave's axial and radial motion."""
    phi, slope, axial, radial = potentials
    across = slope + radial
    normal = (2 - s) * phi + 2 * axial - 2 * across / radius
    return jnp.stack(
        [across, phi + axial, stiffness * normal, stiffness * (2 * slope + (2 - s) * radial)]
    )


def _potentials(pair: Array, radius: Array, s: Array, stiffness: Array) -> Array:
    across, along, normal, shear = pair
    phi = (2 * along - normal / stiffness - 2 * across / radius) / s
    radial = (2 * across - shear / stiffness) / s
    return jnp.stack([phi, across - radial, along - phi, radial])


def _minor(first: Array, second: Array) -> Array:
    return first[0] * second[1] - first[1] * second[0]


def _stress_over_motion(pair: Array) -> Array:
    """The symmetric matrix that gives any mix's stress from its motion: its diagonal, then its other entry."""
    across, along, normal, shear = pair
    return jnp.stack(
        [_minor(normal, along), _minor(across, shear), _minor(across, normal)]
    ) / _minor(across, along)


def _negatives(matrix: Array) -> Array:
    first, second, other = matrix
    return jnp.where(first * second < other**2, 1.0, jnp.where(first + second < 0, 2.0, 0.0))


def _orthonormal(pair: Array) -> Array:
    """The same span, kept from growing and from falling onto one solution."""
    a, b = pair[:, 0], pair[:, 1]
    pair = jnp.stack([a, b - a * (sum(a * b) / sum(a * a))], axis=1)
    return pair / jnp.sqrt(sum(pair**2))
