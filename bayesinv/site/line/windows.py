"""Where the windows lie along the line, and which traces belong to each. Lengths are in m."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.line import Line
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.site.line.shots import LineShot

# A window spans this many geophones by default, but at least half a spread and at most a whole
# one. A longer window sees deeper, and blurs more.
_DEFAULT_CHANNELS = 24
# It grows beyond those geophones only up to this share of the line, or all windows would overlap.
_MAX_LINE_SHARE = 1 / 3
# But it may always grow to this length, since a shorter one sees only the top few metres.
_SHALLOW_LENGTH = 20.0
# A shot, or its part in a window, is not picked if it has fewer traces than this.
_MIN_CHANNELS = 6
# By default, neighbouring windows lie about a window's length over this apart.
_STEPS_PER_WINDOW = 6
# Each window takes seconds, so more than this many probably come from a mistyped step.
_MAX_WINDOWS = 5000

# A shot counts for a window if its traces cover this share of the window's length.
_MIN_COVERAGE = 0.8
# Sources are best this many window lengths from the window's middle: nearer ones are in the near
# field, and farther ones are weak.
_BEST_SOURCE_DISTANCE = 0.75
# More source positions than this add time, and mostly waves that the long path has weakened.
_MAX_SOURCE_POSITIONS = 4

# Half a window, in window lengths, with a margin so that rounding drops no geophone at its ends.
_HALF_WINDOW = 0.5001
# A window's length may pass its limits by this share, which allows for rounded positions.
_LENGTH_TOLERANCE = 0.001


@dataclass(frozen=True, eq=False)
class LineWindows:
    """Evenly spaced windows of one length along a line of shots.

    Attributes
    ----------
    shots
        All the shots of the line.
    line
        The straight line through their receivers, along which positions are measured.
    length, step
        The length of a window, and the distance between neighbouring ones.
    position, elevation
        Of each window's middle.
    receivers, sources
        For each shot, the positions of its receivers and of its source.
    """

    shots: list[LineShot]
    line: Line
    length: float
    step: float
    position: np.ndarray
    elevation: np.ndarray
    receivers: list[np.ndarray]
    sources: np.ndarray

    @classmethod
    def of(cls, shots: list[LineShot], length: float | None, step: float | None) -> "LineWindows":
        """Cover the shots' receivers with windows. None chooses a `length` or `step` to suit."""
        for option, value in (("--window", length), ("--step", step)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{option} is {value}. Give a positive length, in m.")
        stations = np.unique(np.vstack([shot.receivers for shot in shots]), axis=0)
        line = Line.through(stations)
        receivers = [line.along(shot.receivers) for shot in shots]

        spread_lengths, spacing = _spreads(receivers)
        along = line.along(stations)
        if length is None:
            length = _default_length(float(np.median(spread_lengths)), spacing, np.ptp(along))
        _check_length(length, spread_lengths, spacing)
        if step is None:
            spacings_per_step = max(round(length / spacing / _STEPS_PER_WINDOW), 1)
            step = spacing * spacings_per_step

        position = _window_middles(along, length, step)
        order = np.argsort(along)
        return cls(
            shots=shots,
            line=line,
            length=length,
            step=step,
            position=position,
            elevation=np.interp(position, along[order], stations[order, 2]),
            receivers=receivers,
            sources=line.along(np.array([shot.source for shot in shots])),
        )

    def records(self, position: float) -> list[Record]:
        """The traces in the window at `position`, of the best-placed shots that cross it."""
        crossing = self._crossing_shots(position)
        # Blows within a centimetre of each other share a source position.
        source_positions = self.sources.round(2)

        def distance_from_best(source: float) -> float:
            return abs(abs(source - position) - _BEST_SOURCE_DISTANCE * self.length)

        candidates = np.unique(source_positions[list(crossing)])
        chosen = sorted(candidates, key=distance_from_best)[:_MAX_SOURCE_POSITIONS]
        return [
            self.shots[index].read().select(channels)
            for index, channels in crossing.items()
            if source_positions[index] in chosen
        ]

    def _crossing_shots(self, position: float) -> dict[int, np.ndarray]:
        """The index of each shot that crosses the window from one side, with its channels in it."""
        crossing = {}
        for index, (receivers, source) in enumerate(zip(self.receivers, self.sources, strict=True)):
            in_window = np.abs(receivers - position) <= _HALF_WINDOW * self.length
            on_window_side = (receivers - source) * (position - source) > 0
            channels = in_window & on_window_side
            if channels.sum() < _MIN_CHANNELS:
                continue
            if np.ptp(receivers[channels]) >= _MIN_COVERAGE * self.length:
                crossing[index] = channels
        return crossing


def _spreads(receivers: list[np.ndarray]) -> tuple[np.ndarray, float]:
    """The length of each spread that has enough geophones, and their median spacing."""
    # The components of one geophone share its position, to a millimetre.
    geophones = np.array([len(np.unique(positions.round(3))) for positions in receivers])
    usable = geophones >= _MIN_CHANNELS
    if not usable.any():
        raise InputError(
            f"A section needs shots of {_MIN_CHANNELS} or more geophones. Use masw on these."
        )
    lengths = np.array([np.ptp(positions) for positions in receivers])[usable]
    spacing = np.median(lengths / (geophones[usable] - 1))
    return lengths, float(spacing)


def _default_length(spread: float, spacing: float, line_length: float) -> float:
    least = min(spread / 2, max(_MAX_LINE_SHARE * line_length, _SHALLOW_LENGTH))
    return float(np.clip((_DEFAULT_CHANNELS - 1) * spacing, least, spread))


def _check_length(length: float, spread_lengths: np.ndarray, spacing: float) -> None:
    """Refuse a length that the spreads cannot fill."""
    shortest = (_MIN_CHANNELS - 1) * spacing
    longest = spread_lengths.max()
    margin = 1 + _LENGTH_TOLERANCE
    if not shortest / margin <= length <= longest * margin:
        raise InputError(
            f"--window is {length:g} m. For these spreads, give {shortest:.3g} to {longest:.4g} m."
        )


def _window_middles(stations: np.ndarray, length: float, step: float) -> np.ndarray:
    """The middles, to a micrometre, of as many windows as fit between the outermost stations."""
    # The small term keeps a last window that rounding would push just past the end.
    count = int((np.ptp(stations) - length) / step + 1e-6) + 1
    if count > _MAX_WINDOWS:
        raise InputError(
            f"That makes {count} windows, and {_MAX_WINDOWS} are the most. Give a longer --step."
        )
    first = stations.min() + length / 2
    return (first + step * np.arange(max(count, 1))).round(6)
