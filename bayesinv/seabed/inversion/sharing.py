"""The horizons that neighbouring pings show together.

A faint interface passes the test of one ping and fails that of the next, and noise does the
reverse. So each ping's echoes, faint ones included, are pooled with its neighbours'. Times count
from the first clear echo, which takes out heave.
"""

from dataclasses import dataclass

import numpy as np

from bayesinv.seabed.inversion.moves import faint_echoes
from bayesinv.seabed.inversion.peaks import PingPeak
from bayesinv.seabed.model.coordinates import ECHO
from bayesinv.seabed.model.ping_prior import SharedHorizons

# A ping shares with this many pings on either side, and only if so many in all can be used.
NEIGHBOURS = 2
_MIN_PINGS = 3
# Two pings' echoes are one horizon within this many resolutions, and this many more for each ping
# between them.
_SAME_TIME = 0.7
_DIP = 0.3
# No ping's score counts for more than this, so that none makes a horizon alone.
_MAX_SCORE = 5.0
# Fine layering echoes alike in every ping. It is taken as this share of their noise.
_COMMON_NOISE = 0.5
# The pooled score at which there is a horizon.
_MIN_POOLED_SCORE = 4.0
# An echo with this score stands whatever the neighbours show.
_SURE_SCORE = 7.0


@dataclass(frozen=True, eq=False)
class EchoSightings:
    """One ping's echoes under the sea floor.

    Attributes
    ----------
    time, score
        Two-way after the first clear echo, s; and the amplitude over its standard error, with its
        sign.
    is_counted
        False for one that was too faint to be an interface.
    """

    time: np.ndarray
    score: np.ndarray
    is_counted: np.ndarray

    @classmethod
    def of(cls, peak: PingPeak) -> "EchoSightings":
        """A peak's echoes, and those in its residual."""
        faint_time, faint_score = faint_echoes(peak)
        time = np.r_[peak.times[1:], faint_time] - peak.spectrum.floor
        score = np.r_[(peak.echoes[:, ECHO] / peak.amplitude_sd)[1:], faint_score]
        return cls(time, score, np.arange(len(time)) < peak.count - 1)

    def disagrees_with(self, horizons: SharedHorizons, resolution: float) -> bool:
        """Whether a horizon has no interface here, or a faint interface no horizon."""
        time, score = self.time[self.is_counted], self.score[self.is_counted]
        is_near = np.abs(time[:, None] - horizons.time) < resolution
        matches = is_near & (score[:, None] * horizons.sign > 0)
        is_missing = (horizons.sign != 0) & ~matches.any(axis=0)
        # A clear echo that is not the floor's has a doubtful floor above it.
        is_doubtful = (np.abs(score) < _SURE_SCORE) | (time < resolution / 2)
        is_alone = is_doubtful & ~matches.any(axis=1)
        return bool(is_missing.any() or is_alone.any())


def shared_horizons(
    index: int, sightings: dict[int, EchoSightings], resolution: float
) -> SharedHorizons | None:
    """Those about one ping, from the sightings by each ping's index; None with too few pings."""
    nearby = range(index - NEIGHBOURS, index + NEIGHBOURS + 1)
    window = {each: sightings[each] for each in nearby if each in sightings}
    count = len(window)
    if count < _MIN_PINGS:
        return None
    ping = np.repeat(list(window), [len(each.time) for each in window.values()])
    time = np.concatenate([each.time for each in window.values()])
    score = np.concatenate([each.score for each in window.values()])
    least_sum = _MIN_POOLED_SCORE * np.sqrt(count * (1 + _COMMON_NOISE * (count - 1)))

    times, signs = [], []
    is_free = np.ones(len(time), bool)
    for seed in np.argsort(-np.abs(score)):
        if not is_free[seed]:
            continue
        gap = np.abs(time - time[seed]) / resolution
        is_near = is_free & (gap < _SAME_TIME + _DIP * np.abs(ping - ping[seed]))
        members = np.array(
            [_nearest(gap, is_near & (ping == each)) for each in np.unique(ping[is_near])]
        )
        is_free[members] = False
        weight = np.minimum(np.abs(score[members]), _MAX_SCORE)
        if weight.sum() >= least_sum:
            # A faint echo's sign is in doubt by half a cycle, so the stronger side decides.
            sign = np.sign(np.sum(score[members] ** 3))
            alike = members[score[members] * sign > 0]
            closest = alike[np.abs(ping[alike] - index) == np.abs(ping[alike] - index).min()]
            times.append(time[closest].mean())
            signs.append(sign)
    return SharedHorizons.of(np.array(times), np.array(signs))


def _nearest(gap: np.ndarray, is_candidate: np.ndarray) -> int:
    return int(np.where(is_candidate, gap, np.inf).argmin())
