"""A rough position, from the shape of the wavefront alone. It only has to be good enough to follow the wave."""

import numpy as np
from scipy.optimize import minimize

from bayesinv.location.measure.blows import SLOWEST
from bayesinv.location.measure.frame import Frame, mesh, on_axis
from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import unit

_FASTEST = 3000.0  # m/s
# Trial velocities are this share apart. Over a few frequencies, each is tried at these ratios of phase to group speed.
_STEP, _ROWS, _SLOPES = 0.02, 4, (1.0, 1.5, 2.2)
# Beyond this many wavelengths across the array, the trial points are too far apart to mean anything.
_MOST_CYCLES = 14
_MOST_GROUPS, _MOST_CHANNELS = 6, 48
# Trial points lie evenly within the array, and ever farther apart out to sinh of this many radii.
_REACH = 2.5
_CLIMBED = 3
# A point beside a line must explain this many times the power that the best one on it does.
_ASIDE_GAIN = 1.15


def rough_position(spectra: Spectra, frame: Frame) -> np.ndarray:
    """The local point, m, from which some smooth dispersion curve best explains the audible phases."""
    score = _Score(spectra, frame)
    if not frame.is_line:
        return _best(score, trial_points(frame), frame)[0]
    along = on_axis(frame.radius * np.r_[-2, np.linspace(-1, 1, 97)[1:-1], 2])
    scores = score(along)
    aside, aside_score = _best(score, trial_points(frame), frame)
    return aside if aside_score > _ASIDE_GAIN * scores.max() else along[scores.argmax()]


def trial_points(frame: Frame) -> np.ndarray:
    """Local points round the array; beside a line, on one side only. Shape (point, 2)."""
    steps = np.linspace(-_REACH, _REACH, 25 if frame.is_line else 41)
    plan = mesh(steps, steps[steps > 0] if frame.is_line else steps).reshape(-1, 2)
    size = np.linalg.norm(plan, axis=1, keepdims=True) + 1e-9
    return (frame.radius * plan * np.sinh(size) / size)[size[:, 0] <= _REACH]


class _Score:
    """The share of the power that a wave from each point explains, with its velocity free every few frequencies."""

    def __init__(self, spectra: Spectra, frame: Frame) -> None:
        rows = np.flatnonzero(spectra.audible)
        groups = np.resize(rows, (max(len(rows) // _ROWS, 1), _ROWS))
        # Loud low frequencies are the most coherent, and the least prone to alias.
        merit = np.log(spectra.contrast[groups]).mean(axis=1) - 2 * np.log(
            spectra.frequency[groups[:, 0]]
        )
        groups = groups[np.argsort(-merit)[:_MOST_GROUPS]]
        used = np.unique(
            np.linspace(0, len(frame.receivers) - 1, _MOST_CHANNELS).round().astype(int)
        )
        self._frame, self._used = frame, used
        self._phases = unit(spectra.values[groups.ravel()][:, used]).T.astype(np.complex64) / len(
            used
        )
        frequency = spectra.frequency[groups]
        highest = np.pi * _MOST_CYCLES / frame.radius
        self._wavenumbers = (
            highest * np.exp(-_STEP * np.arange(np.log(4 * _MOST_CYCLES) / _STEP))[::-1]
        )
        rise = np.log(frequency / frequency[:, :1])[..., None, None] * np.array(_SLOPES)[:, None]
        column = np.arange(len(self._wavenumbers)) + np.round(rise / _STEP).astype(
            int
        )  # (group, row, slope, start)
        velocity = 2 * np.pi * frequency[:, :1, None, None] / self._wavenumbers
        self._allowed = (
            (velocity > SLOWEST)
            & (velocity < _FASTEST)
            & (column >= 0)
            & (column < len(self._wavenumbers))
        )
        self._column = np.where(self._allowed, column, 0)
        self._row = np.arange(groups.size).reshape(*groups.shape, 1, 1)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [self._of(part) for part in np.array_split(points, len(points) // 64 + 1)]
        )

    def _of(self, points: np.ndarray) -> np.ndarray:
        angle = (
            self._wavenumbers[:, None, None] * self._frame.distances(points)[:, self._used]
        ).astype(np.float32)
        power = (
            np.abs((np.cos(angle) + 1j * np.sin(angle)) @ self._phases) ** 2
        )  # (wavenumber, point, frequency)
        along_curves = power[self._column, :, self._row] * self._allowed[..., None]
        return along_curves.mean(axis=1).max(axis=(1, 2)).mean(axis=0)


def _best(score: _Score, points: np.ndarray, frame: Frame) -> tuple[np.ndarray, float]:
    def climb(start: np.ndarray) -> tuple[np.ndarray, float]:
        size = 0.05 * np.hypot(frame.radius, np.linalg.norm(start))
        options = {"initial_simplex": start + size * np.eye(3, 2), "maxfev": 30}
        found = minimize(
            lambda point: -score(point[None])[0], start, method="Nelder-Mead", options=options
        )
        return found.x, -found.fun

    return max(map(climb, points[np.argsort(-score(points))[:_CLIMBED]]), key=lambda peak: peak[1])
