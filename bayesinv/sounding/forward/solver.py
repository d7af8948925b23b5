"""One wavelength: a Rayleigh wave from either side, over relief and through upright bodies.

Columns of elements touch only their neighbours, so the system is block-tridiagonal. It is solved by
eliminating the columns' sides from left to right, and substituting back. A body changes only its
own columns, so several bodies under one relief share the rest.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.sounding.forward.elements import (
    CondensedColumn,
    HostRock,
    condense_column,
    side_heights,
)
from bayesinv.sounding.forward.mesh import NODES, SIDE_ABSORBERS, ElementMesh, lagrange_basis
from bayesinv.sounding.forward.relief import Relief

# How many condensed columns are kept for reuse; more would take more memory. With one body only
# level neighbours are alike, but several bodies share most of their columns.
_CACHED_COLUMNS_ONE_BODY = 4
_CACHED_COLUMNS_SEVERAL_BODIES = 128
# How many open ends are kept: the two sides, each for two contrasts.
_CACHED_ENDS = 4
# Lengths in wavelengths are rounded to these decimals, so that the cache sees columns as equal
# that differ only by rounding.
_HEIGHT_DECIMALS = 10
_WIDTH_DECIMALS = 12

_RIGHTWARDS = 1
_LEFTWARDS = -1


class Body(NamedTuple):
    """An upright body that runs from the surface down without end.

    Attributes
    ----------
    left, right
        Its edges along the profile, in m. Either may be infinite.
    contrast
        Its Young's modulus over the host's. Density and Poisson's ratio are the host's.
    """

    left: float
    right: float
    contrast: float


NO_BODY = Body(np.inf, np.inf, 1.0)


def solve(
    x: np.ndarray, wavelength: float, relief: Relief, bodies: Sequence[Body], poisson: float
) -> np.ndarray:
    """The squared vertical motion of the surface, over that of the incident Rayleigh wave.

    Parameters
    ----------
    x
        Positions along the profile, in m.
    wavelength
        Of the Rayleigh wave in the host, in m.
    bodies
        Each is solved alone.

    Returns
    -------
    Shape (body, direction, x). The wave from the left comes first, then that from the right.
    """

    def scaled_surface(scaled_x: np.ndarray) -> np.ndarray:
        return relief(scaled_x * wavelength) / wavelength

    edges = np.array([(body.left, body.right) for body in bodies])
    to_cover = np.r_[x, relief.span, edges[np.isfinite(edges)]] / wavelength
    softest = min(body.contrast for body in bodies)
    mesh = ElementMesh.under(scaled_surface, to_cover.min(), to_cover.max(), softest)
    cache_size = _CACHED_COLUMNS_SEVERAL_BODIES if len(bodies) > 1 else _CACHED_COLUMNS_ONE_BODY
    system = _ColumnSystem(mesh, HostRock.of(poisson), cache_size)

    intensities = []
    # The other cores are left to the other wavelengths.
    with threadpool_limits(1, "blas"):
        for body in bodies:
            scaled_body = Body(body.left / wavelength, body.right / wavelength, body.contrast)
            motion = system.surface_motion(x / wavelength, scaled_body)
            intensities.append(np.abs(motion) ** 2)
    return np.array(intensities)


class _ColumnSpan(NamedTuple):
    """One column's sides, in wavelengths, and its moduli over the host's."""

    left: float
    right: float
    contrast: float


class _OpenEnd(NamedTuple):
    """The stiffness of all that lies beyond an end of the mesh, and the incoming wave's force."""

    stiffness: np.ndarray
    force: np.ndarray


class _EliminatedSide(NamedTuple):
    """What back-substitution needs of one column.

    Its left side's unknowns are `if_right_fixed − coupling @ (its right side's unknowns)`.
    """

    coupling: np.ndarray
    if_right_fixed: np.ndarray
    to_surface: np.ndarray


