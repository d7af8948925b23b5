"""One wavelength in three dimensions: a plane Rayleigh wave over a round hill or hollow.

The ground is a body of revolution, so each azimuthal order m is a problem in the radius r and the
height y alone. Its radial, vertical and azimuthal motions are U cos mθ, W cos mθ and V sin mθ. A
wave that travels along θ = 0, with the vertical motion w(y) and the horizontal h(y), has

    (U, W, V) = εₘ iᵐ · (−i h Jₘ′(kr),  w Jₘ(kr),  i h m Jₘ(kr)/kr),

with ε₀ = 1 and εₘ = 2 otherwise. Orders beyond kr at the hill's foot never reach the hill. The
elements, their units and the absorbers are those of the plane solver.
"""

from itertools import pairwise

import numpy as np
from scipy.special import jv, jvp
from threadpoolctl import threadpool_limits

from bayesinv.sounding.forward.chain import ChainEnd, absorbed, along_surface, solve_chain
from bayesinv.sounding.forward.elements import (
    CondensedColumn,
    ElementGeometry,
    HostRock,
    at_element_nodes,
    condense_elements,
    side_heights,
)
from bayesinv.sounding.forward.mesh import NODES, SIDE_ABSORBERS, ElementMesh
from bayesinv.sounding.forward.relief import GaussianRelief

# The hill is solved only for waves longer than its σ over this. The time grows as that cubed.
MAX_SIGMA_IN_WAVELENGTHS = 2.5

# The wavenumber, in the units of the elements.
_K = 2 * np.pi
# The orders reach this many beyond kr at so many σ, where the hill has 2 % of its height.
_SPARE_ORDERS = 3
_FOOT_SIGMAS = 2.8
# The stiffness, over the rock's, that holds the axis to the motions which an order can have there.
_AXIS_STIFFNESS = 1e8
_COMPONENTS = 3


def solve_round(
    x: np.ndarray, wavelength: float, hill: GaussianRelief, poisson: float
) -> np.ndarray:
    """The squared vertical motion on a line over the summit, over that of the incident wave.

    `x` and `wavelength` are in m. The result has the shape (direction, x), with the wave from the
    left first.
    """
    relief = hill.relief
    along = (x - hill.centre) / wavelength
    radius = np.abs(along)

    def surface(scaled_radius: np.ndarray) -> np.ndarray:
        return relief(hill.centre + scaled_radius * wavelength) / wavelength

    reach = max(radius.max(), (relief.span[1] - hill.centre) / wavelength)
    mesh = ElementMesh.under(surface, 0.0, reach, softest=1.0)
    beyond_axis = mesh.breaks[mesh.breaks > np.diff(mesh.breaks)[1] / 2]
    breaks = np.r_[0, beyond_axis]
    rock = HostRock.of(poisson)

    # The plane wave is known in all orders, so only what the hill changes is summed.
    travelled = np.array([along, -along])
    motion = np.exp(1j * _K * travelled)
    with threadpool_limits(1, "blas"):  # The other cores are left to the other wavelengths.
        rings = _Rings(mesh, breaks, rock)
        for order in range(int(_K * _FOOT_SIGMAS * hill.sigma / wavelength) + _SPARE_ORDERS + 1):
            (vertical,) = along_surface(rings.solve(order), breaks, radius)
            change = vertical - jv(order, _K * radius)
            motion += (2 if order else 1) * (1j * np.sign(travelled)) ** order * change
    return np.abs(motion) ** 2


