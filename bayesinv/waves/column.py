"""A ground in the form that the sweeps take, and the passage of one wave through one layer."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.core.ground import Ground

_State = TypeVar("_State")


class Layer(NamedTuple):
    """One layer, or a stack of them along the first axis. SI units."""

    thickness: Array
    vs: Array
    vp: Array
    density: Array


class Column(NamedTuple):
    """Solid layers from the top down, the half-space, and the water above them, if there can be any.

    If `used` is given, only that many of the layers are there. Grounds of several layer counts then
    share one compiled function.
    """

    layers: Layer
    half_space: Layer
    water: Layer | None
    used: Array | None = None


def as_column(ground: Ground, *, dry: bool = False) -> Column:
    """Split a ground. `dry` promises that the top layer is solid, which saves the sweeps some work."""
    every = Layer(jnp.append(ground.thickness, 0.0), ground.vs, ground.vp, ground.density)
    water = None
    if not dry and len(ground.vs) > 1:
        # Traced values cannot change a shape, so both the water and the solid that it replaces stay
        # in the column, one of them with no thickness.
        wet = ground.vs[0] == 0
        top = _take(every, 0)
        water = top._replace(thickness=jnp.where(wet, top.thickness, 0.0))
        stand_in = _take(every, 1)._replace(thickness=jnp.zeros(()))
        every = jax.tree.map(
            lambda old, new: old.at[0].set(jnp.where(wet, new, old[0])), every, stand_in
        )
    return Column(_take(every, slice(-1)), _take(every, -1), water)


def surface_density(column: Column) -> Array:
    """Density of the topmost solid, kg/m³."""
    return column.layers.density[0] if len(column.layers.density) else column.half_space.density


def climb(column: Column, through: Callable[[_State, Layer], _State], state: _State) -> _State:
    """Carry `state` from the top of the half-space up through each solid layer."""

    def step(state: _State, numbered: tuple[Array, Layer]) -> tuple[_State, None]:
        index, layer = numbered
        if column.used is None or column.used.ndim:
            return through(state, layer), None
        return jax.lax.cond(
            index < column.used, through, lambda state, _: state, state, layer
        ), None

    return jax.lax.scan(
        step, state, (jnp.arange(len(column.layers.vs)), column.layers), reverse=True
    )[0]


def _take(layers: Layer, index: Any) -> Layer:
    return jax.tree.map(lambda values: values[index], layers)


class Passage(NamedTuple):
    """cosh(r·kh) and sinh(r·kh)/r across a layer.

    All are real whether r² is positive (the wave decays) or negative (it oscillates), and are yet to be divided by
    `size`. Where the wave decays they are then also divided by cosh(r·kh), so that nothing overflows, and `unit`
    is what 1 becomes under that scaling.
    """

    cosh: Array
    sinh: Array
    unit: Array
    size: Array
    half_tanh: Array  # tanh(r·kh/2)/r
    half_turns: Array  # |r|·kh/π where the wave oscillates, but 0 if that is under 1/2


def passage(r2: Array, kh: Array) -> Passage:
    """Cross a layer `kh` radians thick, with a vertical wavenumber of k·√r2.

    No sine or exponential is called: XLA evaluates those one element at a time in double precision,
    and their square-root arguments have no derivative at r2 = 0.
    """
    square = r2 * (kh / 2) ** 2
    decays = square > 0
    size = jnp.abs(square)
    # tan has a period of π, and tanh is 1 to the last bit beyond 20.
    reduce = size > jnp.where(decays, 20.0**2, 0.5)
    angle = jnp.sqrt(jnp.where(reduce, size, 1.0))
    reduced = jnp.where(decays, 20.0, angle - jnp.pi * jnp.round(angle * (1 / jnp.pi)))
    y = jnp.where(reduce, jnp.where(decays, 1.0, -1.0) * reduced**2, square) * (1 / 16)
    # Lambert's continued fraction for tanh(√y)/√y, to nine terms, then two doublings of the angle.
    cosh = 1 + y * (8 / 17 + y * (7 / 255 + y * (4 / 9945 + y * (1 / 765765))))
    sinh = 1 + y * (7 / 51 + y * (1 / 255 + y * (2 / 69615 + y * (1 / 34459425))))
    cosh, sinh = cosh**2 + y * sinh**2, cosh * sinh
    cosh, sinh = cosh**2 + 4 * y * sinh**2, cosh * sinh
    # XLA repeats cheap arithmetic for each result that needs it, but stores a quotient. So all of the
    # above ends in this one division, and runs once.
    tanh = sinh * jnp.where(reduce, reduced, 1.0) * (kh / 2) / (cosh * angle)

    odd = r2 * tanh**2
    turns = jnp.where(reduce & ~decays, angle * (2 / jnp.pi), 0.0)
    return Passage(1 + odd, 2 * tanh, 1 - odd, 1 + jnp.where(decays, odd, -odd), tanh, turns)


def excess(value: Array) -> Array:
    """What to divide a sweep's state by: 1, until it nears overflow, as it does over hundreds of layers."""
    return jnp.where(jnp.abs(value) > 1e100, 1e100, 1.0)
