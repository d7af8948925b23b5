"""Positions on the map as distances along one straight line."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Line:
    """A point on the line and its unit direction, as (east, north) in m."""

    origin: np.ndarray
    direction: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray) -> "Line":
        """The best fit to rows of x, y[, z]. Along the x axis, distances are x itself; otherwise they count from 0."""
        plan = points[:, :2]
        centre = plan.mean(axis=0)
        if np.ptp(plan[:, 1]) <= 1e-3 * np.ptp(plan[:, 0]):
            return cls(np.array([0.0, centre[1]]), np.array([1.0, 0.0]))
        direction = np.linalg.eigh(np.cov(plan.T))[1][:, -1]
        direction = direction * np.sign(direction[np.abs(direction).argmax()])
        return cls(centre + ((plan - centre) @ direction).min() * direction, direction)

    def along(self, points: np.ndarray) -> np.ndarray:
        return (points[..., :2] - self.origin) @ self.direction

    def aside(self, points: np.ndarray) -> np.ndarray:
        return np.abs((points[..., :2] - self.origin) @ (self.direction[::-1] * [-1, 1]))

    def described(self) -> str:
        if self.direction[0] == 1 and not self.origin[0]:
            return "positions are x."
        bearing = np.degrees(np.arctan2(*self.direction)) % 360
        x, y = self.origin
        return f"positions count from x = {x:.1f}, y = {y:.1f} m, on a bearing of {bearing:.0f}°."
