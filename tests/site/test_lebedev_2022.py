"""The two examples of Lebedev and Manakov (2022), with their noise law."""

from pathlib import Path

import numpy as np
import pytest

import bayesinv
from bayesinv.io.model_file import read_ground
from bayesinv.survey.precision import linear_errors, vector_curves

MODELS = Path(__file__).parents[2] / "models"
FREQUENCY = np.arange(20, 90.1, 0.5)
ONE_SWEEP = 10 * (FREQUENCY / 20) ** 2.5
NAMES = ("vs[0]", "vs[1]", "thickness[0]", "poisson[0]", "poisson[1]")
CONDITIONAL, MARGINAL = (0.079, 0.199, 0.010, 0.0005, 0.034), (0.278, 0.651, 0.055, 0.0014, 0.075)
AS_GIVEN = {
    "vs": (100, 250),
    "poisson": (0, 0.499),
    "density": 1500,
    "errors": "as-given",
    "visible_modes": False,
}


def test_the_table_of_errors():
    ground = read_ground(MODELS / "weak-contrast.toml")[0]
    errors = linear_errors(ground, FREQUENCY, ONE_SWEEP)
    assert [errors.conditional[name] for name in NAMES] == pytest.approx(CONDITIONAL, rel=0.15)
    assert [errors.marginal[name] for name in NAMES] == pytest.approx(MARGINAL, rel=0.15)

    prior = bayesinv.Prior(layers=2, thickness=(0.3, 3), **AS_GIVEN)
    found = bayesinv.invert(vector_curves(ground, FREQUENCY, ONE_SWEEP), model=prior).summary["parameters"]
    assert [found[name]["conditional_sd"] for name in NAMES] == pytest.approx(CONDITIONAL, rel=0.15)
    assert [found[name]["laplace_sd"] for name in NAMES] == pytest.approx(MARGINAL, rel=0.25)
    assert [found[name]["sd"] for name in NAMES] == pytest.approx(MARGINAL, rel=0.3)


@pytest.mark.parametrize(("twin", "low", "high"), [("wet", 0.9, 1), ("dry", 0, 0.2)])
def test_ellipticity_tells_wet_from_dry(twin, low, high):
    curves = vector_curves(read_ground(MODELS / f"{twin}-layer.toml")[0], FREQUENCY, 10 * ONE_SWEEP)
    prior = bayesinv.Prior(layer=[{"thickness": 1}, {"thickness": 0.5}, {}], **AS_GIVEN)
    result = bayesinv.invert(curves, model=prior)
    assert result.converged
    assert low <= float((result.posterior["posterior"]["poisson"].sel(layer=1) > 0.4).mean()) <= high
