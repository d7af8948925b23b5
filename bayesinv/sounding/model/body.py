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
from bayesinv.inference.predictive import StandardResiduals
from bayesinv.inference.target import Values
from bayesinv.sounding.forward.reduced import ReducedModel, mixed
from bayesinv.sounding.forward.solver import Body
from bayesinv.sounding.model.errors import SCATTER_BOUNDS, IntensityErrors, LogIntensityDistribution

# The quantities that are reported, with their units.
_UNITS = {
    "contrast": "1",
    "left": "m",
    "right": "m",
    "roof": "m",
    "base": "m",
    "from_left": "1",
    "scatter": "1",
}
REPORTED = tuple(_UNITS)
# Those of them that every kind of body has.
POOLED = tuple(name for name in REPORTED if name != "base")
OBSERVED_SITE = "log_intensity"

# Predictions are stored for every draw up to this many points, and thinned beyond, which keeps
# posterior.nc under about 7 MB.
_POINTS_PER_STRIDE = 100


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BodyModel:
    """A NumPyro model of the intensities over one upright body. It takes no arguments.

    It records `contrast`; `left`, `right` and `roof` (m); a buried body's `base` (m); the share
    `from_left` of the noise; and `scatter`. The priors of the centre, the roof and the share are
    uniform, and those of the contrast, the width, the height and the scatter are log-uniform. Each
    is drawn through a standard normal latent, such as `centre_z`. The observed site
    `log_intensity` holds the natural log of every intensity that was measured.

    Attributes
    ----------
    reduced
        The forward model.
    errors
        The measured points and their covariance.
    bounds
        Rows of (low, high) for the contrast, the centre, the width, the roof, the height and the
        share from the left. Equal ends fix a value.
    """

    reduced: ReducedModel
    errors: IntensityErrors
    bounds: np.ndarray

    def __call__(self) -> None:
        contrast_bounds, centre_bounds, width_bounds, *depth_bounds, share_bounds = self.bounds
        log_contrast = _uniform("contrast", *jnp.log(contrast_bounds))
        centre = _uniform("centre", *centre_bounds)
        width = jnp.exp(_uniform("width", *jnp.log(width_bounds)))
        roof = height = jnp.zeros(())
        if self.reduced.is_buried:
            roof_bounds, height_bounds = depth_bounds
            roof = _uniform("roof", *roof_bounds)
            height = jnp.exp(_uniform("height", *jnp.log(height_bounds)))
            numpyro.deterministic("base", roof + height)
        numpyro.deterministic("roof", roof)
        from_left = numpyro.deterministic("from_left", _uniform("from_left", *share_bounds))
        log_scatter = _uniform("scatter", *np.log(SCATTER_BOUNDS))

        scatter = numpyro.deterministic("scatter", jnp.exp(log_scatter))
        numpyro.deterministic("contrast", jnp.exp(log_contrast))
        left = numpyro.deterministic("left", centre - width / 2)
        right = numpyro.deterministic("right", centre + width / 2)

        errors = self.errors
        everywhere = self.reduced(left, right, log_contrast, roof, height, from_left)
        predicted = everywhere[errors.band, errors.station]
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
            judged=("contrast", "left", "right", "roof", "base"),
            pooled=POOLED,
            constant_data=points,
            predictive_stride=int(np.ceil(len(self.errors.observed) / _POINTS_PER_STRIDE)),
        )

    def bodies(self, sites: Values) -> list[Body]:
        """Those of draws along one axis."""
        base = sites.get("base", np.full_like(sites["roof"], np.inf))
        columns = [sites[name] for name in ("left", "right", "contrast", "roof")]
        return [Body(*row) for row in np.column_stack([*columns, base]).tolist()]

    def predicted(self, sites: Values) -> np.ndarray:
        """ln intensities for draws along one axis, with the shape (draw, wavelength, station)."""
        by_direction = np.exp(self.reduced.at(self.bodies(sites))).swapaxes(0, 1)
        return np.log(mixed(by_direction, sites["from_left"][:, None, None]))

    def standard_residuals(self, sites: Values) -> StandardResiduals:
        """Along the profile, at the draws' median scatter."""
        return self.errors.standard_residuals(self.predicted(sites), np.median(sites["scatter"]))

    def _free_names(self) -> list[str]:
        """The reported quantities that the prior does not fix."""
        contrast, centre, width, roof, height, from_left = np.ptp(self.bounds, axis=1) > 0
        is_buried = self.reduced.is_buried
        varies = {
            "contrast": contrast,
            "left": centre or width,
            "right": centre or width,
            "roof": is_buried and roof,
            "base": is_buried and (roof or height),
            "from_left": from_left,
        }
        return [name for name in REPORTED if varies.get(name, True)]


def _uniform(name: str, low: Array, high: Array) -> Array:
    """A uniform variable, from a standard normal latent. Its bounds may be equal."""
    return low + (high - low) * ndtr(numpyro.sample(f"{name}_z", dist.Normal()))


def _reported_sites(sites: Values) -> Values:
    return {name: sites[name] for name in REPORTED if name in sites}
