"""The spectrum of the blow at each channel, with the noise before and after it left out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from bayesinv.core.record import Record
from bayesinv.processing.envelope import (
    QUIET_SHARE,
    loudest_stretch,
    loudness,
    quiet_level,
    scaled,
    widen,
)
from bayesinv.processing.spread import Pair, Spread, unit

POINTS_PER_OCTAVE = 12
STEP = 2 ** (1 / POINTS_PER_OCTAVE)
ANCHOR_HZ = 10.0
# A record must hold a few periods, and recorders filter out what is close to half their rate.
FEWEST_PERIODS = 2.5
HIGHEST_IN_RATES = 0.4
# Standard deviation of the band in which the blow is timed, as a share of the frequency.
BAND_WIDTH = 0.2
# The blow's core is where the whole record is above this share of its peak power.
CORE_SHARE = 0.2
# Ambient noise is a surface wave too, from the wrong direction. The blow must be this much louder.
LEAST_CONTRAST = 2.0
# The window fades over a few periods, or over a share of its length if that is longer, as for a sweep.
TAPER_PERIODS = 2.0
TAPER_SHARE = 0.15
# Below this share of the strongest amplitude lie distortion and what the windows leak from other frequencies.
DYNAMIC_RANGE = 1e-3
# A channel louder than this many times the trend with offset holds something else, and is turned down.
LOUDEST_IN_TRENDS = 2.0


def grid(records: list[Record]) -> np.ndarray:
    """The frequencies of the picks, Hz. They depend on the records' length and rate only."""
    lowest = min(FEWEST_PERIODS * record.sample_rate / record.traces.shape[1] for record in records)
    highest = max(HIGHEST_IN_RATES * record.sample_rate for record in records)
    first, last = np.log(np.array([lowest, highest]) / ANCHOR_HZ) / np.log(STEP)
    return ANCHOR_HZ * 2 ** (np.arange(np.ceil(first), np.floor(last) + 1) / POINTS_PER_OCTAVE)


@dataclass(frozen=True, eq=False)
class Spectra:
    """One component of one gather.

    values: shape (frequency, channel), for time as exp(+iωt).
    contrast: power during the blow over that of the noise; 0 where the frequency must not be used.
    duration: s, of the time window at each frequency.
    """

    record: Record
    frequency: np.ndarray
    values: np.ndarray
    contrast: np.ndarray
    duration: np.ndarray

    @cached_property
    def spread(self) -> Spread:
        kind = Pair if len(self.record.traces) == 2 else Spread
        return kind(self.record.offsets, order=int(self.record.components[0] != "Z"))

    @property
    def audible(self) -> np.ndarray:
        """The frequencies at which the blow stands above the noise."""
        return self.contrast >= LEAST_CONTRAST

    @property
    def independence(self) -> np.ndarray:
        """How much of each frequency's noise is its own: a window of length T mixes a band of 1/T."""
        return np.minimum(1, (STEP - 1) * self.frequency * self.duration)

    @cached_property
    def levelled(self) -> np.ndarray:
        """`values` without the decay with offset and the channels' gains, at a mean power of 1.

        Keeping the phase alone would be simpler, but turns two waves into three: a ghost appears, mirrored
        about the stronger one, and passes for a slower mode. So only what is steady over frequency goes.
        """
        heard = np.flatnonzero(self.audible)
        if not len(heard):
            return unit(self.values)
        offsets = self.spread.offsets
        amplitude = np.abs(self.values) * np.sqrt(
            np.maximum(offsets, offsets.mean() / len(offsets))
        )
        level = np.log(np.maximum(amplitude, 1e-6 * amplitude.max(axis=1, keepdims=True)) + 1e-300)
        # Damping takes about the same share from every wavelength of travel.
        damping = np.polyfit(offsets, level[heard].T, 1)[0] / self.frequency[heard]
        damping = ndimage.median_filter(damping, 2 * POINTS_PER_OCTAVE + 1, mode="reflect")
        level -= np.outer(
            np.interp(self.frequency, self.frequency[heard], damping) * self.frequency, offsets
        )
        level -= np.median(level, axis=1, keepdims=True)
        level -= np.median(level[heard], axis=0)
        return scaled(
            np.exp(np.clip(level, -20, np.log(LOUDEST_IN_TRENDS)) + 1j * np.angle(self.values))
        )


def spectra_of(record: Record, frequency: np.ndarray) -> Spectra:
    """Fourier transform each frequency over the time during which the blow is heard at that frequency."""
    rate, samples = record.sample_rate, record.traces.shape[1]
    length = fft.next_fast_len(2 * samples, real=True)
    transform, bins = fft.rfft(record.traces, length), fft.rfftfreq(length, 1 / rate)
    core = np.array(loudest_stretch(loudness(record.traces, rate).mean(axis=0), CORE_SHARE)) / rate
    values = np.zeros((len(frequency), len(record.traces)), complex)
    contrast, duration = np.zeros((2, len(frequency)))
    recorded = (frequency >= FEWEST_PERIODS * rate / samples) & (
        frequency <= HIGHEST_IN_RATES * rate
    )
    time = np.arange(samples) / rate
    for row in np.flatnonzero(recorded):
        centre = frequency[row]
        near = slice(*np.searchsorted(bins, centre * (1 + 3 * BAND_WIDTH * np.array([-1, 1]))))
        band = transform[:, near] * np.exp(-0.5 * ((bins[near] / centre - 1) / BAND_WIDTH) ** 2)
        points = fft.next_fast_len(max(band.shape[1], 64))
        envelope = fft.ifft(band, points)[:, : points * samples // length]
        start, stop, contrast[row] = _blow_window(envelope, length / rate / points, core)
        outside = np.maximum(start - time, time - stop) / max(
            TAPER_PERIODS / centre, TAPER_SHARE * (stop - start)
        )
        kept = outside < 1
        window = np.cos(np.pi / 2 * np.maximum(outside[kept], 0)) ** 2
        kernel = window * np.exp(-2j * np.pi * centre * time[kept])
        traces = record.traces[:, kept]
        values[row] = traces @ kernel.real + 1j * (traces @ kernel.imag)
        duration[row] = window.sum() / rate
    level = np.median(np.abs(values), axis=1)
    contrast[level < DYNAMIC_RANGE * level[contrast >= LEAST_CONTRAST].max(initial=0)] = 0
    return Spectra(record, frequency, values, contrast, duration)


def _blow_window(
    envelope: np.ndarray, interval: float, core: np.ndarray
) -> tuple[float, float, float]:
    """Start and end (s) of the blow in one band's complex envelopes, and its contrast with the noise."""
    power = np.abs(scaled(envelope)) ** 2
    # The power of Gaussian noise in a narrow band is exponential, so any quantile gives its mean.
    noise = max(float(quiet_level(power).mean() / -np.log1p(-QUIET_SHARE)), 1e-12)
    power = power.mean(axis=0)
    first = min(int(core[0] / interval), len(power) - 1)
    start, stop = widen(
        power - LEAST_CONTRAST * noise, first, min(int(core[1] / interval) + 1, len(power))
    )
    return start * interval, stop * interval, float(power[start:stop].mean() / noise)


def vertex(before: float, at: float, after: float) -> float:
    """Where a parabola through three even samples peaks, in samples from the middle one."""
    bend = before - 2 * at + after
    return float(np.clip((before - after) / (2 * bend), -1, 1)) if bend < 0 else 0.0
