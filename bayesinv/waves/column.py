"""A ground in the form that the sweeps take: water, solid layers and half-space, apart."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.core.ground import Ground


class Layer(NamedTuple):
    """One layer, or a stack of them along the first axis.

    Attributes
    ----------
    thickness
        m.
    vs, vp
        Shear and compressional velocity, m/s.
    density
        kg/m³.
    """

    thickness: Array
    vs: Array
    vp: Array
    density: Array


class Column(NamedTuple):
    """A ground, split into the parts that a sweep treats differently.

    Attributes
    ----------
    layers
        The solid layers above the half-space, from the top down.
    half_space
        Its thickness is ignored.
    water
        The water on top, or None if there can be none. Water of no thickness has no effect.
    used
        If given, only so many of `layers` are there, and the sweeps skip the rest. Grounds of
        several layer counts then share one compiled function. The rest must have no thickness,
        because a batch whose counts differ cannot skip them.
    """

    layers: Layer
    half_space: Layer
    water: Layer | None
    used: Array | None = None


def as_column(ground: Ground, *, dry: bool = False) -> Column:
    """Split a ground for the sweeps.

    Parameters
    ----------
    ground
        One ground. Its values may be traced.
    dry
        A promise that the top layer is solid, which saves the sweeps some work.
    """
    stack = Layer(jnp.append(ground.thickness, 0.0), ground.vs, ground.vp, ground.density)
    water = None
    if not dry and len(ground.vs) > 1:
        water, stack = _split_off_water(stack, is_wet=ground.vs[0] == 0)
    return Column(layers=_take(stack, slice(-1)), half_space=_take(stack, -1), water=water)


def surface_density(column: Column) -> Array:
    """Return the density of the topmost solid, kg/m³."""
    if len(column.layers.density) == 0:
        return column.half_space.density
    return column.layers.density[0]


def _split_off_water(stack: Layer, is_wet: Array) -> tuple[Layer, Layer]:
    """Return the water, and a stack of the same length that is solid throughout.

    A traced value cannot change a shape, so both are always there. On dry land the water has no
    thickness. Under water, a copy of the second layer with no thickness takes the first place.
    """
    top = _take(stack, 0)
    water = top._replace(thickness=jnp.where(is_wet, top.thickness, 0.0))
    placeholder = _take(stack, 1)._replace(thickness=jnp.zeros(()))

    def replace_top(values: Array, replacement: Array) -> Array:
        return values.at[0].set(jnp.where(is_wet, replacement, values[0]))

    return water, jax.tree.map(replace_top, stack, placeholder)


def _take(stack: Layer, index: int | slice) -> Layer:
    return jax.tree.map(lambda values: values[index], stack)
