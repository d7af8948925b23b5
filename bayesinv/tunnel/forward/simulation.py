"""Records along a tunnel's wall, in rock that may change along it.

For a ring of force, the record is a sum of guided modes that follow the rock adiabatically. For a
source at s, the spectrum of the wall's outward velocity at z is

    V(ω, z) = ω W(ω) Σₘ √(Aₘ(s) Aₘ(z)) exp(−i ∫ (ω/cₘ + (ω̃ − ω)/Uₘ) dz′),

where W is the force's spectrum, ω̃ the `elastic_omega` of the damping, and Aₘ, cₘ and Uₘ a mode's
excitation, phase velocity and group velocity in the local rock. The integral runs over the path
between s and z, and time enters as exp(iωt). A mode that is cut off anywhere on the path does not
arrive.

For a blow at a point, it is the whole wavefield of `point_blow`.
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
from bayesinv.tunnel.forward.fading import sliced
from bayesinv.tunnel.forward.helical import Blow, check_blow, elastic_omega
from bayesinv.tunnel.forward.modes import checked_radius, solve_mode
from bayesinv.tunnel.forward.point_blow import point_response
from bayesinv.waves.roots import EXACT
from bayesinv.waves.wavelets import Wavelet, make_wavelet

# At most this many modes are summed. Each costs as much as the first.
_MAX_MODES = 8
# The record is long enough for a group velocity of this share of the least Vs.
_SLOWEST_GROUP = 0.6
# Periods recorded before the wavelet and after the slowest arrival. A sum of modes that are cut
# off sharply rings both ways in time.
_MARGIN_PERIODS = 16
# The Fourier transform is this much longer than the record, so that little wraps round into it.
_PADDING = 1.25
# Changing rock is solved at knots at most this far apart, m, and interpolated between them. A
# point's knots cost far more.
_KNOT_SPACING = {"ring": 1.0, "point": 5.0}
# Waves that wind round the tunnel ring on. They are damped by this many nepers over the Fourier
# transform's period, and restored afterwards, so that they do not wrap round.
_WRAP_NEPERS = 4.0
# A geophone's mounting resonates about this frequency, Hz, with this damping ratio.
_MOUNTING_FREQUENCY = 2000.0
_MOUNTING_DAMPING = 0.3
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
    blow: Blow = "ring",
    fading: float = 0.0,
    peak_frequency: float = 400.0,
    sample_rate: float = 10_000.0,
    damping: float = 0.002,
    noise: float = 0.0,
    coupling: float = 0.0,
    misplacement: float = 0.0,
    delay: float = 0.0,
    seed: int = 0,
    path: str | Path | None = None,
) -> Record:
    """Simulate the wall's outward velocity, m/s, along a line of receivers.

    The force is a Ricker wavelet, centred on time 0. Each mode keeps its energy as the rock
    changes, and none is reflected.

    Parameters
    ----------
    rock
        Its layers from the wall outwards, or a function that gives them at each position.
    radius
        The tunnel's, m.
    receivers, source
        Positions along the tunnel, m.
    blow
        "ring" is 1 N on each metre round the tunnel, and gives only the guided waves. "point" is
        1 N on the receivers' line, and gives every wave, in every azimuthal order.
    fading
        If over 0, the last finite layer fades into the intact rock as (1 − x) to this power, at the
        share x of its thickness. With 1, Vs rises evenly.
    peak_frequency, sample_rate
        Of the wavelet and of the record, Hz.
    damping
        The damping ratio, 1/(2Q). It is causal, and the rock's velocities hold at `peak_frequency`.
    noise
        The standard deviation of white noise, over the weakest trace's peak.
    coupling
        If over 0, each geophone has a gain and a mounting resonance near 2 kHz of its own. This is
        the deviation of their logarithms; 0.2 is usual.
    misplacement
        The deviation of each receiver from its stated position, m.
    delay
        By how much the wavelet is late, s, as if the trigger were wrong.
    seed
        Of the noise, the coupling and the misplacement.
    path
        An SU file to write the record to.

    Raises
    ------
    InputError
        If a value is not usable, or the rock guides no wave in the wavelet's band.
    """
    check_seed(seed)
    check_blow(blow)
    radius = checked_radius(radius)
    positions = np.atleast_1d(np.asarray(receivers, float))
    wavelet = make_wavelet("ricker", force=1.0, peak_frequency=peak_frequency)
    sizes = [damping, noise, fading, coupling, misplacement]
    is_finite = np.isfinite([*positions, source, delay, *sizes]).all()
    if not (is_finite and min(sizes) >= 0 and sample_rate >= 2 * wavelet.highest):
        raise InputError(
            "Give finite positions; no negative damping, noise, fading, coupling or misplacement; "
            f"and a rate of {2 * wavelet.highest:g} Hz or more."
        )
    faults = np.random.default_rng([seed, 1])
    true_positions = positions + faults.normal(0, misplacement, len(positions))
    line = _WallLine.of(rock, radius, source, true_positions, _KNOT_SPACING[blow], fading)

    margin = _MARGIN_PERIODS / peak_frequency + abs(delay)
    start = -np.ceil(1e3 * margin) / 1e3  # SU keeps the start in whole milliseconds
    samples = int((line.longest_travel_time() - 2 * start) * sample_rate)
    limits.SAMPLES.check(samples * len(positions), "The simulated record")

    fft_size = next_fast_len(int(_PADDING * samples), real=True)
    time = start + np.arange(fft_size) / sample_rate
    growth = _WRAP_NEPERS * sample_rate / fft_size if blow == "point" else 0.0
    band, frequency, forcing = _velocity_forcing(wavelet, time - delay, growth)
    omega = elastic_omega(frequency, damping, peak_frequency)
    if blow == "point":
        response = point_response(line.rocks, line.knots, radius, source, true_positions, omega)
        response *= (omega / (2 * np.pi * frequency)) ** 2
    else:
        # The guided modes' equation has no factor i.
        response = -1j * line.response(frequency.real, omega)
    if coupling:
        response *= _mountings(frequency, len(positions), coupling, faults)

    spectra = np.zeros((len(positions), len(band)), complex)
    spectra[:, band] = response * forcing
    traces = (np.fft.irfft(spectra, fft_size) * np.exp(growth * (time - start)))[:, :samples]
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


def _velocity_forcing(
    wavelet: Wavelet, time: np.ndarray, growth: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The discrete spectrum of the force's rate, damped by exp(−growth·t) from the first sample.

    It comes after the mask of the wavelet's band among the FFT's frequencies, and the complex
    frequencies there, Hz.
    """
    frequency = np.fft.rfftfreq(len(time), time[1] - time[0])
    band = (frequency > 0) & (frequency < wavelet.highest)
    force = np.fft.rfft(wavelet.signal(time) * np.exp(-growth * (time - time[0])))[band]
    damped = frequency[band] - 1j * growth / (2 * np.pi)
    return band, damped, 2j * np.pi * damped * force


