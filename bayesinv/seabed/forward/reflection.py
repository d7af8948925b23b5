"""Sound at normal incidence on lossy fluid layers, with all multiples.

The time factor is exp(−iωt): a delay t multiplies a spectrum by exp(iωt), and NumPy's inverse FFT takes the conjugate.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.core.messages import InputError

NEPERS_A_DECIBEL = np.log(10) / 20


class Column(NamedTuple):
    """The water, then the sediments, in the units of `reflection`. The water's thickness is the altitude."""

    thickness: Any
    speed: Any
    density: Any
    attenuation: Any
    exponent: Any


def reflection(
    frequency: Any,
    thickness: Any,
    speed: Any,
    density: Any,
    attenuation: Any = 0.0,
    exponent: Any = 1.0,
) -> Array:
    """The complex pressure reflection coefficient of a plane wave at the top interface, at each frequency (Hz).

    The time factor is exp(−iωt), and a harder bottom gives a positive one. It works under `jit`, `vmap` and `grad`.

    thickness: m, without the upper and the lower half-space.
    speed, density: m/s and kg/m³, from the upper half-space down.
    attenuation, exponent: k and n of the loss k·(f / 1 kHz)ⁿ in dB/m; one for all layers, or one for each.
    """
    frequency, speed = jnp.asarray(frequency, float), jnp.atleast_1d(jnp.asarray(speed, float))
    thickness = jnp.atleast_1d(jnp.asarray(thickness, float))
    if speed.ndim > 1 or len(speed) < 2 or thickness.shape != (len(speed) - 2,):
        raise InputError(
            f"{speed.size} speeds and {thickness.size} thicknesses. Give the speeds from the water down, and leave "
            "both half-spaces out of the thicknesses."
        )
    given = {"density": density, "attenuation": attenuation, "exponent": exponent}
    given = {name: jnp.asarray(values, float) for name, values in given.items()}
    for name, values in given.items():
        if values.shape not in ((), speed.shape):
            raise InputError(
                f"{len(speed)} speeds but {values.size} values of {name}. Give one for each."
            )
    for name, values in (
        {"frequency": frequency, "thickness": thickness, "speed": speed} | given
    ).items():
        least = 1e-9 if name in ("speed", "density") else 0
        if not isinstance(values, jax.core.Tracer) and not (np.asarray(values) >= least).all():
            raise InputError(
                f"A value of {name} is {np.min(values):g}. Give a positive one, in SI units."
            )
    column = Column(
        jnp.pad(thickness, 1),
        speed,
        *(jnp.broadcast_to(each, speed.shape) for each in given.values()),
    )
    return _reflections(frequency.ravel(), column, len(speed) - 1, jnp.zeros(1))[0].reshape(
        frequency.shape
    )


def echoes(frequency: Array, column: Column, count: Any, terms: int) -> Array:
    """The spectrum of a point source's echoes, over that of a perfect mirror at the sea floor.

    Only the first `count` sediments are used. An echo spreads as 1/L, where L is its path with each leg weighed by
    its speed over the water's (eq. 4 of Gonchar and others, 2013). Gauss–Laguerre quadrature writes 1/L as a sum of
    `terms` exponentials, and each of those is a loss that the plane-wave recursion carries through every multiple.
    """
    inner = (np.arange(len(column.speed)) > 0) & (np.arange(len(column.speed)) < count)
    paths = jnp.where(inner, column.thickness * column.speed, 0) / (
        column.thickness[0] * column.speed[0]
    )
    middle = jnp.sqrt(
        1 + 1.5 * paths.sum()
    )  # of the lengths that matter, where the quadrature is exact
    nodes, weights = np.polynomial.laguerre.laggauss(terms)
    fading = nodes / (middle * 2 * column.thickness[0] * column.speed[0])
    weights = weights * jnp.exp(nodes * (1 - 1 / middle)) / middle
    return jnp.sum(weights[:, None] * _reflections(frequency, column, count, fading), axis=0)


@jax.jit
def _reflections(frequency: Array, column: Column, count: Array, fading: Array) -> Array:
    """One row for each `fading`: a further loss of that times the speed, in nepers a metre."""
    frequency = jnp.maximum(frequency, 1e-30)
    omega, power = (
        2 * jnp.pi * frequency,
        (frequency / 1e3) ** jnp.atleast_1d(column.exponent)[:, None],
    )

    def medium(layer: Array) -> tuple[Array, Array]:
        """The loss in nepers a metre, and ω over the impedance."""
        alpha = NEPERS_A_DECIBEL * column.attenuation[layer] * power[layer % len(power)]
        return alpha, jax.lax.complex(omega / column.speed[layer], alpha) * (
            1 / column.density[layer]
        )

    def climb(below: Array, layer: Array) -> Array:
        """From the base of a layer to the base of the one above."""
        (alpha, own), above = medium(layer), medium(layer - 1)[1]
        path, speed = 2 * column.thickness[layer], column.speed[layer]
        passage = jnp.exp(jax.lax.complex(-alpha * path, omega * (path / speed)))
        back = below * passage * jnp.exp(-fading * speed * path)[:, None]
        top, bottom = (above - own) + (above + own) * back, (above + own) + (above - own) * back
        return top * jnp.conj(bottom) * (1 / (bottom.real**2 + bottom.imag**2))

    def step(below: Array, layer: Array) -> tuple[Array, None]:
        return jax.lax.cond(layer <= count, climb, lambda below, _: below, below, layer), None

    start = jnp.zeros((len(fading), len(frequency)), complex)
    return jax.lax.scan(step, start, jnp.arange(1, len(column.speed)), reverse=True)[0]
