"""The posterior over the rock at one window, as an ordinary NumPyro model."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import logsumexp, softmax
from jax.scipy.special import ndtr

from bayesinv.core.ground import Ground, poisson_from_vp
from bayesinv.tunnel.forward.modes import CUT_OFF, forwards_only, mode_of
from bayesinv.tunnel.measure.windows import FREQUENCIES, Window
from bayesinv.tunnel.model.space import Space
from bayesinv.waves.roots import Tolerance

# From a measured velocity; a root that needs more sweeps is so far off that a rough one serves.
NEARBY = Tolerance(1e-4, 7)
# What a round tunnel in even layers leaves out, as a share of the phase velocity: equally likely, and summed over.
FLOORS = np.array([1e-4, 4e-4, 1.5e-3, 5e-3, 2e-2])
_GROUP_FLOOR, _GROUP_BIAS = (
    3.0,
    0.004,
)  # over the phase velocity's; and from the width of the transform's windows
_UNFORMED = (0.005, 0.05)  # at worst, of the phase and the group velocity
_LENGTH, _JITTER = (
    0.5,
    0.2,
)  # of those errors: the correlation's in ln frequency, and the share that is each point's own


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class WindowModel:
    """A NumPyro model that takes no arguments, and returns the ground that it drew, from the wall outwards.

    whitening, log_norm: of the errors under each of `FLOORS`.
    """

    space: Space
    radius: Any
    carrier: Any
    frequency: Any
    near: Any
    logs: Any
    whitening: Any
    log_norm: Any

    @classmethod
    def of(cls, window: Window, space: Space, radius: float, carrier: float) -> "WindowModel":
        used, log_frequency = np.tile(window.heard, 2), np.log(window.frequency)
        alike = (1 - _JITTER) * np.exp(
            -np.abs(log_frequency[:, None] - log_frequency) / _LENGTH
        ) + _JITTER * np.eye(FREQUENCIES)
        floors = [
            np.kron(np.diag([floor**2, (_GROUP_FLOOR * floor) ** 2 + _GROUP_BIAS**2]), alike)
            for floor in FLOORS
        ]
        near = np.exp(
            np.interp(
                log_frequency, log_frequency[window.heard], window.logs[:FREQUENCIES][window.heard]
            )
        )
        unformed = _unformed(window, near, radius)
        unformed = np.outer(unformed, unformed) * (
            np.kron(np.eye(2), np.ones_like(alike)) + np.eye(len(used))
        )
        roots = np.linalg.cholesky(window.covariance + (floors + unformed) * np.outer(used, used))
        log_norm = (
            -np.linalg.slogdet(roots)[1] - used.sum() * np.log(2 * np.pi) / 2 - np.log(len(FLOORS))
        )
        whitening = np.linalg.inv(roots) * used
        return cls(
            space,
            np.float64(radius),
            np.float64(carrier),
            window.frequency,
            near,
            window.logs,
            whitening,
            log_norm,
        )

    def __call__(self) -> Ground:
        latent = numpyro.sample("rock_z", dist.Normal().expand([len(self.space.free)]).to_event(1))
        ground = self.space.ground(ndtr(latent))
        predicted = forwards_only(_velocities, ground, self.frequency, (self.radius, self.near))
        white = jnp.sum(self.whitening * (jnp.log(predicted).ravel() - self.logs), axis=2)
        each = self.log_norm - jnp.sum(white**2, axis=1) / 2
        numpyro.factor("velocities", logsumexp(each))
        found = self.space.figures(ground, self.carrier) | {
            "predicted": predicted,
            "floor": softmax(each) @ FLOORS,
        }
        found |= {
            "vs": ground.vs,
            "thickness": ground.thickness,
            "vp": ground.vp,
            "density": ground.density,
        }
        for name, value in (found | {"poisson": poisson_from_vp(ground.vs, ground.vp)}).items():
            numpyro.deterministic(name, value)
        return ground


def _unformed(window: Window, velocity: np.ndarray, radius: float) -> np.ndarray:
    """The errors of a wave that is near both its cut-off and its source, and has not yet parted from the S wave.

    A tenth of them comes wherever the transform's window reaches back past the record's start.
    """
    cycles, frequency = window.shot.transform.cycles, window.frequency
    above = (
        np.maximum(1 - CUT_OFF * velocity.max() / (radius * frequency), 0) * 2 * np.pi * cycles
    )  # in bandwidths
    away = window.distance * frequency / (cycles * velocity)  # in the window's durations
    since = (np.nanmin(window.arrival) - window.shot.transform.delay) * frequency / cycles
    return np.kron(
        _UNFORMED, np.exp(-((above / 3) ** 2 + away**2) / 2) + np.exp(-(since**2) / 2) / 10
    )


@jax.jit  # traced once, though the model is run in several ways
def _velocities(ground: Ground, frequency: Array, fixed: tuple) -> Array:
    return jnp.stack(mode_of(ground, frequency, fixed[0], fixed[1], NEARBY)[:2])
