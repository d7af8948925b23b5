"""Mains hum, found and subtracted."""

from collections.abc import Set
from dataclasses import replace

import numpy as np
from scipy import fft

from bayesinv.core.messages import Notice
from bayesinv.core.record import Record
from bayesinv.processing.envelope import quiet_level, scaled, smoothed_power
from bayesinv.processing.spectra import HIGHEST_IN_RATES, vertex

# The frequencies of the world's power grids, Hz.
MAINS_HZ = (50, 60)
# Lines are sought at each multiple of those up to this one.
HARMONICS = 9
# Grids and generators stay within this share of their nominal frequency.
DRIFT = 0.01
# A line has this many times the power of anything in the side bands round it. Blows at a steady
# pace make a comb of lines, which fails this test.
MIN_PROMINENCE = 4.0
# The side bands begin this many frequency resolutions (1 / duration) from the line, outside its
# main lobe.
SIDE_BAND_START = 2
# They end this far from the line, Hz, or at twice their start if that is farther.
SIDE_BAND_END_HZ = 5.0
# Hum below this share of a channel's power does no harm.
MIN_POWER_SHARE = 1e-4
# The spectrum is zero-padded by this factor, so that a parabola fits the top of a line.
PADDING = 4

_NOMINAL_LINES = sorted({mains * n for mains in MAINS_HZ for n in range(1, HARMONICS + 1)})


def without_hum(record: Record) -> tuple[Record, set[int]]:
    """Subtract the steady lines at multiples of 50 or 60 Hz.

    A line of frequency f is estimated in each trace g as a = Σ w(t) g(t) exp(−2πift), and
    Re[a exp(2πift)] is subtracted. The weights w sum to 2 and are small while a wave passes, so
    that the wave keeps its own power at f. A line can be found only if the record holds about
    four of its periods or more.

    Returns
    -------
    record
        The record without the lines.
    lines
        Their nominal frequencies, Hz.
    """
    rate = record.sample_rate
    samples = record.traces.shape[1]
    weight = _quiet_weights(record)
    length = fft.next_fast_len(PADDING * samples, real=True)
    amplitude = np.abs(fft.rfft(weight * scaled(record.traces), length))
    # A tone of amplitude a has the power a²/2. This is its share of a channel's power.
    spectrum = np.mean(amplitude**2, axis=0) / 2
    bins = fft.rfftfreq(length, 1 / rate)

    traces = record.traces
    lines = set()
    for nominal in _NOMINAL_LINES:
        if nominal > HIGHEST_IN_RATES * rate:
            break
        frequency = _line_frequency(spectrum, bins, nominal)
        if frequency is None:
            continue
        tone = np.exp(2j * np.pi * frequency * np.arange(samples) / rate)
        complex_amplitude = (weight * traces) @ tone.conj()
        traces = traces - np.outer(complex_amplitude, tone).real
        lines.add(nominal)
    return replace(record, traces=traces), lines


def hum_notices(lines: Set[int], outcome: str = "taken out") -> list[Notice]:
    """A notice that names the lines (Hz) and says what was done with them; none if no lines."""
    if not lines:
        return []
    named = ", ".join(str(line) for line in sorted(lines))
    return [Notice("mains-hum", f"Mains hum at {named} Hz was {outcome}.", warning=False)]


def _quiet_weights(record: Record) -> np.ndarray:
    """Weights that favour the time between blows, shape (channel, sample). Each row sums to 2."""
    power = smoothed_power(record.traces, record.sample_rate)
    weight = 1 / (power + quiet_level(power)[:, None] + MIN_POWER_SHARE)
    weight *= 2 / weight.sum(axis=1, keepdims=True)
    return weight


def _line_frequency(spectrum: np.ndarray, bins: np.ndarray, nominal: int) -> float | None:
    """The exact frequency of a line near `nominal`, Hz; None if none stands out there."""
    bin_width = bins[1]
    side_start = PADDING * SIDE_BAND_START
    side_stop = max(2 * side_start, int(SIDE_BAND_END_HZ / bin_width))
    sides = np.arange(side_start, side_stop)

    near = np.flatnonzero(np.abs(bins - nominal) <= DRIFT * nominal + bin_width / 2)
    side_bands_fit = near[0] > sides[-1] and near[-1] + sides[-1] < len(bins)
    if not side_bands_fit:
        return None
    top = near[spectrum[near].argmax()]
    background = spectrum[np.r_[top - sides, top + sides]].max()
    if spectrum[top] > max(MIN_PROMINENCE * background, MIN_POWER_SHARE):
        return bins[top] + bin_width * vertex(*np.log(spectrum[top - 1 : top + 2]))
    return None
