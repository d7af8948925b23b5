"""The waves that a point force on the surface sends out, mode by mode."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesinv.core.ground import Ground
from bayesinv.waves.column import as_column
from bayesinv.waves.curves import SWEEPS
from bayesinv.waves.roots import Root, find_root
from bayesinv.waves.sweep import Sweep

MOST_MODES = 100
# Frequencies are taken this many at a time, so that records of any length share compiled code.
BLOCK = 128
# Of the Hankel function with which each component spreads.
ORDER = {"Z": 0, "R": 1, "T": 0}


class Modes(NamedTuple):
    """Arrays of shape (mode, frequency), for time as exp(+iωt).

    At a distance r, the ground's velocity over the force is −strength · H(wavenumber · r) · exp(−decay · r).

    wavenumber: rad/m.
    decay: 1/m.
    strength: m/(N·s), by component; 0 where the mode is not guided. Z is up and R is away from a downward
        force. T is along a sideways one.
    """

    wavenumber: Any
    decay: Any
    strength: dict[str, Any]
    guided: Any


def modes_at(ground: Ground, damping: Any, frequency: np.ndarray, most: int = MOST_MODES) -> Modes:
    """The Rayleigh modes as NumPy arrays, at no more than `BLOCK` frequencies in Hz."""
    omega = np.pad(2 * np.pi * frequency, (0, BLOCK - len(frequency)), mode="edge")
    modes = jax.device_get(excited(ground, damping, omega, most, "rayleigh"))
    count = max(modes.guided.any(axis=1).sum(), 1)
    return jax.tree.map(lambda values: values[:count, : len(frequency)], modes)


@partial(jax.jit, static_argnames="wave")
def excited(ground: Ground, damping: Array, omega: Array, most: int, wave: str) -> Modes:
    """The slowest `most` modes at `omega` (rad/s). `damping` is each layer's ratio 1/(2Q), for P and S alike."""
    layers = jnp.stack(
        [jnp.append(ground.thickness, 0.0), ground.vs, ground.vp, ground.density, damping]
    )
    column = as_column(jax.lax.stop_gradient(ground))
    absent = Root(jnp.ones_like(omega), jnp.zeros(omega.shape, bool))

    def step(wanted: Array, number: Array) -> tuple[Array, Root]:
        root = jax.lax.cond(
            wanted, lambda: find_root(SWEEPS[wave], column, omega, number), lambda: absent
        )
        return root.exists.any() & (number + 1 < most), root

    roots = jax.lax.scan(step, jnp.array(True), jnp.arange(MOST_MODES))[1]
    wavenumber, decay, *strengths = jnp.moveaxis(_at_roots(wave, layers, omega, roots), -1, 0)
    strength = dict(zip("T" if wave == "love" else "ZR", strengths, strict=False))
    return Modes(jnp.where(roots.exists, wavenumber, 1.0), decay, strength, roots.exists)


def _at_root(wave: str, layers: Array, omega: Array, c: Array) -> tuple[Array, Array]:
    """Wavenumber, decay and two strengths along the last axis; and the secular function."""
    sweep, (thickness, vs, vp, density, damping) = SWEEPS[wave], layers

    # Light damping makes each velocity v(1 + iD). That moves the root as a real change would, but sideways.
    def changed(by: Array) -> tuple[Array, Sweep]:
        faster = 1 + by[0] * damping
        result = sweep(
            as_column(Ground(thickness[:-1], vs * faster, vp * faster, density)),
            omega,
            c * (1 + by[1]),
        )
        return result.secular, result

    slopes, result = jax.jacfwd(changed, has_aux=True)(jnp.zeros(2))
    by_damping, by_log_c = slopes.T
    # Half the residue of the surface's compliance in wavenumber, times ω.
    scale = -(omega**2) / (2 * c**3 * by_log_c)
    first = result.horizontal if wave == "love" else result.vertical
    values = [
        omega / c,
        jnp.abs(by_damping / by_log_c) * omega / c,
        scale * first,
        -scale * result.cross,
    ]
    return jnp.stack(values, axis=-1), result.secular


def _for_each_mode(function: Callable[[Array], Array], roots: Root) -> Array:
    """`function` of each mode's velocities, and 0 where it is not guided. Absent modes take no time."""
    traced = jax.jit(function)
    zero = jnp.zeros_like(jax.eval_shape(traced, roots.velocity[0]))

    def one(root: Root) -> Array:
        values = jax.lax.cond(root.exists.any(), traced, lambda _: zero, root.velocity)
        return jnp.where(root.exists, values.T, 0.0).T

    return jax.lax.map(one, roots)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _at_roots(wave: str, layers: Array, omega: Array, roots: Root) -> Array:
    return _for_each_mode(lambda c: _at_root(wave, layers, omega, c)[0], roots)


@_at_roots.defjvp
def _at_roots_derivative(wave: str, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """By the whole Jacobian, taken forwards: XLA needs minutes to compile the reverse of `_at_root`."""
    layers, omega, roots = primals

    def jacobian(c: Array) -> Array:
        def moved(by: Array) -> tuple[Array, Array]:
            return _at_root(wave, layers + by[1:].reshape(layers.shape), omega, c + by[0])

        values, secular = jax.jacfwd(moved)(jnp.zeros(1 + layers.size))
        # The root follows the ground, so that the secular function stays zero.
        return values[..., 1:] - values[..., :1] * (secular[:, 1:] / secular[:, :1])[:, None]

    return _at_roots(wave, *primals), _for_each_mode(jacobian, roots) @ tangents[0].ravel()
