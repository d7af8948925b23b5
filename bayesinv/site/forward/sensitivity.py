"""At what depth each frequency of the fundamental Rayleigh mode senses the ground."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.ground import Ground
from bayesinv.waves.curves import phase_velocity

_SLICES = 80


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """kernels: for "Vs", "Vp" and "density", ∂ln c/∂ln(property) a metre, with the shape (frequency, slice).

    edges: depths of the slices' borders, m from the surface of ground or water. NaN marks no guided mode.
    """

    frequency: np.ndarray
    edges: np.ndarray
    kernels: dict[str, np.ndarray]

    @property
    def median_depth(self) -> np.ndarray:
        """Half of the sensitivity to Vs lies above this depth, m."""
        sums = np.cumsum(np.abs(self.kernels["Vs"]) * np.diff(self.edges), axis=1)
        return np.array([np.interp(row[-1] / 2, row, self.edges[1:]) for row in sums])


def sensitivity(ground: Ground, frequency: np.ndarray) -> Sensitivity:
    """Down to about the longest wavelength, in slices that respect the interfaces."""
    interfaces = np.cumsum(ground.thickness)
    top = interfaces[0] if ground.vs[0] == 0 else 0.0
    velocity = np.nan_to_num(phase_velocity(ground, frequency), nan=float(ground.vs[-1]))
    slices = top + np.max(velocity / frequency) * np.linspace(0, 1, _SLICES + 1) ** 2
    edges = np.unique(np.concatenate([[0.0], slices, interfaces]))
    layer = np.searchsorted(interfaces, edges, side="right")
    sliced = Ground(np.diff(edges), ground.vs[layer], ground.vp[layer], ground.density[layer])
    shown = np.searchsorted(edges, slices[-1])
    slopes = np.asarray(_slopes(sliced, frequency))[..., :shown] / np.diff(edges)[:shown]
    kernels = dict(zip(("Vs", "Vp", "density"), slopes.transpose(1, 0, 2), strict=True))
    return Sensitivity(frequency, edges[: shown + 1], kernels)


@jax.jit
def _slopes(ground: Ground, frequency: Array) -> Array:
    def log_velocity(change: Array) -> Array:
        vs, vp, density = jnp.stack([ground.vs, ground.vp, ground.density]) * jnp.exp(change)
        return jnp.log(phase_velocity(Ground(ground.thickness, vs, vp, density), frequency))

    return jax.jacfwd(log_velocity)(jnp.zeros((3, len(ground.vs))))
