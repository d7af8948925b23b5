"""The pulse that was sent, and how it is taken out of a trace."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from bayesinv.core.keys import Range
from bayesinv.core.messages import InputError
from bayesinv.core.pings import Chirp, Pings

# The band ends where the pulse falls to this share of its greatest amplitude. A smaller share
# widens the band, and magnifies the noise at its ends.
_BAND_EDGE = 0.25
# The fewest frequencies that make a usable band.
_MIN_FREQUENCIES = 16
# The pulse has ended once this share of its energy has been sent.
_PULSE_ENERGY = 0.9999
# Samples of a compressed trace in one resolution, at least, so that its peaks can be read off.
_OVERSAMPLING = 4
# The header's word on compression is overruled if the other reading is this many times sharper.
_CLEARLY_SHARPER = 1.3
# Pings, spread along the line, on which compression is tried.
_PINGS_TRIED = 9
# Of those, the pings on which other sweeps are tried.
_PINGS_SWEPT = 3
# The durations of those sweeps, over the stated one. Negative ones run the other way.
_SWEEP_FACTORS = np.r_[1, np.geomspace(0.2, 5, 40), -np.geomspace(0.2, 5, 41)]
# The stated chirp is refused if another sweep makes the echoes this many times sharper.
_WRONG_SWEEP_SHARPER = 2


@dataclass(frozen=True, eq=False)
class SentPulse:
    """The pulse's spectrum within its band, in NumPy's sign convention.

    Attributes
    ----------
    frequency
        Hz, evenly spaced over the band.
    sent
        The spectrum of the pulse itself.
    echo
        The spectrum of an echo of amplitude 1, as the traces hold it: raw or compressed.
    size
        The number of samples to which traces are padded for the FFT.
    sample_rate
        Hz.
    tail
        s at a trace's end within which an echo is not whole.
    compressed
        Whether the traces are already correlated with the pulse.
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

    def compress(self, trace: np.ndarray, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Divide a trace by the pulse, so that each echo becomes a peak of its own amplitude.

        Parameters
        ----------
        trace
            One ping's samples.
        window
            A weight for each frequency, which sets the peaks' width and side lobes.

        Returns
        -------
        time
            s after the first sample.
        compressed
            The complex trace, shifted down in frequency by the band's lower end.
        """
        first = round(self.frequency[0] * self.size / self.sample_rate)
        band = slice(first, first + len(self.frequency))
        response = np.fft.rfft(trace, self.size)[band] / self.echo
        count = next_fast_len(_OVERSAMPLING * len(response))
        time = np.arange(count) * (self.size / self.sample_rate / count)
        return time, np.fft.ifft(response * window, count) * (count / window.sum())


def find_pulse(
    pings: Pings, sent: Chirp | np.ndarray, band: Range | None, compressed: bool | None
) -> SentPulse:
    """The pulse as these traces hold it.

    Parameters
    ----------
    pings
        The traces.
    sent
        The chirp, or the pulse's samples at the traces' rate.
    band
        Hz; limits to the frequencies used.
    compressed
        Whether the traces are correlated with the pulse. If None, the reading that makes the
        echoes clearly sharper is taken, or else the header's.

    Raises
    ------
    InputError
        If the band is too narrow, no trace is usable, or the echoes are those of another sweep.
    """
    as_raw = _pulse_in_band(pings, sent, band, compressed=False)
    as_compressed = _pulse_in_band(pings, sent, band, compressed=True)
    traces = pings.traces[trial_pings(pings)]
    if compressed is None:
        ratio = _sharpness(as_compressed, traces) / _sharpness(as_raw, traces)
        is_unclear = 1 / _CLEARLY_SHARPER < ratio < _CLEARLY_SHARPER
        compressed = bool(pings.compressed) if is_unclear else ratio > 1
    if compressed:
        return as_compressed
    if isinstance(sent, Chirp):
        _check_sweep(as_raw, traces[:_PINGS_SWEPT], sent, pings.name)
    return as_raw


def trial_pings(pings: Pings) -> list[int]:
    """The indices of a few usable pings from along the line."""
    usable = np.flatnonzero(np.isfinite(pings.traces).all(axis=1) & pings.traces.any(axis=1))
    if not len(usable):
        raise InputError(f"{pings.name}: every trace is empty or damaged. Check the file.")
    rows = np.linspace(0, len(usable) - 1, _PINGS_TRIED).astype(int)
    return usable[np.unique(rows)].tolist()


def _pulse_in_band(
    pings: Pings, sent: Chirp | np.ndarray, band: Range | None, compressed: bool
) -> SentPulse:
    samples = sent.samples(pings.sample_rate) if isinstance(sent, Chirp) else sent
    size = next_fast_len(pings.traces.shape[1] + len(samples), real=True)
    frequency = np.fft.rfftfreq(size, 1 / pings.sample_rate)
    spectrum = np.fft.rfft(samples, size)

    kept = _strong_band(frequency, np.abs(spectrum), band)
    frequency = frequency[kept]
    spectrum = spectrum[kept]
    if len(frequency) < _MIN_FREQUENCIES:
        raise InputError(
            f"{pings.name}: the pulse leaves too narrow a band for these traces. Check it, and "
            "--band."
        )
    if compressed:
        echo = np.abs(spectrum) ** 2 / (samples @ samples)
        tail = 0.0
    else:
        echo = spectrum
        energy = np.cumsum(samples**2)
        tail = float(np.searchsorted(energy, _PULSE_ENERGY * energy[-1]) / pings.sample_rate)
    return SentPulse(frequency, spectrum, echo, size, pings.sample_rate, tail, compressed)


def _strong_band(frequency: np.ndarray, amplitude: np.ndarray, band: Range | None) -> slice:
    """The unbroken run of strong frequencies about the strongest one within `band`."""
    low, high = band or (0, np.inf)
    is_allowed = (frequency > 0) & (frequency >= low) & (frequency <= high)
    allowed = np.where(is_allowed, amplitude, 0)
    # The added zero ends a band that reaches the Nyquist frequency.
    weak = np.flatnonzero(np.r_[allowed, 0] <= _BAND_EDGE * amplitude.max())
    peak = allowed.argmax()
    return slice(weak[weak <= peak][-1] + 1, weak[weak >= peak][0])


def _sharpness(pulse: SentPulse, traces: np.ndarray, phase: np.ndarray | float = 0.0) -> float:
    """The median of ΣP² / (ΣP)² for the compressed traces' power P, after a shift by `phase`."""
    window = np.hanning(len(pulse.frequency)) * np.exp(1j * phase)
    compressed = [pulse.compress(trace, window)[1] for trace in traces]
    power = np.abs(compressed) ** 2
    return float(np.median(np.sum(power**2, axis=1) / np.sum(power, axis=1) ** 2))


def _check_sweep(pulse: SentPulse, traces: np.ndarray, chirp: Chirp, name: str) -> None:
    """Refuse a chirp of the wrong length or direction, which would smear echoes into false layers.

    A linear sweep of duration T and bandwidth B has the spectral phase −πT(f − f₀)²/B, so another
    duration is tried by adding a multiple of that.
    """
    bandwidth = chirp.end - chirp.start
    offset = pulse.frequency - pulse.frequency.mean()
    phase = np.pi * chirp.duration * offset**2 / bandwidth
    sharpness = [_sharpness(pulse, traces, (factor - 1) * phase) for factor in _SWEEP_FACTORS]
    as_stated = sharpness[0]
    if max(sharpness) > _WRONG_SWEEP_SHARPER * as_stated:
        factor = _SWEEP_FACTORS[np.argmax(sharpness)]
        direction = "up" if factor * bandwidth > 0 else "down"
        milliseconds = 1e3 * abs(factor) * chirp.duration
        raise InputError(
            f"{name}: the pings were not made by {chirp}. They compress far better as a sweep "
            f"{direction} of about {milliseconds:.2g} ms. Correct --chirp, or give the recorded "
            "pulse with --sweep."
        )
