"""Depth sensitivity kernels of the fundamental Rayleigh mode's phase velocity."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.ground import Ground
from bayesinv.waves.curves import phase_velocity

# The ground is cut into this many slices, besides the cuts at its interfaces. More slices give
# smoother kernels, and each adds three derivatives to compute.
_SLICES = 80
# The names of the kernels, in the order in which `_log_velocity_jacobian` gives them.
_PROPERTIES = ("Vs", "Vp", "density")


@dataclass(frozen=True, eq=False)
class DepthSensitivity:
    """How much a change of the ground at each depth changes the phase velocity c.

    The kernel K of a property p is defined by δ ln c = ∫ K(z) δ ln p(z) dz, with z the depth.

    Attributes
    ----------
    frequency
        Hz.
    edges
        Depths of the slices' boundaries, in m from the surface of the ground or the water.
    kernels
        K for "Vs", "Vp" and "density", in 1/m, with the shape (frequency, slice). It is NaN at a
        frequency at which the mode is not guided.
    """

    frequency: np.ndarray
    edges: np.ndarray
    kernels: dict[str, np.ndarray]

    @property
    def median_depth(self) -> np.ndarray:
        """For each frequency, the depth in m above which half of the sensitivity to Vs lies."""
        per_slice = np.abs(self.kernels["Vs"]) * np.diff(self.edges)
        cumulative = np.cumsum(per_slice, axis=1)
        bases = self.edges[1:]
        return np.array([np.interp(row[-1] / 2, row, bases) for row in cumulative])


def depth_sensitivity(ground: Ground, frequency: np.ndarray) -> DepthSensitivity:
    """The kernels of `ground` at each frequency in Hz, down to the longest wavelength."""
    interfaces = np.cumsum(ground.thickness)
    solid_top = interfaces[0] if ground.vs[0] == 0 else 0.0

    # Where the mode is not guided, the half-space's Vs stands in for its velocity.
    velocity = np.nan_to_num(phase_velocity(ground, frequency), nan=float(ground.vs[-1]))
    longest_wavelength = np.max(velocity / frequency)
    # The cuts are closest near the top, where the short waves' kernels change fastest.
    cuts = solid_top + longest_wavelength * np.linspace(0, 1, _SLICES + 1) ** 2

    edges = np.unique(np.concatenate([[0.0], cuts, interfaces]))
    thickness = np.diff(edges)
    layer = np.searchsorted(interfaces, edges, side="right")
    sliced = Ground(thickness, ground.vs[layer], ground.vp[layer], ground.density[layer])
    jacobian = np.asarray(_log_velocity_jacobian(sliced, frequency))

    # Interfaces below the last cut are part of the ground, but their slices are not reported.
    reported = np.searchsorted(edges, cuts[-1])
    per_metre = jacobian[..., :reported] / thickness[:reported]
    kernels = {name: per_metre[:, index] for index, name in enumerate(_PROPERTIES)}
    return DepthSensitivity(frequency, edges[: reported + 1], kernels)


@jax.jit
def _log_velocity_jacobian(ground: Ground, frequency: Array) -> Array:
    """∂ ln c / ∂ ln p, with the shape (frequency, property, layer)."""

    def log_velocity(log_change: Array) -> Array:
        properties = jnp.stack([ground.vs, ground.vp, ground.density])
        vs, vp, density = properties * jnp.exp(log_change)
        changed = Ground(ground.thickness, vs, vp, density)
        return jnp.log(phase_velocity(changed, frequency))

    no_change = jnp.zeros((len(_PROPERTIES), len(ground.vs)))
    return jax.jacfwd(log_velocity)(no_change)
