"""The phase velocity of a given mode: bracketed by the mode count, differentiated implicitly."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.core.batching import with_batch_last
from bayesinv.waves.column import Column
from bayesinv.waves.sweep import Sweeper


class Tolerance(NamedTuple):
    """A search ends once its bracket or its next step is this share of the velocity, or after this many sweeps.

    That step is still taken, so a root's error is near the square of the width.
    """

    width: float
    sweeps: int


EXACT = Tolerance(1e-8, 200)
_WORTH_FOLLOWING = 32  # grounds; with fewer, each sweep is mostly overhead


class Root(NamedTuple):
    """Where `exists` is false there is no such guided mode, and `velocity` (m/s) is a harmless filler."""

    velocity: Array
    exists: Array


class _Trial(NamedTuple):
    c: Array
    slower: Array
    secular: Array  # NaN until the velocity has been tried


def find_root(
    sweep: Sweeper,
    column: Column,
    omega: Array,
    mode: Array | int,
    near: Array | None = None,
    patience: Tolerance = EXACT,
) -> Root:
    """Mode number `mode`, counted by phase velocity from 0, at each angular frequency.

    `near`, a velocity to start from, changes only the time taken.
    """
    given = jax.lax.stop_gradient((column, omega, jnp.asarray(mode, float)))
    if near is None:
        found = _unguided(sweep, patience)(*given)
    else:
        found = _search(sweep, patience, *given, jax.lax.stop_gradient(near), jnp.asarray(1.04))
    exists = ~jnp.isnan(found)
    filled = jnp.where(exists, found, 0.99 * given[0].half_space.vs)
    return Root(_tied_to_ground(sweep, column, omega, filled, exists), exists)


def _unguided(sweep: Sweeper, patience: Tolerance) -> Callable[[Column, Array, Array], Array]:
    """A search with no start given. One ground takes all its frequencies at once; a batch follows its curves."""

    def at_once(column: Column, omega: Array, mode: Array) -> Array:
        return _search(sweep, patience, column, omega, mode, *_first_try(column))

    search = jax.custom_batching.custom_vmap(at_once)

    @search.def_vmap
    def _(
        size: int, batched: list, column: Column, omega: Array, mode: Array
    ) -> tuple[Array, bool]:
        if (
            size < _WORTH_FOLLOWING
            or any(batched[1:])
            or omega.ndim != 1
            or not omega.size
            or mode.ndim
        ):
            axes = jax.tree.map(lambda has_batch: 0 if has_batch else None, batched)
            return jax.vmap(at_once, axes)(column, omega, mode), True
        return _follow(
            sweep, patience, with_batch_last(column, batched[0], size), omega, mode, size
        ).T, True

    return search


def _first_try(column: Column) -> tuple[Array, Array]:
    floor, ceiling = _limits(column)
    return jnp.sqrt(2 * floor * ceiling), (ceiling / floor) ** (1 / 6)


def _follow(
    sweep: Sweeper, patience: Tolerance, column: Column, omega: Array, mode: Array, size: int
) -> Array:
    """Shape (frequency, ground). Each search starts where the last roots point, which takes a third of the sweeps."""
    order = jnp.argsort(-omega)
    gaps = jnp.diff(jnp.log(omega[order]), prepend=jnp.nan)
    first, first_stride = _first_try(column)

    def step(
        state: tuple[Array, Array], frequency: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        (last, slope), (omega, gap) = state, frequency
        change = jnp.clip(jnp.nan_to_num(slope * gap), -0.2 * last, 0.2 * last)
        # A mode that was not guided is most likely still not, and one sweep at the half-space's Vs shows that.
        start = jnp.where(jnp.isnan(gap), first, jnp.where(jnp.isnan(last), jnp.inf, last + change))
        stride = jnp.where(
            jnp.isnan(last),
            first_stride,
            1.002 + 0.3 * jnp.abs(change) / last + 0.05 * jnp.abs(gap),
        )
        c = _search(sweep, patience, column, jnp.full(size, omega), mode, start, stride)
        return (c, (c - last) / gap), c

    unknown = jnp.full(size, jnp.nan)
    return jax.lax.scan(step, (unknown, unknown), (omega[order], gaps))[1][jnp.argsort(order)]


def _limits(column: Column) -> tuple[Array, Array]:
    """Velocities below and above every guided mode.

    No ground is slower than one made of its least modulus and its greatest density. The surface wave of
    that, even under water, keeps over 0.45 of its bulk waves' speed.
    """
    layers, below, water, _ = column
    modulus = jnp.min(layers.density * layers.vs**2, axis=0, initial=jnp.inf)
    modulus = jnp.minimum(modulus, below.density * below.vs**2)
    density = jnp.maximum(jnp.max(layers.density, axis=0, initial=0.0), below.density)
    if water is not None:
        modulus, density = (
            jnp.minimum(modulus, water.density * water.vp**2),
            jnp.maximum(density, water.density),
        )
    return 0.45 * jnp.sqrt(modulus / density), below.vs * (1 - 1e-13)


def _search(
    sweep: Sweeper,
    patience: Tolerance,
    column: Column,
    omega: Array,
    mode: Array,
    start: Array,
    stride: Array,
) -> Array:
    """Step away from `start`, first by the factor `stride`, until the mode is bracketed, and then close in.

    NaN if there is no such mode.
    """
    floor, ceiling = _limits(column)
    start = jnp.broadcast_to(jnp.clip(start, floor, ceiling), omega.shape)
    untried, zero = jnp.full_like(start, jnp.nan), jnp.zeros_like(start)

    def step(state: tuple) -> tuple:
        low, high, last, stride, sweeps = state
        result = sweep(column, omega, jnp.abs(last))
        new = _Trial(last, result.slower, jnp.abs(result.secular))
        above, active = new.slower > mode, last > 0
        dropped = _choose(above, high, low)
        low, high = _choose(active & ~above, new, low), _choose(active & above, new, high)
        c = _interpolate(new, _choose(above, low, high), dropped, patience.width)
        c = jnp.where(
            jnp.isnan(high.secular),
            jnp.where(last < ceiling, jnp.minimum(last * stride, ceiling), -last),
            c,
        )
        c = jnp.where(jnp.isnan(low.secular), jnp.maximum(high.c / stride, (low.c + high.c) / 2), c)
        # A finished search is marked by a negative velocity, and waits for the others.
        return low, high, jnp.where(active, c, last), stride**3, sweeps + 1

    low, high, c, *_ = jax.lax.while_loop(
        lambda state: jnp.any(state[2] > 0) & (state[4] < patience.sweeps),
        step,
        (
            _Trial(zero + floor, zero, untried),
            _Trial(zero + ceiling, zero, untried),
            start,
            stride,
            0,
        ),
    )
    total = low.secular + high.secular
    rough = low.c + (high.c - low.c) * low.secular / total
    return jnp.where((c < 0) & ~jnp.isnan(total), -c, rough)


def _interpolate(new: _Trial, far: _Trial, dropped: _Trial, width: float) -> Array:
    """The next velocity to try between `new` and `far`, by Chandrupatla's rule; negated if it is close enough.

    That is inverse quadratic interpolation where it is monotonic, and bisection elsewhere. `dropped` is
    the end of the bracket that `new` has replaced.
    """
    a, b, c = new.secular, -far.secular, dropped.secular
    span, alone = far.c - new.c, jnp.abs(new.slower - far.slower) == 1
    xi, phi, linear = span / (far.c - dropped.c), (a - b) / (c - b), a / (a - b)
    quadratic = (
        a
        * (c * (c - a) * span - b * (b - a) * (dropped.c - new.c))
        / ((b - a) * (b - c) * (c - a) * span)
    )
    smooth = alone & (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
    # Modes closer together than the bracket must still be told apart.
    narrow = jnp.abs(span) <= jnp.where(alone, width, EXACT.width) * new.c
    # If a neighbouring mode lay between `dropped` and `new`, a short step could be towards that one.
    arrived = smooth & (dropped.slower == new.slower) & (quadratic * jnp.abs(span) <= width * new.c)
    part = jnp.where(
        smooth, quadratic, jnp.where(alone & jnp.isnan(c), jnp.clip(linear, 0.1, 0.9), 0.5)
    )
    # Keeping clear of the ends makes the bracket close from both sides.
    margin = jnp.minimum(0.5, 0.5 * width * new.c / jnp.abs(span))
    part = jnp.where(arrived, part, jnp.where(narrow, linear, jnp.clip(part, margin, 1 - margin)))
    return (new.c + span * jnp.where(jnp.isnan(part), 0.5, part)) * jnp.where(
        arrived | narrow, -1.0, 1.0
    )


def _choose(condition: Array, yes: _Trial, no: _Trial) -> _Trial:
    return jax.tree.map(partial(jnp.where, condition), yes, no)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _tied_to_ground(
    sweep: Sweeper, column: Column, omega: Array, root: Array, exists: Array
) -> Array:
    """`root` itself, with the derivatives that the implicit function theorem gives it."""
    return root


@_tied_to_ground.defjvp
def _root_derivative(sweep: Sweeper, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    column, omega, _, exists = primals
    c = _tied_to_ground(sweep, *primals)
    _, by_velocity = jax.jvp(lambda c: sweep(column, omega, c).secular, (c,), (jnp.ones_like(c),))
    _, by_ground = jax.jvp(
        lambda column, omega: sweep(column, omega, c).secular, (column, omega), tangents[:2]
    )
    return c, by_ground * jnp.where(exists, -1 / jnp.where(exists, by_velocity, 1.0), 0.0)
