"""The phase velocity of a given mode: bracketed by the mode count, differentiated implicitly.

Each sweep says how many modes are slower than its trial velocity. Mode n lies above a trial with n
or fewer, and below one with more. So a bracket cannot lose the mode or slip to a neighbour, however
close they lie. A search goes in three stages:

1. Step away from a starting velocity, by ever larger factors, until the mode is bracketed.
2. Bisect until it is alone in the bracket.
3. Close in by inverse quadratic interpolation of the secular function (Chandrupatla's method).

Derivatives never pass through these iterations. They come from the implicit function theorem.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.core.batching import PyTree, with_batch_last
from bayesinv.waves.column import Column
from bayesinv.waves.sweep import SweepFunction

# No surface wave, even under water, is slower than this share of the slowest bulk wave.
_MIN_SHARE_OF_BULK_VELOCITY = 0.45
# The highest trial velocity, over the half-space's Vs. At 1, s = 0 would have no derivative.
_MAX_SHARE_OF_HALF_SPACE_VS = 1 - 1e-13
# What stands in for a root that does not exist, over the half-space's Vs. Sweeps are finite there.
_FILLER_SHARE_OF_HALF_SPACE_VS = 0.99

# The constants below change only the number of sweeps, and not which root is found.

# The factor of the first step away from a starting velocity that the caller gives.
_FIRST_STRIDE_FROM_GUESS = 1.04
# With no such velocity, the first step spans this share of the whole range of ln c.
_FIRST_STRIDE_SHARE = 1 / 6
# After each sweep, the factor is raised to this power.
_STRIDE_GROWTH = 3
# A secant step keeps within this part of the bracket, so that the bracket surely shrinks.
_SECANT_LIMITS = (0.1, 0.9)
# A batch of at least so many grounds follows its curves from one frequency to the next. With
# fewer, each sweep is mostly overhead, and it is quicker to take all frequencies at once.
_MIN_BATCH_TO_FOLLOW = 32
# In following a curve, the root is predicted to change by no more than this share of itself.
_MAX_PREDICTED_CHANGE = 0.2
# The first factor there is meant to span that prediction's error. It is this at the least,
_MIN_FOLLOWING_STRIDE = 1.002
# plus this times the predicted relative change,
_STRIDE_PER_CHANGE = 0.3
# plus this times the step in ln ω.
_STRIDE_PER_LOG_FREQUENCY = 0.05


class Tolerance(NamedTuple):
    """When the search for a root ends.

    Attributes
    ----------
    width
        It ends once its bracket, or its next step, is this share of the velocity. That step is
        still taken, so the root's relative error is near the square of the width.
    sweeps
        It also ends after so many sweeps, with a rough root from the bracket that it has reached.
    """

    width: float
    sweeps: int


# Gives roots to the precision of the arithmetic.
EXACT = Tolerance(width=1e-8, sweeps=200)


class Root(NamedTuple):
    """One mode at each frequency.

    Attributes
    ----------
    velocity
        Phase velocity, m/s. Where the mode does not exist this is a filler, with no derivative,
        which keeps NaN out of later arithmetic.
    exists
        Whether the mode is guided.
    """

    velocity: Array
    exists: Array


class _Trial(NamedTuple):
    """A velocity `c` in m/s, the modes `slower` than it, and the `residual` |F| there.

    The residual is NaN until the velocity has been tried.
    """

    c: Array
    slower: Array
    residual: Array


class _RootSearch(NamedTuple):
    """The state of the searches at all frequencies, which advance together.

    Attributes
    ----------
    low, high
        The ends of the bracket.
    c
        The velocity to try next. A finished search holds its root here, negated, and waits.
    stride
        The factor by which to step while one end is still untried.
    sweeps
        The number of sweeps so far.
    """

    low: _Trial
    high: _Trial
    c: Array
    stride: Array
    sweeps: Array | int


def find_root(
    sweep: SweepFunction,
    column: Column,
    omega: Array,
    mode: Array | int,
    near: Array | None = None,
    tolerance: Tolerance = EXACT,
) -> Root:
    """Find the phase velocity of one mode at each frequency.

    Parameters
    ----------
    sweep
        The kind of wave, such as `rayleigh.sweep`.
    column
        The ground.
    omega
        Angular frequency, rad/s.
    mode
        Counted by phase velocity from 0; one for all frequencies, or one for each.
    near
        Velocities to start from, m/s. Given enough sweeps, they change only the time taken.
    tolerance
        When to stop.

    Returns
    -------
    Root
        In the shape of `omega`. It can be differentiated by `column` and by `omega`.
    """
    fixed_column, fixed_omega, number = jax.lax.stop_gradient(
        (column, omega, jnp.asarray(mode, float))
    )
    if near is None:
        c = _search_without_guess(sweep, tolerance)(fixed_column, fixed_omega, number)
    else:
        start = jax.lax.stop_gradient(near)
        stride = jnp.asarray(_FIRST_STRIDE_FROM_GUESS)
        c = _search(sweep, tolerance, fixed_column, fixed_omega, number, start, stride)

    exists = ~jnp.isnan(c)
    c = jnp.where(exists, c, _FILLER_SHARE_OF_HALF_SPACE_VS * fixed_column.half_space.vs)
    return Root(_with_implicit_derivative(sweep, column, omega, c, exists), exists)


def _search_without_guess(
    sweep: SweepFunction, tolerance: Tolerance
) -> Callable[[Column, Array, Array], Array]:
    """Return a search of (column, omega, mode) that chooses its own starting velocities.

    One ground takes all its frequencies at once. Under `vmap`, a large batch follows its curves.
    """

    def at_once(column: Column, omega: Array, mode: Array) -> Array:
        start, stride = _default_start(column)
        return _search(sweep, tolerance, column, omega, mode, start, stride)

    search = jax.custom_batching.custom_vmap(at_once)

    @search.def_vmap
    def search_batch(
        size: int, is_batched: PyTree, column: Column, omega: Array, mode: Array
    ) -> tuple[Array, bool]:
        column_batched, omega_batched, mode_batched = is_batched
        shares_frequencies = not omega_batched and omega.ndim == 1 and omega.size > 0
        shares_mode = not mode_batched and mode.ndim == 0
        if size >= _MIN_BATCH_TO_FOLLOW and shares_frequencies and shares_mode:
            columns = with_batch_last(column, column_batched, size)
            return _follow_curves(sweep, tolerance, columns, omega, mode, size).T, True
        axes = jax.tree.map(lambda has_batch: 0 if has_batch else None, is_batched)
        return jax.vmap(at_once, axes)(column, omega, mode), True

    return search


def _default_start(column: Column) -> tuple[Array, Array]:
    """Return a starting velocity a little above the middle of the range, and the first stride."""
    floor, ceiling = _velocity_limits(column)
    start = jnp.sqrt(2 * floor * ceiling)
    stride = (ceiling / floor) ** _FIRST_STRIDE_SHARE
    return start, stride


def _follow_curves(
    sweep: SweepFunction, tolerance: Tolerance, column: Column, omega: Array, mode: Array, size: int
) -> Array:
    """Search one frequency after another, from the highest, for a batch of `size` grounds.

    Each search starts where the last two roots point, which takes a third of the sweeps. The batch
    is on the last axis of `column`, and the result has shape (frequency, ground).
    """
    order = jnp.argsort(-omega)
    log_steps = jnp.diff(jnp.log(omega[order]), prepend=jnp.nan)  # NaN marks the first
    default_start, default_stride = _default_start(column)

    def step(
        previous: tuple[Array, Array], frequency: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], Array]:
        last, gradient = previous  # c and dc/d ln ω; NaN where unknown
        omega, log_step = frequency
        change = jnp.nan_to_num(gradient * log_step)
        change = jnp.clip(change, -_MAX_PREDICTED_CHANGE * last, _MAX_PREDICTED_CHANGE * last)

        is_first = jnp.isnan(log_step)
        # A mode that was not guided is most likely still not. One sweep at the ceiling shows that.
        predicted = jnp.where(jnp.isnan(last), jnp.inf, last + change)
        start = jnp.where(is_first, default_start, predicted)

        no_last_root = jnp.isnan(last)
        stride = _MIN_FOLLOWING_STRIDE + _STRIDE_PER_CHANGE * jnp.abs(change) / last
        stride += _STRIDE_PER_LOG_FREQUENCY * jnp.abs(log_step)
        stride = jnp.where(no_last_root, default_stride, stride)

        c = _search(sweep, tolerance, column, jnp.full(size, omega), mode, start, stride)
        return (c, (c - last) / log_step), c

    unknown = jnp.full(size, jnp.nan)
    _, roots = jax.lax.scan(step, (unknown, unknown), (omega[order], log_steps))
    return roots[jnp.argsort(order)]


def _velocity_limits(column: Column) -> tuple[Array, Array]:
    """Return velocities below and above every guided mode, m/s.

    No ground is slower than a uniform one made of its least modulus and its greatest density.
    """
    layers, half_space, water, _ = column
    modulus = jnp.min(layers.density * layers.vs**2, axis=0, initial=jnp.inf)
    modulus = jnp.minimum(modulus, half_space.density * half_space.vs**2)
    density = jnp.max(layers.density, axis=0, initial=0.0)
    density = jnp.maximum(density, half_space.density)
    if water is not None:
        modulus = jnp.minimum(modulus, water.density * water.vp**2)
        density = jnp.maximum(density, water.density)
    floor = _MIN_SHARE_OF_BULK_VELOCITY * jnp.sqrt(modulus / density)
    ceiling = half_space.vs * _MAX_SHARE_OF_HALF_SPACE_VS
    return floor, ceiling


def _search(
    sweep: SweepFunction,
    tolerance: Tolerance,
    column: Column,
    omega: Array,
    mode: Array,
    start: Array,
    stride: Array,
) -> Array:
    """Step away from `start`, first by the factor `stride`, to bracket the mode; then close in.

    The result is NaN where no bracket was found, as when there is no such mode.
    """
    floor, ceiling = _velocity_limits(column)
    start = jnp.broadcast_to(jnp.clip(start, floor, ceiling), omega.shape)
    untried = jnp.full_like(start, jnp.nan)
    zero = jnp.zeros_like(start)

    def unfinished(state: _RootSearch) -> Array:
        return jnp.any(state.c > 0) & (state.sweeps < tolerance.sweeps)

    def step(state: _RootSearch) -> _RootSearch:
        result = sweep(column, omega, jnp.abs(state.c))
        trial = _Trial(state.c, result.slower, jnp.abs(result.secular))
        return _advance(state, trial, mode, ceiling, tolerance.width)

    low = _Trial(c=zero + floor, slower=zero, residual=untried)
    high = _Trial(c=zero + ceiling, slower=zero, residual=untried)
    initial = _RootSearch(low, high, start, stride, sweeps=0)
    low, high, c, _, _ = jax.lax.while_loop(unfinished, step, initial)

    # A search that ran out of sweeps ends with a secant. An untried end makes that NaN.
    rise = low.residual + high.residual
    secant = low.c + (high.c - low.c) * low.residual / rise
    converged = (c < 0) & ~jnp.isnan(rise)
    return jnp.where(converged, -c, secant)


def _advance(
    state: _RootSearch, trial: _Trial, mode: Array, ceiling: Array, width: float
) -> _RootSearch:
    """Make `trial` one end of the bracket, and choose the next velocity to try."""
    is_above = trial.slower > mode
    active = trial.c > 0
    dropped = _select(is_above, state.high, state.low)
    low = _select(active & ~is_above, trial, state.low)
    high = _select(active & is_above, trial, state.high)
    c = _interpolate(trial, _select(is_above, low, high), dropped, width)

    # With no trial above the mode yet, step up. If the ceiling is still below it, give up.
    open_above = jnp.isnan(high.residual)
    has_room = trial.c < ceiling
    upwards = jnp.where(has_room, jnp.minimum(trial.c * state.stride, ceiling), -trial.c)
    c = jnp.where(open_above, upwards, c)

    # With no trial below it yet, step down, but no more than halfway to the floor.
    open_below = jnp.isnan(low.residual)
    downwards = jnp.maximum(high.c / state.stride, (low.c + high.c) / 2)
    c = jnp.where(open_below, downwards, c)

    c = jnp.where(active, c, trial.c)
    return _RootSearch(low, high, c, state.stride**_STRIDE_GROWTH, state.sweeps + 1)


def _interpolate(newest: _Trial, opposite: _Trial, dropped: _Trial, width: float) -> Array:
    """Return the next velocity to try, by Chandrupatla's rule; negated if it is close enough.

    The rule takes inverse quadratic interpolation where that is monotonic across the bracket, and
    bisection elsewhere. Steps are reckoned as fractions of the way from `newest` to `opposite`.

    Parameters
    ----------
    newest, opposite
        The ends of the bracket.
    dropped
        The end that `newest` has replaced.
    width
        The relative tolerance.
    """
    # The secular function at the three points, with the signs that one root between them implies.
    fa = newest.residual
    fb = -opposite.residual
    fc = dropped.residual
    span = opposite.c - newest.c
    isolated = jnp.abs(newest.slower - opposite.slower) == 1

    # Where the newest point lies between the other two, in velocity and in function value.
    xi = span / (opposite.c - dropped.c)
    phi = (fa - fb) / (fc - fb)
    secant = fa / (fa - fb)
    numerator = fa * (fc * (fc - fa) * span - fb * (fb - fa) * (dropped.c - newest.c))
    quadratic = numerator / ((fb - fa) * (fb - fc) * (fc - fa) * span)
    monotonic = isolated & (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)

    # Modes that lie closer together than the tolerance must still be told apart.
    bracket_closed = jnp.abs(span) <= jnp.where(isolated, width, EXACT.width) * newest.c
    # If another mode lay between `dropped` and `newest`, a short step could be towards that one.
    reliable = monotonic & (dropped.slower == newest.slower)
    arrived = reliable & (quadratic * jnp.abs(span) <= width * newest.c)

    only_two_points = isolated & jnp.isnan(fc)
    fallback = jnp.where(only_two_points, jnp.clip(secant, *_SECANT_LIMITS), 0.5)
    fraction = jnp.where(monotonic, quadratic, fallback)

    # Keeping clear of the ends makes the bracket close from both sides.
    margin = jnp.minimum(0.5, 0.5 * width * newest.c / jnp.abs(span))
    inside = jnp.clip(fraction, margin, 1 - margin)
    fraction = jnp.where(arrived, fraction, jnp.where(bracket_closed, secant, inside))
    fraction = jnp.where(jnp.isnan(fraction), 0.5, fraction)

    c = newest.c + span * fraction
    return c * jnp.where(arrived | bracket_closed, -1.0, 1.0)


def _select(condition: Array, if_true: _Trial, if_false: _Trial) -> _Trial:
    return jax.tree.map(partial(jnp.where, condition), if_true, if_false)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_implicit_derivative(
    sweep: SweepFunction, column: Column, omega: Array, root: Array, exists: Array
) -> Array:
    """Return `root` itself, with the derivatives that the implicit function theorem gives it.

    For any parameter p of the ground, or for ω, F(c, p) = 0 implies::

        ∂c/∂p = −(∂F/∂p) / (∂F/∂c)
    """
    return root


@_with_implicit_derivative.defjvp
def _root_jvp(
    sweep: SweepFunction,
    primals: tuple[Column, Array, Array, Array],
    tangents: tuple[Column, Array, Array, Array],
) -> tuple[Array, Array]:
    column, omega, _, exists = primals
    column_change, omega_change, _, _ = tangents
    # The call, rather than the plain root, gives higher derivatives their own implicit rule.
    c = _with_implicit_derivative(sweep, *primals)

    def secular_of_velocity(c: Array) -> Array:
        return sweep(column, omega, c).secular

    def secular_of_parameters(column: Column, omega: Array) -> Array:
        return sweep(column, omega, c).secular

    _, by_velocity = jax.jvp(secular_of_velocity, (c,), (jnp.ones_like(c),))
    _, change = jax.jvp(secular_of_parameters, (column, omega), (column_change, omega_change))
    # The inner `where` keeps a filler's derivative, which may be 0, out of the division.
    factor = jnp.where(exists, -1 / jnp.where(exists, by_velocity, 1.0), 0.0)
    return c, change * factor
