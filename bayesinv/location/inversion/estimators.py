"""The paper's two point estimators: the shortest envelope, and the matched filter.

Both propagate each receiver's spectrum sₙ back from its position xₙ to a trial point x, and add:

    b(x, t) = Σₙ Σⱼ sₙⱼ exp(i kⱼ |xₙ − x|) exp(i ωⱼ t).

The first minimises the duration of |b| (eq. 3), and the second maximises F = |b|² (eq. 8). They
take the curve as exact and the source and the geophones as adding no phase, and have no errors.

References
----------
Lebedev, Manakov and Dubovoy (2025), doi:10.31857/S0320791925010132.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import OptimizeResult, minimize, minimize_scalar

from bayesinv.location import forward
from bayesinv.location.measure.frame import mesh, on_axis
from bayesinv.location.measure.wave import TINY, TrackedWave

# Trial points along the track, and along each side of the map.
_TRACK_NODES = 401
_MAP_NODES = 61
# The track reaches this many times as far as the array's end or the source, whichever is farther.
_TRACK_EXTENT = 2.0
# The map covers the receivers and the source, and a margin of this share of their extent.
_MAP_MARGIN = 0.25
# The search for the peak of F starts with a step of this many wavelengths, to stay on its lobe.
_FIRST_STEP = 1 / 8
# It ends once the step has shrunk this many times, or after this many evaluations.
_STEP_REDUCTION = 100
_MAX_EVALUATIONS = 100


class MatchedFilterMap(NamedTuple):
    """Local points of shape (row, column, 2), and F at the best time of each, with a peak of 1."""

    points: np.ndarray
    power: np.ndarray


@dataclass(frozen=True, eq=False)
class PointEstimates:
    """The two estimates. Points are local, in m, and times are in s on the record's clock.

    Attributes
    ----------
    shortest, duration
        The point of the shortest envelope, and that envelope's duration.
    matched, time
        The point and the time at which F peaks.
    track
        Trial points along a line's axis, or from the array's centre through `matched`.
    durations
        Of the envelope at each of them.
    times, power
        F over the track, with the shape (point, time) and a peak of 1.
    plan
        F over the plane, for a source with two coordinates.
    """

    shortest: np.ndarray
    duration: float
    matched: np.ndarray
    time: float
    track: np.ndarray
    durations: np.ndarray
    times: np.ndarray
    power: np.ndarray
    plan: MatchedFilterMap | None


class _FocusedPulses(NamedTuple):
    """For each trial point: the envelope's duration, times round the implied blow, and F then."""

    durations: np.ndarray
    times: np.ndarray
    power: np.ndarray


class _FocusedPeaks(NamedTuple):
    """For each trial point: the greatest F, and its time."""

    power: np.ndarray
    time: np.ndarray


class _BackPropagator:
    """Computes the sum b for one wave, at any trial points."""

    def __init__(self, wave: TrackedWave, wavenumber: np.ndarray) -> None:
        self._wave = wave
        self._wavenumber = wavenumber
        self._spectra = wave.normalised_spectra()
        self._omega = 2 * np.pi * wave.frequency
        self._group_delay, _ = np.polyfit(self._omega, -wave.phase, 1)
        self._group_slowness, _ = np.polyfit(self._omega, wavenumber, 1)
        # Time wraps round, so each point gets a window that is centred on the blow that it implies.
        self._window = forward.envelope_times(wave.frequency) - 0.5 / wave.step

    def pulses(self, points: np.ndarray) -> _FocusedPulses:
        """Focus on local points of shape (point, 2)."""
        distances = self._wave.frame.distances(points)
        origin_times = self._group_delay - self._group_slowness * distances.mean(axis=1)
        starts = origin_times + self._window[0]
        durations, envelopes = _back_propagate(
            self._spectra, self._wavenumber, self._omega, distances, starts
        )
        times = self._wave.record.delay + starts[:, None] + self._window - self._window[0]
        return _FocusedPulses(np.asarray(durations), times, np.asarray(envelopes) ** 2)

    def peaks(self, points: np.ndarray) -> _FocusedPeaks:
        """The peak of F over time, from a parabola through the three highest samples of ln F."""
        pulses = self.pulses(points)
        rows = np.arange(len(points))
        best = pulses.power.argmax(axis=1)
        samples = pulses.power.shape[1]
        before = np.log(pulses.power[rows, (best - 1) % samples])
        at = np.log(pulses.power[rows, best])
        after = np.log(pulses.power[rows, (best + 1) % samples])

        shift = (after - before) / (2 * (2 * at - before - after) + TINY)
        interval = self._window[1] - self._window[0]
        return _FocusedPeaks(
            power=np.exp(at + shift * (after - before) / 4),
            time=pulses.times[rows, best] + shift * interval,
        )


