"""When a record is loud and when it is quiet."""

import numpy as np
from scipy import ndimage

# About one period of a hammer's surface wave.
SMOOTHING_SECONDS = 0.05
# A channel is taken to be quiet for at least this share of the time.
QUIET_SHARE = 0.25


def scaled(traces: np.ndarray) -> np.ndarray:
    """Each channel with a mean power of 1, so that the nearest ones do not decide everything."""
    power = np.mean(np.abs(traces) ** 2, axis=-1, keepdims=True)
    return traces / np.sqrt(np.maximum(power, np.finfo(float).tiny))


def loudness(traces: np.ndarray, sample_rate: float) -> np.ndarray:
    """Smoothed power of each scaled channel against time."""
    width = int(np.clip(SMOOTHING_SECONDS * sample_rate, 1, max(traces.shape[1] // 10, 1)))
    return np.maximum(ndimage.uniform_filter1d(scaled(traces) ** 2, width, axis=1), 0)


def quiet_level(power: np.ndarray) -> np.ndarray:
    """The power that is left when no wave passes, along the last axis."""
    return np.quantile(power, QUIET_SHARE, axis=-1)


def widen(excess: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """Move the ends of a slice outwards as far as makes the sum of `excess` over it greatest."""
    before = np.cumsum(np.r_[0, excess[:start][::-1]])
    after = np.cumsum(np.r_[0, excess[stop:]])
    return start - int(before.argmax()), stop + int(after.argmax())


def loudest_stretch(power: np.ndarray, share: float) -> tuple[int, int]:
    """The unbroken slice round the peak of `power` that stays above `share` of its height over the quiet."""
    peak, quiet = int(power.argmax()), quiet_level(power)
    low = np.flatnonzero(power < quiet + share * (power[peak] - quiet))
    return int(low[low < peak].max(initial=-1)) + 1, int(low[low > peak].min(initial=len(power)))
