"""Hankel functions of the second kind, which JAX lacks, as polynomials fitted to SciPy's.

With its logarithm and its pole taken out, the function of order n is smooth in x² for small x.
With its phase and its spreading taken out, it is smooth in 1/x for large x::

    small x:    Jₙ = xⁿ A(x²),    Yₙ = (2/π) ln x Jₙ + B(x²) / xⁿ
    large x:    Hₙ = (P(1/x) + i Q(1/x)) exp(−ix) / √x

A, B, P and Q are interpolated at Chebyshev points when first needed.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from scipy import special

# The argument at which the form for small x gives way to that for large x.
_SWITCH = 5.0
# The degree of each polynomial. With that switch, both forms are good to about 1e-12.
_DEGREE = 14


class _HankelPolynomials(NamedTuple):
    """A, B, P and Q, as coefficients from the lowest power, of a variable scaled to [−1, 1]."""

    bessel: np.ndarray
    neumann: np.ndarray
    far_real: np.ndarray
    far_imaginary: np.ndarray


def hankel(order: int, x: Array) -> Array:
    """Return Hₙ⁽²⁾(x) = Jₙ(x) − i Yₙ(x), to about 1e-12.

    For time as exp(+iωt), Hₙ⁽²⁾(kr) is a cylindrical wave that travels outwards.

    Parameters
    ----------
    order
        n; 0 or 1.
    x
        Positive.
    """
    polynomials = _fit_polynomials(order)
    # Both forms are evaluated everywhere, so each gets an argument within its own range.
    is_near = x < _SWITCH
    near = jnp.where(is_near, x, _SWITCH)
    far = jnp.where(is_near, _SWITCH, x)

    scaled = 2 * (near / _SWITCH) ** 2 - 1
    j = _evaluate(polynomials.bessel, scaled) * near**order
    logarithmic_part = 2 / np.pi * jnp.log(near) * j
    y = logarithmic_part + _evaluate(polynomials.neumann, scaled) / near**order

    scaled = 2 * _SWITCH / far - 1
    real = _evaluate(polynomials.far_real, scaled)
    imaginary = _evaluate(polynomials.far_imaginary, scaled)
    envelope = (real + 1j * imaginary) / jnp.sqrt(far)

    near_value = j - 1j * y
    far_value = envelope * (jnp.cos(far) - 1j * jnp.sin(far))
    return jnp.where(is_near, near_value, far_value)


@cache
def _fit_polynomials(order: int) -> _HankelPolynomials:
    def bessel(x: np.ndarray) -> np.ndarray:
        return special.jv(order, x) / x**order

    def neumann(x: np.ndarray) -> np.ndarray:
        logarithmic_part = 2 / np.pi * np.log(x) * special.jv(order, x)
        return (special.yv(order, x) - logarithmic_part) * x**order

    def far_real(x: np.ndarray) -> np.ndarray:
        return special.hankel2e(order, x).real * np.sqrt(x)

    def far_imaginary(x: np.ndarray) -> np.ndarray:
        return special.hankel2e(order, x).imag * np.sqrt(x)

    return _HankelPolynomials(
        bessel=_interpolate(bessel, power=2),
        neumann=_interpolate(neumann, power=2),
        far_real=_interpolate(far_real, power=-1),
        far_imaginary=_interpolate(far_imaginary, power=-1),
    )


def _interpolate(function: Callable[[np.ndarray], np.ndarray], power: int) -> np.ndarray:
    """Return `function` of x as a polynomial in 2 (x/`_SWITCH`)^`power` − 1."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    x = _SWITCH * ((nodes + 1) / 2) ** (1 / power)
    return chebyshev.cheb2poly(chebyshev.chebfit(nodes, function(x), _DEGREE))


def _evaluate(coefficients: np.ndarray, variable: Array) -> Array:
    return jnp.polyval(coefficients[::-1], variable, unroll=_DEGREE + 1)
