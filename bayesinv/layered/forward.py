"""What a ground predicts at the measured points."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.core.batching import batch_last
from bayesinv.layered.points import Points, Roots
from bayesinv.waves import motion
from bayesinv.waves.column import Column
from bayesinv.waves.curves import SWEEPS
from bayesinv.waves.roots import EXACT, Tolerance, find_root

# A point of unknown mode is compared with this many modes: half slower than it, half faster.
CANDIDATES = 4
# Leaves roots good to about 1e-10: smooth enough for the differences that Laplace errors take.
_THOROUGH = Tolerance(1e-5, EXACT.sweeps)
# A batch waits for its slowest root. From a measured phase velocity, a root within a few sigma is closed in this
# many sweeps; those that need more are so far off that a rough value serves as well.
_FROM_MEASURED = Tolerance(1e-5, 6)
_WITH_NEIGHBOURS = Tolerance(1e-5, 9)  # the modes on either side count too, and lie farther off

_Modes = tuple[dict[str, Array], Array, Array, Array, Array]


class Prediction(NamedTuple):
    """Arrays of shape (candidate, point). A point of known mode has one candidate, repeated if need be.

    value: velocity in m/s, or signed ellipticity.
    excitation: see `waves.motion.Excitation`, here times c^-2.5 in units of the point's own velocity. So
        it is in proportion to the amplitude that a blow gives the mode. It fades out for the outer candidates.
    visibility: the excitation of motion in any direction.
    """

    value: Array
    exists: Array
    mode: Array
    excitation: Array
    visibility: Array


def predict(column: Column, points: Points) -> Prediction:
    """The modes of `column` at the points' frequencies."""
    candidates = CANDIDATES if any(roots.mode is None for roots in points.roots) else 1
    groups = [_modes(column, roots, "group" in points.kinds) for roots in points.roots]

    def at_points(*parts: Array) -> Array:
        rows = [jnp.broadcast_to(part, (candidates, part.shape[-1])) for part in parts]
        return jnp.concatenate(rows, axis=1)[:, points.root]

    # Whatever no point asks for is dropped when this is compiled.
    values, *rest = jax.tree.map(at_points, *groups)
    value = sum(
        jnp.where(here, values.get(kind, values["ellipticity"]), 0)
        for kind, here in points.kinds.items()
    )
    return Prediction(jnp.asarray(value), *rest)


@partial(jax.jit, static_argnums=2)  # traced once, though the model is run in several ways
def _modes(column: Column, roots: Roots, with_group: bool) -> _Modes:
    return batch_last(partial(_solve, with_group))(
        column, roots, jnp.arange(CANDIDATES, dtype=float)[:, None]
    )


def _solve(with_group: bool, column: Column, roots: Roots, rank: Array) -> _Modes:
    sweep, omega, near = SWEEPS[roots.wave], jnp.asarray(roots.omega), jnp.asarray(roots.near)
    if roots.mode is None:
        slower = sweep(column, omega, jnp.minimum(near, column.half_space.vs * (1 - 1e-9))).slower
        omega, near, mode = jnp.broadcast_arrays(
            omega, near, jnp.maximum(slower - CANDIDATES // 2, 0) + rank
        )
    else:
        mode = jnp.asarray(roots.mode, float)
    quick = _WITH_NEIGHBOURS if roots.mode is None else _FROM_MEASURED
    c, exists = find_root(sweep, column, omega, mode, near, quick if roots.measured else _THOROUGH)
    residues = motion.quick_excitation(sweep, column, omega, c)
    love = roots.wave == "love"
    values = {"phase": c, "ellipticity": jnp.ones_like(c) if love else residues.ellipticity}
    if with_group:
        values["group"] = motion.group(sweep, column, omega, c)
    excitation = (
        jnp.abs(residues.horizontal if love else residues.vertical)
        * (near / c) ** 2
        * jnp.sqrt(near / c)
    )
    if roots.mode is None:
        excitation *= _window(jnp.where(exists, c, column.half_space.vs), exists, near, rank)
    visibility = jnp.abs(residues.vertical + residues.horizontal)
    return values, exists, mode, excitation, visibility


def _window(c: Array, exists: Array, near: Array, rank: Array) -> Array:
    """1 for the candidates within one mode of `near`, and 0 for those two away.

    As a mode passes `near`, one candidate leaves and another joins. Unless both then count for nothing, the
    likelihood jumps right at the best fit.
    """
    passed = jnp.clip((near[1:] - c[:-1]) / jnp.maximum(c[1:] - c[:-1], 1e-9), 0, 1)
    inside = jnp.clip(2 - jnp.abs(rank - sum(passed * exists[:-1])), 0, 1)
    return inside**2 * (3 - 2 * inside)
