"""Where the elements lie. Lengths are in Rayleigh wavelengths of the host rock, and y is upwards.

The elements form upright columns. The top rows follow the surface, the middle ones stretch to a level floor, and
those below it have complex heights, which makes them a perfectly matched layer. A floor that followed a hill would
swallow the body waves that cut through it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from bayesinv.core.messages import InputError

ORDER = 6
NODES = np.r_[-1, legendre.Legendre.basis(ORDER).deriv().roots(), 1]  # Gauss–Lobatto, on [−1, 1]
# Each absorbing element is thicker than the last. The thick ones take the waves that graze the floor.
SIDE_ABSORBERS = np.array([0.6, 1.8]) * np.exp(1.0j)
_FLOOR_ABSORBERS = np.array([0.8, 2.4, 6.0]) * np.exp(0.9j)
_SIZE, _NARROWEST, _TOP_ROW, _ROW, _COVER = 0.6, 0.01, 0.12, 0.75, 1.4
_BESIDE_AN_EDGE = 0.07  # stress is singular where a contact meets the surface
_MOST_BOW, _MOST_MISS = (
    0.04,
    3e-4,
)  # of the surface in a column: from its chord, over its width; from its polynomial
MOST_LENGTH, MOST_HEIGHT = 400, 40

Surface = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Mesh:
    """breaks: between the columns; the first and the last column are level.
    skin: the depths of the borders of the rows that follow the surface.
    """

    surface: Surface
    breaks: np.ndarray
    skin: np.ndarray
    middle_rows: int
    floor: float

    @classmethod
    def under(cls, surface: Surface, left: float, right: float, softest: float) -> "Mesh":
        """For a surface that is level beyond `left` and `right`. `softest` is the least ratio of moduli."""
        shrink = np.sqrt(min(softest, 1.0))
        size = _SIZE * shrink
        x = np.linspace(left - 2 * _BESIDE_AN_EDGE, right + 2 * _BESIDE_AN_EDGE, 4001)
        y = surface(x)
        if right - left > MOST_LENGTH or np.ptp(y) > MOST_HEIGHT:
            raise InputError(
                f"The ground to model is {right - left:.0f} wavelengths long and {np.ptp(y):.0f} high, and at most "
                f"{MOST_LENGTH} and {MOST_HEIGHT} can be solved. Use longer waves, or a shorter profile."
            )
        arc = np.r_[0, np.cumsum(np.hypot(np.diff(x), np.diff(y)))]
        even = np.interp(np.linspace(0, arc[-1], int(arc[-1] / size) + 2), arc, x)
        breaks = np.r_[x[0] - size / 2, _refined(surface, even), x[-1] + size / 2]
        heights = [_TOP_ROW * shrink, 3 * _TOP_ROW * shrink]
        while heights[0] > 1.5 * np.diff(breaks).min():
            heights.insert(0, heights[0] / 3)
        skin = np.r_[0, np.cumsum(heights)]
        rows = int(np.ceil((np.ptp(y) + _COVER) / (_ROW * shrink)))
        return cls(surface, breaks, skin, rows, y.min() - skin[-1] - _COVER)

    def cut_at(self, edges: Sequence[float]) -> np.ndarray:
        """The breaks, with one at each edge that lies among them."""
        breaks = self.breaks
        inside = [edge for edge in edges if breaks[1] < edge < breaks[-2]]
        breaks = np.union1d(breaks, np.add.outer(inside, [-_BESIDE_AN_EDGE, _BESIDE_AN_EDGE]))
        near = np.abs(breaks[:, None] - inside).min(axis=1, initial=np.inf) < _NARROWEST / 10
        slivers = np.diff(breaks, prepend=-np.inf) < _NARROWEST / 10
        return np.union1d(breaks[~near & ~slivers], inside)

    def heights(self, top: np.ndarray) -> np.ndarray:
        """Of a column's nodes, shape (row, across, down), from the surface's heights at them."""
        base = top[:, None] - self.skin[-1]
        middle = base + (self.floor - base) * np.arange(1, self.middle_rows + 1) / self.middle_rows
        below = np.broadcast_to(
            self.floor - np.cumsum(_FLOOR_ABSORBERS), (len(top), len(_FLOOR_ABSORBERS))
        )
        borders = np.hstack([top[:, None] - self.skin, middle, below]).T
        return borders[:-1, :, None] + np.diff(borders, axis=0)[..., None] * (NODES + 1) / 2


def basis(at: np.ndarray) -> np.ndarray:
    """Each node's polynomial at points in [−1, 1], along one more axis."""
    return legendre.legvander(at, ORDER) @ np.linalg.inv(legendre.legvander(NODES, ORDER))


def _refined(surface: Surface, breaks: np.ndarray) -> np.ndarray:
    """Halve the columns in which the surface bends."""
    probes = np.linspace(-1, 1, 33)
    while True:
        middle, half = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks) / 2
        true, at_nodes = (surface(middle[:, None] + half[:, None] * at) for at in (probes, NODES))
        bow = np.abs(true - np.linspace(true[:, 0], true[:, -1], len(probes)).T).max(axis=1)
        miss = np.abs(true - at_nodes @ basis(probes).T).max(axis=1)
        split = ((bow > 2 * _MOST_BOW * half) | (miss > _MOST_MISS)) & (half > _NARROWEST)
        if not split.any():
            return breaks
        breaks = np.union1d(breaks, middle[split])
