"""The model's quick root search, in the sampler's layout, beside the exact solver."""

import jax
import numpy as np
import pytest

import bayesinv
from bayesinv import Curve, Ground
from bayesinv.core.curve import UNKNOWN_MODE
from bayesinv.layered.forward import predict
from bayesinv.layered.points import arrange
from bayesinv.waves.column import as_column

FREQUENCY = np.geomspace(8, 70, 16)
GROUNDS = 25


def predict_dry(ground, points):
    return predict(as_column(ground, dry=True), points)


@pytest.mark.parametrize("known", [True, False])
def test_roots_near_the_measured_velocity_are_exact_enough(known):
    rng = np.random.default_rng(0)
    predict_batch = jax.jit(jax.vmap(predict_dry, (0, None)))
    misses = []
    for _ in range(GROUNDS):
        vs = np.append(rng.uniform(100, 350, 3), 450)  # in any order, so with lids and channels
        ground = Ground(rng.uniform(1, 7, 3), vs, vs * rng.uniform(1.7, 6, 4), 1900)
        exact = np.array([bayesinv.phase_velocity(ground, FREQUENCY, mode=n) for n in range(5)])

        # Each point lies on the fundamental, or else on any mode that is guided there.
        any_mode = rng.integers(np.isfinite(exact).sum(axis=0))
        mode = np.zeros_like(any_mode) if known else any_mode
        true = exact[mode, np.arange(len(FREQUENCY))]
        measured = true * rng.normal(1, 0.03, len(FREQUENCY))
        points, index = arrange(Curve(FREQUENCY, measured, mode=0 if known else UNKNOWN_MODE))

        batch = jax.tree.map(lambda values: np.stack([values, values]), ground)
        prediction = jax.device_get(predict_batch(batch, points))
        is_true_mode = prediction.mode[0][:, index] == mode
        relative_error = np.abs(prediction.value[0][:, index] / true - 1)
        misses.extend(relative_error[is_true_mode])

    assert len(misses) > 0.97 * GROUNDS * len(FREQUENCY)
    assert np.quantile(misses, 0.9) < 1e-5
    assert np.quantile(misses, 0.99) < 2e-3
    assert max(misses) < 0.01


def test_a_root_far_from_an_outlier_is_still_found():
    ground = Ground([4], [150, 320], [330, 700], 1900)
    true = np.asarray(bayesinv.phase_velocity(ground, FREQUENCY))
    factors = np.resize([0.12, 1, 8], len(FREQUENCY))
    points, index = arrange(Curve(FREQUENCY, true * factors))
    prediction = predict_dry(ground, points)
    assert prediction.exists[0][index].all()

    # Such a root is rough, but it must be far nearer the truth than the outlier is.
    log_error = np.abs(np.log(prediction.value[0][index] / true))
    assert log_error.max() < 0.25 * np.log(8)
    assert log_error[factors == 1].max() < 1e-8


def test_the_chances_do_not_jump_as_a_mode_passes_the_point():
    ground = Ground([2, 6], [240, 140, 330], [480, 500, 900], 1900)
    on_mode = float(bayesinv.phase_velocity(ground, 50.0, mode=2))
    either_side = Curve([50, 50], on_mode * np.array([0.9999, 1.0001]), mode=UNKNOWN_MODE)
    points, index = arrange(either_side)
    prediction = predict_dry(ground, points)
    assert prediction.mode[0, index].tolist() == [0, 1]

    # The candidates are modes 0 to 3 below the mode, and 1 to 4 above it.
    below, above = np.asarray(prediction.excitation[:, index]).T
    assert below.max() > 1e-3
    np.testing.assert_allclose(np.append(below, 0), np.append(0, above), atol=0.01 * below.max())
