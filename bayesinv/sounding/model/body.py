"""The posterior over one upright body under the relief, as an ordinary NumPyro model."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import ndtr
from scipy.linalg import eigh
from scipy.special import logsumexp

from bayesinv.sounding.forward.intensity import BAND
from bayesinv.sounding.forward.reduced import Reduced

SCATTER = (
    0.002,
    0.5,
)  # log-uniform bounds on the RMS of what each station's own ground adds to ln intensity
FADINGS = 0.0, 0.4, 0.8, 1.3
_LEVEL = 1.0  # the deviation of a wavelength's level, which the reference station's own ground sets
_SHARED, _MEMORY = (
    0.7,
    1.0,
)  # this share of a station's scatter stays alike over so much of ln wavelength


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Errors:
    """The Gaussian errors of the ln intensities, in directions that make them independent at any scatter.

    whiten: from the intensities of all wavelengths and stations to those directions.
    gain: the variance along each that a unit of scatter adds to 1.
    """

    whiten: np.ndarray
    gain: np.ndarray
    observed: np.ndarray
    log_volume: np.ndarray

    @classmethod
    def of(
        cls,
        measured: np.ndarray,
        sigma: np.ndarray,
        wavelength: np.ndarray,
        fading: float,
        misses: np.ndarray,
    ) -> "Errors":
        """The first two have the shape (wavelength, station), and NaN where nothing was measured.

        The scatter falls as the wavelength to the power `fading`.
        `misses` holds errors of the reduced model, each of that shape. Their mean square is counted in twice: along
        those very patterns, and as independent noise for the patterns not seen.
        """
        used = np.isfinite(measured).ravel()
        band, station = (index.ravel()[used] for index in np.indices(measured.shape))
        apart, same = (
            np.abs(np.log(wavelength[band, None] / wavelength[band])),
            station[:, None] == station,
        )
        sigma, misses = sigma.ravel()[used], misses.reshape(len(misses), -1)[:, used]
        model = misses.T @ misses / len(misses)
        overlap = np.exp(-((apart / (2 * BAND)) ** 2))
        known = (
            same * overlap * np.outer(sigma, sigma)
            + _LEVEL**2 * (apart == 0)
            + model
            + np.diag(np.diag(model))
        )
        size = wavelength[band] ** -fading / np.sqrt(np.mean(wavelength ** (-2 * fading)))
        alike = same * (_SHARED * np.exp(-apart / _MEMORY) + (1 - _SHARED) * (apart == 0))
        gain, directions = eigh(alike * np.outer(size, size), known)
        whiten = np.zeros((len(gain), len(used)))
        whiten[:, used] = directions.T
        observed = directions.T @ measured.ravel()[used]
        return cls(whiten, gain, observed, np.asarray(-np.linalg.slogdet(known)[1] / 2))

    def without_a_body(self, predicted: np.ndarray) -> tuple[float, float]:
        """The log evidence of these ln intensities, and the scatter that suits them best."""
        scatter = np.geomspace(*SCATTER, 801)
        variance = 1 + scatter[:, None] ** 2 * self.gain
        misses = self.observed - self.whiten @ predicted.ravel()
        each = (
            self.log_volume
            - np.sum(misses**2 / variance + np.log(2 * np.pi * variance), axis=1) / 2
        )
        return float(logsumexp(each) - np.log(len(each))), float(scatter[each.argmax()])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BodyModel:
    """A NumPyro model that takes no arguments, and records `contrast`, `left`, `right` (m) and `scatter`."""

    reduced: Reduced
    errors: Errors
    bounds: np.ndarray  # of contrast, centre and width

    def __call__(self) -> None:
        log_contrast = _between("contrast", *jnp.log(self.bounds[0]))
        centre, width = (
            _between("centre", *self.bounds[1]),
            jnp.exp(_between("width", *jnp.log(self.bounds[2]))),
        )
        scatter = numpyro.deterministic("scatter", jnp.exp(_between("scatter", *np.log(SCATTER))))
        numpyro.deterministic("contrast", jnp.exp(log_contrast))
        left = numpyro.deterministic("left", centre - width / 2)
        right = numpyro.deterministic("right", centre + width / 2)
        errors, predicted = self.errors, self.reduced(left, right, log_contrast).ravel()
        spread = jnp.sqrt(1 + scatter**2 * errors.gain)
        numpyro.sample(
            "intensity",
            dist.Normal(errors.whiten @ predicted, spread).to_event(1),
            obs=errors.observed,
        )
        numpyro.factor("whitening", errors.log_volume)


def _between(name: str, low: Array, high: Array) -> Array:
    return low + (high - low) * ndtr(numpyro.sample(f"{name}_z", dist.Normal()))
