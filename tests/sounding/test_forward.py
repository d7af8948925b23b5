"""The solver against an independent solution and against physics, and the shapes of relief."""

import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from bayesinv import InputError, sounding
from bayesinv.sounding.forward.reduced import ReducedModel
from bayesinv.sounding.forward.relief import fit_gaussian, relief_through
from bayesinv.sounding.forward.solver import Body
from bayesinv.sounding.forward.tables import BuriedTable

# Its cases use the paper's symbols: N is σ over the wavelength, K the steepness, C the contrast.
REFERENCE = json.loads((Path(__file__).parents[1] / "data/relief.json").read_text())
SIGMA = REFERENCE["sigma_m"]
X = SIGMA * np.array(REFERENCE["x_over_sigma"])


def gaussian(steepness, x):
    return 2 * steepness * SIGMA * np.exp(-((x / SIGMA) ** 2) / 2)


def case_name(case):
    return f"N{case['N']}K{case['K']}C{case['C']}"


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=case_name)
def test_reference(case):
    body = (-SIGMA / 2, SIGMA / 2, case["C"])
    solved = sounding.intensity(X, SIGMA / case["N"], partial(gaussian, case["K"]), body)
    tolerance = REFERENCE["tolerance"]["intensity_absolute"]
    assert solved == pytest.approx(case["intensity"], abs=tolerance)


@pytest.mark.parametrize("poisson", [0, 0.25, 0.48])
@pytest.mark.parametrize("waves", [0.083, 1, 12])
def test_flat_uniform_ground_gives_one(waves, poisson):
    assert sounding.intensity(X, SIGMA / waves, poisson=poisson) == pytest.approx(1, abs=1e-3)


def test_one_point_sees_all_the_relief_wherever_the_origin_is():
    (case,) = [
        case for case in REFERENCE["cases"] if (case["N"], case["K"], case["C"]) == (1, 0.4, 1)
    ]
    origin = 5e5

    def one_number_at_a_time(x):
        return 900 + 0.8 * SIGMA * math.exp(-(((x - origin) / SIGMA) ** 2) / 2)

    solved = sounding.intensity(origin + X[-1], SIGMA, one_number_at_a_time)
    assert solved == pytest.approx(case["intensity"][-1], abs=2e-3)
    assert solved != pytest.approx(1, abs=0.01)  # as it would be if the hill were missed


def test_as_much_passes_a_scarp_either_way():
    """Reciprocity, on relief with kinks and unequal ends. Far off, only Rayleigh waves are left."""
    scarp = partial(np.interp, xp=[0, 0.6, 1.0, 1.5], fp=[0, 0.3, 0.1, 0.4])
    beyond = np.linspace(25, 40, 200)
    up = sounding.intensity(beyond, 1.0, scarp, (0.2, 0.9, 0.5)).mean()
    down = sounding.intensity(beyond, 1.0, lambda x: scarp(-x), (-0.9, -0.2, 0.5)).mean()
    assert up == pytest.approx(down, rel=0.01)
    assert up < 0.9


def test_a_slope_many_wavelengths_long_only_tilts_the_motion():
    slope = 0.2
    ellipticity = 0.6813  # at a Poisson's ratio of 1/4

    def ramp(x):
        return slope * 40 * np.sin(np.clip(x / 40, -1, 1) * np.pi / 2) * 2 / np.pi

    tilted = (1 + (slope * ellipticity) ** 2) / (1 + slope**2)
    assert sounding.intensity(0.0, 1.0, ramp) == pytest.approx(tilted, abs=0.004)


def test_the_band_average_is_that_of_many_solves_from_both_sides():
    x = X[8:-8:2]
    hill = partial(gaussian, 0.2)
    body, mirrored_body = (0, SIGMA, 0.7), (-SIGMA, 0, 0.7)
    centre = 2 * SIGMA
    offsets = np.linspace(-0.21, 0.21, 15)
    both_ways = []
    for wavelength in centre * np.exp(offsets):
        from_left = sounding.intensity(x, wavelength, hill, body)
        from_right = sounding.intensity(-x, wavelength, hill, mirrored_body)
        both_ways.append((from_left + from_right) / 2)

    # The spectrum of a burst of eight periods under a Hann window.
    cycles = 8 * np.expm1(offsets)
    burst_power = (np.sinc(cycles) / (1 - cycles**2)) ** 2
    expected = np.average(both_ways, axis=0, weights=burst_power)
    assert sounding.mean_intensity(x, centre, hill, body) == pytest.approx(expected, abs=0.01)


