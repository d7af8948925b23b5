"""Records along a tunnel's wall, in rock that may change along it.

The record is a sum of guided modes that follow the rock adiabatically. For a source at s, the
spectrum of the wall's outward velocity at z is

    V(ω, z) = ω W(ω) Σₘ √(Aₘ(s) Aₘ(z)) exp(−i ∫ (ω/cₘ − iξω/Uₘ) dz′),

where W is the force's spectrum, ξ the damping ratio, and Aₘ, cₘ and Uₘ a mode's excitation, phase
velocity and group velocity in the local rock. The integral runs over the path between s and z, and
time enters as exp(iωt). A mode that is cut off anywhere on the path does not arrive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.inference.settings import check_seed
from bayesinv.io import limits
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.tunnel.forward.modes import checked_radius, solve_mode
from bayesinv.waves.roots import EXACT
from bayesinv.waves.wavelets import make_wavelet

# At most this many modes are summed. Each costs as much as the first.
_MAX_MODES = 8
# The record is long enough for a group velocity of this share of the least Vs.
_SLOWEST_GROUP = 0.6
# Periods recorded before the wavelet and after the slowest arrival. A sum of modes that are cut
# off sharply rings both ways in time.
_MARGIN_PERIODS = 16
# The Fourier transform is this much longer than the record, so that little wraps round into it.
_PADDING = 1.25
# Changing rock is solved at knots at most this far apart, m, and interpolated between them.
_KNOT_SPACING = 1.0
# Frequencies are solved this many at a time, so that there is one shape to compile.
_CHUNK = 256
# A length that is only rounding, m.
_NO_LENGTH = 1e-9


def simulate(
    rock: Ground | Callable[[float], Ground],
    radius: float,
    receivers: ArrayLike,
    *,
    source: float = 0.0,
    peak_frequency: float = 400.0,
    sample_rate: float = 10_000.0,
    damping: float = 0.002,
    noise: float = 0.0,
    delay: float = 0.0,
    seed: int = 0,
    path: str | Path | None = None,
) -> Record:
    """Simulate the wall's outward velocity, m/s, for a ring of force round the tunnel.

    The force is a Ricker wavelet of 1 N a metre, centred on time 0. Each guided mode keeps its
    energy as the rock changes, and none is reflected. Body waves are left out.

    Parameters
    ----------
    rock
        Its layers from the wall outwards, or a function that gives them at each position.
    radius
        The tunnel's, m.
    receivers, source
        Positions along the tunnel, m.
    peak_frequency, sample_rate
        Of the wavelet and of the record, Hz.
    damping
        The damping ratio, 1/(2Q).
    noise
        The standard deviation of white noise, over the weakest trace's peak.
    delay
        By how much the wavelet is late, s, as if the trigger were wrong.
    seed
        Of the noise.
    path
        An SU file to write the record to.

    Raises
    ------
    InputError
        If a value is not usable, or the rock guides no wave in the wavelet's band.
    """
    check_seed(seed)
    radius = checked_radius(radius)
    positions = np.atleast_1d(np.asarray(receivers, float))
    wavelet = make_wavelet("ricker", force=1.0, peak_frequency=peak_frequency)
    is_finite = np.isfinite([*positions, source, delay]).all()
    if not (is_finite and min(damping, noise) >= 0 and sample_rate >= 2 * wavelet.highest):
        raise InputError(
            "Give finite positions, no negative damping or noise, and a rate of "
            f"{2 * wavelet.highest:g} Hz or more."
        )
    line = _WallLine.of(rock, radius, source, positions)

    margin = _MARGIN_PERIODS / peak_frequency + abs(delay)
    start = -np.ceil(1e3 * margin) / 1e3  # SU keeps the start in whole milliseconds
    samples = int((line.longest_travel_time() - 2 * start) * sample_rate)
    limits.SAMPLES.check(samples * len(positions), "The simulated record")

    fft_size = next_fast_len(int(_PADDING * samples), real=True)
    frequency = np.fft.rfftfreq(fft_size, 1 / sample_rate)
    band = (frequency > 0) & (frequency < wavelet.highest)
    omega = 2 * np.pi * frequency[band]
    forcing = omega * wavelet.amplitude(frequency[band]) * np.exp(-1j * omega * (delay - start))
    spectra = np.zeros((len(positions), len(frequency)), complex)
    spectra[:, band] = line.response(frequency[band], damping) * forcing
    traces = np.fft.irfft(spectra, fft_size)[:, :samples] * sample_rate
    if not traces.any():
        raise InputError(
            "The rock guides no wave in the wavelet's band. Raise peak_frequency above the cut-off."
        )

    weakest_peak = np.abs(traces).max(axis=1).min()
    traces += np.random.default_rng(seed).normal(0, noise * weakest_peak, traces.shape)
    record = Record(traces, sample_rate, positions, source, delay=start, name="wall")
    if path is not None:
        _write(record, path)
    return record


@dataclass(frozen=True, eq=False)
class _WallLine:
    """A source and its receivers, with the rock at knots that span them. Lengths are in m."""

    radius: float
    source: float
    receivers: np.ndarray
    knots: np.ndarray
    rocks: list[Ground]

    @classmethod
    def of(
        cls,
        rock: Ground | Callable[[float], Ground],
        radius: float,
        source: float,
        receivers: np.ndarray,
    ) -> "_WallLine":
        """Rock that does not change needs a knot only at each end."""
        first = min(receivers.min(), source)
        last = max(receivers.max(), source) + _NO_LENGTH
        if not callable(rock):
            return cls(radius, source, receivers, np.array([first, last]), [rock, rock])
        knots = np.linspace(first, last, 2 + int((last - first) / _KNOT_SPACING))
        return cls(radius, source, receivers, knots, [rock(float(knot)) for knot in knots])

    def longest_travel_time(self) -> float:
        """A bound on the time that a wave takes to the farthest receiver, s."""
        slowest = _SLOWEST_GROUP * min(float(rock.vs.min()) for rock in self.rocks)
        return np.abs(self.receivers - self.source).max() / slowest

    def response(self, frequency: np.ndarray, damping: float) -> np.ndarray:
        """The sum over modes in the module's equation, m per N/m; shape (receiver, frequency)."""
        omega = 2 * np.pi * frequency
        response = np.zeros((len(self.receivers), len(frequency)), complex)
        for mode in range(_MAX_MODES):
            at_knots = [_solve_in_chunks(rock, frequency, self.radius, mode) for rock in self.rocks]
            phase, group, excitation = np.stack(at_knots, axis=1)
            if not excitation.any():
                break
            wavenumber = omega / phase - 1j * damping * omega / group
            travel_phase = self._path_integral(wavenumber)
            guided_throughout = self._path_integral(1.0 * (excitation == 0)) < _NO_LENGTH
            excitation_at = make_interp_spline(self.knots, excitation, k=1)
            amplitude = np.sqrt(excitation_at(self.source) * excitation_at(self.receivers))
            response += amplitude * np.exp(-1j * travel_phase) * guided_throughout
        return response

    def _path_integral(self, at_knots: np.ndarray) -> np.ndarray:
        """Integrate values of shape (knot, frequency) between the source and each receiver."""
        cumulative = cumulative_trapezoid(at_knots, self.knots, axis=0, initial=0)
        integral_to = make_interp_spline(self.knots, cumulative, k=1)
        lower = np.minimum(self.source, self.receivers)
        upper = np.maximum(self.source, self.receivers)
        return integral_to(upper) - integral_to(lower)


def _solve_in_chunks(rock: Ground, frequency: np.ndarray, radius: float, mode: int) -> np.ndarray:
    """The three fields of a `TunnelMode`, with the shape (field, frequency)."""
    count = int(np.ceil(len(frequency) / _CHUNK))
    chunks = np.resize(frequency, (count, _CHUNK))
    solved = np.hstack([_solve_chunk(rock, chunk, radius, mode) for chunk in chunks])
    return solved[:, : len(frequency)]


@jax.jit
def _solve_chunk(rock: Ground, frequency: jax.Array, radius: float, mode: int) -> jax.Array:
    near = jnp.full_like(frequency, rock.vs.min())
    return jnp.stack(solve_mode(rock, frequency, radius, near, EXACT, mode))


def _write(record: Record, path: str | Path) -> None:
    try:
        write_su(record, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place."
        ) from None
