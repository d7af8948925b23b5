"""One wavelength: a Rayleigh wave from either side, over relief and through upright bodies.

A body changes only its own columns of elements, so several bodies under one relief share the rest.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.sounding.forward.chain import ChainEnd, absorbed, along_surface, solve_chain
from bayesinv.sounding.forward.elements import (
    HOST,
    CondensedColumn,
    HostRock,
    Slab,
    condense_column,
    side_heights,
)
from bayesinv.sounding.forward.mesh import NODES, SIDE_ABSORBERS, ElementMesh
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
    """An upright body. By default it runs from the surface down without end.

    Attributes
    ----------
    left, right
        Its edges along the profile, in m. Either may be infinite if it has no roof and no base.
    contrast
        Its Young's modulus over the host's. Density and Poisson's ratio are the host's.
    roof, base
        Its top and its bottom, in m under the surface, which they follow.
    """

    left: float
    right: float
    contrast: float
    roof: float = 0.0
    base: float = np.inf

    def in_units_of(self, length: float) -> "Body":
        """The same body, with its lengths divided by one."""
        left, right, roof, base = np.array([self.left, self.right, self.roof, self.base]) / length
        return Body(left, right, self.contrast, roof, base)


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
            motion = system.surface_motion(x / wavelength, body.in_units_of(wavelength))
            intensities.append(np.abs(motion) ** 2)
    return np.array(intensities)


class _ColumnSpan(NamedTuple):
    """One column's sides, in wavelengths, and the part of a body that it holds."""

    left: float
    right: float
    slab: Slab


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
        slab = Slab(body.contrast, body.roof, body.base)
        spans = []
        for left, right in pairwise(breaks):
            in_body = body.left < (left + right) / 2 < body.right
            spans.append(_ColumnSpan(left, right, slab if in_body else HOST))

        left_end = self._cached_end(spans[0], _RIGHTWARDS)
        right_end = self._cached_end(spans[-1], _LEFTWARDS)
        no_force = np.zeros_like(left_end.force)
        at_nodes = solve_chain(
            map(self._column, spans),
            ChainEnd(left_end.stiffness, np.column_stack([left_end.force, no_force])),
            ChainEnd(right_end.stiffness, np.column_stack([no_force, right_end.force])),
        )
        return along_surface(at_nodes, breaks, x)

    def _column(self, span: _ColumnSpan) -> CondensedColumn:
        width = round(span.right - span.left, _WIDTH_DECIMALS)
        return self._cached_column(width, self._top(span), span.slab)

    def _condense(self, width: float, top: tuple[float, ...], slab: Slab) -> CondensedColumn:
        heights = self._mesh.node_heights(np.array(top))
        return condense_column(self._rock, width, heights, slab)

    def _top(self, span: _ColumnSpan) -> tuple[float, ...]:
        """The surface's heights at a column's nodes, as a key for the cache."""
        x = span.left + (span.right - span.left) * (NODES + 1) / 2
        return tuple(self._mesh.surface(x).round(_HEIGHT_DECIMALS))

    def _open_end(self, span: _ColumnSpan, direction: int) -> ChainEnd:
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
        local_wavelength = np.sqrt(span.slab.contrast)

        beyond = absorbed(
            [
                condense_column(self._rock, thickness * local_wavelength, heights, span.slab)
                for thickness in SIDE_ABSORBERS
            ],
            outer,
            inner,
        )
        depth = (top[0] - side_heights(heights)) / local_wavelength
        incident = self._rock.rayleigh_wave(depth, direction)
        phase_across = np.exp(2j * np.pi * (span.right - span.left) / local_wavelength)
        to_force = beyond + stiffness[outer, outer] + phase_across * stiffness[outer, inner]
        return ChainEnd(beyond, to_force @ incident)