def test_a_buried_body_between_its_limits():
    x = np.linspace(-2, 2, 21)
    dyke = sounding.intensity(x, 1.0, None, (-0.3, 0.4, 0.6))
    without_end = sounding.intensity(x, 1.0, None, (-0.3, 0.4, 0.6, 1e-4, 50))
    out_of_reach = sounding.intensity(x, 1.0, None, (-0.3, 0.4, 0.6, 1.7, 1.8))
    assert np.ptp(dyke) > 0.3
    assert without_end == pytest.approx(dyke, abs=0.005)
    assert out_of_reach == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_table_of_buried_bodies_is_the_solvers(seed):
    """The table comes from matching modes, and the solver from spectral elements."""
    rng = np.random.default_rng(seed)
    x = np.linspace(-3, 3, 31)
    roof, height, width = rng.uniform([0, 0.2, 0.4], [0.4, 0.8, 1.5])
    body = Body(-0.2, width - 0.2, np.exp(rng.choice([-1, 1]) * 0.55), roof, roof + height)
    reduced = ReducedModel.of(x, np.ones(1), np.ones((2, 1, len(x))), BuriedTable.stored())
    for tabled, from_left in zip(reduced.at([body])[0, :, 0], (1, 0), strict=True):
        solved = np.log(sounding.mean_intensity(x, 1.0, None, tuple(body), from_left=from_left))
        assert np.std(tabled - solved) < min(0.03, 0.3 * solved.std())


def test_a_plane_wave_crosses_the_round_mesh_unchanged():
    x = np.linspace(-2, 2, 9)
    assert sounding.round_hill_intensity(x, 1.0, 1e-6, 0.5) == pytest.approx(1, abs=2e-3)


def test_a_round_hill_is_like_a_ridge_in_front_and_casts_less_shadow():
    x = np.array([-2.0, -1.5, -1.0, 2.5, 3.0, 3.5])
    on_hill = sounding.round_hill_intensity(SIGMA * x, SIGMA, 0.8 * SIGMA, SIGMA)
    on_ridge = sounding.intensity(SIGMA * x, SIGMA, partial(gaussian, 0.4))
    assert on_hill[:3] == pytest.approx(on_ridge[:3], abs=0.03)
    assert on_ridge[2] < 0.6
    assert np.all(on_hill[3:] > 3 * on_ridge[3:])


def test_a_gaussian_valley_is_recovered():
    x = np.linspace(-4, 5, 37) * SIGMA
    fit = fit_gaussian(x, 300 + gaussian(-0.3, x - 700))
    fitted = [fit.steepness, fit.sigma, fit.centre, fit.base]
    assert fitted == pytest.approx([-0.3, SIGMA, 700, 300], rel=1e-4)


def test_a_rough_hill_gets_scipys_least_squares_fit():
    def hill(x, height, sigma, centre, base):
        return base + height * np.exp(-(((x - centre) / sigma) ** 2) / 2)

    x = np.linspace(0, 1000, 30)
    truth = (80, 120, 400, 50)
    elevation = hill(x, *truth) + np.random.default_rng(0).normal(0, 8, len(x))
    expected, _ = curve_fit(hill, x, elevation, truth)

    fit = fit_gaussian(x, elevation)
    assert [fit.height, fit.sigma, fit.centre, fit.base] == pytest.approx(expected, rel=1e-4)
    assert fit.misfit == pytest.approx(np.std(fit.relief(x) - elevation), rel=1e-3)


def test_a_measured_profile_is_followed_between_its_stations():
    stations = np.linspace(-4, 5, 37) * SIGMA
    between = X[4:] - 99
    relief = relief_through(stations, gaussian(0.4, stations))
    assert relief(between) == pytest.approx(gaussian(0.4, between), abs=0.004 * SIGMA)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wavelength": -1}, "positive length"),
        ({"x": [np.nan]}, "finite x"),
        ({"inclusion": (2, 1, 0.8)}, "left, right, contrast"),
        ({"inclusion": (1, 2, 0.8, 5, 3)}, "its roof and its base"),
        ({"inclusion": (1, 2, 0)}, "contrast is 0"),
        ({"poisson": 0.5}, "Poisson"),
        ({"elevation": lambda x: 0.1 * x}, "never levels off"),
        ({"elevation": lambda x: np.where(x > 3, np.nan, 0)}, "not a number"),
        ({"x": [0, 1e4]}, "wavelengths long"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        sounding.intensity(**{"x": [0, 1], "wavelength": 1.0} | arguments)
