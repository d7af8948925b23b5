"""A ground as the vector in which the forecast is linear, and the quantities that it reports.

For n layers the vector has 4n − 1 entries: ln Vs, ln thickness, Poisson's ratio and ln density,
each from the top down. Poisson's ratio is used, and not ln Vp, in which the vagueness of a
saturated layer's Vp would pass for a well-known ratio.

The quantities are those parameters in SI units, then the depth of each layer's base, then Vs30.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesinv.core.ground import Ground, poisson_from_vp, vp_from_poisson
from bayesinv.layered.profile import Profiles

# The depth to which Vs30 averages, m.
VS30_DEPTH = 30
# The index of Vs30 among the quantities.
VS30 = -1


class GroundParameters(NamedTuple):
    """The layers' parameters, with layers along the last axis and any leading axes.

    Attributes
    ----------
    vs
        m/s.
    thickness
        m; the half-space has none.
    poisson
        Poisson's ratio.
    density
        kg/m³.
    """

    vs: np.ndarray
    thickness: np.ndarray
    poisson: np.ndarray
    density: np.ndarray

    @classmethod
    def from_ground(cls, ground: Ground) -> "GroundParameters":
        """Those of one ground of solid layers."""
        vs = np.asarray(ground.vs)
        poisson = poisson_from_vp(vs, np.asarray(ground.vp))
        return cls(vs, np.asarray(ground.thickness), poisson, np.asarray(ground.density))

    @classmethod
    def from_sites(cls, sites: Mapping[str, np.ndarray]) -> "GroundParameters":
        """From draws of the sites of `layered_model`."""
        return cls(sites["vs"], sites["thickness"], sites["poisson"], sites["density"])

    @classmethod
    def from_vector(cls, vector: np.ndarray) -> "GroundParameters":
        """The inverse of `vector`."""
        poisson = poisson_slice(vector)
        layers = layer_count(vector)
        exp = vector.__array_namespace__().exp
        return cls(
            vs=exp(vector[..., :layers]),
            thickness=exp(vector[..., layers : poisson.start]),
            poisson=vector[..., poisson],
            density=exp(vector[..., poisson.stop :]),
        )

    def vector(self) -> np.ndarray:
        """The forecast's coordinates, along the last axis."""
        parts = [np.log(self.vs), np.log(self.thickness), self.poisson, np.log(self.density)]
        return np.concatenate(parts, axis=-1)


def layer_count(vector: np.ndarray) -> int:
    """The count of layers, half-space included, of a vector along the last axis."""
    return (vector.shape[-1] + 1) // 4


def poisson_slice(vector: np.ndarray) -> slice:
    """Where Poisson's ratios lie along the vector's last axis."""
    layers = layer_count(vector)
    return slice(2 * layers - 1, 3 * layers - 1)


def as_ground(vector: np.ndarray) -> Ground:
    """The ground of one vector, unchecked, since the checks take longer than the solver."""
    vs, thickness, poisson, density = GroundParameters.from_vector(vector)
    leaves: Any = (thickness, vs, vp_from_poisson(vs, poisson), density)
    return Ground.tree_unflatten(None, leaves)


def quantity_names(layers: int) -> list[str]:
    """The names of `quantities`, such as "vs[0]". The vector's own entries come first."""
    counts = {
        "vs": layers,
        "thickness": layers - 1,
        "poisson": layers,
        "density": layers,
        "depth": layers - 1,
    }
    names = [f"{kind}[{layer}]" for kind, count in counts.items() for layer in range(count)]
    return [*names, "vs30"]


def is_poisson(name: str) -> bool:
    """Whether a quantity is a Poisson's ratio. It may be 0, so its error is never relative."""
    return name.startswith("poisson")


def quantities(vector: np.ndarray) -> np.ndarray:
    """The quantities of `quantity_names`, in SI units, along the last axis. JAX may trace it."""
    arrays = vector.__array_namespace__()
    parameters = GroundParameters.from_vector(vector)
    depth = arrays.cumsum(parameters.thickness, axis=-1)
    vs30 = Profiles(parameters.thickness, parameters.vs).average(VS30_DEPTH)
    return arrays.concatenate([*parameters, depth, vs30[..., None]], axis=-1)
