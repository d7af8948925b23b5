"""The paper's two estimators: the shortest envelope (eq. 3) and the matched filter (eq. 8).

Both take the curve as exact, and the source and the geophones as adding no phase. They have no errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import OptimizeResult, minimize, minimize_scalar

from bayesinv.location import forward
from bayesinv.location.measure.frame import mesh, on_axis
from bayesinv.location.measure.wave import Wave

_ALONG, _ACROSS = 401, 61
# The search reaches this many times as far as the array's end or the posterior's middle.
_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Estimates:
    """Points are local, in m, and times in s on the record's clock.

    track: trial points along a line's axis, or from an areal array's centre through the matched filter's peak.
    durations: of the envelope at each of them.
    times, power: the matched filter F over the track, shape (point, time), with a peak of 1.
    plan, plan_power: for a source with two coordinates, a grid of points and F at the best time of each.
    """

    track: np.ndarray
    durations: np.ndarray
    times: np.ndarray
    power: np.ndarray
    plan: np.ndarray | None
    plan_power: np.ndarray | None
    shortest: np.ndarray
    duration: float
    matched: np.ndarray
    time: float


class Focus:
    """The receivers' spectra taken back to trial points, and added."""

    def __init__(self, wave: Wave, wavenumber: np.ndarray) -> None:
        self._wave, self._wavenumber, self._spectra = wave, wavenumber, wave.levelled
        self._omega = 2 * np.pi * wave.frequency
        self._arrival, self._slowness = (
            np.polyfit(self._omega, each, 1)[0] for each in (-wave.phase, wavenumber)
        )
        self._lags = forward.envelope_times(wave.frequency) - 0.5 / wave.step

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point: the envelope's duration, times round the blow that it implies, and F at those times."""
        distances = self._wave.frame.distances(points)
        starts = self._arrival - self._slowness * distances.mean(axis=1) + self._lags[0]
        found = _focus(self._spectra, self._wavenumber, self._omega, distances, starts)
        times = self._wave.record.delay + starts[:, None] + self._lags - self._lags[0]
        return np.asarray(found[0]), times, np.asarray(found[1]) ** 2

    def peaks(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F at its best time for each point, and that time."""
        _, times, power = self(points)
        rows, best = np.arange(len(points)), power.argmax(axis=1)
        before, at, after = (
            np.log(power[rows, (best + step) % power.shape[1]]) for step in (-1, 0, 1)
        )
        shift = (after - before) / (2 * (2 * at - before - after) + 1e-300)
        return np.exp(at + shift * (after - before) / 4), times[rows, best] + shift * (
            self._lags[1] - self._lags[0]
        )


def estimate(wave: Wave, wavenumber: np.ndarray, near: np.ndarray, is_plane: bool) -> Estimates:
    """`near` is a local point that the search must cover."""
    focus, radius = Focus(wave, wavenumber), wave.frame.radius
    plan = plan_power = None
    if is_plane:
        corners = np.vstack(
            [wave.frame.receivers, near, near * [1, -1 if wave.frame.is_line else 1]]
        )
        margin = 0.25 * np.ptp(corners, axis=0).max()
        plan = mesh(
            *np.linspace(corners.min(axis=0) - margin, corners.max(axis=0) + margin, _ACROSS).T
        )
        plan_power = np.array([focus.peaks(row)[0] for row in plan])
        starts = plan.reshape(-1, 2)[plan_power.argmax()], near
        matched = min(
            (_climb(focus, start, wave.wavelength / 8) for start in starts),
            key=lambda found: found.fun,
        ).x
        plan_power /= plan_power.max()
        range_ = np.linalg.norm(matched) + 1e-9
        track = np.outer(np.linspace(0, _REACH * max(range_, radius), _ALONG), matched / range_)
    else:
        ends = _REACH * min(near[0], -radius), _REACH * max(near[0], radius)
        track = on_axis(np.linspace(*ends, _ALONG))
        matched = _least(lambda points: -focus.peaks(points)[0], track)
    durations, times, power = focus(track)
    shortest = _least(lambda points: focus(points)[0], track)
    duration, time = focus(shortest[None])[0][0], focus.peaks(matched[None])[1][0]
    return Estimates(
        track,
        durations,
        times,
        power / power.max(),
        plan,
        plan_power,
        shortest,
        duration,
        matched,
        time,
    )


def _climb(focus: Focus, start: np.ndarray, step: float) -> OptimizeResult:
    options = {
        "initial_simplex": start + step * np.eye(3, 2),
        "xatol": step / 100,
        "fatol": np.inf,
        "maxfev": 100,
    }
    return minimize(
        lambda point: -focus.peaks(point[None])[0][0], start, method="Nelder-Mead", options=options
    )


def _least(cost: Callable[[np.ndarray], np.ndarray], track: np.ndarray) -> np.ndarray:
    """The point of least cost, between the track's own."""
    best, step = track[cost(track).argmin()], track[1] - track[0]
    found = minimize_scalar(
        lambda share: cost((best + share * step)[None])[0], bounds=(-1, 1), method="bounded"
    )
    return best + found.x * step


@jax.jit
def _focus(
    spectra: Array, wavenumber: Array, omega: Array, distances: Array, starts: Array
) -> tuple[Array, Array]:
    def at(trial: tuple[Array, Array]) -> tuple[Array, Array]:
        beam = forward.compensate(spectra, wavenumber, trial[0]).sum(axis=0) * jnp.exp(
            1j * omega * trial[1]
        )
        return forward.duration(beam, (omega[1] - omega[0]) / (2 * np.pi)), forward.envelope(beam)

    return jax.lax.map(at, (distances, starts))
