"""The posterior over one upright body under the relief, as an ordinary NumPyro model."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import ndtr

from bayesinv.inference.description import Description
from bayesinv.inference.target import Values
from bayesinv.sounding.forward.reduced import ReducedModel
from bayesinv.sounding.model.errors import SCATTER_BOUNDS, IntensityErrors, LogIntensityDistribution

# The quantities that are reported, with their units.
_UNITS = {"contrast": "1", "left": "m", "right": "m", "scatter": "1"}
REPORTED = tuple(_UNITS)
OBSERVED_SITE = "log_intensity"

# Predictions are stored for every draw up to this many points, and thinned beyond, which keeps
# posterior.nc under about 7 MB.
_POINTS_PER_STRIDE = 100


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BodyModel:
    """A NumPyro model of the intensities over one upright body. It takes no arguments.

    It records `contrast`, `left` and `right` (m), and `scatter`. The centre's prior is uniform, and
    those of the contrast, the width and the scatter are log-uniform. Each is drawn through a
    standard normal latent, such as `centre_z`. The observed site `log_intensity` holds the natural
    log of every intensity that was measured.

    Attributes
    ----------
    reduced
        The forward model.
    errors
        The measured points and their covariance.
    bounds
        Rows of (low, high) for the contrast, the centre and the width. Equal ends fix a value.
    """

    reduced: ReducedModel
    errors: IntensityErrors
    bounds: np.ndarray

    def __call__(self) -> None:
        contrast_bounds, centre_bounds, width_bounds = self.bounds
        log_contrast = _uniform("contrast", *jnp.log(contrast_bounds))
        centre = _uniform("centre", *centre_bounds)
        width = jnp.exp(_uniform("width", *jnp.log(width_bounds)))
        log_scatter = _uniform("scatter", *np.log(SCATTER_BOUNDS))

        scatter = numpyro.deterministic("scatter", jnp.exp(log_scatter))
        numpyro.deterministic("contrast", jnp.exp(log_contrast))
        left = numpyro.deterministic("left", centre - width / 2)
        right = numpyro.deterministic("right", centre + width / 2)

        errors = self.errors
        predicted = self.reduced(left, right, log_contrast)[errors.band, errors.station]
        likelihood = LogIntensityDistribution(predicted, scatter, errors)
        numpyro.sample(OBSERVED_SITE, likelihood, obs=errors.observed)

    def describe(self) -> Description:
        """What `bayesinv.analyse` reports: the body, the scatter, and where each point lies."""
        points = {
            "position": self.reduced.x[self.errors.station],
            "wavelength": self.reduced.wavelength[self.errors.band],
        }
        return Description(
            derive=_reported_sites,
            dims=dict.fromkeys([OBSERVED_SITE, *points], ("point",)),
            units=_UNITS | {OBSERVED_SITE: "1", "position": "m", "wavelength": "m"},
            free=self._free_names(),
            # The scatter is a nuisance, and often lies against its lower bound.
            judged=("contrast", "left", "right"),
            constant_data=points,
            predictive_stride=int(np.ceil(len(self.errors.observed) / _POINTS_PER_STRIDE)),
        )

    def _free_names(self) -> list[str]:
        """The reported quantities that the prior does not fix."""
        contrast_varies, centre_varies, width_varies = np.ptp(self.bounds, axis=1) > 0
        edges_vary = centre_varies or width_varies
        varies = {"contrast": contrast_varies, "left": edges_vary, "right": edges_vary}
        return [name for name in REPORTED if varies.get(name, True)]


def _uniform(name: str, low: Array, high: Array) -> Array:
    """A uniform variable, from a standard normal latent. Its bounds may be equal."""
    return low + (high - low) * ndtr(numpyro.sample(f"{name}_z", dist.Normal()))


def _reported_sites(sites: Values) -> Values:
    return {name: sites[name] for name in REPORTED}
