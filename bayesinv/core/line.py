"""Positions on the map as distances along one straight line."""

from dataclasses import dataclass

import numpy as np

# Points lie along the x axis if their extent in y is no more than this share of that in x.
_MAX_SLOPE_ALONG_X = 1e-3


@dataclass(frozen=True, eq=False)
class Line:
    """A straight line on the map. Points are given as x (east), y (north) and, optionally, z.

    Attributes
    ----------
    origin
        The point from which distances count, as (east, north) in m.
    direction
        The unit vector along which they rise, as (east, north).
    """

    origin: np.ndarray
    direction: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray) -> "Line":
        """Fit a line to `points`, of shape (point, 2 or 3), by their principal axis.

        If they lie along the x axis, distances are x itself. Otherwise distances count from the
        first point on the line, and rise to the east or the north, whichever is nearer its course.
        """
        plan = points[:, :2]
        centre = plan.mean(axis=0)
        x_extent, y_extent = np.ptp(plan, axis=0)
        if y_extent <= _MAX_SLOPE_ALONG_X * x_extent:
            return cls(origin=np.array([0.0, centre[1]]), direction=np.array([1.0, 0.0]))

        axis = np.linalg.eigh(np.cov(plan.T)).eigenvectors[:, -1]
        larger_component = axis[np.abs(axis).argmax()]
        direction = axis * np.sign(larger_component)
        first = ((plan - centre) @ direction).min()
        return cls(origin=centre + first * direction, direction=direction)

    def along(self, points: np.ndarray) -> np.ndarray:
        """Return each point's distance along the line from its origin, m."""
        return (points[..., :2] - self.origin) @ self.direction

    def distance_from(self, points: np.ndarray) -> np.ndarray:
        """Return each point's distance from the line, on either side, m."""
        east, north = self.direction
        normal = np.array([-north, east])
        return np.abs((points[..., :2] - self.origin) @ normal)

    def description(self) -> str:
        """Return the end of a sentence that tells a user how positions are counted."""
        east, north = self.direction
        x, y = self.origin
        if east == 1 and x == 0:
            return "positions are x."
        bearing = np.degrees(np.arctan2(east, north)) % 360
        return f"positions count from x = {x:.1f}, y = {y:.1f} m, on a bearing of {bearing:.0f}°."
