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

_WINDOW_SECONDS, _FEWEST_SAMPLES = 4.0, 256
# Below this many lines of a window's spectrum lies what leaks from drift, and above this share of the
# sample rate the recorder's filter.
_LOWEST_LINE, _HIGHEST_IN_RATES = 4, 0.4
_BANDS_PER_OCTAVE = 6
# A long record fails any formal test, so the kurtosis must also be this far from a Gaussian's to matter.
_TOLERATED_KURTOSIS = 0.5


@dataclass(frozen=True, eq=False)
class Normality:
    """Of the whitened traces, in which every frequency counts alike and samples are nearly independent.

    samples: in units of their standard deviation.
    independent: how many independent values they are worth.
    """

    samples: np.ndarray
    independent: float

    @property
    def excess_kurtosis(self) -> float:
        """0 for a Gaussian, and positive where bursts and spikes hold much of the power."""
        return float(np.mean(self.samples**4) - 3)

    @property
    def beyond_three_sigma(self) -> float:
        """0.0027 for a Gaussian."""
        return float(np.mean(np.abs(self.samples) > 3))

    @property
    def gaussian(self) -> bool:
        return abs(self.excess_kurtosis) < max(
            _TOLERATED_KURTOSIS, 4 * np.sqrt(24 / self.independent)
        )


@dataclass(frozen=True, eq=False)
class Ambient:
    """traces: m/s, as geophones of the natural frequency `geophone` (Hz) gave them; "Z" and "R" (any horizontal)."""

    name: str
    traces: dict[str, list[np.ndarray]]
    sample_rate: float
    geophone: float

    @property
    def _every(self) -> list[np.ndarray]:
        return list(
            {id(trace): trace for traces in self.traces.values() for trace in traces}.values()
        )

    @property
    def seconds(self) -> float:
        """The length of the shortest trace."""
        return min(map(len, self._every)) / self.sample_rate

    @property
    def band(self) -> tuple[float, float]:
        """The frequencies, Hz, of which the record tells."""
        return _LOWEST_LINE / min(
            _WINDOW_SECONDS, self.seconds
        ), _HIGHEST_IN_RATES * self.sample_rate

    @cached_property
    def spectrum(self) -> NoiseSpectrum:
        """The mean power, bursts included, since a stack of blows holds them too."""
        frequency, power = self._mean_power(self.traces["Z"])
        return NoiseSpectrum(
            frequency, np.sqrt(power), np.sqrt(self._mean_power(self.traces["R"])[1])
        )

    @cached_property
    def normality(self) -> Normality:
        whitened = [self._whitened(trace) for trace in self._every]
        samples = np.concatenate([each / each.std() for each in whitened])
        return Normality(samples, len(samples) * 2 * np.ptp(self.band) / self.sample_rate)

    def _welch(self, trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length = round(min(_WINDOW_SECONDS, self.seconds) * self.sample_rate)
        return signal.welch(trace, self.sample_rate, nperseg=length, detrend="linear")

    def _mean_power(self, traces: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Of the ground's acceleration, in bands of a fraction of an octave."""
        frequency, power = np.average(
            [self._welch(trace) for trace in traces], 0, list(map(len, traces))
        )
        kept = (frequency >= self.band[0] * (1 - 1e-9)) & (frequency <= self.band[1])
        frequency = frequency[kept]
        power = (
            power[kept] * np.abs(2 * np.pi * frequency / response(frequency, self.geophone)) ** 2
        )
        band = np.unique(np.round(_BANDS_PER_OCTAVE * np.log2(frequency)), return_inverse=True)[1]
        return np.bincount(band, frequency) / np.bincount(band), np.bincount(
            band, power
        ) / np.bincount(band)

    def _whitened(self, trace: np.ndarray) -> np.ndarray:
        """The ends are faded and then dropped, or the step between them would pass for a spike."""
        edge = round(min(_WINDOW_SECONDS, self.seconds / 10) * self.sample_rate)
        faded = signal.detrend(trace) * signal.windows.tukey(len(trace), 2 * edge / len(trace))
        length = fft.next_fast_len(len(trace), real=True)
        frequency, (lines, power) = fft.rfftfreq(length, 1 / self.sample_rate), self._welch(trace)
        inside = (frequency >= self.band[0]) & (frequency <= self.band[1])
        white = (
            fft.rfft(faded, length) * inside / np.sqrt(np.interp(frequency, lines, power) + 1e-300)
        )
        return fft.irfft(white, length)[edge : len(trace) - edge]


def ambient_of(
    traces: Sequence[Trace], gain: float, geophone: float, name: str
) -> tuple[Ambient, list[Notice]]:
    """`gain` is in the traces' units for 1 m/s."""
    rates = np.array([trace.sample_rate for trace in traces])
    if not np.allclose(rates, rates[0], rtol=1e-6) or not rates[0] >= 10:
        raise InputError(
            f"{name}: the traces have no common sample rate of 10 Hz or more. Give a file that has."
        )
    by_kind: dict[str, list[np.ndarray]] = {"Z": [], "R": []}
    for trace in traces:
        samples = np.asarray(trace.samples, float) / gain
        if len(samples) >= _FEWEST_SAMPLES and np.isfinite(samples).all() and np.ptp(samples) > 0:
            unnamed = not trace.component or trace.component.startswith("?")
            by_kind["Z" if unnamed or trace.component == "Z" else "R"].append(samples)
    vertical, horizontal = map(len, by_kind.values())
    if not vertical + horizontal:
        raise InputError(
            f"{name}: no trace holds {_FEWEST_SAMPLES} varying samples. Record the noise for longer."
        )
    ambient = Ambient(
        name,
        {key: own or [*by_kind["Z"], *by_kind["R"]] for key, own in by_kind.items()},
        rates[0],
        geophone,
    )
    sensor = f"{geophone:g} Hz geophones" if geophone else "a flat response"
    message = (
        f"{name}: noise in {vertical} vertical or unnamed and {horizontal} horizontal traces, {ambient.seconds:.4g} s "
        f"at {rates[0]:g} Hz, taken as recorded with {sensor} (--noise-geophone)."
        + " The same level is taken for both directions."
        * (not vertical or not horizontal)
    )
    notices = [Notice("read", message, warning=False)]
    if lost := len(traces) - vertical - horizontal:
        notices.append(
            Notice("dead-channel", f"{name}: left out {lost} dead, broken or very short traces.")
        )
    if not ambient.normality.gaussian:
        message = (
            f"{name}: the noise is not Gaussian (excess kurtosis {ambient.normality.excess_kurtosis:.1f}). Its mean "
            "power is used, bursts and spikes included, so a few blows will mostly do better and at times much "
            "worse. If blows that meet a burst will be repeated, give a quiet stretch of the record."
        )
        notices.append(Notice("noise-not-gaussian", message))
    return ambient, notices


def peterson() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rising frequency (Hz, up to 10) and the new low and high noise models, in dB re 1 (m/s²)²/Hz."""
    from obspy.signal.spectral_estimation import get_nhnm, get_nlnm

    (period, low), (_, high) = get_nlnm(), get_nhnm()
    order = np.argsort(-period)
    return 1 / period[order], low[order], high[order]
