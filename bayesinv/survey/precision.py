"""How well measurements with given errors would fix a ground, in the linear approximation."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground, poisson_from_vp, vp_from_poisson
from bayesinv.waves.curves import ellipticity, phase_velocity


@dataclass(frozen=True)
class Errors:
    """Standard deviations in SI units, by parameter: with all the others known, and with none known."""

    conditional: dict[str, float]
    marginal: dict[str, float]


def vector_curves(ground: Ground, frequency: np.ndarray, signal_to_noise: np.ndarray) -> Curve:
    """Noise-free phase velocity and ellipticity of the fundamental, each with sigma = value / signal_to_noise."""
    values = {
        "phase": phase_velocity(ground, frequency),
        "absolute": jnp.abs(ellipticity(ground, frequency)),
    }
    return join(
        [
            Curve(frequency, value, value / signal_to_noise, kind=kind)
            for kind, value in values.items()
        ]
    )


def linear_errors(ground: Ground, frequency: np.ndarray, signal_to_noise: np.ndarray) -> Errors:
    """From the Fisher matrix of `vector_curves`, with no prior (Lebedev and Manakov 2022, eqs. 6–11)."""
    count = len(ground.vs)

    def scaled_data(parameters: Array) -> Array:
        vs, thickness, poisson = jnp.split(parameters, [count, 2 * count - 1])
        trial = Ground(thickness, vs, vp_from_poisson(vs, poisson), ground.density)
        curves = jnp.stack(
            [phase_velocity(trial, frequency), jnp.abs(ellipticity(trial, frequency))]
        )
        return (jnp.log(curves) * signal_to_noise).ravel()

    parameters = jnp.concatenate(
        [ground.vs, ground.thickness, poisson_from_vp(ground.vs, ground.vp)]
    )
    slopes = np.asarray(jax.jit(jax.jacfwd(scaled_data))(parameters))
    names = [
        f"{site}[{i}]"
        for site in ("vs", "thickness", "poisson")
        for i in range(count - (site == "thickness"))
    ]
    errors = 1 / np.linalg.norm(slopes, axis=0), np.linalg.norm(np.linalg.pinv(slopes), axis=1)
    return Errors(*(dict(zip(names, column.tolist(), strict=True)) for column in errors))
