"""From one trace to the complex spectrum of its echoes.

Times are two-way. A *resolution* is one over the pulse's bandwidth, and the *gate* is the span of
time that holds the echoes.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.signal import find_peaks, zoom_fft
from scipy.signal.windows import tukey

from bayesinv.core.keys import Range
from bayesinv.core.messages import InputError
from bayesinv.seabed.forward.transducer import PulseBasis, pulse_basis
from bayesinv.seabed.measure.pulse import SentPulse

# No fit is trusted to better than this share of the echoes' amplitude, which is 50 dB.
MODEL_ERROR = 0.003

# Resolutions after the pulse in which the transmitter's own ringing is passed over.
_RINGING = 8
# Resolutions that the gate keeps on either side of an echo, to hold its side lobes.
_MARGIN = 18
# Resolutions above the first clear echo within which a faint one may be the sea floor.
_MAX_LEAD = 60
# Resolutions from the end of the times used, or from the surface's multiple, within which an echo
# is taken to touch it.
_TOUCHING = 3
# The times used reach at least this many times the floor's, however shallow the water.
_MIN_LAST_TIME = 1.5
# The share of the band under cosine tapers, which keep echoes short enough to gate.
_TAPER = 0.3
# The numbers of frequencies that a spectrum may have. Each is compiled for once.
_SIZES = (128, 256, 512, 1024)
# The spectrum's period over the gate's length, at least, so that late multiples do not wrap in.
_MIN_PERIOD = 1.4
# The spectrum is scaled to give its strongest echo this amplitude, a usual reflection coefficient.
_STRONGEST_ECHO = 0.25
# The noise is read from this quantile of the envelope, which is low enough to miss the echoes.
_NOISE_QUANTILE = 0.25


class _EchoThreshold(NamedTuple):
    """What a peak of the envelope must exceed to count as an echo.

    Attributes
    ----------
    sigmas
        Standard deviations of the noise.
    share
        Of the strongest echo, with spreading taken out. It passes over that echo's side lobes.
    """

    sigmas: float
    share: float


# In the envelope with low side lobes: an echo that is sure, and so may be the sea floor.
_CLEAR = _EchoThreshold(sigmas=5.5, share=0.02)
# In the same envelope: one that the gate should hold.
_WEAK = _EchoThreshold(sigmas=4.5, share=1e-3)
# In the envelope of the full band, which has less noise but higher side lobes.
_FAINT = _EchoThreshold(sigmas=4.0, share=0.03)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EchoSpectrum:
    """The echoes within a gate, with the time factor exp(−iωt) and time from the gate's start.

    The fields are NumPy's values, or JAX's tracers inside compiled code.

    Attributes
    ----------
    frequency
        Hz, evenly spaced.
    value
        The echoes' complex spectrum, over the pulse's and over `scale`.
    weight
        One over the noise's standard deviation at each frequency, up to a common factor.
    sent
        The pulse's amplitude at each frequency, over its greatest.
    gate
        For times evenly spaced over the spectrum's period: 1 in the gate, and 0 after it.
    scale
        What `value` was divided by, in the unit of the trace.
    start, span
        s; the gate's start after the pulse, and its length.
    floor
        s from the gate's start to the first clear echo.
    is_cut
        Whether the echoes may go on beyond the gate.
    pulse
        The ways in which the real pulse may differ from the stated one.
    mixing
        The matrix that whitens a gated trace in which there is reverberation; None without any.
    precision
        For each of the gate's times, what reverberation leaves of the weight of an echo there.
    """

    frequency: Any
    value: Any
    weight: Any
    sent: Any
    gate: Any
    scale: Any
    start: Any
    span: Any
    floor: Any
    is_cut: Any
    pulse: PulseBasis
    mixing: Any
    precision: Any

    @property
    def strongest(self) -> float:
        """The greatest echo's amplitude, in the unit of the trace."""
        return _STRONGEST_ECHO * self.scale

    @property
    def centre(self) -> float:
        """The middle of the band, Hz."""
        return self.frequency.mean()

    @property
    def resolution(self) -> float:
        """One over the bandwidth, s."""
        return 1 / (self.frequency[-1] - self.frequency[0])

    @property
    def band_position(self) -> np.ndarray:
        """The frequency on a scale from −1 to 1."""
        return 2 * (self.frequency - self.centre) * self.resolution

    @property
    def time(self) -> np.ndarray:
        """Of each entry of `gate`, s from the gate's start."""
        count = len(self.frequency)
        return np.arange(count) * self.resolution * (count - 1) / count

    @property
    def samples(self) -> float:
        """The number of independent complex data, which is that of the times in the gate."""
        return self.gate.sum()

    @property
    def error_floor(self) -> float:
        """What is added to every sum of squared, whitened residuals, for the model's own error."""
        power = self.value.real**2 + self.value.imag**2
        return MODEL_ERROR**2 * (power * self.weight**2).sum()

    def whitened(self, spectrum: Any) -> Any:
        """A spectrum as a complex trace in which the noise is white, and zero after the gate."""
        fft = jnp.fft.fft if isinstance(spectrum, jax.Array) else np.fft.fft
        trace = self.gate * fft(self.weight * spectrum, norm="ortho")
        return trace if self.mixing is None else trace @ self.mixing.T

    def weighted_back(self, whitened: np.ndarray) -> np.ndarray:
        """The adjoint of `whitened`, but for the last factor `weight`."""
        trace = whitened if self.mixing is None else whitened @ self.mixing.conj()
        return np.fft.ifft(self.gate * trace, norm="ortho")


