import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from bayesinv import InputError, sounding
from bayesinv.sounding.forward import relief

REFERENCE = json.loads((Path(__file__).parents[1] / "data/relief.json").read_text())
SIGMA = REFERENCE["sigma_m"]
X = SIGMA * np.array(REFERENCE["x_over_sigma"])


def gaussian(steepness, x):
    return 2 * steepness * SIGMA * np.exp(-((x / SIGMA) ** 2) / 2)


@pytest.mark.parametrize(
    "case", REFERENCE["cases"], ids=lambda case: f"N{case['N']}K{case['K']}C{case['C']}"
)
def test_reference(case):
    found = sounding.intensity(
        X, SIGMA / case["N"], partial(gaussian, case["K"]), (-SIGMA / 2, SIGMA / 2, case["C"])
    )
    assert found == pytest.approx(
        case["intensity"], abs=REFERENCE["tolerance"]["intensity_absolute"]
    )


@pytest.mark.parametrize("poisson", [0, 0.25, 0.48])
@pytest.mark.parametrize("waves", [0.083, 1, 12])
def test_flat_uniform_ground_gives_one(waves, poisson):
    assert sounding.intensity(X, SIGMA / waves, poisson=poisson) == pytest.approx(1, abs=1e-3)


def test_one_point_sees_all_the_relief_wherever_the_origin_is():
    case = next(
        case for case in REFERENCE["cases"] if (case["N"], case["K"], case["C"]) == (1, 0.4, 1)
    )

    def one_number_at_a_time(x):
        return 900 + 0.8 * SIGMA * math.exp(-(((x - 5e5) / SIGMA) ** 2) / 2)

    assert sounding.intensity(5e5 + X[-1], SIGMA, one_number_at_a_time) == pytest.approx(
        case["intensity"][-1], abs=2e-3
    )


def test_as_much_passes_a_scarp_either_way():
    """Reciprocity, on relief with kinks and unequal ends. Far away only the Rayleigh wave is left."""
    scarp, beyond = (
        partial(np.interp, xp=[0, 0.6, 1.0, 1.5], fp=[0, 0.3, 0.1, 0.4]),
        np.linspace(25, 40, 200),
    )
    up = sounding.intensity(beyond, 1.0, scarp, (0.2, 0.9, 0.5)).mean()
    down = sounding.intensity(beyond, 1.0, lambda x: scarp(-x), (-0.9, -0.2, 0.5)).mean()
    assert up == pytest.approx(down, rel=0.01) and up < 0.9


def test_a_slope_many_wavelengths_long_only_tilts_the_motion():
    slope, horizontal = 0.2, 0.6813  # the ellipticity at a Poisson's ratio of 1/4
    found = sounding.intensity(
        0.0, 1.0, lambda x: slope * 40 * np.sin(np.clip(x / 40, -1, 1) * np.pi / 2) * 2 / np.pi
    )
    assert found == pytest.approx((1 + (slope * horizontal) ** 2) / (1 + slope**2), abs=0.004)


def test_the_band_average_is_that_of_many_solves_from_both_sides():
    x, hill, body = X[8:-8:2], partial(gaussian, 0.2), (0, SIGMA, 0.7)
    offsets = np.linspace(-0.21, 0.21, 15)
    each = [
        sounding.intensity(x, 2 * SIGMA * np.exp(offset), hill, body)
        + sounding.intensity(-x, 2 * SIGMA * np.exp(offset), hill, (-SIGMA, 0, 0.7))
        for offset in offsets
    ]
    cycles = 8 * np.expm1(offsets)
    expected = np.average(each, axis=0, weights=(np.sinc(cycles) / (1 - cycles**2)) ** 2) / 2
    assert sounding.mean_intensity(x, 2 * SIGMA, hill, body) == pytest.approx(expected, abs=0.01)


def test_a_gaussian_is_recovered_and_a_measured_profile_is_followed():
    x = np.linspace(-4, 5, 37) * SIGMA
    fit = relief.fit_gaussian(x, 300 + gaussian(-0.3, x - 700))[1]
    assert [fit[key] for key in ("K", "sigma", "centre", "base")] == pytest.approx(
        [-0.3, SIGMA, 700, 300], rel=1e-4
    )
    assert relief.through(x, gaussian(0.4, x))(X[4:] - 99) == pytest.approx(
        gaussian(0.4, X[4:] - 99), abs=0.004 * SIGMA
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wavelength": -1}, "positive length"),
        ({"x": [np.nan]}, "finite x"),
        ({"inclusion": (2, 1, 0.8)}, "left, right, contrast"),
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
