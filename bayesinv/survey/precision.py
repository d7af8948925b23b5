"""How well measurements with given errors would fix a ground, in the linear approximation.

This is the error analysis of Lebedev and Manakov (2022), for phase velocity and ellipticity
measured together. `bayesinv.design` forecasts a whole survey, with a prior and a real picker.

References
----------
Lebedev and Manakov (2022), Akusticheskij Zhurnal, doi:10.31857/S0320791922010063.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground, poisson_from_vp, vp_from_poisson
from bayesinv.waves.curves import ellipticity, phase_velocity


@dataclass(frozen=True)
class FisherErrors:
    """Standard deviations in SI units, under names such as "vs[0]", "thickness[0]", "poisson[1]".

    Attributes
    ----------
    conditional
        With all the other parameters known.
    marginal
        With none of them known.
    """

    conditional: dict[str, float]
    marginal: dict[str, float]


def vector_curves(ground: Ground, frequency: np.ndarray, signal_to_noise: np.ndarray) -> Curve:
    """The noise-free phase velocity and absolute ellipticity of the fundamental Rayleigh mode.

    Parameters
    ----------
    frequency
        Hz.
    signal_to_noise
        The ratio of amplitudes at each frequency. Each point's sigma is its value over this.
    """
    velocity = phase_velocity(ground, frequency)
    ratio = jnp.abs(ellipticity(ground, frequency))
    velocity_curve = Curve(frequency, velocity, velocity / signal_to_noise, kind="phase")
    ellipticity_curve = Curve(frequency, ratio, ratio / signal_to_noise, kind="absolute")
    return join([velocity_curve, ellipticity_curve])


def linear_errors(
    ground: Ground, frequency: np.ndarray, signal_to_noise: np.ndarray
) -> FisherErrors:
    """The errors of Vs, thickness and Poisson's ratio that `vector_curves` leave, with no prior.

    The arguments are those of `vector_curves`. The density is taken as known.

    Notes
    -----
    Let J be the Jacobian of the data, each over its sigma, so that F = JᵀJ is the Fisher matrix.
    The conditional error of parameter i is 1 / √Fᵢᵢ, as in Lebedev and Manakov (2022, eqs. 6–11).
    Its marginal error is √(F⁻¹)ᵢᵢ, the norm of row i of the pseudo-inverse of J.
    """
    layers = len(ground.vs)

    def scaled_data(parameters: Array) -> Array:
        vs, thickness, poisson = jnp.split(parameters, [layers, 2 * layers - 1])
        trial = Ground(thickness, vs, vp_from_poisson(vs, poisson), ground.density)
        velocity = phase_velocity(trial, frequency)
        ratio = jnp.abs(ellipticity(trial, frequency))
        # The logarithm of a value has the standard deviation 1 / signal_to_noise.
        return (jnp.log(jnp.stack([velocity, ratio])) * signal_to_noise).ravel()

    poisson = poisson_from_vp(ground.vs, ground.vp)
    parameters = jnp.concatenate([ground.vs, ground.thickness, poisson])
    jacobian = np.asarray(jax.jit(jax.jacfwd(scaled_data))(parameters))
    conditional = 1 / np.linalg.norm(jacobian, axis=0)
    marginal = np.linalg.norm(np.linalg.pinv(jacobian), axis=1)

    names = [f"vs[{layer}]" for layer in range(layers)]
    names += [f"thickness[{layer}]" for layer in range(layers - 1)]
    names += [f"poisson[{layer}]" for layer in range(layers)]
    return FisherErrors(
        conditional=dict(zip(names, conditional.tolist(), strict=True)),
        marginal=dict(zip(names, marginal.tolist(), strict=True)),
    )
