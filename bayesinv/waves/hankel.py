"""Hankel functions of the second kind, which JAX lacks, as polynomials fitted to SciPy's."""

from collections.abc import Callable
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from scipy import special

_SWITCH, _DEGREE = 5.0, 14


def hankel(order: int, x: Array) -> Array:
    """J − iY of order 0 or 1 at positive `x`, to about 1e-12: an outgoing wave, for time as exp(+iωt)."""
    bessel, neumann, real, imaginary = _polynomials(order)
    is_near = x < _SWITCH
    near, far = jnp.where(is_near, x, _SWITCH), jnp.where(is_near, _SWITCH, x)

    at = 2 * (near / _SWITCH) ** 2 - 1
    j = _horner(bessel, at) * near**order
    y = 2 / np.pi * jnp.log(near) * j + _horner(neumann, at) / near**order

    at = 2 * _SWITCH / far - 1
    slow = (_horner(real, at) + 1j * _horner(imaginary, at)) / jnp.sqrt(far)
    return jnp.where(is_near, j - 1j * y, slow * (jnp.cos(far) - 1j * jnp.sin(far)))


@cache
def _polynomials(order: int) -> list[np.ndarray]:
    """With its logarithm and pole taken out the function is smooth in x², and with its phase, in 1/x."""

    def fit(function: Callable[[np.ndarray], np.ndarray], power: float) -> np.ndarray:
        at = chebyshev.chebpts1(_DEGREE + 1)
        return chebyshev.cheb2poly(
            chebyshev.chebfit(at, function(_SWITCH * ((at + 1) / 2) ** power), _DEGREE)
        )

    return [
        fit(lambda x: special.jv(order, x) / x**order, 0.5),
        fit(
            lambda x: (
                (special.yv(order, x) - 2 / np.pi * np.log(x) * special.jv(order, x)) * x**order
            ),
            0.5,
        ),
        fit(lambda x: special.hankel2e(order, x).real * np.sqrt(x), -1),
        fit(lambda x: special.hankel2e(order, x).imag * np.sqrt(x), -1),
    ]


def _horner(coefficients: np.ndarray, at: Array) -> Array:
    return jnp.polyval(coefficients[::-1], at, unroll=_DEGREE + 1)