def point_estimates(
    wave: TrackedWave, wavenumber: np.ndarray, near: np.ndarray, *, is_planar: bool
) -> PointEstimates:
    """Find the shortest envelope and the peak of the matched filter.

    Parameters
    ----------
    wave
        The spectra and the receivers.
    wavenumber
        At the wave's frequencies, in rad/m.
    near
        A local point that the search must cover, such as a typical posterior draw.
    is_planar
        Whether the source has two coordinates, rather than lying on the axis of a line.
    """
    propagator = _BackPropagator(wave, wavenumber)
    radius = wave.frame.radius
    if is_planar:
        plan = _matched_filter_map(propagator, wave, near)
        starts = [plan.points.reshape(-1, 2)[plan.power.argmax()], near]
        climbs = [_climb(propagator, start, _FIRST_STEP * wave.wavelength) for start in starts]
        matched = min(climbs, key=lambda climb: climb.fun).x
        distance = np.linalg.norm(matched) + 1e-9  # never zero, even at the centre
        ranges = np.linspace(0, _TRACK_EXTENT * max(distance, radius), _TRACK_NODES)
        track = np.outer(ranges, matched / distance)
    else:
        plan = None
        first = _TRACK_EXTENT * min(near[0], -radius)
        last = _TRACK_EXTENT * max(near[0], radius)
        track = on_axis(np.linspace(first, last, _TRACK_NODES))
        matched = _minimum_along(track, lambda points: -propagator.peaks(points).power)

    shortest = _minimum_along(track, lambda points: propagator.pulses(points).durations)
    pulses = propagator.pulses(track)
    return PointEstimates(
        shortest=shortest,
        duration=propagator.pulses(shortest[None]).durations[0],
        matched=matched,
        time=propagator.peaks(matched[None]).time[0],
        track=track,
        durations=pulses.durations,
        times=pulses.times,
        power=pulses.power / pulses.power.max(),
        plan=plan,
    )


def _matched_filter_map(
    propagator: _BackPropagator, wave: TrackedWave, near: np.ndarray
) -> MatchedFilterMap:
    covered = np.vstack([wave.frame.receivers, near])
    if wave.frame.is_line:
        mirror_image = near * [1, -1]
        covered = np.vstack([covered, mirror_image])
    margin = _MAP_MARGIN * np.ptp(covered, axis=0).max()
    nodes = np.linspace(covered.min(axis=0) - margin, covered.max(axis=0) + margin, _MAP_NODES)
    points = mesh(*nodes.T)
    power = np.array([propagator.peaks(row).power for row in points])
    return MatchedFilterMap(points, power / power.max())


def _climb(propagator: _BackPropagator, start: np.ndarray, step: float) -> OptimizeResult:
    """Minimise −F in the plane, with a first step of `step` m."""

    def cost(point: np.ndarray) -> float:
        return -propagator.peaks(point[None]).power[0]

    options = {
        "initial_simplex": start + step * np.eye(3, 2),
        "xatol": step / _STEP_REDUCTION,
        "fatol": np.inf,
        "maxfev": _MAX_EVALUATIONS,
    }
    return minimize(cost, start, method="Nelder-Mead", options=options)


def _minimum_along(track: np.ndarray, cost: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The point of least cost on an evenly spaced track, refined between its nodes."""
    best = track[cost(track).argmin()]
    step = track[1] - track[0]

    def cost_beside_best(steps: float) -> float:
        return cost((best + steps * step)[None])[0]

    result = minimize_scalar(cost_beside_best, bounds=(-1, 1), method="bounded")
    return best + result.x * step


@jax.jit
def _back_propagate(
    spectra: Array, wavenumber: Array, omega: Array, distances: Array, starts: Array
) -> tuple[Array, Array]:
    """The duration and the envelope of b for each row of `distances`, from its time in `starts`."""
    step = (omega[1] - omega[0]) / (2 * np.pi)

    def at_one_point(trial: tuple[Array, Array]) -> tuple[Array, Array]:
        distance, start = trial
        beam = forward.compensate(spectra, wavenumber, distance).sum(axis=0)
        beam = beam * jnp.exp(1j * omega * start)
        return forward.duration(beam, step), forward.envelope(beam)

    return jax.lax.map(at_one_point, (distances, starts))
