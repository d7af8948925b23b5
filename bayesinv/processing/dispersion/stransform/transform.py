"""The S-transform: at each frequency, a Gaussian window whose deviation is a fixed number of periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bayesinv.core.messages import InputError

_REACH, _POINTS = 5.0, 8  # deviations of the window that count; times in each


@dataclass(frozen=True, eq=False)
class Voice:
    """One frequency (Hz) of the transform: ∫ g(τ) w(τ − t) exp(−2πifτ) dτ, for a window w of unit area.

    values: shape (trace, time), at steps of `step` s from `start`. width: the window's deviation, s.
    """

    frequency: float
    values: np.ndarray
    start: float
    step: float
    width: float

    def at(self, rows: np.ndarray, time: np.ndarray) -> np.ndarray:
        """At these times, whose last axis runs over `rows`; zero beyond the record."""
        place = (time - self.start) / self.step
        before = np.clip(np.floor(place).astype(int), 0, self.values.shape[1] - 2)
        share = place - before
        return ((1 - share) * self.values[rows, before] + share * self.values[rows, before + 1]) * (
            abs(share - 0.5) <= 0.5
        )


@dataclass(frozen=True, eq=False)
class STransform:
    """traces: shape (trace, sample). delay: s at the first sample. cycles: the window's deviation in periods."""

    traces: np.ndarray
    sample_rate: float
    delay: float
    cycles: float

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and the traces' spectra. Zeros at the end keep the windows from wrapping round."""
        size = fft.next_fast_len(2 * self.traces.shape[1], real=True)
        return fft.rfftfreq(size, 1 / self.sample_rate), fft.rfft(self.traces, size) / size

    def voice(self, frequency: float) -> Voice:
        (every, spectra), width = self.spectra, self.cycles / frequency
        near = np.flatnonzero(np.abs(every - frequency) * 2 * np.pi * width < _REACH)
        offset, period = every[near] - frequency, 1 / every[1]
        count = fft.next_fast_len(max(len(near), int(_POINTS * period / width) + 1))
        time = np.arange(count // 2 + 2) * (period / count)
        values = fft.ifft(
            spectra[:, near] * np.exp(-2 * (np.pi * width * offset) ** 2), count, norm="forward"
        )
        turn = np.exp(2j * np.pi * (offset[0] * time - frequency * self.delay))
        return Voice(
            frequency,
            (values[:, : len(time)] * turn).astype(np.complex64),
            self.delay,
            time[1],
            width,
        )


def checked_cycles(cycles: float, option: str) -> float:
    if not 0.5 <= cycles <= 20:
        raise InputError(
            f"{option} is {cycles}. Give the window's deviation in periods, from 0.5 to 20."
        )
    return float(cycles)
