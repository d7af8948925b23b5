"""Mains hum, found and subtracted."""

from dataclasses import replace

import numpy as np
from scipy import fft

from bayesinv.core.record import Record
from bayesinv.processing.envelope import loudness, quiet_level, scaled
from bayesinv.processing.spectra import HIGHEST_IN_RATES, vertex

MAINS_HZ = (50, 60)
HARMONICS = 9
# Grids and generators stay within this share of their nominal frequency.
DRIFT = 0.01
# A line has this many times the power of anything beside it: from two resolutions to 5 Hz away.
# Blows at a steady pace make a comb of lines, which fails this test.
LEAST_PROMINENCE = 4.0
SIDE_RESOLUTIONS = 2
SIDE_HZ = 5.0
# Hum below this share of a channel's power does no harm.
LEAST_SHARE = 1e-4
PADDING = 4


def without_hum(record: Record) -> tuple[Record, set[int]]:
    """The record less its steady lines at multiples of 50 or 60 Hz, and their nominal frequencies."""
    rate, samples = record.sample_rate, record.traces.shape[1]
    # Listen between the blows, so that the wave's own power at these frequencies stays.
    power = loudness(record.traces, rate)
    weight = 1 / (power + quiet_level(power)[:, None] + LEAST_SHARE)
    weight *= 2 / weight.sum(axis=1, keepdims=True)
    length = fft.next_fast_len(PADDING * samples, real=True)
    spectrum = np.mean(np.abs(fft.rfft(weight * scaled(record.traces), length)) ** 2, axis=0) / 2
    bins = fft.rfftfreq(length, 1 / rate)
    sides = np.arange(
        PADDING * SIDE_RESOLUTIONS, max(2 * PADDING * SIDE_RESOLUTIONS, int(SIDE_HZ / bins[1]))
    )

    traces, lines = record.traces, set()
    for nominal in sorted(
        {mains * multiple for mains in MAINS_HZ for multiple in range(1, HARMONICS + 1)}
    ):
        near = np.flatnonzero(np.abs(bins - nominal) <= DRIFT * nominal + bins[1] / 2)
        if (
            nominal > HIGHEST_IN_RATES * rate
            or near[0] <= sides[-1]
            or near[-1] + sides[-1] >= len(bins)
        ):
            continue
        top = near[spectrum[near].argmax()]
        background = spectrum[np.r_[top - sides, top + sides]].max()
        if spectrum[top] > max(LEAST_PROMINENCE * background, LEAST_SHARE):
            frequency = bins[top] + bins[1] * vertex(*np.log(spectrum[top - 1 : top + 2]))
            tone = np.exp(2j * np.pi * frequency * np.arange(samples) / rate)
            traces = traces - np.outer((weight * traces) @ tone.conj(), tone).real
            lines.add(nominal)
    return replace(record, traces=traces), lines
