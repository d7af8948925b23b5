"""Several blows in one record, cut apart."""

from dataclasses import replace

import numpy as np
from scipy import signal

from bayesinv.core.record import Record
from bayesinv.processing.envelope import loudest_stretch, loudness, scaled

# A blow lasts while the record is above this share of its peak power.
BLOW_SHARE = 0.03
# Another blow has at least this share of the strongest one's power. A hammer's bounce has less.
WEAKEST_BLOW = 0.1
# It also has the same waveform at every channel, which footsteps and later modes have not.
LEAST_LIKENESS = 0.5
# The part of each piece that lies before its blow, and the longest piece, in lengths of a blow.
LEAD_SHARE = 0.15
LONGEST_PIECE = 8


def split(record: Record) -> list[Record]:
    """One record for each blow; the record itself if it holds only one."""
    traces = scaled(record.traces)
    power = loudness(traces, record.sample_rate).mean(axis=0)
    first, last = loudest_stretch(power, BLOW_SHARE)
    length = last - first
    starts = _repeats(traces, first, last) if 2 * length <= len(power) else np.zeros(1)
    if len(starts) < 2:
        return [record]

    gaps = np.diff(starts)
    size = int(min(np.median(gaps), LONGEST_PIECE * length))
    lead = int(LEAD_SHARE * (size - length))
    ends = np.minimum(starts + size, np.r_[starts[1:], np.inf]).astype(int)
    return [
        replace(
            record,
            traces=record.traces[:, max(start - lead, 0) : end - lead],
            delay=-min(lead, start) / record.sample_rate,
        )
        for start, end in zip(starts, ends, strict=True)
    ]


def _repeats(traces: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The samples at which the waveforms between `start` and `stop` begin, there and elsewhere."""
    pattern = traces[:, start:stop]
    length = stop - start
    # The padding lets a blow at either end of the record count as a peak.
    margin = length // 4 + 1
    padded = np.pad(traces, ((0, 0), (margin, margin)))
    match = signal.oaconvolve(padded, pattern[:, ::-1], mode="valid", axes=1).sum(axis=0)
    running = np.cumsum(np.r_[0, np.sum(padded**2, axis=0)])
    energy, own = running[length:] - running[:-length], np.sum(pattern**2)
    strength = np.abs(match) / own
    found, _ = signal.find_peaks(strength, height=np.sqrt(WEAKEST_BLOW), distance=length)
    alike = np.abs(match[found]) > LEAST_LIKENESS * np.sqrt(own * energy[found])
    return np.maximum(found[alike] - margin, 0)
