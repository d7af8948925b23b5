"""Sound at normal incidence on lossy fluid layers, with all multiples.

The time factor is exp(−iωt). A delay t therefore multiplies a spectrum by exp(iωt), and a
spectrum must be conjugated before NumPy's inverse FFT turns it into a trace.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.core.messages import InputError

# An array that is JAX's inside compiled code and NumPy's outside it.
Numbers = np.ndarray | Array

NEPERS_PER_DECIBEL = np.log(10) / 20
# Hz. The attenuation law k·(f / f₀)ⁿ gives its coefficient k at this frequency.
LAW_FREQUENCY = 1e3
# Hz. It stands in for zero, where the ratio of two admittances would be 0 / 0.
_MIN_FREQUENCY = 1e-30
# The least speed (m/s) and density (kg/m³) that count as positive.
_MIN_POSITIVE = 1e-9
# The spreading is exact for a path whose squared length, over the sea floor's, is 1 plus this many
# times the relative path through all the layers. A larger value favours the later multiples.
_EXACT_PATH_WEIGHT = 1.5


class SeabedColumn(NamedTuple):
    """The water, and then the sediments from the sea floor down.

    Attributes
    ----------
    thickness
        m. The water's is the transducer's altitude, and the lowest layer's is not used.
    speed
        Of sound, m/s.
    density
        kg/m³.
    attenuation, exponent
        k and n of the loss k·(f / 1 kHz)ⁿ in dB/m. The exponent is one number for all the
        layers, or one for each.
    causality, speed_frequency
        The share of the dispersion that such a loss must bring, and the frequency at which the
        speeds then hold, Hz. See `causal_phase`.
    """

    thickness: Numbers
    speed: Numbers
    density: Numbers
    attenuation: Numbers
    exponent: Numbers | float
    causality: Numbers | float = 0.0
    speed_frequency: Numbers | float = LAW_FREQUENCY


def causal_phase(frequency: Numbers, speed_frequency: Numbers | float) -> Numbers:
    """What a wave's phase gains, in rad, for each neper that it loses.

    By the Kramers–Kronig relations, a loss α in proportion to frequency makes the wavenumber
    ω/c − (2/π)·α·ln(f/f₀), where the speed is c at f₀. That serves for exponents near 1 too.
    """
    log = jnp.log if isinstance(frequency, Array) else np.log
    return -2 / np.pi * log(frequency / speed_frequency)


def reflection(
    frequency: ArrayLike,
    thickness: ArrayLike,
    speed: ArrayLike,
    density: ArrayLike,
    attenuation: ArrayLike = 0.0,
    exponent: ArrayLike = 1.0,
) -> Array:
    """The complex pressure reflection coefficient of a plane wave at the top interface.

    It works under `jax.jit`, `jax.vmap` and `jax.grad`.

    Parameters
    ----------
    frequency
        Hz, of any shape.
    thickness
        m, without the upper and the lower half-space.
    speed, density
        m/s and kg/m³, from the upper half-space down. One density may serve for all.
    attenuation, exponent
        k and n of the loss k·(f / 1 kHz)ⁿ in dB/m; one for all layers, or one for each.

    Returns
    -------
    Array
        R(f), in the shape of `frequency`. A harder bottom gives a positive coefficient.

    Raises
    ------
    InputError
        If the lengths do not agree, or a value is negative.

    Notes
    -----
    The time factor is exp(−iωt). Layer j has the wavenumber κⱼ = ω/cⱼ + iαⱼ, where α is the loss
    in nepers a metre, and the impedance Zⱼ = ρⱼω/κⱼ. From R = 0 in the lower half-space, the
    coefficient at the top of each layer of thickness hⱼ is

        Rⱼ = (rⱼ + Rⱼ₊₁·exp(2iκⱼhⱼ)) / (1 + rⱼ·Rⱼ₊₁·exp(2iκⱼhⱼ)),

    with rⱼ = (Zⱼ − Zⱼ₋₁) / (Zⱼ + Zⱼ₋₁). For one layer this is eq. 1 of Gonchar, Fedoseenkov and
    Shundel (2013). The loss brings no dispersion.
    """
    frequency = jnp.asarray(frequency, float)
    speed = jnp.atleast_1d(jnp.asarray(speed, float))
    thickness = jnp.atleast_1d(jnp.asarray(thickness, float))
    properties = {
        "density": jnp.asarray(density, float),
        "attenuation": jnp.asarray(attenuation, float),
        "exponent": jnp.asarray(exponent, float),
    }
    _check_shapes(thickness, speed, properties)
    _check_signs({"frequency": frequency, "thickness": thickness, "speed": speed} | properties)

    per_layer = {name: jnp.broadcast_to(value, speed.shape) for name, value in properties.items()}
    column = SeabedColumn(jnp.pad(thickness, 1), speed, **per_layer)
    no_spreading = jnp.zeros(1)
    coefficient = _reflection_rows(frequency.ravel(), column, len(speed) - 1, no_spreading)[0]
    return coefficient.reshape(frequency.shape)


def point_source_echoes(
    frequency: Numbers, column: SeabedColumn, count: int | np.integer | Array, terms: int
) -> Array:
    """The spectrum of a point source's echoes, over that of a perfect mirror at the sea floor.

    Parameters
    ----------
    frequency
        Hz, along one axis.
    column
        The water and the sediments.
    count
        How many of the sediments are used. The last of them is the lower half-space.
    terms
        The number of quadrature nodes. The cost is in proportion to it.

    Notes
    -----
    An echo spreads as 1/L, where L is its path with each leg weighted by its speed over the
    water's (eq. 4 of Gonchar, Fedoseenkov and Shundel, 2013), here in units of the sea floor's
    path. Gauss–Laguerre quadrature, with nodes x and weights w, writes that as a sum of
    exponentials which is exact at L = m:

        1/L = ∫ exp(−sL) ds ≈ Σᵢ (wᵢ/m)·exp(xᵢ)·exp(−xᵢL/m).

    Each exponential is a loss in proportion to the path, which the plane-wave recursion carries
    through every multiple.
    """
    altitude = column.thickness[0]
    water_speed = column.speed[0]
    layer = np.arange(len(column.speed))
    is_finite = (layer > 0) & (layer < count)
    paths = jnp.where(is_finite, column.thickness * column.speed, 0) / (altitude * water_speed)
    exact_path = jnp.sqrt(1 + _EXACT_PATH_WEIGHT * paths.sum())

    nodes, weights = np.polynomial.laguerre.laggauss(terms)
    spreading_loss = nodes / (exact_path * 2 * altitude * water_speed)
    # The leg through the water is the same for every echo, so it goes into the weights.
    weights = weights * jnp.exp(nodes * (1 - 1 / exact_path)) / exact_path
    rows = _reflection_rows(frequency, column, count, spreading_loss)
    return jnp.sum(weights[:, None] * rows, axis=0)


def _check_shapes(thickness: Array, speed: Array, properties: dict[str, Array]) -> None:
    if speed.ndim > 1 or len(speed) < 2 or thickness.shape != (len(speed) - 2,):
        raise InputError(
            f"{speed.size} speeds and {thickness.size} thicknesses. Give the speeds from the water "
            "down, and leave both half-spaces out of the thicknesses."
        )
    for name, values in properties.items():
        if values.shape not in ((), speed.shape):
            raise InputError(
                f"{len(speed)} speeds but {values.size} values of {name}. Give one for each."
            )


def _check_signs(arguments: dict[str, Array]) -> None:
    """Refuse negative values. Those that JAX is tracing cannot be looked at."""
    for name, values in arguments.items():
        if isinstance(values, jax.core.Tracer):
            continue
        minimum = _MIN_POSITIVE if name in ("speed", "density") else 0
        if not (np.asarray(values) >= minimum).all():
            raise InputError(
                f"A value of {name} is {np.min(values):g}. Give a positive one, in SI units."
            )


@jax.jit
def _reflection_rows(
    frequency: Array, column: SeabedColumn, count: Array, spreading_loss: Array
) -> Array:
    """The recursion of `reflection`, with the shape (spreading loss, frequency).

    Each `spreading_loss`, times a layer's speed, is a further loss there in nepers a metre.
    """
    frequency = jnp.maximum(frequency, _MIN_FREQUENCY)
    omega = 2 * jnp.pi * frequency
    # One row for all the layers, or one for each.
    power_law = (frequency / LAW_FREQUENCY) ** jnp.atleast_1d(column.exponent)[:, None]

    phase_per_neper = column.causality * causal_phase(frequency, column.speed_frequency)

    def loss_in(layer: Array) -> Array:
        """Nepers a metre."""
        return NEPERS_PER_DECIBEL * column.attenuation[layer] * power_law[layer % len(power_law)]

    def admittance_of(layer: Array, loss: Array) -> Array:
        """ω over the impedance."""
        wavenumber = jax.lax.complex(omega / column.speed[layer] + phase_per_neper * loss, loss)
        return wavenumber * (1 / column.density[layer])

    def ascend(below: Array, layer: Array) -> Array:
        """Carry the coefficient from the base of a layer to the base of the one above."""
        loss = loss_in(layer)
        inside = admittance_of(layer, loss)
        above = admittance_of(layer - 1, loss_in(layer - 1))
        path = 2 * column.thickness[layer]
        speed = column.speed[layer]
        phase = omega * (path / speed) + phase_per_neper * loss * path
        passage = jnp.exp(jax.lax.complex(-loss * path, phase))
        returned = below * passage * jnp.exp(-spreading_loss * speed * path)[:, None]
        numerator = (above - inside) + (above + inside) * returned
        denominator = (above + inside) + (above - inside) * returned
        # Written out, the complex division needs only one real one.
        squared_modulus = denominator.real**2 + denominator.imag**2
        return numerator * jnp.conj(denominator) * (1 / squared_modulus)

    def skip(below: Array, layer: Array) -> Array:
        return below

    def step(below: Array, layer: Array) -> tuple[Array, None]:
        return jax.lax.cond(layer <= count, ascend, skip, below, layer), None

    in_half_space = jnp.zeros((len(spreading_loss), len(frequency)), complex)
    sediments = jnp.arange(1, len(column.speed))
    at_floor, _ = jax.lax.scan(step, in_half_space, sediments, reverse=True)
    return at_floor
