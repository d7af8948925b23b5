"""The pulse that was sent, and how it is taken out of a trace."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from bayesinv.core.messages import InputError
from bayesinv.core.pings import Chirp, Pings

_WEAKEST = 0.25  # of the pulse's greatest amplitude, at the ends of its band
_CLEARLY_SHARPER = 1.3
_PINGS_TRIED = 9


@dataclass(frozen=True, eq=False)
class Pulse:
    """For traces filled up to `size` samples. Spectra are NumPy's, and hold only the band, at `frequency` (Hz).

    sent: the pulse's own spectrum. echo: that of an echo of amplitude 1, as the traces hold it.
    tail: s at a trace's end in which an echo is not whole.
    """

    frequency: np.ndarray
    sent: np.ndarray
    echo: np.ndarray
    size: int
    sample_rate: float
    tail: float
    compressed: bool

    @property
    def resolution(self) -> float:
        """One over the bandwidth, s."""
        return float(1 / np.ptp(self.frequency))

    def response(self, trace: np.ndarray) -> np.ndarray:
        """A trace's spectrum over the pulse's."""
        first = round(self.frequency[0] * self.size / self.sample_rate)
        return np.fft.rfft(trace, self.size)[first : first + len(self.frequency)] / self.echo

    def compress(self, response: np.ndarray, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times after the first sample, s, and the complex trace, shifted down by the band's lowest frequency.

        An echo's peak is its amplitude.
        """
        count = next_fast_len(4 * len(response))
        time = np.arange(count) * (self.size / self.sample_rate / count)
        return time, np.fft.ifft(response * window, count) * (count / window.sum())


def find_pulse(
    pings: Pings,
    sent: Chirp | np.ndarray,
    band: tuple[float, float] | None,
    compressed: bool | None,
) -> Pulse:
    """Whether the traces are compressed is told from which way makes their echoes sharper, unless it is given."""
    raw, done = (_pulse(pings, sent, band, state) for state in (False, True))
    finite = pings.traces[np.isfinite(pings.traces).all(axis=1) & pings.traces.any(axis=1)]
    if not len(finite):
        raise InputError(f"{pings.name}: every trace is empty or damaged. Check the file.")
    tried = finite[np.unique(np.linspace(0, len(finite) - 1, _PINGS_TRIED).astype(int))]
    if compressed is None:
        odds = _sharpness(done, tried) / _sharpness(raw, tried)
        compressed = (
            bool(pings.compressed) if 1 / _CLEARLY_SHARPER < odds < _CLEARLY_SHARPER else odds > 1
        )
    pulse = done if compressed else raw
    if isinstance(sent, Chirp) and not compressed:
        _check_sweep(pulse, tried, sent, pings.name)
    return pulse


def _pulse(
    pings: Pings, sent: Chirp | np.ndarray, band: tuple[float, float] | None, compressed: bool
) -> Pulse:
    samples = sent.samples(pings.sample_rate) if isinstance(sent, Chirp) else sent
    size = next_fast_len(pings.traces.shape[1] + len(samples), real=True)
    frequency, spectrum = np.fft.rfftfreq(size, 1 / pings.sample_rate), np.fft.rfft(samples, size)
    low, high = band or (0, np.inf)
    amplitude = np.abs(spectrum) * (frequency > 0) * (frequency >= low) * (frequency <= high)
    weak = np.flatnonzero(np.r_[amplitude, 0] <= _WEAKEST * np.abs(spectrum).max())
    peak = amplitude.argmax()
    kept = slice(weak[weak <= peak][-1] + 1, weak[weak >= peak][0])
    if len(frequency[kept]) < 16:
        raise InputError(
            f"{pings.name}: the pulse leaves too narrow a band for these traces. Check it, and --band."
        )
    sent = spectrum[kept]
    echo = np.abs(sent) ** 2 / (samples @ samples) if compressed else sent
    energy = np.cumsum(samples**2)
    tail = 0.0 if compressed else np.searchsorted(energy, 0.9999 * energy[-1]) / pings.sample_rate
    return Pulse(frequency[kept], sent, echo, size, pings.sample_rate, float(tail), compressed)


def _sharpness(pulse: Pulse, traces: np.ndarray, phase: np.ndarray | float = 0.0) -> float:
    window = np.hanning(len(pulse.frequency)) * np.exp(1j * phase)
    power = np.abs([pulse.compress(pulse.response(trace), window)[1] for trace in traces]) ** 2
    return float(np.median(np.sum(power**2, axis=1) / np.sum(power, axis=1) ** 2))


def _check_sweep(pulse: Pulse, traces: np.ndarray, chirp: Chirp, name: str) -> None:
    """A chirp of the wrong length or direction would smear each echo into false layers."""
    bend = (
        np.pi
        * chirp.duration
        * (pulse.frequency - pulse.frequency.mean()) ** 2
        / (chirp.end - chirp.start)
    )
    factors = np.r_[1, np.geomspace(0.2, 5, 40), -np.geomspace(0.2, 5, 41)]
    sharpness = [_sharpness(pulse, traces[:3], (factor - 1) * bend) for factor in factors]
    if max(sharpness) > 2 * sharpness[0]:
        factor = factors[np.argmax(sharpness)]
        way = "up" if factor * (chirp.end - chirp.start) > 0 else "down"
        raise InputError(
            f"{name}: the pings were not made by {chirp}. They compress far better as a sweep {way} of about "
            f"{1e3 * abs(factor) * chirp.duration:.2g} ms. Correct --chirp, or give the recorded pulse with --sweep."
        )
