"""The S-transform, on waves made from a formula."""

import numpy as np
import pytest

import bayesinv
from bayesinv.processing.dispersion.stransform.ridge import follow
from bayesinv.processing.dispersion.stransform.spectra import Slants
from bayesinv.processing.dispersion.stransform.transform import STransform
from bayesinv.waves.seismograms import shot

RATE, OFFSETS = 5000.0, 40 + 0.25 * np.arange(81)
ROWS = np.arange(81)


def wavenumber(frequency):
    return 2 * np.pi * frequency * (1 + frequency / 4000) / 1600


def slowness(frequency):
    return (1 + frequency / 2000) / 1600


def waves(late=0.0, noise=0.0, seed=0):
    frequency = np.fft.rfftfreq(600, 1 / RATE)
    pulse = frequency**2 * np.exp(
        -((frequency / 400) ** 2) - 2j * np.pi * frequency * (late + 0.01)
    )
    traces = np.fft.irfft(pulse * np.exp(-1j * np.outer(OFFSETS, wavenumber(frequency))))
    traces += np.random.default_rng(seed).normal(0, noise * np.abs(traces).max(), traces.shape)
    return STransform(traces, RATE, -0.01, 4.0)


def test_it_is_the_defining_integral():
    transform, frequency = waves(noise=0.3), 333.0
    voice, time = transform.voice(frequency), -0.01 + np.arange(600) / RATE
    at = voice.start + voice.step * np.array([0, 20, 31, 60])
    window = (
        np.exp(-(((time - at[:, None]) * frequency / 4) ** 2) / 2)
        * frequency
        / (4 * np.sqrt(2 * np.pi))
    )
    wanted = (window * np.exp(-2j * np.pi * frequency * time)) @ transform.traces[7] / RATE
    np.testing.assert_allclose(
        voice.at(np.array([7]), at[:, None])[:, 0], wanted, atol=1e-4 * np.abs(wanted).max()
    )


def test_the_spectra_give_both_velocities_but_need_the_time_zero():
    frequency = np.array([300.0, 450, 600])
    phase, velocity = 2 * np.pi * frequency / wavenumber(frequency), np.geomspace(1200, 1800, 200)
    right, wrong = (
        Slants.of(waves(0.001), OFFSETS, frequency, zero, (1000, 1700)).spectra(ROWS, velocity)
        for zero in (0.001, 0)
    )
    np.testing.assert_allclose(velocity[right.power.argmax(axis=1)], phase, rtol=0.002)
    np.testing.assert_allclose(right.along(right.group, phase), 1 / slowness(frequency), rtol=0.003)
    np.testing.assert_allclose(
        1 / wrong.along(wrong.group, phase), slowness(frequency) + 0.001 / 50, rtol=0.003
    )


def test_the_ridge_needs_none_and_knows_its_errors():
    exact = np.array([wavenumber(450.0), slowness(450.0)])
    assert follow(waves(0.007).voice(450.0), ROWS, OFFSETS - 50, 2e-3)[:2] == pytest.approx(
        exact, rel=0.002
    )
    ridges = [
        follow(waves(noise=0.2, seed=seed).voice(450.0), ROWS, OFFSETS - 50, 2e-3)
        for seed in range(150)
    ]
    stated = np.sqrt(np.mean([ridge.roughness**2 for ridge in ridges], axis=(0, 2)))
    np.testing.assert_allclose(
        np.sqrt(np.mean(([ridge[:2] for ridge in ridges] - exact) ** 2, axis=0)), stated, rtol=0.2
    )


def test_noise_has_no_ridge():
    transform = STransform(np.random.default_rng(0).normal(size=(81, 600)), RATE, 0.0, 4.0)
    assert not any(
        follow(transform.voice(frequency), ROWS, OFFSETS - 50, 2e-3)
        for frequency in range(200, 900, 20)
    )


def test_pick_gives_group_velocities_that_invert_can_read(tmp_path):
    ground = bayesinv.Ground([5], [160, 260], [300, 490], 1900)
    picks = bayesinv.pick(shot(ground, np.arange(48.0), -20, noise=0.02), s_transform=1)
    picks.save(tmp_path)
    (curve,) = bayesinv.read_curves(tmp_path / "group.csv")[0]
    misses = np.abs(curve.value - bayesinv.group_velocity(ground, curve.frequency)) / curve.sigma
    assert set(curve.kind) == {"group"} and len(curve) > 12
    assert np.mean(misses < 2) > 0.85 and np.median(curve.sigma / curve.value) < 0.06
