"""The pulse, its envelope, the response and the credible regions, against closed forms."""

import jax
import numpy as np
import pytest
from scipy import signal

import bayesinv
from bayesinv.location import forward
from bayesinv.location.inversion.regions import CredibleRegions, split_peaks
from bayesinv.location.model.response import geophone_phase

STEP = 0.25  # Hz
FREQUENCY = np.arange(1, 400) * STEP


def test_a_gaussian_pulse_spreads_as_the_closed_form_says():
    width = 2 * np.pi * 8
    curvature = 4e-6
    distance = 300.0
    omega = 2 * np.pi * (FREQUENCY - 50)
    spectrum = np.exp(-((omega / width) ** 2) / 2)
    wavenumber = omega / 200 + curvature * omega**2 / 2
    far = forward.propagate(spectrum, wavenumber, distance)

    shortest = np.sqrt(2 * np.pi) / width
    spread = shortest * np.hypot(1, curvature * distance * width**2)
    assert forward.duration(far, STEP) == pytest.approx(spread, rel=1e-6)
    compensated = forward.compensate(far, wavenumber, distance)
    assert forward.duration(compensated, STEP) == pytest.approx(shortest, rel=1e-6)
    arrival = forward.envelope_times(FREQUENCY)[forward.envelope(far).argmax()]
    assert arrival == pytest.approx(distance / 200, abs=0.003)


def test_the_duration_has_the_right_gradient_in_distance_and_in_the_ground():
    frequency = FREQUENCY[20::8]

    def wavenumber(thickness):
        ground = bayesinv.Ground([thickness], [150, 205], [300, 410], 1500)
        return forward.wavenumber(ground, frequency)

    recorded = forward.propagate(np.ones(len(frequency)), wavenumber(2.8), 40.0)

    def duration(trial):
        distance, thickness = trial
        compensated = forward.compensate(recorded, wavenumber(thickness), distance)
        return forward.duration(compensated, 8 * STEP)

    gradient = jax.jit(jax.jacfwd(duration))
    trial = np.array([35.0, 2.6])
    differences = [duration(trial + step) - duration(trial - step) for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(gradient(trial), np.array(differences) / 2e-4, rtol=1e-4)
    assert np.all(np.abs(gradient(trial)) > 1e-5)
    np.testing.assert_allclose(gradient(np.array([40.0, 2.8])), 0, atol=1e-9)


def test_a_curve_gives_wavenumbers_within_its_band_only():
    curve = bayesinv.Curve([40, 10, 20, 20], [100, 400, 200, 900], mode=[0, 0, 0, 1])
    wavenumber = forward.wavenumber(curve, np.array([5, 20, 25.0]))
    np.testing.assert_allclose(wavenumber, [np.nan, 2 * np.pi * 20 / 200, 2 * np.pi * 25 / 160])


def test_the_geophone_is_scipys_high_pass_filter():
    natural = 2 * np.pi * 15
    _, response = signal.freqs([1, 0, 0], [1, 2 * 0.6 * natural, natural**2], 2 * np.pi * FREQUENCY)
    np.testing.assert_allclose(geophone_phase(FREQUENCY, 15, 0.6), np.angle(response), atol=1e-9)


def test_peaks_and_regions_of_known_distributions():
    rng = np.random.default_rng(0)
    assert len(split_peaks(rng.normal(size=(4096, 2)))) == 1
    assert len(split_peaks(np.exp(1.5 * rng.normal(size=(4096, 1))))) == 1
    mixture = np.r_[rng.normal(0, 1, 3600), rng.normal(9, 1, 400)][:, None]
    assert [len(peak) for peak in split_peaks(mixture)] == pytest.approx([3600, 400], abs=25)

    thin_ridge = np.array([[3, 3], [-0.1, 0.1]])
    regions = CredibleRegions.of(rng.normal(size=(4096, 2)) @ thin_ridge)
    cell_edges = regions.points[[1, 0], [0, 1]] - regions.points[0, 0]
    area = abs(np.linalg.det(cell_edges)) * np.sum(regions.probability < 0.9)
    ellipse = -2 * np.pi * np.log(1 - 0.9) * np.linalg.det(thin_ridge)
    assert area == pytest.approx(ellipse, rel=0.15)
