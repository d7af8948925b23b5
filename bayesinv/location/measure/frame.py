"""The receivers seen from above, in coordinates of their own."""

from dataclasses import dataclass

import numpy as np

# Receivers that stray from a straight line by less than this share of its length are a line.
_STRAIGHT = 0.03


@dataclass(frozen=True, eq=False)
class Frame:
    """Local coordinates, m, run from the array's centre along its longest axis, and across it.

    centre: x and y in the survey's coordinates.
    axes: rows are the unit vectors along and across.
    receivers: local, shape (receiver, 2).
    """

    centre: np.ndarray
    axes: np.ndarray
    receivers: np.ndarray

    @classmethod
    def of(cls, receivers: np.ndarray) -> "Frame":
        plan = receivers[:, :2] - receivers[:, :2].mean(axis=0)
        along = np.linalg.eigh(plan.T @ plan)[1][:, -1]
        along = along * np.sign(along[np.argmax(np.abs(along))])
        axes = np.array([along, [-along[1], along[0]]])
        local = plan @ axes.T
        middle = np.array([(local[:, 0].min() + local[:, 0].max()) / 2, 0.0])
        return cls(receivers[:, :2].mean(axis=0) + middle @ axes, axes, local - middle)

    @property
    def radius(self) -> float:
        """Half the array's length, m."""
        return float(self.receivers[:, 0].max())

    @property
    def is_line(self) -> bool:
        return bool(np.abs(self.receivers[:, 1]).max() <= _STRAIGHT * 2 * self.radius)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """From local points of shape (..., 2) to each receiver, m."""
        return np.linalg.norm(points[..., None, :] - self.receivers, axis=-1)

    def to_survey(self, points: np.ndarray) -> np.ndarray:
        return self.centre + points @ self.axes

    def to_local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ self.axes.T


def on_axis(along: np.ndarray) -> np.ndarray:
    """Local points on the array's axis."""
    return np.stack([along, np.zeros_like(along)], axis=-1)


def mesh(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Every pair, with the shape (across, along, 2)."""
    return np.stack(np.meshgrid(along, across), axis=-1)
