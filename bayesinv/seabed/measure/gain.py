"""A gain that varies in time: undoing one that is stated, and noticing one that is not."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.pings import Pings

# The limits of a stated law: dB for each decade of range, and dB/m.
_MAX_SPREADING = 60.0
_MAX_ABSORPTION = 1.0

# The water's noise is measured between these shares of the floor's time, in this many blocks, if
# the record holds times that differ by this factor there.
_WATER_TIMES = (0.3, 0.92)
_BLOCKS = 8
_MIN_TIME_RATIO = 1.4
_MIN_BLOCK_SAMPLES = 12
# Its rise is a gain if it is at least this many dB for each decade of range, and this many standard
# errors, and if a power law follows it to this many dB.
_MIN_SPREADING = 7.0
_MIN_SIGMAS = 5.0
_MAX_MISFIT = 1.2
# Under this share of the strongest sample, what precedes the floor is no noise but its side lobes.
_LEAST_NOISE = 1e-3


class TimeVaryingGain(NamedTuple):
    """A gain of X·log₁₀(r/r₀) + 2α·(r − r₀) dB, at the range r that sound covers in half the time.

    Attributes
    ----------
    spreading, absorption, reference
        X in dB, α in dB/m, and r₀ in m.
    """

    spreading: float
    absorption: float = 0.0
    reference: float = 1.0

    @classmethod
    def of(cls, given: float | Sequence[float]) -> "TimeVaryingGain":
        """From one to three numbers."""
        numbers = np.ravel(given)
        if 1 <= len(numbers) <= len(cls._fields) and numbers.dtype.kind in "if":
            law = cls(*map(float, numbers))
            in_limits = (
                0 <= law.spreading <= _MAX_SPREADING and 0 <= law.absorption <= _MAX_ABSORPTION
            )
            if in_limits and 0 < law.reference < np.inf:
                return law
        raise InputError(
            f"--tvg is {given}. Give X of X·log₁₀(range) dB, such as 20; then, if need be, the "
            "absorption in dB/m and the range in m at which the gain is 0 dB."
        )

    def factors(self, pings: Pings, speed: float) -> np.ndarray:
        """On each sample's amplitude, in water of this speed, m/s. No range is under a sample's."""
        time = pings.delay[:, None] + np.arange(pings.traces.shape[1]) / pings.sample_rate
        distance = speed * np.maximum(time, 1 / pings.sample_rate) / 2
        decibels = self.spreading * np.log10(distance / self.reference)
        decibels += 2 * self.absorption * (distance - self.reference)
        return 10 ** (decibels / 20)

    def undone(self, pings: Pings, speed: float) -> Pings:
        """The pings as they were before this gain."""
        return replace(pings, traces=pings.traces / self.factors(pings, speed))


def rising_noise(pings: Pings, floor_times: dict[int, float]) -> float | None:
    """X of a gain that makes the water's noise rise before the floor; None if it does not.

    `floor_times` has the two-way time of the floor, s, for some pings by their index.
    """
    slopes, misfits, variances = [], [], []
    for index, floor in floor_times.items():
        trace = pings.traces[index]
        time = pings.delay[index] + np.arange(len(trace)) / pings.sample_rate
        in_water = (time > _WATER_TIMES[0] * floor) & (time < _WATER_TIMES[1] * floor)
        time, noise = time[in_water], trace[in_water]
        if len(time) < _BLOCKS * _MIN_BLOCK_SAMPLES or time[-1] < _MIN_TIME_RATIO * time[0]:
            continue
        levels = np.array([block.std() for block in np.array_split(noise, _BLOCKS)])
        if levels.min() <= 0 or np.median(levels) < _LEAST_NOISE * np.abs(trace).max():
            continue
        decades = np.log10([block.mean() for block in np.array_split(time, _BLOCKS)])
        line, covariance = np.polyfit(decades, 20 * np.log10(levels), 1, cov=True)
        slopes.append(line[0])
        variances.append(covariance[0, 0])
        misfits.append(20 * np.log10(levels) - np.polyval(line, decades))
    if not slopes:
        return None
    spreading = float(np.mean(slopes))
    is_clear = spreading > max(
        _MIN_SPREADING, _MIN_SIGMAS * np.sqrt(np.mean(variances) / len(slopes))
    )
    is_power_law = np.mean(misfits, axis=0).std() < _MAX_MISFIT
    return spreading if is_clear and is_power_law and spreading < _MAX_SPREADING else None
