"""Against values computed independently, in 70 digits."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import bayesinv
from bayesinv.waves import motion, rayleigh
from bayesinv.waves.column import as_column

MODELS = json.loads((Path(__file__).parents[1] / "data" / "layered.json").read_text())["models"]
excitation = jax.jit(
    lambda ground, f, c: motion.excitation(rayleigh.sweep, as_column(ground), 2 * np.pi * f, c)
)


def ground_of(model):
    """Padded with layers of no thickness to a few shapes, which saves compiling; they must change nothing."""
    extra = 11 - len(model["vs"]) if len(model["vs"]) != 6 else 0
    columns = (np.pad(model[key], (0, extra), mode="edge") for key in ("vs", "vp", "density"))
    return bayesinv.Ground(np.pad(np.array(model["thickness_m"], float), (0, extra)), *columns)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["id"])
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize(
    ("kind", "solve", "tolerance"),
    [("phase", bayesinv.phase_velocity, 1e-6), ("group", bayesinv.group_velocity, 1e-5)],
)
def test_velocities_and_nulls(model, wave, kind, solve, tolerance):
    found = [solve(ground_of(model), model["frequency_hz"], wave, mode) for mode in range(3)]
    np.testing.assert_allclose(
        found, np.array(model[wave][kind], float), rtol=tolerance, equal_nan=True
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["id"])
def test_ellipticity_wherever_the_surface_moves(model):
    ground, frequency = ground_of(model), np.array(model["frequency_hz"])
    expected = np.array(model["rayleigh"]["ellipticity"], float)
    found = np.array([bayesinv.ellipticity(ground, frequency, mode) for mode in range(3)])
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    residues = excitation(ground, frequency, np.array(model["rayleigh"]["phase"], float))
    seen = np.abs(residues.vertical + residues.horizontal) > 1e-7
    assert seen.sum() >= 0.6 * np.isfinite(expected).sum()
    np.testing.assert_allclose(found[seen], expected[seen], rtol=1e-4)