def _mountings(
    frequency: np.ndarray, count: int, spread: float, rng: np.random.Generator
) -> np.ndarray:
    """Each geophone's response, as a mass on a damped spring; shape (receiver, frequency)."""
    gain, resonance, damping = np.exp(rng.normal(0, spread, (3, count, 1)))
    ratio = frequency / (_MOUNTING_FREQUENCY * resonance)
    return gain / (1 - ratio**2 + 2j * _MOUNTING_DAMPING * damping * ratio)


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
        spacing: float,
        fading: float,
    ) -> "_WallLine":
        """Rock that does not change needs a knot only at each end."""

        def in_layers(zones: Ground) -> Ground:
            is_fading = fading > 0 and len(zones.vs) > 1
            return sliced(zones, fading) if is_fading else zones

        first = min(receivers.min(), source)
        last = max(receivers.max(), source) + _NO_LENGTH
        if not callable(rock):
            return cls(radius, source, receivers, np.array([first, last]), 2 * [in_layers(rock)])
        knots = np.linspace(first, last, 2 + int((last - first) / spacing))
        return cls(
            radius, source, receivers, knots, [in_layers(rock(float(knot))) for knot in knots]
        )

    def longest_travel_time(self) -> float:
        """A bound on the time that a wave takes to the farthest receiver, s."""
        slowest = _SLOWEST_GROUP * min(float(rock.vs.min()) for rock in self.rocks)
        return np.abs(self.receivers - self.source).max() / slowest

    def response(self, frequency: np.ndarray, damped_omega: np.ndarray) -> np.ndarray:
        """The sum over modes in the module's equation, m per N/m; shape (receiver, frequency)."""
        omega = 2 * np.pi * frequency
        response = np.zeros((len(self.receivers), len(frequency)), complex)
        for mode in range(_MAX_MODES):
            at_knots = [_solve_in_chunks(rock, frequency, self.radius, mode) for rock in self.rocks]
            phase, group, excitation = np.stack(at_knots, axis=1)
            if not excitation.any():
                break
            wavenumber = omega / phase + (damped_omega - omega) / group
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
