"""A rough position of the source, from the shape of the wavefront alone.

It only has to be good enough to sort the receivers by distance, so that the wave can be tracked.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bayesinv.location.measure.blows import SLOWEST
from bayesinv.location.measure.frame import ArrayFrame, mesh, on_axis
from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import unit_phasor

# No faster surface wave is sought, m/s.
_MAX_VELOCITY = 3000.0
# The step between trial wavenumbers, in their natural logarithm.
_LOG_WAVENUMBER_STEP = 0.02
# The trial wavenumbers span this many wavelengths across the array. Beyond the greatest, the trial
# points are too far apart to sample the beam.
_MIN_CYCLES = 0.25
_MAX_CYCLES = 14
# Within a group of this many neighbouring frequencies, the dispersion curve is a power law.
_GROUP_SIZE = 4
# The trial exponents d ln k / d ln f of that law, which are ratios of phase to group velocity.
_EXPONENTS = (1.0, 1.5, 2.2)
# The most groups and channels that are used. They bound the cost of the search.
_MAX_GROUPS = 6
_MAX_CHANNELS = 48
# Trial points are beamformed about this many at a time, which bounds the memory.
_POINTS_PER_BATCH = 64

# Trial points lie evenly within the array, and ever farther apart out to sinh of this many radii.
_GRID_EXTENT = 2.5
# Nodes along each side of that grid, beside a line and round an areal array.
_LINE_GRID_NODES = 25
_AREAL_GRID_NODES = 41
# Nodes along a line's own axis, from one end to the other.
_AXIS_NODES = 97
# All points off one end of a line give the same paths, so one stands for them, this many radii out.
OFF_END_RADII = 2

# This many of the best trial points are refined, each with at most this many evaluations.
_REFINED_POINTS = 3
_MAX_EVALUATIONS = 30
# The refinement's first step, as a share of the array's radius or of the range, if that is longer.
_FIRST_STEP = 0.05
# A point beside a line must explain this many times the power that the best one on the line does.
_MIN_OFF_AXIS_GAIN = 1.15


class _ScoredPoint(NamedTuple):
    """A local point, in m, and its `_WavefrontBeamformer.power`."""

    point: np.ndarray
    power: float


def rough_position(spectra: Spectra, frame: ArrayFrame) -> np.ndarray:
    """The local point, in m, from which some smooth dispersion curve best explains the phases."""
    beamformer = _WavefrontBeamformer(spectra, frame)
    in_plane = _best_in_plane(beamformer, frame)
    if not frame.is_line:
        return in_plane.point

    inside = np.linspace(-1, 1, _AXIS_NODES)[1:-1]
    axis_points = on_axis(frame.radius * np.r_[-OFF_END_RADII, inside, OFF_END_RADII])
    axis_power = beamformer.power(axis_points)
    if in_plane.power > _MIN_OFF_AXIS_GAIN * axis_power.max():
        return in_plane.point
    return axis_points[axis_power.argmax()]


def trial_points(frame: ArrayFrame) -> np.ndarray:
    """Local points round the array, with the shape (point, 2); for a line, on one side only."""
    if frame.is_line:
        nodes = np.linspace(-_GRID_EXTENT, _GRID_EXTENT, _LINE_GRID_NODES)
        grid = mesh(nodes, nodes[nodes > 0])
    else:
        nodes = np.linspace(-_GRID_EXTENT, _GRID_EXTENT, _AREAL_GRID_NODES)
        grid = mesh(nodes, nodes)
    grid = grid.reshape(-1, 2)
    norm = np.linalg.norm(grid, axis=1, keepdims=True) + 1e-9  # never zero, even at the centre
    points = frame.radius * grid * np.sinh(norm) / norm
    return points[norm[:, 0] <= _GRID_EXTENT]


class _WavefrontBeamformer:
    """A near-field beamformer for a wave whose dispersion curve is unknown.

    The power of a point is |mean over receivers of exp(i(φₙ + k rₙ))|², for the phases φₙ and the
    distances rₙ. It is averaged over each group of frequencies along the power law k(f) that makes
    it greatest, and then over the groups.
    """

    def __init__(self, spectra: Spectra, frame: ArrayFrame) -> None:
        groups = _frequency_groups(spectra)
        evenly_spread = np.linspace(0, len(frame.receivers) - 1, _MAX_CHANNELS)
        self._frame = frame
        self._channels = np.unique(evenly_spread.round().astype(int))
        phasors = unit_phasor(spectra.values[groups.ravel()][:, self._channels])
        self._phasors = phasors.T.astype(np.complex64) / len(self._channels)

        highest = np.pi * _MAX_CYCLES / frame.radius
        steps = np.arange(np.log(_MAX_CYCLES / _MIN_CYCLES) / _LOG_WAVENUMBER_STEP)
        self._wavenumbers = highest * np.exp(-_LOG_WAVENUMBER_STEP * steps)[::-1]

        # The trial curves, as indices with the axes (group, frequency, exponent, first wavenumber).
        frequency = spectra.frequency[groups]
        log_ratio = np.log(frequency / frequency[:, :1])
        rise = log_ratio[..., None, None] * np.array(_EXPONENTS)[:, None]
        count = len(self._wavenumbers)
        index = np.arange(count) + np.round(rise / _LOG_WAVENUMBER_STEP).astype(int)
        first_velocity = 2 * np.pi * frequency[:, :1, None, None] / self._wavenumbers
        is_plausible = (first_velocity > SLOWEST) & (first_velocity < _MAX_VELOCITY)
        self._allowed = is_plausible & (index >= 0) & (index < count)
        self._wavenumber_index = np.where(self._allowed, index, 0)
        self._frequency_index = np.arange(groups.size).reshape(*groups.shape, 1, 1)

    def power(self, points: np.ndarray) -> np.ndarray:
        """The share of the power that a wave from each local point explains, from 0 to 1."""
        batches = np.array_split(points, len(points) // _POINTS_PER_BATCH + 1)
        return np.concatenate([self._batch_power(batch) for batch in batches])

    def _batch_power(self, points: np.ndarray) -> np.ndarray:
        distances = self._frame.distances(points)[:, self._channels]
        angle = (self._wavenumbers[:, None, None] * distances).astype(np.float32)
        steering = np.cos(angle) + 1j * np.sin(angle)
        power = np.abs(steering @ self._phasors) ** 2  # (wavenumber, point, frequency)
        on_curves = power[self._wavenumber_index, :, self._frequency_index]
        curve_power = (on_curves * self._allowed[..., None]).mean(axis=1)
        group_power = curve_power.max(axis=(1, 2))
        return group_power.mean(axis=0)


def _frequency_groups(spectra: Spectra) -> np.ndarray:
    """Indices of the best groups of neighbouring frequencies, of shape (group, frequency)."""
    above_noise = np.flatnonzero(spectra.above_noise)
    group_count = max(len(above_noise) // _GROUP_SIZE, 1)
    groups = np.resize(above_noise, (group_count, _GROUP_SIZE))
    # Strong, low frequencies are the most coherent, and the least prone to alias.
    log_contrast = np.log(spectra.contrast[groups]).mean(axis=1)
    merit = log_contrast - 2 * np.log(spectra.frequency[groups[:, 0]])
    return groups[np.argsort(-merit)[:_MAX_GROUPS]]


def _best_in_plane(beamformer: _WavefrontBeamformer, frame: ArrayFrame) -> _ScoredPoint:
    """The highest of the peaks that the best trial points lead to."""
    points = trial_points(frame)
    starts = points[np.argsort(-beamformer.power(points))[:_REFINED_POINTS]]
    peaks = [_refined(beamformer, start, frame.radius) for start in starts]
    return max(peaks, key=lambda peak: peak.power)


def _refined(beamformer: _WavefrontBeamformer, start: np.ndarray, radius: float) -> _ScoredPoint:
    def cost(point: np.ndarray) -> float:
        return -beamformer.power(point[None])[0]

    step = _FIRST_STEP * np.hypot(radius, np.linalg.norm(start))
    options = {"initial_simplex": start + step * np.eye(3, 2), "maxfev": _MAX_EVALUATIONS}
    result = minimize(cost, start, method="Nelder-Mead", options=options)
    return _ScoredPoint(result.x, -result.fun)
