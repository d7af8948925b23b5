"""The pulse, its envelope and the response, against closed forms."""

import jax
import numpy as np
import pytest
from scipy import signal

import bayesinv
from bayesinv.location import forward
from bayesinv.location.inversion.regions import Region, split_peaks
from bayesinv.location.model.response import geophone_phase

FREQUENCY = np.arange(1, 400) * 0.25


def test_a_gaussian_pulse_spreads_as_the_closed_form_says():
    width, bend, distance = 2 * np.pi * 8, 4e-6, 300.0
    omega = 2 * np.pi * (FREQUENCY - 50)
    spectrum, wavenumber = np.exp(-((omega / width) ** 2) / 2), omega / 200 + bend * omega**2 / 2
    far = forward.propagate(spectrum, wavenumber, distance)
    shortest = np.sqrt(2 * np.pi) / width
    assert forward.duration(far, 0.25) == pytest.approx(
        shortest * np.hypot(1, bend * distance * width**2), rel=1e-6
    )
    assert forward.duration(forward.compensate(far, wavenumber, distance), 0.25) == pytest.approx(
        shortest, rel=1e-6
    )
    assert forward.envelope_times(FREQUENCY)[forward.envelope(far).argmax()] == pytest.approx(
        1.5, abs=0.003
    )


def test_the_duration_has_the_right_slope_in_distance_and_in_the_ground():
    frequency = FREQUENCY[20::8]

    def wavenumber(thickness):
        return forward.wavenumber(
            bayesinv.Ground([thickness], [150, 205], [300, 410], 1500), frequency
        )

    heard = forward.propagate(np.ones(len(frequency)), wavenumber(2.8), 40.0)

    def length(trial):
        return forward.duration(forward.compensate(heard, wavenumber(trial[1]), trial[0]), 2.0)

    slope, trial = jax.jit(jax.jacfwd(length)), np.array([35.0, 2.6])
    steps = [(length(trial + step) - length(trial - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(slope(trial), steps, rtol=1e-4)
    np.testing.assert_allclose(slope(np.array([40.0, 2.8])), 0, atol=1e-9)


def test_a_curve_gives_wavenumbers_within_its_band_only():
    curve = bayesinv.Curve([40, 10, 20, 20], [100, 400, 200, 900], mode=[0, 0, 0, 1])
    found = forward.wavenumber(curve, np.array([5, 20, 25.0]))
    np.testing.assert_allclose(found, [np.nan, 2 * np.pi * 20 / 200, 2 * np.pi * 25 / 160])


def test_the_geophone_is_scipys_high_pass_filter():
    natural = 2 * np.pi * 15
    response = signal.freqs([1, 0, 0], [1, 2 * 0.6 * natural, natural**2], 2 * np.pi * FREQUENCY)[1]
    np.testing.assert_allclose(geophone_phase(FREQUENCY, 15, 0.6), np.angle(response), atol=1e-9)


def test_peaks_and_regions_of_known_distributions():
    rng = np.random.default_rng(0)
    for one in (rng.normal(size=(4096, 2)), np.exp(1.5 * rng.normal(size=(4096, 1)))):
        assert len(split_peaks(one)) == 1
    two = np.r_[rng.normal(0, 1, 3600), rng.normal(9, 1, 400)][:, None]
    assert [len(each) for each in split_peaks(two)] == pytest.approx([3600, 400], abs=25)
    region = Region.of(rng.normal(size=(4096, 2)) @ [[3, 3], [-0.1, 0.1]])
    cell = abs(np.linalg.det(region.points[[1, 0], [0, 1]] - region.points[0, 0]))
    assert cell * np.sum(region.probability < 0.9) == pytest.approx(
        -2 * np.pi * np.log(0.1) * 0.6, rel=0.15
    )
