"""The S-transform, on waves made from a formula."""

import numpy as np
import pytest

from bayesinv.processing.dispersion.stransform.ridge import follow
from bayesinv.processing.dispersion.stransform.spectra import Slants
from bayesinv.processing.dispersion.stransform.transform import STransform

RATE = 5000.0
SAMPLES = 600
DELAY = -0.01
CYCLES = 4.0
OFFSETS = 40 + 0.25 * np.arange(81)
MIDDLE = 50.0
ROWS = np.arange(len(OFFSETS))


def wavenumber(frequency):
    return 2 * np.pi * frequency * (1 + frequency / 4000) / 1600


def group_slowness(frequency):
    """The derivative of `wavenumber` by angular frequency."""
    return (1 + frequency / 2000) / 1600


def waves(late=0.0, noise=0.0, seed=0):
    """The transform of a dispersed Ricker wavelet that leaves the source at the time `late`."""
    frequency = np.fft.rfftfreq(SAMPLES, 1 / RATE)
    wavelet = frequency**2 * np.exp(-((frequency / 400) ** 2))
    phase = 2 * np.pi * frequency * (late - DELAY) + np.outer(OFFSETS, wavenumber(frequency))
    traces = np.fft.irfft(wavelet * np.exp(-1j * phase))
    traces += np.random.default_rng(seed).normal(0, noise * np.abs(traces).max(), traces.shape)
    return STransform(traces, RATE, DELAY, CYCLES)


def ridge_at(transform, frequency):
    return follow(transform.voice(frequency), ROWS, OFFSETS - MIDDLE, 2e-3)


def test_it_is_the_defining_integral():
    transform = waves(noise=0.3)
    frequency = 333.0
    row = 7
    voice = transform.voice(frequency)
    centres = voice.start + voice.step * np.array([[0], [20], [31], [60]])

    time = DELAY + np.arange(SAMPLES) / RATE
    width = CYCLES / frequency
    window = np.exp(-(((time - centres) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    integral = (window * np.exp(-2j * np.pi * frequency * time)) @ transform.traces[row] / RATE

    values = voice.at(np.array([row]), centres)[:, 0]
    np.testing.assert_allclose(values, integral, atol=1e-4 * np.abs(integral).max())


def test_the_spectra_give_both_velocities_but_need_the_time_zero():
    late = 0.001
    frequency = np.array([300.0, 450, 600])
    phase_velocity = 2 * np.pi * frequency / wavenumber(frequency)
    trials = np.geomspace(1200, 1800, 200)

    def spectra_from(time_zero):
        slants = Slants.of(waves(late), OFFSETS, frequency, time_zero, (1000, 1700))
        return slants.spectra(ROWS, trials)

    right = spectra_from(late)
    np.testing.assert_allclose(trials[right.power.argmax(axis=1)], phase_velocity, rtol=0.002)
    group = right.along(right.group, phase_velocity)
    np.testing.assert_allclose(group, 1 / group_slowness(frequency), rtol=0.003)

    wrong = spectra_from(0.0)
    group = wrong.along(wrong.group, phase_velocity)
    np.testing.assert_allclose(1 / group, group_slowness(frequency) + late / MIDDLE, rtol=0.003)


def test_the_ridge_needs_no_time_zero():
    ridge = ridge_at(waves(late=0.007), 450.0)
    assert ridge.wavenumber == pytest.approx(wavenumber(450.0), rel=0.002)
    assert ridge.slowness == pytest.approx(group_slowness(450.0), rel=0.002)


def test_the_ridge_knows_its_errors():
    ridges = [ridge_at(waves(noise=0.2, seed=seed), 450.0) for seed in range(150)]
    measured = np.array([(ridge.wavenumber, ridge.slowness) for ridge in ridges])
    errors = measured - [wavenumber(450.0), group_slowness(450.0)]
    actual = np.sqrt(np.mean(errors**2, axis=0))
    stated = np.sqrt(np.mean([ridge.roughness**2 for ridge in ridges], axis=(0, 2)))
    np.testing.assert_allclose(actual, stated, rtol=0.2)


def test_noise_has_no_ridge():
    noise = np.random.default_rng(0).normal(size=(len(OFFSETS), SAMPLES))
    transform = STransform(noise, RATE, 0.0, CYCLES)
    for frequency in range(200, 900, 20):
        assert ridge_at(transform, frequency) is None