class _EchoTimes(NamedTuple):
    """The times of the peaks that pass each threshold, s."""

    clear: np.ndarray
    weak: np.ndarray
    faint: np.ndarray


def envelope(
    trace: np.ndarray, pulse: SentPulse, window: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Times after the first sample, s, and the compressed trace's envelope there.

    `window` weights the band. By default it is Blackman's, whose side lobes are under 0.2 %.
    """
    if window is None:
        window = np.blackman(len(pulse.frequency))
    time, compressed = pulse.compress(trace, window)
    recorded = time < len(trace) / pulse.sample_rate
    return time[recorded], np.abs(compressed[recorded])


def measure_spectrum(
    trace: np.ndarray, delay: float, pulse: SentPulse, window: Range | None
) -> EchoSpectrum:
    """Find a trace's echoes, gate them, and take their spectrum.

    Parameters
    ----------
    trace
        One ping's samples.
    delay
        s from the start of the pulse to the first sample.
    pulse
        What was sent.
    window
        The two-way times to use, s. By default they end before the sea surface's first multiple.

    Raises
    ------
    InputError
        With the cause alone, if the trace shows no echo.
    """
    if not np.isfinite(trace).all() or not trace.any():
        raise InputError("the trace is empty or damaged")
    trace = np.trim_zeros(trace, "b")
    first, last = window or (_RINGING * pulse.resolution, np.inf)
    first = max(first, delay)
    last = min(last, delay + len(trace) / pulse.sample_rate - pulse.tail)

    time, smooth = envelope(trace, pulse)
    _, sharp = envelope(trace, pulse, tukey(len(pulse.frequency), _TAPER))
    time = time + delay
    is_used = (time > first) & (time < last)
    if not is_used.any():
        raise InputError(f"no whole echo can lie between {first:.4g} and {last:.4g} s")
    echoes = _EchoTimes(
        clear=_peak_times(time, smooth, is_used, _CLEAR),
        weak=_peak_times(time, smooth, is_used, _WEAK),
        faint=_peak_times(time, sharp, is_used, _FAINT),
    )
    if not echoes.clear.size:
        raise InputError("no echo stands above the noise")

    start, end, is_cut = _place_gate(echoes, (first, last), pulse.resolution, bool(window))
    frequency, value, gate = _gated_spectrum(trace, pulse, start - delay, end - delay)
    sent = np.interp(frequency, pulse.frequency, np.abs(pulse.sent) / np.abs(pulse.sent).max())
    scale = smooth[(time >= start) & (time <= end)].max() / _STRONGEST_ECHO
    return EchoSpectrum(
        frequency=frequency,
        value=value / scale,
        weight=sent,  # White noise was divided by the pulse.
        sent=sent,
        gate=gate,
        scale=scale,
        start=start,
        span=end - start,
        floor=echoes.clear[0] - start,
        is_cut=is_cut,
        pulse=pulse_basis(float(frequency[0]), float(frequency[-1]), len(frequency)),
        mixing=None,
        precision=np.ones(len(gate)),
    )


def _peak_times(
    time: np.ndarray, amplitude: np.ndarray, is_used: np.ndarray, threshold: _EchoThreshold
) -> np.ndarray:
    """The times of an envelope's peaks that pass the threshold."""
    # The envelope of Gaussian noise has a Rayleigh distribution.
    rayleigh_quantile = np.sqrt(-2 * np.log(1 - _NOISE_QUANTILE))
    noise_sd = np.quantile(amplitude, _NOISE_QUANTILE) / rayleigh_quantile
    peaks, _ = find_peaks(amplitude)
    peaks = peaks[is_used[peaks]]
    without_spreading = amplitude[peaks] * time[peaks]
    above_noise = amplitude[peaks] > threshold.sigmas * noise_sd
    above_side_lobes = without_spreading > threshold.share * without_spreading.max(initial=0)
    return time[peaks[above_noise & above_side_lobes]]


def _place_gate(
    echoes: _EchoTimes, limits: Range, resolution: float, has_window: bool
) -> tuple[float, float, np.bool_]:
    """The gate's start and end within `limits`, s, and whether clear echoes go on past it."""
    first, last = limits
    margin = _MARGIN * resolution
    floor = echoes.clear[0]
    surface_multiple = 2 * floor

    could_be_floor = echoes.faint > floor - _MAX_LEAD * resolution
    earliest = np.min(echoes.faint, where=could_be_floor, initial=floor)
    start = max(earliest - margin, floor / 2, first)

    if not has_window:
        last = min(last, max(surface_multiple - margin / 2, _MIN_LAST_TIME * floor))
    last = min(last, start + _SIZES[-1] * resolution / _MIN_PERIOD)
    all_echoes = np.concatenate(echoes)
    end = min(all_echoes[all_echoes < last].max() + margin, last)

    is_late = echoes.clear > last - _TOUCHING * resolution
    before_multiple = echoes.clear < surface_multiple - _TOUCHING * resolution
    return start, end, np.any(is_late & before_multiple)


def _gated_spectrum(
    trace: np.ndarray, pulse: SentPulse, start: float, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`frequency`, `value` and `gate` of an `EchoSpectrum`, for times after the first sample.

    The band is tapered so that echoes are short, and the taper is taken out again after the gate.
    Only the frequencies at which it is over a half are kept.
    """
    taper = tukey(len(pulse.frequency), _TAPER)
    time, compressed = pulse.compress(trace, taper)
    in_gate = (time >= start) & (time <= end)

    # As in the compressed trace, these frequencies count from the band's lower end.
    edges = np.array([_TAPER / 4, 1 - _TAPER / 4]) * (1 / pulse.resolution)
    bandwidth = np.ptp(edges)
    needed = _MIN_PERIOD * (end - start) * bandwidth
    count = next((size for size in _SIZES if size >= needed), _SIZES[-1])
    baseband = np.linspace(edges[0], edges[1], count, endpoint=False)
    frequency = pulse.frequency[0] + baseband

    value = zoom_fft(compressed[in_gate], edges, count, fs=1 / time[1])
    value *= taper.sum() / len(time)
    # Move the origin of time from the gate's first sample to its start.
    value *= np.exp(2j * np.pi * (frequency * start - baseband * time[in_gate][0]))
    value /= np.interp(frequency, pulse.frequency, taper)
    gate = np.arange(count) / bandwidth <= end - start
    return frequency, np.conj(value), gate.astype(float)
