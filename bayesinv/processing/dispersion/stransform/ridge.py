"""One wave's wavenumber and group slowness across some traces, from the differences between them.

At one frequency, the S-transform of the trace at the distance z from the middle is modelled as

    S(t, z) = a E(t − t₀ − sz) exp(−ikz + iφ(z)),

for a complex amplitude a, a Gaussian envelope E, the arrival time t₀, the group slowness s, the
wavenumber k and a small cubic φ. Both a and t₀ are free. So the result is local, and needs no time
zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from bayesinv.processing.dispersion.stransform.transform import Voice

# A wave is followed across at least this many receivers. The cubic takes four of their phases, and
# the rest give its errors.
FEWEST_TRACES = 8

# The fit is linearised and solved this many times.
_ITERATIONS = 5
# The errors come from at most this many polynomial terms beyond the quadratic.
_MAX_ROUGHNESS_TERMS = 24
# The weights are this less x², for x from −1 to 1. The taper keeps other modes out, and the excess
# over 1 leaves the end traces a little weight.
_TAPER_TOP = 1.02
# The envelope must curve down by this much in log amplitude, or it has no peak to time.
_MIN_CURVATURE = 1e-3
# The stack's least amplitude over its noise's. The best of many lines through noise reaches 4.
_MIN_SNR = 6.0
# The greatest detuning, in the window's bandwidths. Beyond it the energy belongs to another
# frequency.
_MAX_DETUNING = 0.6

# The first guess tries at least this many slownesses,
_MIN_SLOWNESS_TRIALS = 4
# and at most this many, which bounds its cost.
_MAX_SLOWNESS_TRIALS = 40
# It tries this many wavenumbers in each 2π over the traces' span.
_WAVENUMBERS_PER_CELL = 4


class LocalRidge(NamedTuple):
    """One wave at one frequency, as measured across some traces.

    Attributes
    ----------
    wavenumber
        rad/m.
    slowness
        Of the group, s/m.
    arrival
        The time of the envelope's peak at the middle of the traces, s.
    roughness
        Shape (2, term). Each term is one sample of the error in the wavenumber (first row) and in
        the slowness (second row), taken from the scatter of the phases and of the times. A row's
        mean square estimates the variance.
    """

    wavenumber: float
    slowness: float
    arrival: float
    roughness: np.ndarray


class _Moveout(NamedTuple):
    """A wave's arrival at the middle (s), its group slowness (s/m) and its wavenumber (rad/m)."""

    arrival: float
    slowness: float
    wavenumber: float


