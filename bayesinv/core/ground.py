"""Flat elastic layers over a half-space, and the relations between their constants."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.core.messages import InputError

# Below this Vp/Vs the bulk modulus is negative.
LEAST_VP_RATIO = 2 / np.sqrt(3)


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, init=False, eq=False)
class Ground:
    """Layers from the top down; the last one is the half-space. A JAX pytree.

    thickness: m, one fewer than the layers.
    vs, vp: shear and compressional velocity, m/s. `vs = 0` in the top layer is water.
    density: kg/m³.

    Leading axes, if any, are a batch of grounds for `jax.vmap`.
    """

    thickness: jax.Array
    vs: jax.Array
    vp: jax.Array
    density: jax.Array

    def __init__(self, thickness: Any, vs: Any, vp: Any, density: Any) -> None:
        vs = jnp.atleast_1d(jnp.asarray(vs, float))
        thickness = jnp.atleast_1d(jnp.asarray(thickness, float))
        if thickness.shape[-1] != vs.shape[-1] - 1:
            raise InputError(
                f"{vs.shape[-1]} layers need {vs.shape[-1] - 1} thicknesses, not {thickness.shape[-1]}. "
                "Leave out the half-space's."
            )
        vars(self).update(
            thickness=thickness,
            vs=vs,
            vp=_per_layer("vp", vp, vs),
            density=_per_layer("density", density, vs),
        )
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in vars(self).values()):
            _check(*(np.asarray(leaf) for leaf in vars(self).values()))

    def tree_flatten(self) -> tuple[tuple[jax.Array, ...], None]:
        return (self.thickness, self.vs, self.vp, self.density), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[jax.Array, ...]) -> "Ground":
        # Gradients and axis specifications have this shape too, so nothing is checked here.
        ground = object.__new__(cls)
        vars(ground).update(zip(("thickness", "vs", "vp", "density"), leaves, strict=True))
        return ground


def vp_from_poisson(vs: Any, poisson: Any) -> Any:
    """Vp, in the unit of `vs`, of an isotropic solid."""
    return vs * ((2 - 2 * poisson) / (1 - 2 * poisson)) ** 0.5


def poisson_from_vp(vs: Any, vp: Any) -> Any:
    """Poisson's ratio of an isotropic solid; 1/2 for water."""
    return (vp**2 - 2 * vs**2) / (2 * (vp**2 - vs**2))


def gardner_density(vp: Any) -> Any:
    """Density in kg/m³ from Vp in m/s, by Gardner's rule for sedimentary rock."""
    return 310 * vp**0.25


def _per_layer(name: str, given: Any, vs: jax.Array) -> jax.Array:
    values = jnp.asarray(given, float)
    if values.ndim and values.shape[-1] != vs.shape[-1]:
        raise InputError(
            f"{vs.shape[-1]} values of vs but {values.shape[-1]} of {name}. Give one a layer."
        )
    return values if values.ndim else jnp.full(vs.shape, values)


def _check(thickness: np.ndarray, vs: np.ndarray, vp: np.ndarray, density: np.ndarray) -> None:
    may_be_water = (np.arange(vs.shape[-1]) == 0) & (vs.shape[-1] > 1)
    for name, values, good, remedy in (
        ("thickness", thickness, thickness >= 0, "Give 0 or more, in m."),
        (
            "vs",
            vs,
            (vs > 0) | ((vs == 0) & may_be_water),
            "Only the top layer may be water (vs = 0).",
        ),
        ("vp", vp, vp > LEAST_VP_RATIO * vs, "A solid's vp exceeds 1.155 vs; are the two swapped?"),
        ("density", density, density > 0, "Give a positive one, in kg/m³."),
    ):
        bad = ~(good & np.isfinite(values))
        if bad.any():
            place = tuple(np.argwhere(bad)[0])
            found = np.broadcast_to(values, bad.shape)[place]
            raise InputError(f"{name}[{place[-1]}] is {found:g}. {remedy}")
