"""A dispersed pulse, its envelope, and how compensation shortens it. All of it is JAX, and differentiable.

Equations 1–3 of Lebedev, Manakov and Dubovoy (2025), doi:10.31857/S0320791925010132, but for time as exp(+iωt),
which is the sign of NumPy's inverse transform. Spectra lie along the last axis, at evenly spaced frequencies.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.waves.curves import phase_velocity

# Samples of an envelope for each frequency. From two upwards, sums of its fourth power are exact.
OVERSAMPLING = 4


def wavenumber(dispersion: Curve | Ground, frequency: ArrayLike) -> Array:
    """Of the fundamental Rayleigh mode, rad/m, at each frequency in Hz; NaN where it is not known or not guided."""
    frequency = jnp.asarray(frequency, float)
    if isinstance(dispersion, Ground):
        return 2 * jnp.pi * frequency / phase_velocity(dispersion, frequency)
    curve = fundamental(dispersion)
    log_velocity = jnp.interp(
        jnp.log(frequency), np.log(curve.frequency), np.log(curve.value), jnp.nan, jnp.nan
    )
    return 2 * jnp.pi * frequency / jnp.exp(log_velocity)


def fundamental(curve: Curve) -> Curve:
    """The phase velocities of the fundamental Rayleigh mode, in order of frequency."""
    rows = np.flatnonzero((curve.wave == "rayleigh") & (curve.kind == "phase") & (curve.mode == 0))
    if len(np.unique(curve.frequency[rows])) < 3:
        raise InputError(
            f"{curve.name}: {len(rows)} phase velocities of the fundamental Rayleigh mode. Give them at three "
            "frequencies or more, or leave out --curve to measure dispersion from the records."
        )
    return curve.select(rows[np.argsort(curve.frequency[rows], kind="stable")])


def propagate(spectrum: ArrayLike, wavenumber: ArrayLike, distance: ArrayLike) -> Array:
    """The spectrum after travelling each `distance`, m, with no loss (eq. 1)."""
    return jnp.asarray(spectrum) * jnp.exp(-1j * jnp.asarray(distance)[..., None] * wavenumber)


def compensate(spectrum: ArrayLike, wavenumber: ArrayLike, distance: ArrayLike) -> Array:
    """The spectrum taken back by each trial `distance`, m (eq. 3)."""
    return propagate(spectrum, wavenumber, -jnp.asarray(distance))


def envelope(spectrum: ArrayLike) -> Array:
    """The modulus of the pulse, at `envelope_times`."""
    return jnp.abs(_analytic(spectrum))


def envelope_times(frequency: np.ndarray) -> np.ndarray:
    """In s. Time wraps round after one over the step in frequency."""
    count = OVERSAMPLING * len(frequency)
    return np.arange(count) / (count * (frequency[1] - frequency[0]))


def duration(spectrum: ArrayLike, step: ArrayLike) -> Array:
    """The envelope's length in s, (∫e² dt)² / ∫e⁴ dt, for frequencies `step` Hz apart.

    That is the length of a box, 1.5 over the width of a flat band, and 1.06 times a Gaussian's width at half height.
    Unlike a width read off the envelope, it is smooth.
    """
    pulse = _analytic(spectrum)
    power = pulse.real**2 + pulse.imag**2
    return jnp.mean(power, axis=-1) ** 2 / jnp.mean(power**2, axis=-1) / step


def _analytic(spectrum: ArrayLike) -> Array:
    spectrum = jnp.asarray(spectrum)
    return jnp.fft.ifft(spectrum, OVERSAMPLING * spectrum.shape[-1], norm="forward")
