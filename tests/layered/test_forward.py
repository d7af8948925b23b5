"""The model's quick root search, in the sampler's layout, beside the exact solver."""

import jax
import numpy as np
import pytest

import bayesinv
from bayesinv.core.curve import UNKNOWN_MODE
from bayesinv.layered.forward import predict
from bayesinv.layered.points import arrange
from bayesinv.waves.column import as_column

FREQUENCY = np.geomspace(8, 70, 16)


@pytest.mark.parametrize("known", [True, False])
def test_roots_near_the_measured_velocity_are_exact_enough(known):
    rng = np.random.default_rng(0)
    solve = jax.jit(
        jax.vmap(lambda ground, points: predict(as_column(ground, dry=True), points), (0, None))
    )
    misses = []
    for _ in range(25):
        vs = np.append(rng.uniform(100, 350, 3), 450)  # in any order, so with lids and channels
        ground = bayesinv.Ground(rng.uniform(1, 7, 3), vs, vs * rng.uniform(1.7, 6, 4), 1900)
        exact = np.array(
            [bayesinv.phase_velocity(ground, FREQUENCY, mode=mode) for mode in range(5)]
        )
        mode = rng.integers(np.isfinite(exact).sum(axis=0)) * (not known)
        true = exact[mode, np.arange(16)]
        curve = bayesinv.Curve(
            FREQUENCY, true * rng.normal(1, 0.03, 16), mode=0 if known else UNKNOWN_MODE
        )
        points, place = arrange(curve)
        found = solve(jax.tree.map(lambda values: np.stack([values] * 2), ground), points)
        here = np.asarray(found.mode[0][:, place] == mode)
        misses += list(np.abs(np.asarray(found.value[0][:, place]) / true - 1)[here])
    assert len(misses) > 0.97 * 25 * 16
    assert (
        np.quantile(misses, 0.9) < 1e-5 and np.quantile(misses, 0.99) < 2e-3 and max(misses) < 0.01
    )


def test_a_root_far_from_a_stray_point_is_still_found():
    ground = bayesinv.Ground([4], [150, 320], [330, 700], 1900)
    true = np.asarray(bayesinv.phase_velocity(ground, FREQUENCY))
    points, place = arrange(bayesinv.Curve(FREQUENCY, true * np.resize([0.12, 1, 8], 16)))
    assert predict(as_column(ground, dry=True), points).exists[0][place].all()


def test_the_chances_do_not_jump_as_a_mode_passes_the_point():
    ground = bayesinv.Ground([2, 6], [240, 140, 330], [480, 500, 900], 1900)
    on_mode = float(bayesinv.phase_velocity(ground, 50.0, mode=2))
    points, place = arrange(
        bayesinv.Curve([50, 50], on_mode * np.array([0.9999, 1.0001]), mode=UNKNOWN_MODE)
    )
    found = predict(as_column(ground, dry=True), points)
    assert found.mode[0, place].tolist() == [0, 1]
    below, above = np.asarray(found.excitation[:, place]).T
    np.testing.assert_allclose(np.append(below, 0), np.append(0, above), atol=0.01 * below.max())
