"""The mode solver against values computed independently, in 70 digits."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import bayesinv
from bayesinv.waves import motion, rayleigh
from bayesinv.waves.column import as_column

REFERENCE = Path(__file__).parents[1] / "data" / "layered.json"
MODELS = json.loads(REFERENCE.read_text())["models"]
MODES = range(3)


@jax.jit
def excitation(ground, frequency, c):
    return motion.excitation(rayleigh.sweep, as_column(ground), 2 * np.pi * frequency, c)


def ground_of(model):
    """The model's ground, padded to 11 layers unless it has 6, so that few shapes are compiled.

    The padding has no thickness, and must change nothing.
    """
    layers = len(model["vs"])
    padding = (0, 0 if layers == 6 else 11 - layers)
    return bayesinv.Ground(
        thickness=np.pad(np.array(model["thickness_m"], float), padding),
        vs=np.pad(model["vs"], padding, mode="edge"),
        vp=np.pad(model["vp"], padding, mode="edge"),
        density=np.pad(model["density"], padding, mode="edge"),
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["id"])
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize(
    ("kind", "solve", "tolerance"),
    [("phase", bayesinv.phase_velocity, 1e-6), ("group", bayesinv.group_velocity, 1e-5)],
)
def test_velocities_and_nulls(model, wave, kind, solve, tolerance):
    velocity = [solve(ground_of(model), model["frequency_hz"], wave, mode) for mode in MODES]
    expected = np.array(model[wave][kind], float)
    np.testing.assert_allclose(velocity, expected, rtol=tolerance, equal_nan=True)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["id"])
def test_ellipticity_wherever_the_surface_moves(model):
    ground = ground_of(model)
    frequency = np.array(model["frequency_hz"])
    expected = np.array(model["rayleigh"]["ellipticity"], float)
    ellipticity = np.array([bayesinv.ellipticity(ground, frequency, mode) for mode in MODES])
    np.testing.assert_array_equal(np.isnan(ellipticity), np.isnan(expected))

    residues = excitation(ground, frequency, np.array(model["rayleigh"]["phase"], float))
    moves = np.abs(residues.vertical + residues.horizontal) > 1e-7
    assert moves.sum() >= 0.6 * np.isfinite(expected).sum()
    np.testing.assert_allclose(ellipticity[moves], expected[moves], rtol=1e-4)
