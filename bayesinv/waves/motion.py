"""What follows from a root: the mode's group velocity, and its motion at the surface."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesinv.waves.column import Column, surface_density
from bayesinv.waves.sweep import Sweep, Sweeper

_STEP = 1e-6


class Excitation(NamedTuple):
    """Residues of the surface's response at a mode, times ρc² of the top solid, which leaves no unit.

    vertical: vertical motion from a vertical force; 0.135 for a half-space with ν = 1/3, and next to
        nothing for a mode trapped at depth.
    cross: radial motion from a vertical force; positive for retrograde motion.
    horizontal: horizontal motion from a horizontal force; the only one that a Love wave has.
    """

    vertical: Array
    cross: Array
    horizontal: Array

    @property
    def ellipticity(self) -> Array:
        """Horizontal over vertical motion, positive when retrograde."""
        # Equal to cross/vertical and to horizontal/cross; this mix of them is accurate at zeros and poles.
        return (self.cross + self.horizontal * jnp.sign(self.cross)) / (
            self.vertical + jnp.abs(self.cross)
        )


def excitation(sweep: Sweeper, column: Column, omega: Array, c: Array) -> Excitation:
    """For the mode whose phase velocity is `c` (m/s) at `omega` (rad/s)."""
    at_root, slope = jax.jvp(lambda c: sweep(column, omega, c), (c,), (c,))
    return _residues(column, at_root, slope.secular)


def quick_excitation(sweep: Sweeper, column: Column, omega: Array, c: Array) -> Excitation:
    """The same in under half the time, from a finite difference. The ellipticity stays exact."""
    both = sweep(column, omega, jnp.stack([c, c * (1 - _STEP)]))
    return _residues(
        column, Sweep(*(part[0] for part in both)), (both.secular[0] - both.secular[1]) / _STEP
    )


def _residues(column: Column, at_root: Sweep, by_log_c: Array) -> Excitation:
    scale = -surface_density(column) / by_log_c
    return Excitation(at_root.vertical * scale, -at_root.cross * scale, at_root.horizontal * scale)


def group(sweep: Sweeper, column: Column, omega: Array, c: Array) -> Array:
    """Group velocity, m/s, of the mode whose phase velocity is `c` (m/s) at `omega` (rad/s)."""
    _, by_log_c = jax.jvp(lambda c: sweep(column, omega, c).secular, (c,), (c,))
    _, by_log_omega = jax.jvp(lambda omega: sweep(column, omega, c).secular, (omega,), (omega,))
    return c * by_log_c / (by_log_c + by_log_omega)
