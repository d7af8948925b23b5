"""Picks from two geophones."""

import numpy as np
import pytest
from scipy import signal
from scipy.special import hankel2

from bayesinv.core.messages import InputError
from bayesinv.site.measure.measurement import measure

PAIR = np.array([15.0, 16.0])


@pytest.mark.parametrize("correlate", [False, True])
def test_a_noise_free_chirp_gives_velocity_and_ellipticity_to_a_thousandth(site, correlate):
    time = np.arange(4096) / 500
    sweep = signal.chirp(time, 10, time[-1], 100) * signal.windows.tukey(len(time), 0.1)

    frequency = np.fft.rfftfreq(5000, 1 / 500).clip(0.1)
    phase = np.outer(PAIR, 2 * np.pi * frequency / site.velocity(frequency))
    radial_and_vertical = np.r_[0.7 * hankel2(1, phase), hankel2(0, phase)]
    traces = np.fft.irfft(np.fft.rfft(sweep, 5000) * radial_and_vertical)
    record = site.record(traces, np.tile(PAIR, 2), noise=0, components=list("RRZZ"))
    measured = measure([record], band=(19, 91), sweep=sweep if correlate else None)
    assert len(measured.curve) == len(measured.ellipticity) == 27
    np.testing.assert_allclose(
        measured.curve.value, site.velocity(measured.curve.frequency), rtol=1e-3
    )
    np.testing.assert_allclose(measured.ellipticity.value, 0.7, rtol=1e-3)


@pytest.mark.parametrize("far", [14.0, 20.0])
def test_phase_is_unwrapped_over_several_cycles_in_noise(site, warnings, far):
    measured = measure([site.record(None, [far, 10.0], noise=0.02, seed=seed) for seed in range(5)])
    site.check(measured.curve, low=15, high=42, within=0.03)
    assert list(warnings(measured)) == ["few-geophones"]


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_channels_are_refused(site, seed):
    bursts = np.random.default_rng(seed).normal(size=(2, 750)) * np.exp(-np.arange(750) / 100)
    with pytest.raises(InputError, match="no coherent surface wave"):
        measure([site.record(bursts, PAIR)])


@pytest.mark.parametrize("mix", [[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[1, 0], [1, 0]]])
def test_a_reversed_swapped_or_copied_channel_is_refused(site, mix):
    with pytest.raises(InputError, match="polarity and order"):
        measure([site.record(np.array(mix) @ site.traces([10, 14]), [10, 14])])
