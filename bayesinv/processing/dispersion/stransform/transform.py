"""The S-transform: a Fourier transform in a Gaussian window that is a fixed number of periods wide.

For a trace g, at the time t and the frequency f,

    S(t, f) = ∫ g(τ) w(τ − t) exp(−2πifτ) dτ,

where w is a Gaussian of unit area whose standard deviation is σ = cycles / f. Times are on the
record's clock, so the phase of a steady tone does not change with t.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bayesinv.core.messages import InputError

# The window's spectrum is cut off at this many standard deviations, where it is 4e-6 of its peak.
_BAND_SIGMAS = 5.0
# A voice has this many times in each standard deviation of the window. More would make linear
# interpolation between them more exact, at a cost in memory.
_POINTS_PER_SIGMA = 8
# The narrowest window that may be asked for, in periods. A narrower one mixes all frequencies.
_MIN_CYCLES = 0.5
# The widest, in periods. A wider one blurs the arrival times.
_MAX_CYCLES = 20


@dataclass(frozen=True, eq=False)
class Voice:
    """The S-transform of some traces at one frequency, against time.

    Attributes
    ----------
    frequency
        Hz.
    values
        Complex, shape (trace, time).
    start, step
        The first time, and the interval between times, s.
    width
        The window's standard deviation, s.
    """

    frequency: float
    values: np.ndarray
    start: float
    step: float
    width: float

    def at(self, rows: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Interpolate the traces `rows` linearly at times (s) of shape (..., row).

        The result has that shape too, and is zero beyond the record.
        """
        index = (time - self.start) / self.step
        before = np.clip(np.floor(index).astype(int), 0, self.values.shape[1] - 2)
        fraction = index - before
        earlier = self.values[rows, before]
        later = self.values[rows, before + 1]
        inside_record = abs(fraction - 0.5) <= 0.5
        return ((1 - fraction) * earlier + fraction * later) * inside_record


@dataclass(frozen=True, eq=False)
class STransform:
    """The S-transform of some traces, computed one frequency at a time.

    Attributes
    ----------
    traces
        Shape (trace, sample).
    sample_rate
        Hz.
    delay
        The time of the first sample, s.
    cycles
        The window's standard deviation, in periods.
    """

    traces: np.ndarray
    sample_rate: float
    delay: float
    cycles: float

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies (Hz), and the traces' Fourier coefficients with the shape (trace, frequency).

        The traces are padded to twice their length, which keeps the windows from wrapping round.
        """
        length = fft.next_fast_len(2 * self.traces.shape[1], real=True)
        return fft.rfftfreq(length, 1 / self.sample_rate), fft.rfft(self.traces, length) / length

    def voice(self, frequency: float) -> Voice:
        """The transform at one frequency, Hz.

        It is the inverse Fourier transform of G(f + ν) exp(−2π²σ²ν²) over the detuning ν, where G
        is the trace's spectrum.
        """
        bins, spectra = self.spectra
        width = self.cycles / frequency
        near = np.flatnonzero(np.abs(bins - frequency) * 2 * np.pi * width < _BAND_SIGMAS)
        detuning = bins[near] - frequency
        band = spectra[:, near] * np.exp(-2 * (np.pi * width * detuning) ** 2)

        padded_duration = 1 / bins[1]
        points_needed = int(_POINTS_PER_SIGMA * padded_duration / width) + 1
        count = fft.next_fast_len(max(len(near), points_needed))
        # The second half of the times is padding.
        time = np.arange(count // 2 + 2) * (padded_duration / count)
        envelope = fft.ifft(band, count, norm="forward")[:, : len(time)]

        # The inverse FFT took the band's first bin for ν = 0, and the first sample for τ = 0.
        phase_correction = np.exp(2j * np.pi * (detuning[0] * time - frequency * self.delay))
        values = (envelope * phase_correction).astype(np.complex64)
        return Voice(frequency, values, start=self.delay, step=time[1], width=width)


def checked_cycles(cycles: float, option: str) -> float:
    """The window's width in periods, or an `InputError` that names the command-line `option`."""
    if not _MIN_CYCLES <= cycles <= _MAX_CYCLES:
        raise InputError(
            f"{option} is {cycles}. Give the window's deviation in periods, "
            f"from {_MIN_CYCLES} to {_MAX_CYCLES}."
        )
    return float(cycles)
