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
from bayesinv.inference.target import Values
from bayesinv.tunnel.forward.modes import KINDS, solve_mode, with_forward_jacobian
from bayesinv.tunnel.measure.windows import FREQUENCIES, WallWindow
from bayesinv.tunnel.model.errors import FLOORS, FloorMixture, covariances, factorise
from bayesinv.tunnel.model.prior import FIGURES, RockPrior
from bayesinv.waves.roots import Tolerance

# The search for a root starts at the measured velocity. A root that needs more sweeps than these
# is so far from the data that a rough value serves.
_TOLERANCE = Tolerance(1e-4, 7)

_OBSERVED_SITE = "log_velocity"
_LAYER_SITES = ("vs", "thickness", "poisson", "vp", "density")
_DIMS = {
    **dict.fromkeys(("vs", "poisson", "vp", "density"), ("layer",)),
    "thickness": ("finite_layer",),
    **dict.fromkeys((_OBSERVED_SITE, "frequency", "kind", "velocity"), ("point",)),
}
_UNITS = {
    **dict.fromkeys(("depth", "thickness"), "m"),
    **dict.fromkeys(("vs_damaged", "vs_intact", "vs_mean", "vs", "vp", "velocity"), "m/s"),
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
    - `vs`, `thickness`, `poisson`, `vp` and `density` of the layers, from the wall outwards.
    - `depth`, `vs_damaged`, `vs_intact` and `vs_mean`, as in `RockPrior.figures`.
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
        The data as in `WallWindow`, and the mask of its points that are not padding.
    whitening, log_norm
        The errors, as in `FloorMixture`.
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

    @classmethod
    def of(
        cls, window: WallWindow, space: RockPrior, radius: float, carrier: float
    ) -> "WindowModel":
        """The model of one window's measurements, under one prior."""
        log_frequency = np.log(window.frequency)
        log_phase = window.log_velocity[:FREQUENCIES]
        filled = np.interp(
            log_frequency, log_frequency[window.measured], log_phase[window.measured]
        )
        near = np.exp(filled)
        whitening, log_norm = factorise(covariances(window, near, radius), window.measured_points)
        return cls(
            space=space,
            radius=np.float64(radius),
            carrier=np.float64(carrier),
            frequency=window.frequency,
            near=near,
            log_velocity=window.log_velocity,
            measured=window.measured_points,
            whitening=whitening,
            log_norm=log_norm,
        )

    def __call__(self) -> Ground:
        """Draw a rock, and observe the window's velocities about those that it predicts."""
        normals = dist.Normal().expand([len(self.space.free)]).to_event(1)
        ground = self.space.ground(ndtr(numpyro.sample("rock_z", normals)))
        quantities = self.space.figures(ground, self.carrier) | {
            "vs": ground.vs,
            "thickness": ground.thickness,
            "poisson": poisson_from_vp(ground.vs, ground.vp),
            "vp": ground.vp,
            "density": ground.density,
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
