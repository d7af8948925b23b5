"""Waves along a cavity, against reference values, limits and closed forms."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.special import k0e, k1e

import bayesinv
from bayesinv import Ground, InputError, tunnel
from bayesinv.tunnel.forward.modes import mode_of
from bayesinv.waves.cavity import bessel_ratio
from bayesinv.waves.roots import EXACT

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "tunnel.json").read_text())
FREQUENCY, TOLERANCE = np.array(REFERENCE["frequency_hz"]), REFERENCE["tolerance"]
DAMAGED = Ground([1.0], [1400, 1700], [2400, 2900], [2300, 2500])


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_reference_values(case):
    layers = case["layers"]
    columns = ([layer[key] for layer in layers] for key in ("vs_m_s", "vp_m_s", "density_kg_m3"))
    ground = Ground([layer["thickness_m"] for layer in layers[:-1]], *columns)
    for mode, wanted in enumerate(case["modes"]):
        for kind, function in (("phase", tunnel.phase_velocity), ("group", tunnel.group_velocity)):
            found = function(ground, FREQUENCY, radius=2.5, mode=mode)
            np.testing.assert_allclose(
                found, np.array(wanted[f"{kind}_m_s"], float), rtol=TOLERANCE[f"{kind}_relative"]
            )
        around = np.resize(
            case["cutoffs_hz"][mode] + TOLERANCE["cutoff_hz"] * np.array([-1, 1]), len(FREQUENCY)
        )
        assert np.isnan(tunnel.phase_velocity(ground, around, 2.5, mode)[:2]).tolist() == [
            True,
            False,
        ]
    assert np.isnan(tunnel.phase_velocity(ground, FREQUENCY, 2.5, len(case["modes"]))).all()


def test_the_cut_off_of_the_papers_rock():
    assert tunnel.cut_off(Ground([], [1700], [2800], 2500), 2.5) == pytest.approx(219.81, abs=0.01)


def test_a_huge_radius_gives_every_mode_of_flat_ground():
    rng = np.random.default_rng(0)
    for _ in range(10):
        vs = rng.uniform([300, 300, 1300], [2000, 2000, 2500])
        ground = Ground(
            rng.uniform(0.1, 6, 2), vs, vs * rng.uniform(1.5, 4, 3), rng.uniform(1800, 2700, 3)
        )
        for mode in (0, 1, 4):
            flat = bayesinv.phase_velocity(ground, FREQUENCY, mode=mode)
            np.testing.assert_allclose(
                tunnel.phase_velocity(ground, FREQUENCY, 1e8, mode), flat, rtol=1e-6
            )


@pytest.mark.parametrize("function", [tunnel.phase_velocity, tunnel.group_velocity])
def test_gradients_match_finite_differences(function):
    weights = np.random.default_rng(0).normal(size=len(FREQUENCY))

    def loss(x):
        return weights @ function(Ground(x[:1], x[1:3], x[3:5], x[5:7]), FREQUENCY + x[8], x[7])

    x = np.array([1.0, 1400, 1700, 2400, 2900, 2300, 2500, 2.5, 50])
    differences = [
        (loss(x + step) - loss(x - step)) / (2 * step.sum()) for step in np.diag(1e-5 * x)
    ]
    np.testing.assert_allclose(jax.grad(loss)(x), differences, rtol=1e-4)


def test_the_quick_solver_agrees_and_a_flat_wall_has_lambs_excitation():
    frequency = FREQUENCY + 50
    batch = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), DAMAGED)
    found = jax.jit(
        jax.vmap(lambda ground: mode_of(ground, frequency, 2.5, 1500 + 0 * frequency, EXACT))
    )(batch)
    np.testing.assert_allclose(
        found.group[1], tunnel.group_velocity(DAMAGED, frequency, 2.5), rtol=1e-5
    )
    # Lamb's line load on a solid of Poisson's ratio 1/4 raises a Rayleigh wave of 0.1835 over the modulus.
    rock = Ground([], [1000], [1000 * np.sqrt(3)], 2000)
    flat = jax.jit(lambda: mode_of(rock, frequency, 1e8, 900 + 0 * frequency, EXACT).excitation)()
    np.testing.assert_allclose(flat * 2e9, 0.1835, rtol=1e-3)


def test_the_ratio_of_bessel_functions():
    x = np.r_[np.geomspace(1e-9, 1e9, 400), 2]
    np.testing.assert_allclose(bessel_ratio(x), k0e(x) / k1e(x), rtol=1e-11)


def test_bad_arguments_are_refused():
    for ground, radius, words in (
        (DAMAGED, None, "radius is missing"),
        (DAMAGED, -1, "positive"),
        (Ground([1], [0, 900], 1500, 1e3), 2, "water"),
    ):
        with pytest.raises(InputError, match=words):
            tunnel.phase_velocity(ground, 500, radius)
