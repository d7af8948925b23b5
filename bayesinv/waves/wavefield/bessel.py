"""J₀ and J₁ of a real argument, and a taper, all as polynomials that XLA can vectorise.

The wavenumber integral needs them at every node and distance. `bayesinv.waves.hankel` would serve,
but it calls a logarithm, a sine and a cosine, which XLA evaluates one element at a time. Here::

    small x:    Jₙ = xⁿ A(x²)
    large x:    Jₙ = M(1/x²) cos(x − (2n + 1)π/4 + Φ(1/x²)/x) / √x

Each polynomial is interpolated at Chebyshev points when first needed.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev, legendre
from scipy import special

# The argument at which the form for small x gives way to that for large x.
_SWITCH = 8.0
# The degrees that make each polynomial good to about 1e-12.
_NEAR_DEGREE = 13
_FAR_DEGREE = 7
_COSINE_DEGREE = 8
_TAPER_DEGREE = 19
# The shape parameter b of the Kaiser window. Cutting an integral off with it errs by about exp(−b).
KAISER_SHAPE = 20.0


class _BesselPolynomials(NamedTuple):
    """A, M and Φ, each with a row of coefficients for order 0 and a row for order 1."""

    near: np.ndarray
    modulus: np.ndarray
    phase: np.ndarray


def bessel(order: Array, x: Array) -> Array:
    """Return Jₙ(x), to about 1e-12, for a positive x and an order of 0 or 1 that may be traced."""
    tables = _bessel_polynomials()
    near, modulus, phase = (jnp.where(order == 0, rows[0], rows[1]) for rows in tables)
    is_near = x < _SWITCH

    near_value = _evaluate(near, (x / _SWITCH) ** 2) * jnp.where(order == 0, 1.0, x)

    inverse = 1 / jnp.where(is_near, _SWITCH, x)
    smallness = (_SWITCH * inverse) ** 2
    angle = x - (2 * order + 1) * (np.pi / 4) + _evaluate(phase, smallness) * inverse
    far_value = _evaluate(modulus, smallness) * _cosine(angle) * jnp.sqrt(inverse)
    return jnp.where(is_near, near_value, far_value)


def taper(x: Array) -> Array:
    """Fall smoothly from 1 at x ≤ 0 to 0 at x ≥ 1. The slope is a Kaiser window."""
    centred = 2 * x - 1
    falling = 0.5 - centred * _evaluate(_taper_polynomial(), jnp.minimum(centred**2, 1.0))
    return jnp.where(x <= 0, 1.0, jnp.where(x >= 1, 0.0, falling))


def _cosine(angle: Array) -> Array:
    turns = angle * (0.5 / np.pi)
    half_turns = 2 * (turns - jnp.round(turns))
    return _evaluate(_cosine_polynomial(), half_turns**2)


@cache
def _bessel_polynomials() -> _BesselPolynomials:
    order = np.array([0, 1])

    def near(square: np.ndarray) -> np.ndarray:
        x = _SWITCH * np.sqrt(square)[:, None]
        return special.jv(order, x) / x**order

    def modulus(smallness: np.ndarray) -> np.ndarray:
        x = _SWITCH / np.sqrt(smallness)[:, None]
        return np.abs(special.hankel1e(order, x)) * np.sqrt(x)

    def phase(smallness: np.ndarray) -> np.ndarray:
        x = _SWITCH / np.sqrt(smallness)[:, None]
        return (np.angle(special.hankel1e(order, x)) + (2 * order + 1) * np.pi / 4) * x

    return _BesselPolynomials(
        near=_interpolate(near, _NEAR_DEGREE),
        modulus=_interpolate(modulus, _FAR_DEGREE),
        phase=_interpolate(phase, _FAR_DEGREE),
    )


@cache
def _cosine_polynomial() -> np.ndarray:
    """Return cos πu as a polynomial in u²."""
    return _interpolate(lambda square: np.cos(np.pi * np.sqrt(square)), _COSINE_DEGREE)


@cache
def _taper_polynomial() -> np.ndarray:
    """Return the mean from 0 to u of a Kaiser window of unit area, as a polynomial in u²."""
    nodes, weights = legendre.leggauss(2 * _TAPER_DEGREE)
    area = 2 * np.sinh(KAISER_SHAPE) / KAISER_SHAPE

    def mean(square: np.ndarray) -> np.ndarray:
        window = special.i0(KAISER_SHAPE * np.sqrt(1 - square[:, None] * nodes**2))
        return window @ weights / (2 * area)

    return _interpolate(mean, _TAPER_DEGREE)


def _interpolate(function: Callable[[np.ndarray], np.ndarray], degree: int) -> np.ndarray:
    """Fit a function of 0 ≤ t ≤ 1. The last axis runs over powers of 2t − 1, from the highest."""
    nodes = chebyshev.chebpts1(degree + 1)
    series = chebyshev.chebfit(nodes, function((nodes + 1) / 2), degree)
    return np.apply_along_axis(chebyshev.cheb2poly, 0, series)[::-1].T


def _evaluate(coefficients: Array | np.ndarray, t: Array) -> Array:
    variable = 2 * t - 1
    value = jnp.full_like(t, coefficients[0])
    for index in range(1, len(coefficients)):
        value = value * variable + coefficients[index]
    return value
