"""From raw records to one short, clean record for each blow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, signal

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.gathers import FEWEST_SAMPLES
from bayesinv.processing.cleaning.hum import without_hum
from bayesinv.processing.cleaning.pilot import correlated
from bayesinv.processing.envelope import loudness, quiet_level, scaled

# No surface wave is slower, m/s.
SLOWEST = 40.0
# A blow lasts while the record is above this many times its quiet power, and this share of its peak power.
_LASTS_ABOVE = 3.0, 0.01
# It reaches at most channels this many times their quiet power, and this share of their peak power.
# Footsteps beside one geophone and a hammer's bounce do not.
_REACHES, _MOST_CHANNELS = (8.0, 0.02), 0.6
# Kept on either side, in lengths of the blow and in s at least: the faint ends of the wave, and some noise.
_MARGIN = 2.0, 0.5
# The noise's spectrum is taken over pieces this long, s. Noise below this share of the loudest band is as good as none.
_PIECE, _FAINT = 0.2, 1e-3


def find_blows(
    records: Sequence[Record], sweep: np.ndarray | None
) -> tuple[list[Record], list[Notice]]:
    """The vertical channels round each blow, on their record's own clock. Bad channels hold zeros."""
    blows, faults, notices, hum = [], [], [], set()
    for raw in records:
        record = _vertical(raw)
        if len(record.traces) < len(raw.traces):
            notices.append(
                Notice("vertical-only", "Only the vertical channels were used.", warning=False)
            )
        masks = channels.broken(record)
        faults += channels.faults_of(record, masks)
        good = ~np.any([mask for code, mask in masks.items() if code != "clipped-record"], axis=0)
        record, lines = without_hum(
            replace(record, traces=signal.detrend(np.where(good[:, None], record.traces, 0)))
        )
        hum |= lines
        if len(np.unique(record.receivers[good, :2].round(2), axis=0)) < 2:
            raise InputError(
                f"{raw.name}: fewer than two working vertical channels at different places. Check that the channels "
                "hold a signal, and the geometry (--spacing, --geometry)."
            )
        if sweep is not None:
            # Silence after the pilot is listening time, which the correlation must keep.
            record = correlated(record, np.trim_zeros(np.atleast_1d(np.squeeze(sweep)), "b"))
        for start, stop in _windows(record.select(good)):
            blows.append(
                replace(record, traces=record.traces[:, start:stop], delay=record.time[start])
            )
    if hum:
        notices.append(
            Notice(
                "mains-hum",
                f"Mains hum at {', '.join(map(str, sorted(hum)))} Hz was taken out.",
                False,
            )
        )
    return blows, [*channels.describe(faults), *dict.fromkeys(notices)]


def whitened(record: Record) -> np.ndarray:
    """The traces, filtered so that their noise is flat. Traffic then no longer hides a blow, or passes for one."""
    traces, rate, samples = scaled(record.traces), record.sample_rate, record.traces.shape[1]
    frequency, _, power = signal.spectrogram(
        traces, rate, "hann", int(np.clip(_PIECE * rate, 8, samples // 4))
    )
    power = power.mean(axis=0)
    noise = quiet_level(power) + _FAINT * power.mean(axis=1).max()
    length = fft.next_fast_len(samples + round(2 * _PIECE * rate), real=True)
    gain = np.interp(fft.rfftfreq(length, 1 / rate), frequency, noise**-0.5)
    return fft.irfft(fft.rfft(traces, length) * gain, length)[:, :samples]


def _vertical(record: Record) -> Record:
    if record.traces.shape[1] < FEWEST_SAMPLES:
        raise InputError(
            f"{record.name}: {record.traces.shape[1]} samples are too few. Record the whole blow."
        )
    if "Z" not in record.components:
        raise InputError(
            f"{record.name}: no vertical channel, and only those are used to locate. If the channels are "
            "mislabelled, give --components."
        )
    rows = np.flatnonzero(record.components == "Z")
    return replace(record.select(rows[np.lexsort(record.receivers[rows].T)]), source=None)


def _windows(record: Record) -> list[tuple[int, int]]:
    """Samples round each blow. If none stands out, the whole record: a faint one may yet show in a narrow band."""
    spans, samples = np.array(_spans(record)), record.traces.shape[1]
    if not len(spans):
        return [(0, samples)]
    starts, stops = spans.T
    margin = np.maximum(_MARGIN[0] * (stops - starts), _MARGIN[1] * record.sample_rate).astype(int)
    # A blow begins abruptly and dies away slowly, so most of a gap belongs to the blow before it.
    borders = (stops[:-1] + 3 * starts[1:]) // 4
    firsts, lasts = (
        np.maximum(starts - margin, np.r_[0, borders]),
        np.minimum(stops + margin, np.r_[borders, samples]),
    )
    return [
        (first, last)
        for first, last in zip(firsts, lasts, strict=True)
        if last - first >= FEWEST_SAMPLES
    ]


def _spans(record: Record) -> list[tuple[int, int]]:
    """Loud stretches, joined until the wave has reached most channels: a sparse array hears it in turns."""
    power = loudness(whitened(record), record.sample_rate)
    mean = power.mean(axis=0)
    loud = mean > max(_LASTS_ABOVE[0] * quiet_level(mean), _LASTS_ABOVE[1] * mean.max())
    needed = np.maximum(_REACHES[0] * quiet_level(power), _REACHES[1] * power.max(axis=1))
    crossing = np.linalg.norm(np.ptp(record.receivers, axis=0)) / SLOWEST * record.sample_rate
    spans = []
    waiting: list[slice] = []
    for (stretch,) in ndimage.find_objects(ndimage.label(loud)[0]):
        waiting = [each for each in waiting if stretch.start - each.stop < crossing] + [stretch]
        for first in reversed(waiting):
            if np.mean(power[:, first.start : stretch.stop].max(axis=1) > needed) > _MOST_CHANNELS:
                spans.append((first.start, stretch.stop))
                waiting = []
                break
    return spans
