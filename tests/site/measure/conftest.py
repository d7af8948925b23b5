"""Records of waves whose velocities are closed forms, so that the truth needs no solver."""

import numpy as np
import pytest
from scipy.special import hankel2

from bayesinv.core.record import Record


class AnalyticSite:
    """Makes such records, and checks picks against their true curve."""

    # The default offsets, m.
    line = 8 + 1.5 * np.arange(24)

    @staticmethod
    def velocity(frequency):
        """The default phase velocity, m/s."""
        return 140 + 160 / (1 + (frequency / 15) ** 2)

    def traces(
        self, offsets, velocity=None, *, gain=np.ones_like, order=0, rate=500, seconds=1.5, at=0.15
    ):
        """A damped cylindrical wave from a 30 Hz Ricker wavelet that peaks at `at` seconds.

        `velocity` and `gain` are functions of frequency. `order` is that of the Hankel function.
        """
        velocity = velocity or self.velocity
        samples = round(rate * seconds)
        frequency = np.fft.rfftfreq(samples, 1 / rate)[1:]
        phase = np.outer(offsets, 2 * np.pi * frequency / velocity(frequency))
        wavelet = frequency**2 * np.exp(-((frequency / 30) ** 2) - 2j * np.pi * frequency * at)
        spectrum = gain(frequency) * wavelet * hankel2(order, phase) * np.exp(-0.01 * phase)
        with_zero_frequency = np.pad(spectrum, ((0, 0), (1, 0)))
        return np.fft.irfft(with_zero_frequency, samples) * rate / 500

    def record(
        self, traces=None, receivers=line, source=0, *, noise=0.02, seed=0, rate=500, **named
    ):
        """These traces, or the default wave's, with `noise` as a share of the last one's peak."""
        if traces is None:
            empty = Record(np.zeros((len(receivers), 2)), rate, receivers, source)
            traces = self.traces(empty.offsets, rate=rate)
        noisy = np.random.default_rng(seed).normal(traces, noise * np.abs(traces[-1]).max())
        return Record(noisy, rate, receivers, source, **named)

    def check(self, curve, low=12, high=50, within=0.01, velocity=None):
        """Mode 0 covers the band, is right there, and is within its errors everywhere."""
        velocity = velocity or self.velocity
        picks = curve.select(curve.mode == 0)
        error = np.abs(picks.value - velocity(picks.frequency))
        in_band = (picks.frequency >= low) & (picks.frequency <= high)
        grid_points = 12 * np.log2(high / low)
        assert in_band.sum() >= 0.85 * grid_points
        assert np.max(error[in_band] / picks.value[in_band]) < within
        assert np.max(error / picks.sigma) < 3


@pytest.fixture(scope="session")
def site():
    return AnalyticSite()


@pytest.fixture(scope="session")
def warnings():
    """A function that gives a measurement's warnings, from code to message."""

    def of(measured):
        return {notice.code: notice.message for notice in measured.notices if notice.warning}

    return of
