"""Cutting noise into half-overlapping windows that all channels share.

Window n starts at the clock time n × duration / 2. Windows with one number therefore cover the same
time on every channel, whenever each began to record and whatever its sample rate.
"""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class NoiseSegment:
    """An unbroken run of one channel's samples.

    Attributes
    ----------
    samples
        In any unit; shape (sample,).
    sample_rate
        Hz.
    start
        The time of the first sample, in s, on a clock that all channels share.
    """

    samples: np.ndarray
    sample_rate: float
    start: float

    def continues(self, earlier: "NoiseSegment") -> bool:
        """Whether this segment starts where `earlier` ends, to within half a sample."""
        if self.sample_rate != earlier.sample_rate:
            return False
        gap_in_samples = (self.start - earlier.start) * self.sample_rate - len(earlier.samples)
        return abs(gap_in_samples) < 0.5

    def extended(self, later: "NoiseSegment") -> "NoiseSegment":
        """This segment with the samples of one that `continues` it."""
        return replace(self, samples=np.concatenate([self.samples, later.samples]))


def cut_windows(
    segment: NoiseSegment, duration: float
) -> tuple[dict[int, np.ndarray], NoiseSegment]:
    """Cut out every window of the clock's grid that lies wholly within a segment.

    Parameters
    ----------
    duration
        Of a window, in s.

    Returns
    -------
    windows
        The samples of each, by its number on the grid. Both ends are included, so that the
        differences of the samples span the duration.
    remainder
        The samples from the start of the first incomplete window. Extend it with the next piece of
        the record, and a record read in pieces gives the same windows as the whole.
    """
    samples, rate, start = segment.samples, segment.sample_rate, segment.start
    size = round(duration * rate) + 1
    hop = duration / 2

    def first_sample(number: int) -> int:
        return max(round((number * hop - start) * rate), 0)

    windows = {}
    # A window that starts under half a sample before the segment still counts.
    number = int(np.ceil((start - 0.5 / rate) / hop))
    first = first_sample(number)
    while first + size <= len(samples):
        windows[number] = samples[first : first + size]
        number += 1
        first = first_sample(number)

    first = min(first, len(samples))
    # A copy, so that the rest of the segment can be freed.
    remainder = NoiseSegment(samples[first:].copy(), rate, start + first / rate)
    return windows, remainder
