"""The rock at one window and its measured velocities, as an ordinary NumPyro model."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import softmax
from jax.scipy.special import ndtr

from bayesinv.core.ground import Ground, poisson_from_vp
from bayesinv.inference.description import Description
from bayesinv.inference.predictive import StandardResiduals
from bayesinv.inference.target import Values
from bayesinv.tunnel.forward.modes import KINDS, solve_mode, with_forward_jacobian
from bayesinv.tunnel.measure.velocities import FREQUENCIES, WallVelocities
from bayesinv.tunnel.model.errors import FLOORS, FloorMixture, covariances, factorise
from bayesinv.tunnel.model.prior import FIGURES, RockPrior
from bayesinv.waves.roots import Tolerance

# The search for a root starts at the measured velocity. A root that needs more sweeps than these
# is so far from the data that a rough value serves.
_TOLERANCE = Tolerance(1e-4, 7)

# The profile of Vs has this many depths, to this share of the longest wavelength. They are closer
# near the wall.
_PROFILE_DEPTHS = 48
_PROFILE_WAVELENGTHS = 0.6

_OBSERVED_SITE = "log_velocity"
_LAYER_SITES = ("vs", "thickness", "poisson", "vp", "density", "fading")
_DIMS = {
    **dict.fromkeys(("vs", "poisson", "vp", "density"), ("layer",)),
    "thickness": ("finite_layer",),
    **dict.fromkeys((_OBSERVED_SITE, "frequency", "kind", "velocity"), ("point",)),
}
_UNITS = {
    **dict.fromkeys(("depth", "thickness"), "m"),
    **dict.fromkeys((*FIGURES[1:], "vs", "vp", "velocity"), "m/s"),
    "density": "kg/m3",
    "frequency": "Hz",
    _OBSERVED_SITE: "ln(m/s)",
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WindowModel:
    """A NumPyro model that takes no arguments, and returns the rock that it drew.

    Its sites are:

    - `rock_z`, the latent: a standard normal for each free value, whose quantile is that value's
      quantile in the prior.
    - `vs`, `thickness`, `poisson`, `vp` and `density` of the layers, from the wall outwards. A
      fading zone is one layer, with the values of its top, and `fading` is its exponent.
    - `depth`, `vs_damaged`, `vs_intact`, `vs_mean` and `vs_wall`, as in `RockPrior.figures`.
    - `vs_profile`: Vs at each of `profile_depth`, m/s.
    - `predicted`: the fundamental mode's velocities, m/s, shape (phase or group, frequency).
    - `floor`: the mean floor of error, given this rock and the data.
    - `log_velocity`, the observed site. `model.errors` gives its distribution.

    The model is a pytree of arrays whose shapes are the same in every window, so it compiles once.

    Attributes
    ----------
    space
        The prior over the rock.
    radius
        The tunnel's, m.
    carrier
        The frequency that sets the reach of `vs_mean`, Hz.
    frequency
        Of the measurements, Hz.
    near
        The measured phase velocities with their gaps filled, m/s. The solver starts there.
    log_velocity, measured
        The data as in `WallVelocities`, and the mask of its points that are not padding.
    whitening, log_norm
        The errors, as in `FloorMixture`.
    log_odds
        ln of this rival's prior weight, which the factor `odds` adds to its evidence.
    """

    space: RockPrior
    radius: float
    carrier: float
    frequency: np.ndarray
    near: np.ndarray
    log_velocity: np.ndarray
    measured: np.ndarray
    whitening: np.ndarray
    log_norm: np.ndarray
    log_odds: float

    @classmethod
    def of(
        cls,
        window: WallVelocities,
        space: RockPrior,
        radius: float,
        carrier: float,
        odds: float = 1.0,
    ) -> "WindowModel":
        """The model of one window's measurements, under one prior."""
        whitening, log_norm = factorise(covariances(window), window.measured_points)
        return cls(
            space=space,
            radius=np.float64(radius),
            carrier=np.float64(carrier),
            frequency=window.frequency,
            near=window.filled_phase,
            log_velocity=window.log_velocity,
            measured=window.measured_points,
            whitening=whitening,
            log_norm=log_norm,
            log_odds=np.log(odds),
        )

    def __call__(self) -> Ground:
        """Draw a rock, and observe the window's velocities about those that it predicts."""
        normals = dist.Normal().expand([self.space.size]).to_event(1)
        quantiles = ndtr(numpyro.sample("rock_z", normals))
        numpyro.factor("odds", self.log_odds)
        ground = self.space.ground(quantiles)
        zones = self.space.zones(quantiles)
        quantities = self.space.figures(quantiles, self.carrier) | {
            "vs": zones.vs,
            "thickness": zones.thickness,
            "poisson": poisson_from_vp(zones.vs, zones.vp),
            "vp": zones.vp,
            "density": zones.density,
            "fading": self.space.fading(quantiles),
            "vs_profile": self.space.vs_profile(quantiles, self.profile_depth),
        }
        for name, value in quantities.items():
            numpyro.deterministic(name, value)

        fixed = self.radius, self.near
        velocities = with_forward_jacobian(_velocities, ground, self.frequency, fixed)
        predicted = numpyro.deterministic("predicted", velocities)
        mean = jnp.log(predicted).ravel()
        errors = FloorMixture(mean, self.whitening, self.log_norm, self.measured)
        numpyro.sample(_OBSERVED_SITE, errors, obs=self.log_velocity)

        floor_probabilities = softmax(errors.component_log_probs(self.log_velocity))
        numpyro.deterministic("floor", floor_probabilities @ FLOORS)
        return ground

    def describe(self) -> Description:
        """What `bayesinv.analyse` reports: the figures, the layers, and the measured points."""
        points = np.flatnonzero(self.measured)
        constant_data = {
            "frequency": np.tile(self.frequency, len(KINDS))[points],
            "kind": np.repeat(KINDS, FREQUENCIES)[points],
            "velocity": np.exp(self.log_velocity[points]),
        }
        return Description(
            derive=_reported,
            dims=_DIMS,
            units=_UNITS,
            free=self.space.free_names,
            judged=FIGURES,
            pooled=FIGURES,
            observed_points={_OBSERVED_SITE: points},
            constant_data=constant_data,
        )

    def standard_residuals(self, sites: Values) -> StandardResiduals:
        """Along each curve, for each draw's most probable floor of error."""
        residual = self.log_velocity - np.log(sites["predicted"]).reshape(-1, len(self.measured))
        whitened = np.einsum("kij,dj->dki", self.whitening, residual)
        floor = np.argmax(self.log_norm - np.sum(whitened**2, axis=2) / 2, axis=1)
        values = whitened[np.arange(len(floor)), floor][:, self.measured]
        return StandardResiduals.along(values, np.repeat(KINDS, FREQUENCIES)[self.measured])

    @property
    def profile_depth(self) -> np.ndarray:
        """The distances from the wall at which `vs_profile` is recorded, m."""
        deepest = _PROFILE_WAVELENGTHS * self.near[0] / self.frequency[0]
        return deepest * np.linspace(0, 1, _PROFILE_DEPTHS) ** 1.5

    @property
    def logs(self) -> np.ndarray:
        """Another name for `log_velocity`."""
        return self.log_velocity


def _reported(sites: Values) -> Values:
    return {name: sites[name] for name in (*FIGURES, *_LAYER_SITES)}


@jax.jit  # so that the solver is traced once, though the model is run in several ways
def _velocities(ground: Ground, frequency: Array, fixed: tuple[Array, Array]) -> Array:
    radius, near = fixed
    return solve_mode(ground, frequency, radius, near, _TOLERANCE).velocities()