class _Rings:
    """The columns of elements, turned about the axis, and the absorbing ones beyond them."""

    def __init__(self, mesh: ElementMesh, breaks: np.ndarray, rock: HostRock) -> None:
        self._rock = rock
        self._last_radii = breaks[-2:]
        self._matrices = []
        for inner, outer in pairwise(breaks):
            heights = mesh.node_heights(mesh.surface(inner + (outer - inner) * (NODES + 1) / 2))
            self._matrices.append(_ring_matrices(rock, inner, outer, heights))
        radii = breaks[-1] + np.r_[0, np.cumsum(SIDE_ABSORBERS)]
        self._absorbers = [_ring_matrices(rock, *pair, heights) for pair in pairwise(radii)]
        self._depth = heights[0, 0, 0] - side_heights(heights)

    def solve(self, order: int) -> np.ndarray:
        """What `solve_chain` gives, for an incident wave whose W at the surface is Jₘ(kr)."""

        def condensed(matrices: np.ndarray) -> CondensedColumn:
            constant, linear, quadratic = matrices
            return condense_elements([constant + order * linear + order**2 * quadratic])

        columns = [condensed(matrices) for matrices in self._matrices]
        size = _COMPONENTS * len(self._depth)
        inner, outer = slice(size), slice(size, None)
        beyond = absorbed([condensed(matrices) for matrices in self._absorbers], outer, inner)
        # As in the plane solver, the absorbers act only on the scattered field.
        incident = np.concatenate([self._incident(order, radius) for radius in self._last_radii])
        force = beyond @ incident[outer] + columns[-1].stiffness[outer] @ incident

        held = np.kron(np.eye(len(self._depth)), _AXIS_STIFFNESS * _forbidden_on_axis(order))
        axis = ChainEnd(held, np.zeros((size, 1)))
        return solve_chain(columns, axis, ChainEnd(beyond, force[:, None]))

    def _incident(self, order: int, radius: float) -> np.ndarray:
        """A side's unknowns in the module's equation, without its first two factors."""
        horizontal, vertical = self._rock.rayleigh_wave(self._depth, 1).reshape(-1, 2).T
        x = _K * radius
        radial = -1j * horizontal * jvp(order, x)
        azimuthal = 1j * horizontal * order * jv(order, x) / x
        return np.column_stack([radial, vertical * jv(order, x), azimuthal]).ravel()


def _forbidden_on_axis(order: int) -> np.ndarray:
    """A matrix on (U, W, V) that is 0 just for the motions that are smooth across the axis."""
    if order == 0:
        return np.diag([1.0, 0, 1])
    if order == 1:
        return np.array([[1.0, 0, 1], [0, 1, 0], [1, 0, 1]])
    return np.eye(_COMPONENTS)


def _ring_matrices(
    rock: HostRock, inner: complex, outer: complex, heights: np.ndarray
) -> np.ndarray:
    """Each element's K − ω²M, as the terms in 1, m and m²; shape (3, row, unknown, unknown).

    The strains are

        rr: ∂U/∂r,   yy: ∂W/∂y,   θθ: (U + mV)/r,
        ry: ∂U/∂y + ∂W/∂r,   rθ: ∂V/∂r − (V + mU)/r,   yθ: ∂V/∂y − mW/r.
    """
    d_dr, d_dy, area = ElementGeometry.at_nodes(outer - inner, heights)
    across = inner + (outer - inner) * (NODES + 1) / 2
    radius = at_element_nodes(np.broadcast_to(across[:, None], heights.shape))
    volume = area * radius
    # A node on the axis has no volume, so its 1/r may be anything.
    over_r = np.eye(radius.shape[1]) / np.where(radius == 0, 1, radius)[..., None]

    def on(operator: np.ndarray, component: str) -> np.ndarray:
        return np.kron(operator, np.eye(_COMPONENTS)["UWV".index(component)])

    none = on(0 * over_r, "U")
    plain = [
        on(d_dr, "U"),
        on(d_dy, "W"),
        on(over_r, "U"),
        on(d_dy, "U") + on(d_dr, "W"),
        on(d_dr - over_r, "V"),
        on(d_dy, "V"),
    ]
    times_order = [none, none, on(over_r, "V"), none, -on(over_r, "U"), -on(over_r, "W")]
    moduli = np.diag([2.0, 2, 2, 1, 1, 1])
    moduli[:3, :3] += rock.lame

    def form(test: list[np.ndarray], trial: list[np.ndarray]) -> np.ndarray:
        stresses = np.tensordot(moduli, trial, 1) * volume[..., None]
        return np.concatenate(test, axis=1).swapaxes(1, 2) @ np.concatenate(stresses, axis=1)

    mass = np.repeat(volume, _COMPONENTS, axis=1)[..., None] * np.eye(none.shape[2])
    cross = form(plain, times_order)
    constant = form(plain, plain) - rock.inertia * mass
    return np.array([constant, cross + cross.swapaxes(1, 2), form(times_order, times_order)])
