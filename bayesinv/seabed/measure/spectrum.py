"""From one trace to the complex spectrum of its echoes."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.signal import find_peaks, zoom_fft
from scipy.signal.windows import tukey

from bayesinv.core.messages import InputError
from bayesinv.seabed.measure.pulse import Pulse

# In units of the resolution: the transmitter's own ringing; the margin that holds an echo's side lobes; how far above
# the first clear echo a faint one may be the sea floor.
_RINGING, _MARGIN, _LEAD = 8, 18, 60
# In standard deviations of the noise, and as shares of the strongest echo, to pass over its side lobes: a clear echo;
# one that is worth a look, with low side lobes; and with the full band, which hears fainter ones.
_CLEAR, _WEAK, _FAINT = (5.5, 0.02), (4.5, 1e-3), (4.0, 0.03)
_TAPER = 0.3
_SIZES, _ROOM = (
    (128, 256, 512, 1024),
    1.4,
)  # the period exceeds the gate, so that late multiples do not wrap into it
_USUAL_ECHO = 0.25


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Spectrum:
    """The echoes within a gate, with the time factor exp(−iωt) and time counted from the gate's start.

    value: over the pulse's spectrum, and over `scale`, which makes the strongest echo 0.25.
    weight: one over the noise, up to a factor. sent: the pulse's amplitude.
    gate: 1 at the times, evenly spaced over the period, that the gate holds.
    start, span, floor: s; the gate's start after the pulse, its length, and the first echo's time within it.
    cut: whether the echoes may go on beyond the gate.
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
    cut: Any

    @property
    def strongest(self) -> Any:
        """The greatest echo's amplitude, in the unit of the trace."""
        return _USUAL_ECHO * self.scale

    @property
    def centre(self) -> Any:
        return self.frequency.mean()

    @property
    def resolution(self) -> Any:
        return 1 / (self.frequency[-1] - self.frequency[0])

    @property
    def across(self) -> Any:
        """The frequency as −1 to 1."""
        return 2 * (self.frequency - self.centre) * self.resolution

    def whitened(self, spectrum: Any) -> Any:
        """In time, within the gate, where the noise is white."""
        fft = jnp.fft.fft if isinstance(spectrum, jax.Array) else np.fft.fft
        return self.gate * fft(self.weight * spectrum, norm="ortho")


def envelope(
    trace: np.ndarray, pulse: Pulse, window: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Times after the first sample, s, and the compressed trace's envelope; by default with side lobes under 0.2 %."""
    window = np.blackman(len(pulse.frequency)) if window is None else window
    time, compressed = pulse.compress(pulse.response(trace), window)
    within = time < len(trace) / pulse.sample_rate
    return time[within], np.abs(compressed[within])


def measure(
    trace: np.ndarray, delay: float, pulse: Pulse, window: tuple[float, float] | None
) -> Spectrum:
    """`window` holds the two-way times to use, s. By default it ends before the sea surface's first multiple."""
    if not np.isfinite(trace).all() or not trace.any():
        raise InputError("the trace is empty or damaged")
    trace, step = np.trim_zeros(trace, "b"), pulse.resolution
    first, last = window or (_RINGING * step, np.inf)
    first, last = max(first, delay), min(last, delay + len(trace) / pulse.sample_rate - pulse.tail)
    time, smooth = envelope(trace, pulse)
    time, sharp = time + delay, envelope(trace, pulse, tukey(len(pulse.frequency), _TAPER))[1]
    if not (within := (time > first) & (time < last)).any():
        raise InputError(f"no whole echo can lie between {first:.4g} and {last:.4g} s")

    def heard(size: np.ndarray, sigmas: float, share: float) -> np.ndarray:
        noise = np.quantile(size, 0.25) / np.sqrt(-2 * np.log(0.75))  # of a Rayleigh distribution
        peaks = find_peaks(size)[0]
        peaks = peaks[within[peaks]]
        spread = size[peaks] * time[peaks]
        return time[
            peaks[(size[peaks] > sigmas * noise) & (spread > share * spread.max(initial=0))]
        ]

    clear, faint = heard(smooth, *_CLEAR), heard(sharp, *_FAINT)
    if not clear.size:
        raise InputError("no echo stands above the noise")
    floor, every = clear[0], np.r_[clear, faint, heard(smooth, *_WEAK)]
    start = max(
        np.min(faint, where=faint > floor - _LEAD * step, initial=floor) - _MARGIN * step,
        floor / 2,
        first,
    )
    last = last if window else min(last, max(2 * floor - _MARGIN * step / 2, 1.5 * floor))
    last = min(last, start + _SIZES[-1] * step / _ROOM)
    end = min(every[every < last].max() + _MARGIN * step, last)
    cut = np.any((clear > last - 3 * step) & (clear < 2 * floor - 3 * step))
    frequency, value, gate = _gated(trace, pulse, start - delay, end - delay)
    sent = np.interp(frequency, pulse.frequency, np.abs(pulse.sent) / np.abs(pulse.sent).max())
    scale = smooth[(time >= start) & (time <= end)].max() / _USUAL_ECHO
    return Spectrum(
        frequency, value / scale, sent, sent, gate, scale, start, end - start, floor - start, cut
    )


def _gated(
    trace: np.ndarray, pulse: Pulse, start: float, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The band is tapered so that echoes are short, and the taper is taken out again after the gate."""
    low, width = pulse.frequency[0], 1 / pulse.resolution
    taper = tukey(len(pulse.frequency), _TAPER)
    time, compressed = pulse.compress(pulse.response(trace), taper)
    within = (time >= start) & (time <= end)
    ends = np.array([_TAPER / 4, 1 - _TAPER / 4]) * width  # where the taper is a half
    count = next(
        (size for size in _SIZES if size >= _ROOM * (end - start) * np.ptp(ends)), _SIZES[-1]
    )
    shifted = np.linspace(ends[0], ends[1], count, endpoint=False)
    value = zoom_fft(compressed[within], ends, count, fs=1 / time[1]) * (taper.sum() / len(time))
    value *= np.exp(2j * np.pi * ((low + shifted) * start - shifted * time[within][0]))
    value /= np.interp(low + shifted, pulse.frequency, taper)
    return (
        low + shifted,
        np.conj(value),
        (np.arange(count) / np.ptp(ends) <= end - start).astype(float),
    )
