"""A column of spectral elements in plane strain, condensed to its two sides.

The host's shear modulus and Rayleigh wavelength are 1, and the time factor is exp(−iωt). A side's unknowns are the
horizontal and the vertical displacement of each node, from the surface down.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq

from bayesinv.sounding.forward.mesh import NODES, ORDER

_COUNT = ORDER + 1
_WEIGHTS = 2 / (ORDER * _COUNT * legendre.Legendre.basis(ORDER)(NODES) ** 2)
_SLOPE = legendre.legval(NODES, legendre.legder(np.linalg.inv(legendre.legvander(NODES, ORDER)))).T
# An element's nodes are numbered with those on its rim first.
_NODE_ORDER = np.argsort(np.pad(np.ones((ORDER - 1, ORDER - 1)), 1).ravel(), kind="stable")
_RIM = 4 * ORDER
_ACROSS, _DOWN = (
    np.kron(*pair)[np.ix_(_NODE_ORDER, _NODE_ORDER)]
    for pair in ((_SLOPE, np.eye(_COUNT)), (np.eye(_COUNT), _SLOPE))
)
_AREAS = np.kron(_WEIGHTS, _WEIGHTS)[_NODE_ORDER]


class Rock(NamedTuple):
    """lame: the first Lamé parameter over the shear modulus. slowness2: (Rayleigh velocity / Vs)²."""

    lame: float
    slowness2: float

    @classmethod
    def of(cls, poisson: float) -> "Rock":
        lame = 2 * poisson / (1 - 2 * poisson)
        root = brentq(
            lambda q: (2 - q) ** 2 - 4 * np.sqrt((1 - q) * (1 - q / (lame + 2))), 0.1, 1, xtol=1e-14
        )
        return cls(lame, root)

    def rayleigh(self, depth: np.ndarray, direction: int) -> np.ndarray:
        """A side's unknowns in a wave along `direction` (±1) with unit vertical motion; `depth` in its wavelengths."""
        q = self.slowness2
        r, s = np.sqrt(1 - q / (self.lame + 2)), np.sqrt(1 - q)
        p_part, s_part = (
            np.exp(-2 * np.pi * r * depth),
            np.exp(-2 * np.pi * s * depth) * 2 / (2 - q),
        )
        motion = np.column_stack(
            [1j * direction * (p_part - r * s * s_part), r * (p_part - s_part)]
        )
        return motion.ravel() / motion[0, 1]


class Column(NamedTuple):
    """stiffness: forces from displacements, of the left side and then the right.
    surface: from the same displacements, the vertical ones of the top nodes.
    """

    stiffness: np.ndarray
    surface: np.ndarray


def column(rock: Rock, width: complex, y: np.ndarray, contrast: float) -> Column:
    """`y` has the nodes' heights, shape (row, across, down), and `contrast` multiplies the moduli."""
    elements = _condensed(_elements(rock, width, y, contrast), 2 * _RIM)[0]
    places, sides = _places(len(y))
    whole = np.zeros((places.max() + 1,) * 2, complex)
    for place, element in zip(places, elements, strict=True):
        whole[place[:, None], place] += element
    stiffness, inner = _condensed(whole, sides)
    corners = np.eye(1, sides, 1), np.eye(1, sides, sides // 2 + 1)
    return Column(stiffness, np.vstack([corners[0], -inner[1 : 2 * (ORDER - 1) : 2], corners[1]]))


def side_heights(y: np.ndarray) -> np.ndarray:
    """Of the nodes on a column's left side."""
    return np.append(y[:, 0, :-1], y[-1, 0, -1])


def _elements(rock: Rock, width: complex, y: np.ndarray, contrast: float) -> np.ndarray:
    """Stiffness less inertia for each element."""
    y = y.reshape(len(y), -1)[:, _NODE_ORDER]
    tilt, height = y @ _ACROSS.T, y @ _DOWN.T
    by_y = _DOWN / height[..., None]
    by_x = (_ACROSS - tilt[..., None] * by_y) * (2 / width)
    area = -_AREAS * height * width / 2
    x_weighed, y_weighed = (
        np.swapaxes(slope * (contrast * area)[..., None], 1, 2) for slope in (by_x, by_y)
    )
    xx, yy, xy = x_weighed @ by_x, y_weighed @ by_y, x_weighed @ by_y
    matrix = np.empty((len(y), 2 * _COUNT**2, 2 * _COUNT**2), complex)
    matrix[:, ::2, ::2], matrix[:, 1::2, 1::2] = (
        (rock.lame + 2) * xx + yy,
        (rock.lame + 2) * yy + xx,
    )
    matrix[:, ::2, 1::2] = rock.lame * xy + np.swapaxes(xy, 1, 2)
    matrix[:, 1::2, ::2] = np.swapaxes(matrix[:, ::2, 1::2], 1, 2)
    np.einsum("eii->ei", matrix)[:] -= (
        (2 * np.pi) ** 2 * rock.slowness2 * np.repeat(area, 2, axis=1)
    )
    return matrix


def _condensed(matrix: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """The Schur complement on the first unknowns, and minus the others in terms of them."""
    inner = np.linalg.solve(matrix[..., kept:, kept:], matrix[..., kept:, :kept])
    return matrix[..., :kept, :kept] - matrix[..., :kept, kept:] @ inner, inner


@cache
def _places(rows: int) -> tuple[np.ndarray, int]:
    """Each element's rim among the column's unknowns, and how many of those are on the sides, which come first."""
    side = rows * ORDER + 1
    row, across, down = np.indices((rows, _COUNT, _COUNT))
    on_a_border = 2 * side + (row + down // ORDER) * (ORDER - 1) + across - 1
    node = np.where(
        across % ORDER == 0, side * (across // ORDER) + row * ORDER + down, on_a_border
    ).reshape(rows, -1)
    return (2 * node[:, _NODE_ORDER[:_RIM], None] + [0, 1]).reshape(rows, -1), 4 * side
