"""A column of spectral elements in plane strain, condensed to its two sides.

The host's shear modulus and Rayleigh wavelength are 1, and the time factor is exp(−iωt). A side's
unknowns are the horizontal and the vertical displacement of each node in turn, from the surface
down. "Stiffness" is the dynamic stiffness K − ω²M, which gives forces from displacements.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

from bayesinv.sounding.forward.mesh import NODES, ORDER

_NODES_PER_AXIS = ORDER + 1
_RIM_NODES = 4 * ORDER
# For any Poisson's ratio, Rayleigh's equation has one root in this range of (velocity / Vs)². The
# range leaves out the trivial root at 0.
_RAYLEIGH_BRACKET = (0.1, 1)
# The root is found nearly to rounding.
_RAYLEIGH_TOLERANCE = 1e-14


def _rim_first() -> np.ndarray:
    """The order of an element's nodes, from (across, down) flattened, that puts its rim first."""
    is_interior = np.pad(np.ones((ORDER - 1, ORDER - 1)), 1)
    return np.argsort(is_interior.ravel(), kind="stable")


_NODE_ORDER = _rim_first()


def _derivative_matrices() -> tuple[np.ndarray, np.ndarray]:
    """From values at the nodes to their derivatives across and down the square [−1, 1]²."""
    coefficients = np.linalg.inv(legendre.legvander(NODES, ORDER))
    along_one_axis = legendre.legval(NODES, legendre.legder(coefficients)).T
    identity = np.eye(_NODES_PER_AXIS)
    reordered = np.ix_(_NODE_ORDER, _NODE_ORDER)
    across = np.kron(along_one_axis, identity)
    down = np.kron(identity, along_one_axis)
    return across[reordered], down[reordered]


def _quadrature_weights() -> np.ndarray:
    """The Gauss–Lobatto–Legendre weight of each node, on the square [−1, 1]²."""
    legendre_at_nodes = legendre.Legendre.basis(ORDER)(NODES)
    along_one_axis = 2 / (ORDER * _NODES_PER_AXIS * legendre_at_nodes**2)
    return np.kron(along_one_axis, along_one_axis)[_NODE_ORDER]


_D_ACROSS, _D_DOWN = _derivative_matrices()
_QUADRATURE_WEIGHTS = _quadrature_weights()


class HostRock(NamedTuple):
    """A uniform, lossless half-space, in units in which only Poisson's ratio is left to choose.

    Attributes
    ----------
    lame
        λ/μ: the first Lamé parameter over the shear modulus.
    speed_ratio_squared
        q = (Rayleigh velocity / Vs)². With μ and the wavelength 1, the inertia ρω² is (2π)² q.
    """

    lame: float
    speed_ratio_squared: float

    @classmethod
    def of(cls, poisson: float) -> "HostRock":
        """Solve Rayleigh's equation, (2 − q)² = 4 √((1 − q)(1 − q Vs²/Vp²))."""
        lame = 2 * poisson / (1 - 2 * poisson)

        def rayleigh_function(q: float) -> float:
            return (2 - q) ** 2 - 4 * np.sqrt((1 - q) * (1 - q / (lame + 2)))

        return cls(lame, brentq(rayleigh_function, *_RAYLEIGH_BRACKET, xtol=_RAYLEIGH_TOLERANCE))

    def rayleigh_wave(self, depth: np.ndarray, direction: int) -> np.ndarray:
        """A side's unknowns in a Rayleigh wave whose vertical motion at the surface is 1.

        With r = √(1 − q Vs²/Vp²) and s = √(1 − q), the wave's P and S parts at the depth z are

            P = exp(−2π r z),    S = exp(−2π s z) · 2 / (2 − q).

        The horizontal motion is in proportion to ±i (P − r s S), and the vertical to r (P − S).

        Parameters
        ----------
        depth
            Of the side's nodes, from 0, in the wave's own wavelengths.
        direction
            1 for a wave that travels to the right, and −1 to the left.
        """
        q = self.speed_ratio_squared
        r = np.sqrt(1 - q / (self.lame + 2))
        s = np.sqrt(1 - q)
        p_part = np.exp(-2 * np.pi * r * depth)
        s_part = np.exp(-2 * np.pi * s * depth) * 2 / (2 - q)
        horizontal = 1j * direction * (p_part - r * s * s_part)
        vertical = r * (p_part - s_part)
        motion = np.column_stack([horizontal, vertical])
        return motion.ravel() / motion[0, 1]


class CondensedColumn(NamedTuple):
    """Two matrices that act on the unknowns of a column's left side and then its right.

    Attributes
    ----------
    stiffness
        Gives the forces on those unknowns.
    to_surface
        Gives the vertical displacements of the top nodes, from left to right.
    """

    stiffness: np.ndarray
    to_surface: np.ndarray


