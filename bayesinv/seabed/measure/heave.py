"""From depths under a moving transducer to depths under a datum."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import periodogram

from bayesinv.core.keys import Range, checked_range
from bayesinv.core.messages import InputError

# Swell is sought at periods from this many pings up to this share of the line.
_SHORTEST_PERIOD = 3
_LONGEST_PERIOD_SHARE = 0.25
# The floor's slope must have this many times the power there that it has at longer periods.
_MIN_PROMINENCE = 15.0
# Those are from these multiples of the period.
_LONGER_PERIODS = (1.6, 6.0)
# Heave under this deviation, m, is not worth a correction.
_LEAST_HEAVE = 0.01
# Heave moves a buried horizon with the floor, and sand waves do not. It must follow by this share.
_MIN_FOLLOWING = 0.7
# The floor is smoothed by a Gaussian with this share of the period as its deviation, which leaves
# under 1 % of the heave.
_SMOOTHING = 0.5
# Pings that spread less than this about their mean give no slope.
_LEAST_SPREAD = 0.5
# The limits of a draft and of a tide, m.
_MAX_DRAFT = 1.2e4
_MAX_TIDE = 100.0


class Heave(NamedTuple):
    """The transducer's height over its mean level at each ping, m; and its period, in pings."""

    height: np.ndarray
    period: float | None


@dataclass(frozen=True)
class Datum:
    """What is known of the transducer's level.

    Attributes
    ----------
    draft
        Its depth under the still sea surface, m; None if it is not given.
    tide
        That surface's height over the datum at the first and at the last ping, m.
    swell
        The period of the heave, in pings; 0 for none, and None to look for it.
    """

    draft: float | None = None
    tide: Range = (0.0, 0.0)
    swell: float | None = None

    @classmethod
    def of(cls, draft: float | None, tide: object, swell: float | None) -> "Datum":
        """Check the arguments of `invert`."""
        if draft is not None:
            remedy = "Give the transducer's depth under the surface, in m"
            draft, _ = checked_range("--draft", draft, 0.0, _MAX_DRAFT, remedy)
        levels = np.ravel(0.0 if tide is None else tide)  # type: ignore[call-overload]
        if (
            len(levels) not in (1, 2)
            or levels.dtype.kind not in "if"
            or not np.all(np.abs(levels) <= _MAX_TIDE)
        ):
            raise InputError(
                f"--tide is {tide}. Give the sea's height over the datum in m, or its heights at "
                "the first and at the last ping."
            )
        is_period = isinstance(swell, Real) and (swell == 0 or _SHORTEST_PERIOD <= swell < np.inf)
        if swell is not None and not is_period:
            raise InputError(
                f"--swell is {swell}. Give the heave's period in pings, from {_SHORTEST_PERIOD}, "
                "or 0 for no correction."
            )
        return cls(draft, (float(levels[0]), float(levels[-1])), swell)

    @property
    def is_given(self) -> bool:
        """Whether depths can count from anything but the transducer."""
        return self.draft is not None or any(self.tide)

    def offsets(self, count: int) -> np.ndarray:
        """What draft and tide add to the depths of each of so many pings, m."""
        return (self.draft or 0.0) - np.linspace(*self.tide, count)

    def heave(self, floor: np.ndarray, buried: np.ndarray) -> Heave:
        """From each ping's depths of the floor and of one buried horizon, m, with NaN for none."""
        period = self.swell
        if period is None:
            period = _swell_period(floor, buried)
        if not period:
            return Heave(np.zeros(len(floor)), None)
        return Heave(np.nan_to_num(_wiggles(floor, period)), period)


def _swell_period(floor: np.ndarray, buried: np.ndarray) -> float | None:
    """In pings; None unless the floor rises and falls regularly, and the horizon with it."""
    is_known = np.isfinite(floor)
    count = len(floor)
    if is_known.sum() * _LONGEST_PERIOD_SHARE <= _SHORTEST_PERIOD:
        return None
    filled = np.interp(np.arange(count), np.flatnonzero(is_known), floor[is_known])
    frequency, power = periodogram(np.diff(filled), window="hann", nfft=4 * count)
    is_swell = (frequency * count * _LONGEST_PERIOD_SHARE >= 1) & (
        frequency * _SHORTEST_PERIOD <= 1
    )
    peak = np.where(is_swell, power, 0).argmax()
    ratio = frequency[peak] / np.maximum(frequency, frequency[1])
    is_longer = (ratio > _LONGER_PERIODS[0]) & (ratio < _LONGER_PERIODS[1])
    if not is_longer.any() or power[peak] <= _MIN_PROMINENCE * np.median(power[is_longer]):
        return None

    period = float(1 / frequency[peak])
    of_floor, of_buried = _wiggles(floor, period), _wiggles(buried, period)
    if np.nanstd(of_floor) < _LEAST_HEAVE:
        return None
    both = np.isfinite(of_floor + of_buried)
    following = np.sum(of_floor * of_buried, where=both)
    return period if following >= _MIN_FOLLOWING * np.sum(of_floor**2, where=both) else None


def _wiggles(depth: np.ndarray, period: float) -> np.ndarray:
    """The depths less a local straight line, which follows a slope to the ends."""
    is_known = np.isfinite(depth)
    x = np.arange(len(depth), dtype=float)

    def local_mean(values: np.ndarray) -> np.ndarray:
        def smooth(series: np.ndarray) -> np.ndarray:
            return gaussian_filter1d(series, _SMOOTHING * period, mode="constant")

        total = smooth(1.0 * is_known)
        return smooth(np.where(is_known, values, 0)) / np.where(total > 0, total, 1)

    mean_x, mean_depth = local_mean(x), local_mean(depth)
    variance = local_mean(x**2) - mean_x**2
    slope = (local_mean(x * depth) - mean_x * mean_depth) / np.maximum(variance, _LEAST_SPREAD**2)
    return depth - mean_depth - slope * (x - mean_x)
