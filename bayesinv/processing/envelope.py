"""The power of a record against time: when it is loud, and when it is quiet."""

import numpy as np
from scipy import ndimage

# Power is averaged over this time, s: about one period of a hammer's surface wave.
SMOOTHING_SECONDS = 0.05
# In a short record the average is shorter, so that the record holds this many of them.
MIN_SMOOTHING_WINDOWS = 10
# A channel is taken to be quiet for at least this share of the time.
QUIET_SHARE = 0.25


def scaled(traces: np.ndarray) -> np.ndarray:
    """Scale to a mean power of 1 along the last axis, so that near channels do not dominate.

    The values may be complex. A row of zeros stays zero.
    """
    power = np.mean(np.abs(traces) ** 2, axis=-1, keepdims=True)
    return traces / np.sqrt(np.maximum(power, np.finfo(float).tiny))


def smoothed_power(traces: np.ndarray, sample_rate: float) -> np.ndarray:
    """Each channel's smoothed power over its mean power, shape (channel, sample)."""
    max_width = max(traces.shape[1] // MIN_SMOOTHING_WINDOWS, 1)
    width = int(np.clip(SMOOTHING_SECONDS * sample_rate, 1, max_width))
    power = ndimage.uniform_filter1d(scaled(traces) ** 2, width, axis=1)
    # Rounding in the running sum can leave values just below zero.
    return np.maximum(power, 0)


def quiet_level(power: np.ndarray) -> np.ndarray:
    """The power that is left when no wave passes: a low quantile along the last axis."""
    return np.quantile(power, QUIET_SHARE, axis=-1)


def loudest_stretch(power: np.ndarray, share: float) -> tuple[int, int]:
    """The start and stop of the unbroken run of loud samples round the peak of `power`.

    A sample is loud if its height above the quiet level is at least `share` of the peak's.
    """
    peak = int(power.argmax())
    quiet = quiet_level(power)
    below = np.flatnonzero(power < quiet + share * (power[peak] - quiet))
    start = int(below[below < peak].max(initial=-1)) + 1
    stop = int(below[below > peak].min(initial=len(power)))
    return start, stop


def widen(excess: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """Move the ends of a slice outwards as far as makes the sum of `excess` over it greatest."""
    gain_before = np.cumsum(np.r_[0, excess[:start][::-1]])
    gain_after = np.cumsum(np.r_[0, excess[stop:]])
    return start - int(gain_before.argmax()), stop + int(gain_after.argmax())
