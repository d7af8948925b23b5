"""The likelihood of a ping, and the posterior about one of its peaks as an ordinary NumPyro model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from bayesinv.inference.sites import standard_normals
from bayesinv.seabed.forward.reflection import echoes
from bayesinv.seabed.measure.spectrum import Spectrum
from bayesinv.seabed.model.coordinates import CONTRAST, Known, Seabed, unfold

# No fit is trusted to better than this share of the echoes: 50 dB.
MODEL_ERROR = 0.003
LAYER_SITES = (
    "impedance",
    "travel_time",
    "loss",
    "speed",
    "density",
    "thickness",
    "depth",
    "attenuation",
)
_SPREADING_TERMS = 3


class Fit(NamedTuple):
    """The log posterior is `rest` − |`misfits`|²/2 − n·ln(|`residual`|² + floor), for the n samples in the gate."""

    seabed: Seabed
    predicted: Array
    residual: Array
    misfits: Array
    rest: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """One ping, and one hypothesis: `count` layers, with a pulse that is as stated or distorted."""

    spectrum: Spectrum
    known: Known
    count: Any
    active: Any

    def fit(self, x: Array) -> Fit:
        spectrum = self.spectrum
        seabed, prior = unfold(x, self.count, self.active, self.known, spectrum)
        shape = jnp.exp(
            log_distortion(seabed.distortion, spectrum)
            + 2j * np.pi * spectrum.frequency * seabed.floor
        )
        predicted = (
            seabed.amplitude
            * shape
            * echoes(spectrum.frequency, seabed.column, self.count, _SPREADING_TERMS)
        )
        return Fit(seabed, predicted, spectrum.whitened(spectrum.value - predicted), *prior)

    def log_posterior(self, fit: Fit) -> Array:
        """The noise's level is integrated out, under Jeffreys' prior."""
        squares = jnp.sum(fit.residual.real**2 + fit.residual.imag**2) + noise_floor(self.spectrum)
        return (
            fit.rest - fit.misfits @ fit.misfits / 2 - self.spectrum.gate.sum() * jnp.log(squares)
        )

    def quantities(self, x: Array, seabed: Seabed) -> dict[str, Array]:
        """Those of `LAYER_SITES` have a value for each layer that there may be, and NaN where it has none."""
        thickness, speed, density, attenuation = (values[1:] for values in seabed.column[:4])
        exponent, number = seabed.column.exponent, np.arange(len(speed))
        loss = 2 * thickness * attenuation * (self.spectrum.centre / 1e3) ** exponent
        every = {
            "impedance": speed * density,
            "speed": speed,
            "density": density,
            "attenuation": attenuation,
        }
        every["depth"] = jnp.cumsum(thickness) - thickness
        finite = {"travel_time": 2 * thickness / speed, "loss": loss, "thickness": thickness}
        return (
            {
                name: jnp.where(number < self.count, values, jnp.nan)
                for name, values in every.items()
            }
            | {
                name: jnp.where(number < self.count - 1, values, jnp.nan)
                for name, values in finite.items()
            }
            | {
                "floor_time": self.spectrum.start + seabed.floor,
                "water_depth": seabed.column.thickness[0],
            }
            | {
                "gain": seabed.gain,
                "exponent": exponent,
                "contrast": x[CONTRAST],
                "distortion": seabed.distortion,
            }
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PingModel:
    """A NumPyro model that takes no arguments, and records and returns the seabed's quantities.

    Its latent is the step from a peak in units of the Laplace errors, so any sampler starts in the right cycle.
    A factor turns that Gaussian into the posterior; draws without the factor are not the prior's.
    """

    problem: Problem
    mode: Any
    root: Any

    def __call__(self) -> dict[str, Array]:
        active = self.problem.active
        step = jnp.where(active, standard_normals("step", active), 0)
        x = self.mode + self.root @ step
        fit = self.problem.fit(x)
        log_volume = jnp.sum(
            jnp.log(jnp.where(active, jnp.diag(self.root) * np.sqrt(2 * np.pi), 1))
        )
        log_posterior = jnp.nan_to_num(
            self.problem.log_posterior(fit), nan=-jnp.inf, neginf=-jnp.inf
        )
        numpyro.factor("ping", log_posterior + log_volume + step @ step / 2)
        found = self.problem.quantities(x, fit.seabed)
        return {name: numpyro.deterministic(name, value) for name, value in found.items()}


def log_distortion(distortion: Any, spectrum: Spectrum) -> Any:
    """The log of the real pulse's spectrum over the stated one's. A slope of the phase would be a delay."""
    bend = 1.5 * spectrum.across**2 - 0.5
    return (
        distortion[1] * spectrum.across
        + distortion[2] * bend
        + 1j * (distortion[0] + distortion[3] * bend)
    )


def noise_floor(spectrum: Spectrum) -> Any:
    return (
        MODEL_ERROR**2
        * ((spectrum.value.real**2 + spectrum.value.imag**2) * spectrum.weight**2).sum()
    )
