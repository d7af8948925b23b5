"""Shots over ground that changes slowly along a line, for the demo and for checks of `section`.

The modes are adiabatic: each takes on the local wavenumber k(x, f), and nothing is reflected or
passed between modes. With the phase φ = |∫ k dx| from source to receiver, a trace's spectrum is

    U(f) = W(f) Σ a exp(−(i + D) φ) / √(1 + φ),

summed over the modes. W is the spectrum of a delayed Ricker wavelet, a the mode's amplitude and
D the damping ratio. The square root is cylindrical spreading, kept finite at the source.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.record import Record
from bayesinv.waves.curves import phase_velocity

_SAMPLE_RATE = 500.0  # Hz
_SAMPLES = 512
# Only this many Fourier bins above 0 Hz are computed. The wavelet has died away by the last, 93 Hz.
_FREQUENCY_BINS = 95
_PEAK_FREQUENCY = 22.0  # Hz, of the Ricker wavelet
_WAVELET_DELAY = 0.06  # s, so that the wavelet starts within the record
_DAMPING_RATIO = 0.02
# Of the fundamental Rayleigh mode, and of the first higher one.
_MODE_AMPLITUDES = (1.0, 0.2)


def simulate_line(
    ground: Callable[[float], Ground],
    spreads: Sequence[tuple[float, np.ndarray]],
    *,
    elevation: Callable[[np.ndarray], np.ndarray] = np.zeros_like,
    noise: float = 0.02,
    seed: int = 0,
) -> Iterator[Record]:
    """Simulate a vertical-component record for each spread.

    Parameters
    ----------
    ground
        The ground under a position x, in m. It is sampled every metre.
    spreads
        For each shot, the x of its source and of its receivers, in m. They are moved to the
        nearest position at which the ground is sampled.
    elevation
        The elevation in m at given x. It goes into the records, but does not affect the waves.
    noise
        The standard deviation of white noise, as a fraction of the weakest trace's peak.
    seed
        Of the noise.
    """
    stations = np.concatenate([np.r_[source, receivers] for source, receivers in spreads])
    x = np.arange(stations.min(), stations.max() + 1)
    frequency = np.fft.rfftfreq(_SAMPLES, 1 / _SAMPLE_RATE)[1 : _FREQUENCY_BINS + 1]
    velocity = np.array([_modal_velocities(ground(position), frequency) for position in x])
    wavenumber = 2 * np.pi * frequency / velocity
    wavelet = _ricker_spectrum(frequency)

    rng = np.random.default_rng(seed)
    for number, (source, receivers) in enumerate(spreads, 1):
        source_index = round(source - x[0])
        receiver_index = np.round(receivers - x[0]).astype(int)
        spectra = wavelet * _transfer_functions(wavenumber, source_index, receiver_index)
        from_zero_hz = np.pad(spectra, ((0, 0), (1, 0)))
        traces = np.fft.irfft(from_zero_hz, _SAMPLES)
        weakest_peak = np.abs(traces).max(axis=1).min()
        traces += noise * weakest_peak * rng.standard_normal(traces.shape)

        along = x[np.r_[source_index, receiver_index]]
        xyz = np.column_stack([along, 0 * along, elevation(along)])
        yield Record(traces, _SAMPLE_RATE, receivers=xyz[1:], source=xyz[0], name=f"shot {number}")


def _modal_velocities(ground: Ground, frequency: np.ndarray) -> np.ndarray:
    """Phase velocities in m/s, with the shape (mode, frequency); NaN where a mode is not guided."""
    modes = range(len(_MODE_AMPLITUDES))
    return np.array([phase_velocity(ground, frequency, mode=mode) for mode in modes])


def _ricker_spectrum(frequency: np.ndarray) -> np.ndarray:
    squared = (frequency / _PEAK_FREQUENCY) ** 2
    return squared * np.exp(-squared - 2j * np.pi * frequency * _WAVELET_DELAY)


def _transfer_functions(wavenumber: np.ndarray, source: int, receivers: np.ndarray) -> np.ndarray:
    """The sum over the modes, with the shape (receiver, frequency).

    `wavenumber` is in rad/m at every metre, with the shape (position, mode, frequency). `source`
    and `receivers` are indices of its positions.
    """
    known = np.nan_to_num(wavenumber)
    integral = np.cumsum(known, axis=0) - known / 2
    phase = np.abs(integral[receivers] - integral[source])

    # A mode that is cut off anywhere on the way does not arrive.
    cut_offs = np.cumsum(np.isnan(wavenumber), axis=0)
    arrives = (cut_offs[receivers] == cut_offs[source]) & (wavenumber[receivers] > 0)

    modes = arrives * np.exp(-(1j + _DAMPING_RATIO) * phase) / np.sqrt(1 + phase)
    return np.einsum("m,rmf->rf", _MODE_AMPLITUDES, modes)
