"""Windows, band powers and the H/V peak, on plain arrays."""

import numpy as np
import pytest

from bayesinv import Curve
from bayesinv.processing.noise.hv import hv_peak
from bayesinv.processing.noise.spectra import band_centres, log_band_powers
from bayesinv.processing.noise.windows import NoiseSegment, cut_windows

RATE = 50.0


def test_windows_lie_on_the_clocks_grid():
    time = 103 + np.arange(1500) / RATE
    windows, remainder = cut_windows(NoiseSegment(time, RATE, time[0]), duration=10.0)
    spans = {number: (samples[0], samples[-1]) for number, samples in windows.items()}
    assert spans == {21: (105, 115), 22: (110, 120), 23: (115, 125), 24: (120, 130)}
    assert remainder.start == remainder.samples[0] == 125


def test_white_noise_has_its_known_density_and_a_dead_window_has_none():
    sd = 3.0
    samples = np.random.default_rng(0).normal(0, sd, 100_000)
    samples[:100] = 0
    windows, _ = cut_windows(NoiseSegment(samples, RATE, 0.0), duration=20.0)
    log_powers = log_band_powers(windows, RATE, band_centres(2.0, 10.0))
    assert set(windows) - set(log_powers) == {0}
    density = np.exp(list(log_powers.values())).mean(axis=0)
    assert density == pytest.approx(sd**2 / RATE, rel=0.1)


def test_the_lowest_clear_peak_of_hv_is_found_between_its_points():
    frequency = band_centres(0.3, 20.0)

    def curve_with(peaks):
        log_hv = np.zeros(len(frequency))
        for centre, ratio in peaks.items():
            log_hv += np.log(ratio) * np.exp(-((np.log(frequency / centre) / 0.3) ** 2))
        return Curve(frequency, np.exp(log_hv), kind="noise")

    assert hv_peak(curve_with({0.5: 1.6})) is None
    peak = hv_peak(curve_with({0.5: 1.6, 1.55: 3.0, 8.0: 6.0}))
    assert peak.frequency == pytest.approx(1.55, rel=0.005)
    assert peak.ratio == pytest.approx(3, rel=0.05)