def condense_column(
    rock: HostRock, width: complex, heights: np.ndarray, contrast: float
) -> CondensedColumn:
    """Assemble a column's elements, and eliminate every unknown that is not on its sides.

    Parameters
    ----------
    width
        Complex for an absorbing column.
    heights
        Of the nodes, with the shape (row, across, down).
    contrast
        Multiplies the host's moduli. The density stays the host's.
    """
    elements = _element_stiffnesses(rock, width, heights, contrast)
    on_rims, _ = _condense(elements, kept=2 * _RIM_NODES)

    indices, side_unknowns = _assembly_indices(len(heights))
    size = indices.max() + 1
    assembled = np.zeros((size, size), complex)
    for index, element in zip(indices, on_rims, strict=True):
        assembled[index[:, None], index] += element
    stiffness, coupling = _condense(assembled, kept=side_unknowns)

    # The surface's inner nodes come first among those eliminated. Odd unknowns are vertical.
    between_corners = -coupling[1 : 2 * (ORDER - 1) : 2]
    left_corner = np.eye(1, side_unknowns, 1)
    right_corner = np.eye(1, side_unknowns, side_unknowns // 2 + 1)
    return CondensedColumn(stiffness, np.vstack([left_corner, between_corners, right_corner]))


def side_heights(heights: np.ndarray) -> np.ndarray:
    """The heights of the nodes on a column's left side, from those of all its nodes."""
    return np.append(heights[:, 0, :-1], heights[-1, 0, -1])


def _element_stiffnesses(
    rock: HostRock, width: complex, heights: np.ndarray, contrast: float
) -> np.ndarray:
    """K − ω²M for each element, with the shape (row, unknown, unknown).

    This is the weak form of the elastic wave equation. For displacements u and test functions v,

        ∫ λ (∇·v)(∇·u) + 2μ ε(v):ε(u) − ρω² v·u dA,

    in which ε is the strain. The integral is taken at the nodes, so M is diagonal.
    """
    y = heights.reshape(len(heights), -1)[:, _NODE_ORDER]
    # The chain rule, for a map from the square in which x depends on "across" alone.
    dy_across = y @ _D_ACROSS.T
    dy_down = y @ _D_DOWN.T
    d_dy = _D_DOWN / dy_down[..., None]
    d_dx = (_D_ACROSS - dy_across[..., None] * d_dy) * (2 / width)
    area = -_QUADRATURE_WEIGHTS * dy_down * width / 2  # y falls downwards, hence the sign

    modulus_by_area = (contrast * area)[..., None]
    test_dx = np.swapaxes(d_dx * modulus_by_area, 1, 2)
    test_dy = np.swapaxes(d_dy * modulus_by_area, 1, 2)
    xx = test_dx @ d_dx
    yy = test_dy @ d_dy
    xy = test_dx @ d_dy

    size = 2 * _NODES_PER_AXIS**2
    horizontal, vertical = slice(0, None, 2), slice(1, None, 2)
    p_modulus = rock.lame + 2
    cross_terms = rock.lame * xy + np.swapaxes(xy, 1, 2)
    matrix = np.empty((len(y), size, size), complex)
    matrix[:, horizontal, horizontal] = p_modulus * xx + yy
    matrix[:, vertical, vertical] = p_modulus * yy + xx
    matrix[:, horizontal, vertical] = cross_terms
    matrix[:, vertical, horizontal] = np.swapaxes(cross_terms, 1, 2)

    inertia = (2 * np.pi) ** 2 * rock.speed_ratio_squared
    diagonals = np.einsum("eii->ei", matrix)  # a view
    diagonals -= inertia * np.repeat(area, 2, axis=1)
    return matrix


def _condense(matrix: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """Static condensation of [[A, B], [C, D]] onto its first `kept` unknowns.

    Returns
    -------
    stiffness
        The Schur complement, A − B D⁻¹ C.
    coupling
        D⁻¹ C. The eliminated unknowns are minus this times the kept ones.
    """
    coupling = np.linalg.solve(matrix[..., kept:, kept:], matrix[..., kept:, :kept])
    return matrix[..., :kept, :kept] - matrix[..., :kept, kept:] @ coupling, coupling


@cache
def _assembly_indices(rows: int) -> tuple[np.ndarray, int]:
    """Where each element's rim lies among a column's unknowns, and how many are on the sides.

    The nodes of the left side come first, then those of the right, and then the inner nodes of
    each border between rows, from the surface down.
    """
    nodes_per_side = rows * ORDER + 1
    row, across, down = np.indices((rows, _NODES_PER_AXIS, _NODES_PER_AXIS))
    if_on_side = nodes_per_side * (across // ORDER) + row * ORDER + down
    border = row + down // ORDER
    if_on_border = 2 * nodes_per_side + border * (ORDER - 1) + across - 1
    node = np.where(across % ORDER == 0, if_on_side, if_on_border).reshape(rows, -1)

    rim_node = node[:, _NODE_ORDER[:_RIM_NODES]]
    unknowns = 2 * rim_node[..., None] + [0, 1]
    return unknowns.reshape(rows, -1), 4 * nodes_per_side