@dataclass(frozen=True, eq=False)
class _TaperedFit:
    """Weighted least squares in Legendre polynomials across the traces, as linear operators.

    Attributes
    ----------
    half_length
        The greatest distance of a trace from the middle, m.
    x
        Each trace's distance from the middle, over `half_length`.
    weight
        Of each trace. They sum to 1.
    line, cubic
        Give the Legendre coefficients of those fits; shapes (2, trace) and (4, trace).
    orthonormal
        Gives the coefficients of polynomials of rising degree that are orthonormal under the
        weights; shape (degree, trace).
    slope_norm
        The coefficient of degree 1 in that basis, for a line of unit slope in x.
    """

    half_length: float
    x: np.ndarray
    weight: np.ndarray
    line: np.ndarray
    cubic: np.ndarray
    orthonormal: np.ndarray
    slope_norm: float

    @classmethod
    def across(cls, along: np.ndarray) -> "_TaperedFit":
        """For traces at these distances from the middle, m."""
        half_length = np.abs(along).max()
        x = along / half_length
        sqrt_weight = np.sqrt(_TAPER_TOP - x**2)
        degree = min(len(np.unique(x)) // 2, _MAX_ROUGHNESS_TERMS) + 2
        q, r = np.linalg.qr(sqrt_weight[:, None] * legvander(x, degree))
        orthonormal = (sqrt_weight[:, None] * q).T
        return cls(
            half_length=half_length,
            x=x,
            weight=sqrt_weight**2 / np.sum(sqrt_weight**2),
            line=np.linalg.solve(r[:2, :2], orthonormal[:2]),
            cubic=np.linalg.solve(r[:4, :4], orthonormal[:4]),
            orthonormal=orthonormal,
            slope_norm=r[1, 1],
        )

    def roughness(self, phases: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`Ridge.roughness`, from each trace's phase (rad) and time (s).

        The terms beyond the quadratic are orthogonal to the line and to each other. They hold only
        noise, so each is scaled to stand for an error in the line's slope.
        """
        higher = self.orthonormal[3:]
        terms = np.array([-higher @ phases, higher @ times])
        errors = terms / (self.slope_norm * self.half_length)
        # Under the taper, a higher term holds more of the noise than the line's slope does.
        return errors * (np.linalg.norm(self.orthonormal[1]) / np.linalg.norm(higher, axis=1))


@dataclass(frozen=True, eq=False)
class _Gates:
    """The transform along a trial wave, with that wave's phase taken out.

    Attributes
    ----------
    values
        Shape (3, trace): one window width before the trial arrival, at it, and one width after.
    early, centre, late
        Those three rows, stacked over the traces.
    """

    values: np.ndarray
    early: complex
    centre: complex
    late: complex

    @property
    def curvature(self) -> float:
        """Minus the second difference of the stack's log amplitude; positive about a peak."""
        outer = abs(self.early * self.late)
        return np.log(abs(self.centre) ** 2 / outer) if outer > 0 else 0.0

    def phase_shifts(self) -> np.ndarray:
        """Each trace's phase less the stack's, rad, linearised in its noise."""
        return (self.values[1] / self.centre).imag

    def time_shifts(self, width: float) -> np.ndarray:
        """How much later than the trial each trace's envelope peaks, s, linearised in its noise.

        A Gaussian through the three gates peaks at width × ln|late/early| / (2 × curvature).
        """
        each_trace = (self.values[2] / self.late - self.values[0] / self.early).real
        log_ratio = each_trace + np.log(abs(self.late / self.early))
        return log_ratio * width / (2 * self.curvature)

    def hold_a_wave(self, weight: np.ndarray) -> bool:
        """Whether the stack stands above its noise, and has the voice's own frequency."""
        noise_power = weight @ np.abs(self.values[1] - self.centre) ** 2 * (weight @ weight)
        too_weak = abs(self.centre) ** 2 < _MIN_SNR**2 * noise_power
        # The phase turned in one window width is the detuning over the window's bandwidth.
        detuning = abs(np.angle(self.late / self.early)) / 2
        return not (too_weak or detuning > _MAX_DETUNING)


def follow(
    voice: Voice,
    rows: np.ndarray,
    along: np.ndarray,
    slowest: float,
    wavenumber: float | None = None,
) -> LocalRidge | None:
    """Measure a wave that travels towards greater `along`.

    Parameters
    ----------
    voice
        The S-transform at one frequency.
    rows
        The traces to use, at `FEWEST_TRACES` or more distinct places.
    along
        Their distances from their middle, m.
    slowest
        The greatest group slowness to try, s/m.
    wavenumber
        Roughly that of the wave wanted, rad/m. By default the strongest wave is measured.

    Returns
    -------
    ridge
        None if no such wave stands out from the noise.
    """
    arrival, slowness, wavenumber = _first_guess(voice, rows, along, slowest, wavenumber)
    fit = _TaperedFit.across(along)
    width = voice.width
    gate_offsets = width * np.array([[-1], [0], [1]])
    extra_phase = np.zeros(len(along))  # φ of the model
    for _ in range(_ITERATIONS):
        values = voice.at(rows, arrival + slowness * along + gate_offsets)
        values = values * np.exp(1j * (wavenumber * along - extra_phase))
        gates = _Gates(values, *(values @ fit.weight))
        if not gates.curvature > _MIN_CURVATURE:
            return None

        # The times hold only within about a window's width, so no step is longer than that.
        times = gates.time_shifts(width)
        time_shift, time_slope = np.clip(fit.line @ times, -width, width)
        arrival += time_shift
        slowness += time_slope / fit.half_length

        phases = extra_phase + gates.phase_shifts()
        _, phase_slope = fit.line @ phases
        cubic = fit.cubic @ phases
        wavenumber -= phase_slope / fit.half_length
        extra_phase = legvander(fit.x, 3) @ cubic - phase_slope * fit.x

    if not (gates.hold_a_wave(fit.weight) and wavenumber > 0 and slowness > 0):
        return None
    return LocalRidge(
        wavenumber=float(wavenumber),
        slowness=float(slowness),
        arrival=float(arrival),
        roughness=fit.roughness(phases, times),
    )


def _first_guess(
    voice: Voice, rows: np.ndarray, along: np.ndarray, slowest: float, wavenumber: float | None
) -> _Moveout:
    """Search a grid of arrivals and slownesses, and of wavenumbers too if none is given."""
    moveout = slowest * np.ptp(along)
    count = int(np.clip(moveout / voice.width, _MIN_SLOWNESS_TRIALS, _MAX_SLOWNESS_TRIALS))
    slownesses = np.linspace(0, slowest, count + 1)[1:]
    arrivals = voice.start + np.arange(0, voice.step * voice.values.shape[1], voice.width / 2)
    if wavenumber is None:
        # The strongest wave is wanted, so only the times near the loudest need a search.
        mean_power = np.mean(np.abs(voice.values[rows]) ** 2, axis=0)
        loudest = mean_power.argmax() * voice.step + voice.start
        arrivals = arrivals[np.abs(arrivals - loudest) < moveout / 4 + voice.width]

    # Shape (arrival, slowness, trace).
    values = voice.at(rows, arrivals[:, None, None] + slownesses[:, None] * along)
    if wavenumber is None:
        strength = np.mean(np.abs(values) ** 2, axis=2)
    else:
        strength = np.abs(values @ np.exp(1j * wavenumber * along))
    best_arrival, best_slowness = np.unravel_index(strength.argmax(), strength.shape)

    if wavenumber is None:
        greatest = 2 * np.pi * voice.frequency * slowest
        wavenumber = _strongest_wavenumber(values[best_arrival, best_slowness], along, greatest)
    return _Moveout(float(arrivals[best_arrival]), float(slownesses[best_slowness]), wavenumber)


def _strongest_wavenumber(values: np.ndarray, along: np.ndarray, greatest: float) -> float:
    """The peak of the traces' beam below `greatest` and below their alias, rad/m; 0 if none."""
    step = 2 * np.pi / (_WAVENUMBERS_PER_CELL * np.ptp(along))
    trials = np.arange(1, _WAVENUMBERS_PER_CELL * len(np.unique(along))) * step
    trials = trials[trials < greatest]
    if not len(trials):
        return 0.0
    beam = np.exp(1j * np.outer(trials, along)) @ values
    return trials[np.abs(beam).argmax()]
