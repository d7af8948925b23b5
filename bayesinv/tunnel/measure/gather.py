"""One shot's traces within a window, gated about their waves and taken to spectra."""

from dataclasses import dataclass, replace

import numpy as np

from bayesinv.tunnel.measure.velocities import WallVelocities
from bayesinv.tunnel.measure.wall import WallShot

# The gate is open for this many of the longest periods before and after the arrivals, and closes
# over as many again.
_MARGIN_PERIODS = 2.0
# It is also open for these shares of the travel time before and after them: for the S wave, and
# for the waves that wind round the tunnel.
_EARLY_SHARE = 0.2
_LATE_SHARE = 0.6
# A band has about one bin for each independent frequency of the widest, within these limits. The
# group velocity needs the first, and the second bounds the cost. The count is odd, so that one bin
# lies at the band's centre.
_MIN_BINS = 3
_MAX_BINS = 5


@dataclass(frozen=True, eq=False)
class WindowGather:
    """Spectra in a band about each measured frequency. The bands touch.

    Attributes
    ----------
    frequency
        Hz, shape (band, bin).
    value
        With the time factor exp(iωt); shape (band, bin, trace). Each trace has its own unit.
    independence
        For each band, the number of independent frequencies in it over that of its bins, up to 1.
    distance, middle
        From the source to each trace, in rising order, and to the window's middle, m.
    slowness
        That of the group which the gate follows, s/m.
    lags
        After that group: where the gate begins to open, is open, begins to close, and is shut, s.
    """

    frequency: np.ndarray
    value: np.ndarray
    independence: np.ndarray
    distance: np.ndarray
    middle: float
    slowness: float
    lags: np.ndarray

    @classmethod
    def of(
        cls,
        shot: WallShot,
        rows: np.ndarray,
        middle: float,
        ridges: WallVelocities,
        arrival: np.ndarray,
    ) -> "WindowGather":
        """Gate some rows about the `arrival` of each frequency at the `middle`, s."""
        transform = shot.transform
        distance = shot.offsets[rows]
        slowness = float(np.median(1 / ridges.curve("group").value))
        centre = np.nanmedian(arrival)
        margin = _MARGIN_PERIODS / ridges.frequency[0]
        travel_time = middle * slowness
        opens = np.nanmin(arrival) - centre - _EARLY_SHARE * travel_time - margin
        closes = np.nanmax(arrival) - centre + _LATE_SHARE * travel_time + margin
        lags = np.array([opens - margin, opens, closes, closes + margin])

        time = transform.delay + np.arange(transform.traces.shape[1]) / transform.sample_rate
        gate = _gate(time - centre - slowness * (distance[:, None] - middle), lags)
        # A record may end while the gate is open.
        gate *= _gate(time, np.array([time[0] - margin, time[0], time[-1] - margin / 2, time[-1]]))
        duration = gate.sum(axis=1).mean() / transform.sample_rate

        log_width = np.log(ridges.frequency[1] / ridges.frequency[0])
        independent = duration * log_width * ridges.frequency
        count = int(np.clip(2 * (independent[-1] // 2) + 1, _MIN_BINS, _MAX_BINS))
        within_band = (np.arange(count) + 0.5) / count - 0.5
        frequency = ridges.frequency[:, None] * np.exp(log_width * within_band)

        is_open = gate.any(axis=0)
        fourier = np.exp(-2j * np.pi * frequency[..., None] * time[is_open])
        value = fourier @ (gate * transform.traces[rows])[:, is_open].T
        lags = np.minimum(lags, time[-1] - centre - np.array([0, 0, margin / 2, 0]))
        independence = np.minimum(independent / count, 1)
        return cls(frequency, value, independence, distance, float(middle), slowness, lags)

    @property
    def along(self) -> np.ndarray:
        """Each trace's distance beyond the window's middle, m."""
        return self.distance - self.middle

    def centres(self) -> "WindowGather":
        """Only the middle bin of each band."""
        count = self.frequency.shape[1]
        middle = [count // 2]
        return replace(
            self,
            frequency=self.frequency[:, middle],
            value=self.value[:, middle],
            independence=np.minimum(count * self.independence, 1),
        )

    def passes(self, group_slowness: np.ndarray) -> np.ndarray:
        """The share of a wave of this slowness (s/m) that the gate lets through at the middle."""
        return _gate(self.middle * (group_slowness - self.slowness), self.lags)


def _gate(time: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """It rises from 0 to 1 between the first two times, and falls between the last two."""
    return np.sin(np.pi / 2 * np.interp(time, corners, [0, 1, 1, 0])) ** 2
