"""The receivers seen from above, in local coordinates that follow the array."""

from dataclasses import dataclass

import numpy as np

# Receivers form a line if none is farther from its axis than this share of its length.
_LINE_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class ArrayFrame:
    """Local coordinates, in m from the array's centre: along its longest axis, and across it.

    Attributes
    ----------
    centre
        The local origin, as x and y in the survey's coordinates.
    axes
        The unit vectors along and across, as rows, in the survey's coordinates.
    receivers
        Local positions, with the shape (receiver, 2).
    """

    centre: np.ndarray
    axes: np.ndarray
    receivers: np.ndarray

    @classmethod
    def of(cls, receivers: np.ndarray) -> "ArrayFrame":
        """The frame of receivers whose first two columns are x and y. Heights are ignored."""
        centroid = receivers[:, :2].mean(axis=0)
        plan = receivers[:, :2] - centroid
        _, principal_axes = np.linalg.eigh(plan.T @ plan)
        along = principal_axes[:, -1]
        # An eigenvector's sign is arbitrary, so its larger component is made positive.
        along = along * np.sign(along[np.argmax(np.abs(along))])
        axes = np.array([along, [-along[1], along[0]]])

        local = plan @ axes.T
        midpoint = np.array([(local[:, 0].min() + local[:, 0].max()) / 2, 0.0])
        return cls(centre=centroid + midpoint @ axes, axes=axes, receivers=local - midpoint)

    @property
    def radius(self) -> float:
        """Half the array's length, in m."""
        return float(self.receivers[:, 0].max())

    @property
    def is_line(self) -> bool:
        """Whether the receivers lie on one straight line."""
        half_width = np.abs(self.receivers[:, 1]).max()
        return bool(half_width <= _LINE_TOLERANCE * 2 * self.radius)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From local points of shape (..., 2) to each receiver: m, of shape (..., receiver)."""
        return np.linalg.norm(points[..., None, :] - self.receivers, axis=-1)

    def to_survey(self, points: np.ndarray) -> np.ndarray:
        """Local points of shape (..., 2) in the survey's coordinates."""
        return self.centre + points @ self.axes

    def to_local(self, points: np.ndarray) -> np.ndarray:
        """Points of shape (..., 2) in the survey's coordinates as local ones."""
        return (points - self.centre) @ self.axes.T


def main_coordinate(axes: np.ndarray) -> str:
    """The survey's coordinate, "x" or "y", that changes most along an `ArrayFrame` with `axes`."""
    return "xy"[np.abs(axes[0]).argmax()]


def on_axis(along: np.ndarray) -> np.ndarray:
    """Local points on the array's axis, with the shape (..., 2)."""
    return np.stack([along, np.zeros_like(along)], axis=-1)


def mesh(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The grid of every pair of local coordinates, with the shape (across, along, 2)."""
    return np.stack(np.meshgrid(along, across), axis=-1)
