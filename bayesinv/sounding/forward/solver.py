"""One wavelength: a Rayleigh wave from either side, over relief and through upright bodies.

Columns touch only their neighbours, so the system is block-tridiagonal, and a body changes only its own columns.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.sounding.forward.elements import Column, Rock, column, side_heights
from bayesinv.sounding.forward.mesh import NODES, SIDE_ABSORBERS, Mesh, basis
from bayesinv.sounding.forward.relief import Relief


class Body(NamedTuple):
    """Edges in m, and the factor on Young's modulus between them, from the surface down without end."""

    left: float
    right: float
    contrast: float


NO_BODY = Body(np.inf, np.inf, 1.0)
_KEPT_COLUMNS = 128


def solve(
    x: np.ndarray, wavelength: float, relief: Relief, bodies: Sequence[Body], poisson: float
) -> np.ndarray:
    """Vertical intensity over the incident wave's, with the shape (body, from the left and from the right, x)."""
    reach = (
        np.r_[x, relief.span, [edge for body in bodies for edge in body[:2] if np.isfinite(edge)]]
        / wavelength
    )
    softest = min(body.contrast for body in bodies)
    mesh = Mesh.under(
        lambda u: relief(u * wavelength) / wavelength, reach.min(), reach.max(), softest
    )
    strip = _Strip(mesh, Rock.of(poisson), _KEPT_COLUMNS if len(bodies) > 1 else 4)
    with threadpool_limits(1, "blas"):
        scaled = [
            Body(left / wavelength, right / wavelength, contrast)
            for left, right, contrast in bodies
        ]
        return np.array([np.abs(strip.motion(x / wavelength, body)) ** 2 for body in scaled])


class _Strip:
    def __init__(self, mesh: Mesh, rock: Rock, kept: int) -> None:
        self._mesh, self._rock = mesh, rock
        self._alike = lru_cache(kept)(
            lambda width, top, contrast: column(rock, width, self._y(top), contrast)
        )
        self._end = lru_cache(4)(self._open_end)

    def motion(self, x: np.ndarray, body: Body) -> np.ndarray:
        """Vertical displacement of the surface, shape (direction, x)."""
        breaks = self._mesh.cut_at(body[:2])
        spans = [
            (left, right, body.contrast if body.left < (left + right) / 2 < body.right else 1.0)
            for left, right in pairwise(breaks)
        ]
        (behind, force), (ahead, last_force) = self._end(*spans[0], 1), self._end(*spans[-1], -1)
        size = len(behind)
        forces = np.column_stack([force, np.zeros(size)])
        steps = []
        for span in spans:
            stiffness, surface = self._column(*span)
            solved = np.linalg.solve(
                behind + stiffness[:size, :size], np.hstack([stiffness[:size, size:], forces])
            )
            passed = stiffness[size:, :size] @ solved
            behind, forces = stiffness[size:, size:] - passed[:, :size], -passed[:, size:]
            steps.append((solved, surface))
        right = np.linalg.solve(
            behind + ahead, forces + np.column_stack([np.zeros(size), last_force])
        )
        tops = []
        for solved, surface in reversed(steps):
            left = solved[:, size:] - solved[:, :size] @ right
            tops.append(surface @ np.vstack([left, right]))
            right = left
        place = np.searchsorted(breaks, x) - 1
        within = 2 * (x - breaks[place]) / np.diff(breaks)[place] - 1
        return np.einsum("xn,xnd->dx", basis(within), np.array(tops[::-1])[place])

    def _top(self, left: float, right: float) -> tuple[float, ...]:
        # Rounded, so that level columns are seen to be alike.
        return tuple(self._mesh.surface(left + (right - left) * (NODES + 1) / 2).round(10))

    def _y(self, top: tuple[float, ...]) -> np.ndarray:
        return self._mesh.heights(np.array(top))

    def _column(self, left: float, right: float, contrast: float) -> Column:
        return self._alike(round(right - left, 12), self._top(left, right), contrast)

    def _open_end(
        self, left: float, right: float, contrast: float, direction: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The stiffness of all beyond this level column, and the force by which a wave comes in through it."""
        top = self._top(left, right)
        y, stiffness = self._y(top), self._column(left, right, contrast).stiffness
        size = len(stiffness) // 2
        outer, inner = (slice(size), slice(size, None))[::direction]
        beyond = np.zeros((size, size), complex)
        for width in SIDE_ABSORBERS[::-1]:
            absorber = column(self._rock, width * np.sqrt(contrast), y, contrast).stiffness
            through = np.linalg.solve(absorber[outer, outer] + beyond, absorber[outer, inner])
            beyond = absorber[inner, inner] - absorber[inner, outer] @ through
        wave = self._rock.rayleigh((top[0] - side_heights(y)) / np.sqrt(contrast), direction)
        turn = np.exp(2j * np.pi * (right - left) / np.sqrt(contrast))
        return beyond, (beyond + stiffness[outer, outer] + turn * stiffness[outer, inner]) @ wave
