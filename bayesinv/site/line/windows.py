"""Where the windows lie along the line, and which traces belong to each. Lengths are in m."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.line import Line
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.site.line.shots import Shot

_USUAL_CHANNELS, _FEWEST_CHANNELS = 24, 6
_STEPS_IN_A_WINDOW = 6
_COVERED = 0.8  # of a window, by the traces of a shot that counts for it
_MOST_SOURCES = 4  # more positions add time, and mostly waves that the long path has weakened
_MOST_WINDOWS = 5000


@dataclass(frozen=True, eq=False)
class Windows:
    """position, elevation: of each window's middle. receivers, sources: each shot's, along the line."""

    shots: list[Shot]
    line: Line
    length: float
    step: float
    position: np.ndarray
    elevation: np.ndarray
    receivers: list[np.ndarray]
    sources: np.ndarray

    @classmethod
    def of(cls, shots: list[Shot], length: float | None, step: float | None) -> "Windows":
        for option, value in (("--window", length), ("--step", step)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{option} is {value}. Give a positive length, in m.")
        points = np.unique(np.vstack([shot.receivers for shot in shots]), axis=0)
        line = Line.through(points)
        receivers = [line.along(shot.receivers) for shot in shots]
        counts = np.array([len(np.unique(along.round(3))) for along in receivers])
        if counts.max() < _FEWEST_CHANNELS:
            raise InputError(
                f"A section needs shots of {_FEWEST_CHANNELS} or more geophones. Use masw on these."
            )
        spreads = np.array([np.ptp(along) for along in receivers])[counts >= _FEWEST_CHANNELS]
        spread, spacing = (
            np.median(spreads),
            np.median(spreads / (counts[counts >= _FEWEST_CHANNELS] - 1)),
        )
        length = length or float(np.clip((_USUAL_CHANNELS - 1) * spacing, spread / 2, spread))
        if not (_FEWEST_CHANNELS - 1) * spacing <= 1.001 * length <= 1.002 * spreads.max():
            least = (_FEWEST_CHANNELS - 1) * spacing
            raise InputError(
                f"--window is {length:g} m. For these spreads, give {least:.3g} to {spreads.max():.4g} m."
            )
        step = step or float(spacing * max(round(length / spacing / _STEPS_IN_A_WINDOW), 1))
        along = line.along(points)
        count = int((np.ptp(along) - length) / step + 1e-6) + 1
        if count > _MOST_WINDOWS:
            raise InputError(
                f"That makes {count} windows, and {_MOST_WINDOWS} are the most. Give a longer --step."
            )
        position = (along.min() + length / 2 + step * np.arange(max(count, 1))).round(6)
        elevation = np.interp(position, np.sort(along), points[np.argsort(along), 2])
        sources = line.along(np.array([shot.source for shot in shots]))
        return cls(shots, line, length, step, position, elevation, receivers, sources)

    def records(self, position: float) -> list[Record]:
        """The window's part of the nearest shots that cross it from one side."""
        crossing = {}
        for index, (along, source) in enumerate(zip(self.receivers, self.sources, strict=True)):
            inside = np.abs(along - position) <= 0.5001 * self.length
            inside &= (along - source) * (position - source) > 0
            if inside.sum() >= _FEWEST_CHANNELS and np.ptp(along[inside]) >= _COVERED * self.length:
                crossing[index] = inside
        places = self.sources.round(2)
        # The best source is a little way off: nearer ones are in the near field, and farther ones are weak.
        nearest = sorted(
            set(places[list(crossing)]),
            key=lambda x: (abs(abs(x - position) - 0.75 * self.length), x),
        )
        wanted = nearest[:_MOST_SOURCES]
        return [
            self.shots[index].read().select(inside)
            for index, inside in crossing.items()
            if places[index] in wanted
        ]
