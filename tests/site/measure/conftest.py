import numpy as np
import pytest
from scipy.special import hankel2

from bayesinv.core.record import Record


class Site:
    """Records of waves whose velocities are closed forms, so that the truth needs no solver."""

    line = 8 + 1.5 * np.arange(24)

    @staticmethod
    def velocity(frequency):
        return 140 + 160 / (1 + (frequency / 15) ** 2)

    def traces(
        self, offsets, velocity=None, *, gain=np.ones_like, order=0, rate=500, seconds=1.5, at=0.15
    ):
        """A cylindrical wave from a Ricker wavelet of 30 Hz that peaks `at` seconds into the record."""
        samples = round(rate * seconds)
        frequency = np.fft.rfftfreq(samples, 1 / rate)[1:]
        phase = np.outer(offsets, 2 * np.pi * frequency / (velocity or self.velocity)(frequency))
        source = (
            gain(frequency)
            * frequency**2
            * np.exp(-((frequency / 30) ** 2) - 2j * np.pi * frequency * at)
        )
        spectrum = source * hankel2(order, phase) * np.exp(-0.01 * phase)
        return np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))), samples) * rate / 500

    def record(
        self, traces=None, receivers=line, source=0, *, noise=0.02, seed=0, rate=500, **named
    ):
        """`noise` is a share of the last trace's peak."""
        if traces is None:
            traces = self.traces(
                Record(np.zeros((len(receivers), 2)), rate, receivers, source).offsets, rate=rate
            )
        noisy = np.random.default_rng(seed).normal(traces, noise * np.abs(traces[-1]).max())
        return Record(noisy, rate, receivers, source, **named)

    def check(self, curve, low=12, high=50, within=0.01, velocity=None):
        """Mode 0 covers the band, is right there, and is within its errors everywhere."""
        picks = curve.select(curve.mode == 0)
        error = np.abs(picks.value - (velocity or self.velocity)(picks.frequency))
        inside = (picks.frequency >= low) & (picks.frequency <= high)
        assert inside.sum() >= 0.85 * 12 * np.log2(high / low)
        assert np.max(error[inside] / picks.value[inside]) < within
        assert np.max(error / picks.sigma) < 3


@pytest.fixture(scope="session")
def site():
    return Site()


@pytest.fixture(scope="session")
def warnings():
    """A measurement's warnings, from code to message."""
    return lambda measured: {
        notice.code: notice.message for notice in measured.notices if notice.warning
    }
