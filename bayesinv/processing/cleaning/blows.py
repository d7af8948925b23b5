"""Several blows in one record, cut apart."""

from dataclasses import replace

import numpy as np
from scipy import signal

from bayesinv.core.record import Record
from bayesinv.processing.envelope import loudest_stretch, scaled, smoothed_power

# A blow lasts while the record is above this share of its peak power.
BLOW_SHARE = 0.03
# Another blow has at least this share of the strongest one's power. A hammer's bounce has less.
MIN_BLOW_POWER = 0.1
# It also has the same waveform at every channel, to this correlation. Footsteps and later modes
# have not.
MIN_CORRELATION = 0.5
# This share of each piece's quiet time lies before its blow.
LEAD_SHARE = 0.15
# The longest piece, in lengths of a blow. A longer one would add only noise.
MAX_PIECE_IN_BLOWS = 8


def split(record: Record) -> list[Record]:
    """One record for each blow, with time zero where it begins; the record itself if it has one.

    The strongest blow serves as a matched filter that finds the others.
    """
    traces = scaled(record.traces)
    power = smoothed_power(traces, record.sample_rate).mean(axis=0)
    blow_start, blow_stop = loudest_stretch(power, BLOW_SHARE)
    blow_length = blow_stop - blow_start
    if 2 * blow_length > len(power):
        return [record]
    starts = _repeats(traces, blow_start, blow_stop)
    if len(starts) < 2:
        return [record]

    piece_length = int(min(np.median(np.diff(starts)), MAX_PIECE_IN_BLOWS * blow_length))
    lead = int(LEAD_SHARE * (piece_length - blow_length))
    next_starts = np.r_[starts[1:], np.inf]
    stops = np.minimum(starts + piece_length, next_starts).astype(int)
    pieces = []
    for start, stop in zip(starts, stops, strict=True):
        samples_before = min(lead, start)
        piece = record.traces[:, start - samples_before : stop - lead]
        pieces.append(replace(record, traces=piece, delay=-samples_before / record.sample_rate))
    return pieces


def _repeats(traces: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The samples at which the waveforms between `start` and `stop` begin, there and elsewhere."""
    template = traces[:, start:stop]
    template_energy = np.sum(template**2)
    length = stop - start
    # The padding lets a blow at either end of the record count as a peak.
    margin = length // 4 + 1
    padded = np.pad(traces, ((0, 0), (margin, margin)))
    by_channel = signal.oaconvolve(padded, template[:, ::-1], mode="valid", axes=1)
    match = np.abs(by_channel.sum(axis=0))

    relative_amplitude = match / template_energy
    lags, _ = signal.find_peaks(relative_amplitude, height=np.sqrt(MIN_BLOW_POWER), distance=length)

    cumulative_energy = np.cumsum(np.r_[0, np.sum(padded**2, axis=0)])
    energy = cumulative_energy[length:] - cumulative_energy[:-length]
    alike = match[lags] > MIN_CORRELATION * np.sqrt(template_energy * energy[lags])
    return np.maximum(lags[alike] - margin, 0)