class _ColumnSystem:
    """The equations of one mesh, for any body in it. Lengths are in the host's wavelengths.

    Forces and displacements have a last axis for the two directions of the incident wave.
    """

    def __init__(self, mesh: ElementMesh, rock: HostRock, cache_size: int) -> None:
        self._mesh = mesh
        self._rock = rock
        self._cached_column = lru_cache(cache_size)(self._condense)
        self._cached_end = lru_cache(_CACHED_ENDS)(self._open_end)

    def surface_motion(self, x: np.ndarray, body: Body) -> np.ndarray:
        """The complex vertical displacement of the surface, with the shape (direction, x)."""
        breaks = self._mesh.cut_at((body.left, body.right))
        spans = []
        for left, right in pairwise(breaks):
            in_body = body.left < (left + right) / 2 < body.right
            spans.append(_ColumnSpan(left, right, body.contrast if in_body else 1.0))

        eliminated, last_side = self._eliminate(spans)
        at_nodes = _substitute_back(eliminated, last_side)

        column = np.searchsorted(breaks, x) - 1
        within_column = 2 * (x - breaks[column]) / np.diff(breaks)[column] - 1
        return np.einsum("xn,xnd->dx", lagrange_basis(within_column), at_nodes[column])

    def _eliminate(self, spans: list[_ColumnSpan]) -> tuple[list[_EliminatedSide], np.ndarray]:
        """Eliminate each column's left side in turn, and solve for the last one's right side."""
        left_end = self._cached_end(spans[0], _RIGHTWARDS)
        right_end = self._cached_end(spans[-1], _LEFTWARDS)
        size = len(left_end.force)
        left, right = slice(size), slice(size, None)
        no_force = np.zeros(size)

        # All that lies left of the current side, as a stiffness and as forces on that side.
        behind = left_end.stiffness
        forces = np.column_stack([left_end.force, no_force])
        eliminated = []
        for span in spans:
            stiffness, to_surface = self._column(span)
            # One factorisation serves for both the coupling and the forces.
            right_hand_sides = np.hstack([stiffness[left, right], forces])
            solution = np.linalg.solve(behind + stiffness[left, left], right_hand_sides)
            passed_on = stiffness[right, left] @ solution
            behind = stiffness[right, right] - passed_on[:, :size]
            forces = -passed_on[:, size:]
            eliminated.append(_EliminatedSide(solution[:, :size], solution[:, size:], to_surface))

        forces = forces + np.column_stack([no_force, right_end.force])
        return eliminated, np.linalg.solve(behind + right_end.stiffness, forces)

    def _column(self, span: _ColumnSpan) -> CondensedColumn:
        width = round(span.right - span.left, _WIDTH_DECIMALS)
        return self._cached_column(width, self._top(span), span.contrast)

    def _condense(self, width: float, top: tuple[float, ...], contrast: float) -> CondensedColumn:
        heights = self._mesh.node_heights(np.array(top))
        return condense_column(self._rock, width, heights, contrast)

    def _top(self, span: _ColumnSpan) -> tuple[float, ...]:
        """The surface's heights at a column's nodes, as a key for the cache."""
        x = span.left + (span.right - span.left) * (NODES + 1) / 2
        return tuple(self._mesh.surface(x).round(_HEIGHT_DECIMALS))

    def _open_end(self, span: _ColumnSpan, direction: int) -> _OpenEnd:
        """The end beyond a level column, through which a wave comes in along `direction`.

        The absorbers must act only on the scattered field, u − u₀, where u₀ is the incident wave.
        The force on the outer side is therefore their stiffness times u₀, plus the force that
        sustains u₀ in the column itself.
        """
        top = self._top(span)
        heights = self._mesh.node_heights(np.array(top))
        stiffness = self._column(span).stiffness
        size = len(stiffness) // 2
        left, right = slice(size), slice(size, None)
        outer, inner = (left, right) if direction == _RIGHTWARDS else (right, left)
        local_wavelength = np.sqrt(span.contrast)

        beyond = np.zeros((size, size), complex)
        for thickness in SIDE_ABSORBERS[::-1]:
            width = thickness * local_wavelength
            absorber = condense_column(self._rock, width, heights, span.contrast).stiffness
            coupling = np.linalg.solve(absorber[outer, outer] + beyond, absorber[outer, inner])
            beyond = absorber[inner, inner] - absorber[inner, outer] @ coupling

        depth = (top[0] - side_heights(heights)) / local_wavelength
        incident = self._rock.rayleigh_wave(depth, direction)
        phase_across = np.exp(2j * np.pi * (span.right - span.left) / local_wavelength)
        to_force = beyond + stiffness[outer, outer] + phase_across * stiffness[outer, inner]
        return _OpenEnd(beyond, to_force @ incident)


def _substitute_back(eliminated: list[_EliminatedSide], last_side: np.ndarray) -> np.ndarray:
    """The vertical motion of every top node, with the shape (column, node, direction)."""
    at_nodes = []
    right_side = last_side
    for column in reversed(eliminated):
        left_side = column.if_right_fixed - column.coupling @ right_side
        at_nodes.append(column.to_surface @ np.vstack([left_side, right_side]))
        right_side = left_side
    return np.array(at_nodes[::-1])
