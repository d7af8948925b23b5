"""Flat elastic layers over a half-space, and the relations between their elastic constants."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

import bayesinv.core.jax_setup  # noqa: F401
from bayesinv.core.messages import InputError

# Below this Vp/Vs, about 1.155, the bulk modulus ρ(Vp² − 4Vs²/3) is negative.
LEAST_VP_RATIO = 2 / np.sqrt(3)

# Gardner's rule: the density in kg/m³ is this factor times Vp in m/s to this power.
_GARDNER_FACTOR = 310
_GARDNER_EXPONENT = 0.25

_FIELDS = ("thickness", "vs", "vp", "density")

# The relations below are plain arithmetic, so they return the kind of number that they are given.
_Numeric: TypeAlias = float | np.ndarray | jax.Array


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, init=False, eq=False)
class Ground:
    """Flat, isotropic, elastic layers from the top down. The last one is the half-space.

    A ground is a JAX pytree, so functions of it can be compiled and differentiated. The layers lie
    along the last axis. Leading axes, if any, are a batch of grounds for `jax.vmap`.

    Parameters
    ----------
    thickness
        m; one fewer than the layers, since the half-space has none. A thickness may be 0.
    vs
        Shear-wave velocity, m/s. `vs = 0` in the top layer is water.
    vp
        Compressional-wave velocity, m/s; one for all layers, or one a layer.
    density
        kg/m³; one for all layers, or one a layer.

    Raises
    ------
    InputError
        If the lengths do not match, or a value is not physical. Values that JAX is tracing are
        not checked.
    """

    thickness: jax.Array
    vs: jax.Array
    vp: jax.Array
    density: jax.Array

    def __init__(
        self, thickness: ArrayLike, vs: ArrayLike, vp: ArrayLike, density: ArrayLike
    ) -> None:
        vs = jnp.atleast_1d(jnp.asarray(vs, float))
        thickness = jnp.atleast_1d(jnp.asarray(thickness, float))
        layers = vs.shape[-1]
        if thickness.shape[-1] != layers - 1:
            raise InputError(
                f"{layers} layers need {layers - 1} thicknesses, not {thickness.shape[-1]}. "
                "Leave out the half-space's."
            )
        vp = _per_layer("vp", vp, vs)
        density = _per_layer("density", density, vs)

        arrays = (thickness, vs, vp, density)
        if not any(is_traced(array) for array in arrays):
            _check_physical(*map(np.asarray, arrays))
        # The class is frozen, so its attributes are set through its dictionary.
        vars(self).update(thickness=thickness, vs=vs, vp=vp, density=density)

    def tree_flatten(self) -> tuple[tuple[jax.Array, ...], None]:
        """Give JAX the arrays."""
        return (self.thickness, self.vs, self.vp, self.density), None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: tuple[jax.Array, ...]) -> "Ground":
        """Rebuild a ground for JAX, unchecked: gradients and `vmap` axes take this form too."""
        ground = object.__new__(cls)
        vars(ground).update(zip(_FIELDS, leaves, strict=True))
        return ground


def vp_from_poisson(vs: _Numeric, poisson: _Numeric) -> Any:
    """Return Vp of an isotropic solid, in the unit of `vs`.

    With Poisson's ratio ν, between −1 and 1/2::

        Vp = Vs √((2 − 2ν) / (1 − 2ν))
    """
    return vs * ((2 - 2 * poisson) / (1 - 2 * poisson)) ** 0.5


def poisson_from_vp(vs: _Numeric, vp: _Numeric) -> Any:
    """Return Poisson's ratio of an isotropic solid, or 1/2 for water.

    With both velocities in one unit::

        ν = (Vp² − 2 Vs²) / (2 (Vp² − Vs²))
    """
    return (vp**2 - 2 * vs**2) / (2 * (vp**2 - vs**2))


def gardner_density(vp: _Numeric) -> Any:
    """Return the density in kg/m³ for a Vp in m/s, by Gardner's rule for sedimentary rock.

    The rule is empirical::

        ρ = 310 Vp^0.25
    """
    return _GARDNER_FACTOR * vp**_GARDNER_EXPONENT


def is_traced(value: object) -> bool:
    """Return whether JAX is tracing `value`, so that its numbers cannot be inspected."""
    return isinstance(value, jax.core.Tracer)


def _per_layer(name: str, given: ArrayLike, vs: jax.Array) -> jax.Array:
    """Return one value for each layer of `vs`, repeating a single number."""
    values = jnp.asarray(given, float)
    if values.ndim == 0:
        return jnp.full(vs.shape, values)
    if values.shape[-1] != vs.shape[-1]:
        raise InputError(
            f"{vs.shape[-1]} values of vs but {values.shape[-1]} of {name}. Give one a layer."
        )
    return values


def _check_physical(
    thickness: np.ndarray, vs: np.ndarray, vp: np.ndarray, density: np.ndarray
) -> None:
    _require("thickness", thickness, thickness >= 0, "Give 0 or more, in m.")

    layers = vs.shape[-1]
    may_be_water = (np.arange(layers) == 0) & (layers > 1)
    usable_vs = (vs > 0) | ((vs == 0) & may_be_water)
    _require("vs", vs, usable_vs, "Only the top layer may be water (vs = 0).")

    usable_vp = vp > LEAST_VP_RATIO * vs
    _require("vp", vp, usable_vp, "A solid's vp exceeds 1.155 vs; are the two swapped?")

    _require("density", density, density > 0, "Give a positive one, in kg/m³.")


def _require(name: str, values: np.ndarray, valid: np.ndarray, remedy: str) -> None:
    """Refuse the first of `values` that is not `valid`, or not finite."""
    invalid = ~(valid & np.isfinite(values))
    if not invalid.any():
        return
    index = tuple(np.argwhere(invalid)[0])
    value = np.broadcast_to(values, invalid.shape)[index]
    raise InputError(f"{name}[{index[-1]}] is {value:g}. {remedy}")
