"""A row of condensed columns between two ends, and its solution.

Columns touch only their neighbours, so the system is block-tridiagonal. It is solved by eliminating
the columns' sides from left to right, and substituting back.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayesinv.sounding.forward.elements import CondensedColumn
from bayesinv.sounding.forward.mesh import lagrange_basis


class ChainEnd(NamedTuple):
    """The stiffness of all that lies beyond an end of the mesh, and the incoming waves' forces."""

    stiffness: np.ndarray
    force: np.ndarray


class _EliminatedSide(NamedTuple):
    """What back-substitution needs of one column.

    Its left side's unknowns are `if_right_fixed − coupling @ (its right side's unknowns)`.
    """

    coupling: np.ndarray
    if_right_fixed: np.ndarray
    to_surface: np.ndarray


def solve_chain(
    columns: Iterable[CondensedColumn], left_end: ChainEnd, right_end: ChainEnd
) -> np.ndarray:
    """The vertical motion of every top node, with the shape (column, node, wave).

    The ends' forces have the shape (unknown, wave).
    """
    size = len(left_end.force)
    left, right = slice(size), slice(size, None)

    # All that lies left of the current side, as a stiffness and as forces on that side.
    behind, forces = left_end
    eliminated = []
    for stiffness, to_surface in columns:
        # One factorisation serves for both the coupling and the forces.
        right_hand_sides = np.hstack([stiffness[left, right], forces])
        solution = np.linalg.solve(behind + stiffness[left, left], right_hand_sides)
        passed_on = stiffness[right, left] @ solution
        behind = stiffness[right, right] - passed_on[:, :size]
        forces = -passed_on[:, size:]
        eliminated.append(_EliminatedSide(solution[:, :size], solution[:, size:], to_surface))

    at_nodes = []
    right_side = np.linalg.solve(behind + right_end.stiffness, forces + right_end.force)
    for column in reversed(eliminated):
        left_side = column.if_right_fixed - column.coupling @ right_side
        at_nodes.append(column.to_surface @ np.vstack([left_side, right_side]))
        right_side = left_side
    return np.array(at_nodes[::-1])


def absorbed(absorbers: Sequence[CondensedColumn], outer: slice, inner: slice) -> np.ndarray:
    """The stiffness at the `inner` side of absorbing columns, given from the inside outwards."""
    beyond = np.zeros_like(absorbers[0].stiffness[inner, inner])
    for stiffness, _ in reversed(absorbers):
        coupling = np.linalg.solve(stiffness[outer, outer] + beyond, stiffness[outer, inner])
        beyond = stiffness[inner, inner] - stiffness[inner, outer] @ coupling
    return beyond


def along_surface(at_nodes: np.ndarray, breaks: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Interpolate what `solve_chain` gives for columns between `breaks`; shape (wave, x)."""
    column = np.maximum(np.searchsorted(breaks, x) - 1, 0)
    within_column = 2 * (x - breaks[column]) / np.diff(breaks)[column] - 1
    return np.einsum("xn,xnd->dx", lagrange_basis(within_column), at_nodes[column])
