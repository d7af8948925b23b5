"""What a record of ambient noise shows: its spectrum, and whether it is Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal

from bayesinv.core.messages import InputError, Notice
from bayesinv.io.records.noise import NoiseSpectrum
from bayesinv.io.records.shot import Trace
from bayesinv.waves.geophone import response

# The windows of Welch's method, s. Longer ones reach lower frequencies, and scatter more.
_WINDOW_SECONDS = 4.0
# A shorter trace is left out, as too short for a spectrum.
_MIN_SAMPLES = 256
# A record sampled more slowly, Hz, holds next to none of a survey's band.
_MIN_SAMPLE_RATE = 10
# The lowest line of a window's spectrum that is used. Those below it hold leakage from drift.
_LOWEST_LINE = 4
# The highest frequency used, as a share of the sample rate. The anti-alias filter acts above it.
_HIGHEST_IN_RATES = 0.4
# The spectrum is averaged in this many bands an octave. Fewer would hide narrow peaks.
_BANDS_PER_OCTAVE = 6
# Whitening tapers and drops one window at each end, but at most one part in this many.
_MIN_TRACE_TO_TAPER_RATIO = 10
# A long record fails any formal test, so an excess kurtosis must also pass this size to matter.
_TOLERATED_KURTOSIS = 0.5
# In a short record, an excess kurtosis within this many standard errors is put down to chance.
_TOLERATED_STANDARD_ERRORS = 4


@dataclass(frozen=True, eq=False)
class NormalityTest:
    """Whether whitened noise is Gaussian.

    Whitening makes every frequency count alike, and the samples nearly independent.

    Attributes
    ----------
    samples
        The whitened traces, in units of their standard deviation.
    effective_size
        The count of independent samples, twice the bandwidth times the duration.
    """

    samples: np.ndarray
    effective_size: float

    @property
    def excess_kurtosis(self) -> float:
        """0 for a Gaussian, and positive where bursts and spikes hold much of the power."""
        return float(np.mean(self.samples**4) - 3)

    @property
    def beyond_three_sigma(self) -> float:
        """The share of samples beyond three standard deviations; 0.0027 for a Gaussian."""
        return float(np.mean(np.abs(self.samples) > 3))

    @property
    def gaussian(self) -> bool:
        """Whether the excess kurtosis is small, or else within chance of 0.

        Its standard error in n independent Gaussian samples is √(24 / n).
        """
        standard_error = np.sqrt(24 / self.effective_size)
        limit = max(_TOLERATED_KURTOSIS, _TOLERATED_STANDARD_ERRORS * standard_error)
        return abs(self.excess_kurtosis) < limit


@dataclass(frozen=True, eq=False)
class AmbientRecord:
    """Traces of a site's noise, in m/s as the geophones gave them.

    Attributes
    ----------
    name
        For messages.
    vertical, horizontal
        The traces in each direction. One of the lists may be empty.
    sample_rate
        Hz.
    geophone
        The natural frequency of the geophones that made the record, Hz; 0 for a flat response.
    """

    name: str
    vertical: list[np.ndarray]
    horizontal: list[np.ndarray]
    sample_rate: float
    geophone: float

    @property
    def traces(self) -> dict[str, list[np.ndarray]]:
        """The traces that stand for "Z" and for "R". A direction without any borrows the other."""
        return {"Z": self.vertical or self.horizontal, "R": self.horizontal or self.vertical}

    @property
    def seconds(self) -> float:
        """The length of the shortest trace, s."""
        samples = min(len(trace) for trace in self.vertical + self.horizontal)
        return samples / self.sample_rate

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency, Hz, that the record measures."""
        return _LOWEST_LINE / self._window_seconds, _HIGHEST_IN_RATES * self.sample_rate

    def in_band(self, frequency: np.ndarray) -> np.ndarray:
        """Whether each frequency, Hz, lies in `band`."""
        low, high = self.band
        return (frequency >= low) & (frequency <= high)

    @cached_property
    def spectrum(self) -> NoiseSpectrum:
        """From the mean power, bursts included, since a stack of blows holds them too."""
        frequency, vertical_power = self._acceleration_power(self.traces["Z"])
        _, horizontal_power = self._acceleration_power(self.traces["R"])
        return NoiseSpectrum(frequency, np.sqrt(vertical_power), np.sqrt(horizontal_power))

    @cached_property
    def normality(self) -> NormalityTest:
        """The test of all the traces together."""
        whitened = [self._whitened(trace) for trace in self.vertical + self.horizontal]
        samples = np.concatenate([trace / trace.std() for trace in whitened])
        effective_size = len(samples) * 2 * np.ptp(self.band) / self.sample_rate
        return NormalityTest(samples, effective_size)

    @property
    def _window_seconds(self) -> float:
        return min(_WINDOW_SECONDS, self.seconds)

    def _welch(self, trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Frequency, Hz, and the trace's power spectral density, (m/s)²/Hz."""
        window = round(self._window_seconds * self.sample_rate)
        return signal.welch(trace, self.sample_rate, nperseg=window, detrend="linear")

    def _acceleration_power(self, traces: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Frequency, Hz, and the ground's power spectral density, (m/s²)²/Hz, in narrow bands."""
        spectra = [self._welch(trace) for trace in traces]
        lengths = [len(trace) for trace in traces]
        frequency, recorded_power = np.average(spectra, axis=0, weights=lengths)

        low, high = self.band
        # The lowest line lies on the band's edge, and must not be lost to rounding.
        kept = (frequency >= low * (1 - 1e-9)) & (frequency <= high)
        frequency = frequency[kept]
        to_acceleration = 2 * np.pi * frequency / response(frequency, self.geophone)
        power = recorded_power[kept] * np.abs(to_acceleration) ** 2

        band_number = np.round(_BANDS_PER_OCTAVE * np.log2(frequency))
        _, band = np.unique(band_number, return_inverse=True)
        lines = np.bincount(band)
        return np.bincount(band, frequency) / lines, np.bincount(band, power) / lines

    def _whitened(self, trace: np.ndarray) -> np.ndarray:
        """The trace divided by its own amplitude spectrum, within the band.

        The ends are tapered and then dropped, or the step between them would pass for a spike.
        """
        edge_seconds = min(_WINDOW_SECONDS, self.seconds / _MIN_TRACE_TO_TAPER_RATIO)
        edge = round(edge_seconds * self.sample_rate)
        taper = signal.windows.tukey(len(trace), 2 * edge / len(trace))
        length = fft.next_fast_len(len(trace), real=True)
        spectrum = fft.rfft(signal.detrend(trace) * taper, length)

        frequency = fft.rfftfreq(length, 1 / self.sample_rate)
        power = np.interp(frequency, *self._welch(trace))
        white = spectrum * self.in_band(frequency) / np.sqrt(power + 1e-300)  # never 0 / 0
        return fft.irfft(white, length)[edge : len(trace) - edge]


def make_ambient_record(
    traces: Sequence[Trace], gain: float, geophone: float, name: str
) -> tuple[AmbientRecord, list[Notice]]:
    """Scale the usable traces to m/s, and sort them by direction.

    `gain` is the traces' counts or volts for 1 m/s. A trace of unknown direction is taken as
    vertical.
    """
    rates = np.array([trace.sample_rate for trace in traces])
    common = len(rates) > 0 and np.allclose(rates, rates[0], rtol=1e-6)
    if not (common and rates[0] >= _MIN_SAMPLE_RATE):
        raise InputError(
            f"{name}: the traces have no common sample rate of {_MIN_SAMPLE_RATE} Hz or more. "
            "Give a file that has."
        )

    vertical: list[np.ndarray] = []
    horizontal: list[np.ndarray] = []
    for trace in traces:
        samples = np.asarray(trace.samples, float) / gain
        if not _is_usable(samples):
            continue
        unnamed = not trace.component or trace.component.startswith("?")
        if unnamed or trace.component == "Z":
            vertical.append(samples)
        else:
            horizontal.append(samples)
    if not vertical and not horizontal:
        raise InputError(
            f"{name}: no trace holds {_MIN_SAMPLES} varying samples. Record the noise for longer."
        )

    record = AmbientRecord(name, vertical, horizontal, rates[0], geophone)
    left_out = len(traces) - len(vertical) - len(horizontal)
    return record, _notices(record, left_out)


def _is_usable(samples: np.ndarray) -> bool:
    return bool(len(samples) >= _MIN_SAMPLES and np.isfinite(samples).all() and np.ptp(samples) > 0)


def _notices(record: AmbientRecord, left_out: int) -> list[Notice]:
    """How the record was understood, and what is wrong with it."""
    sensor = f"{record.geophone:g} Hz geophones" if record.geophone else "a flat response"
    message = (
        f"{record.name}: noise in {len(record.vertical)} vertical or unnamed and "
        f"{len(record.horizontal)} horizontal traces, {record.seconds:.4g} s at "
        f"{record.sample_rate:g} Hz, taken as recorded with {sensor} (--noise-geophone)."
    )
    if not record.vertical or not record.horizontal:
        message += " The same level is taken for both directions."
    notices = [Notice("read", message, warning=False)]

    if left_out:
        message = f"{record.name}: left out {left_out} dead, broken or very short traces."
        notices.append(Notice("dead-channel", message))
    if not record.normality.gaussian:
        message = (
            f"{record.name}: the noise is not Gaussian (excess kurtosis "
            f"{record.normality.excess_kurtosis:.1f}). Its mean power is used, bursts and spikes "
            "included, so a few blows will mostly do better and at times much worse. If blows that "
            "meet a burst will be repeated, give a quiet stretch of the record."
        )
        notices.append(Notice("noise-not-gaussian", message))
    return notices
