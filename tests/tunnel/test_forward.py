"""Waves along a cavity, against reference values, limits and closed forms."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.special import k0e, k1e

import bayesinv
from bayesinv import Ground, InputError, tunnel
from bayesinv.tunnel.examples import RADIUS, damaged
from bayesinv.tunnel.forward.modes import solve_mode
from bayesinv.waves.cavity import bessel_ratio
from bayesinv.waves.roots import EXACT

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "tunnel.json").read_text())
FREQUENCY = np.array(REFERENCE["frequency_hz"])
TOLERANCE = REFERENCE["tolerance"]
VELOCITIES = {"phase": tunnel.phase_velocity, "group": tunnel.group_velocity}
UNIFORM = Ground([], [1700], [2800], 2500)
DAMAGED = Ground([1.0], [1400, 1700], [2400, 2900], [2300, 2500])
# A wall of this radius is flat, m.
HUGE_RADIUS = 1e8


def reference_ground(layers):
    return Ground(
        [layer["thickness_m"] for layer in layers[:-1]],
        [layer["vs_m_s"] for layer in layers],
        [layer["vp_m_s"] for layer in layers],
        [layer["density_kg_m3"] for layer in layers],
    )


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_reference_values(case):
    ground = reference_ground(case["layers"])
    for mode, reference in enumerate(case["modes"]):
        for kind, function in VELOCITIES.items():
            expected = np.array(reference[f"{kind}_m_s"], float)
            velocity = function(ground, FREQUENCY, RADIUS, mode)
            np.testing.assert_allclose(velocity, expected, rtol=TOLERANCE[f"{kind}_relative"])

        around_cut_off = case["cutoffs_hz"][mode] + TOLERANCE["cutoff_hz"] * np.array([-1, 1])
        padded = np.resize(around_cut_off, len(FREQUENCY))  # a shape that is compiled already
        below, above = tunnel.phase_velocity(ground, padded, RADIUS, mode)[:2]
        assert np.isnan(below)
        assert np.isfinite(above)
    next_mode = len(case["modes"])
    assert np.isnan(tunnel.phase_velocity(ground, FREQUENCY, RADIUS, next_mode)).all()


def test_the_cut_off_of_the_papers_rock():
    assert tunnel.cut_off(UNIFORM, RADIUS) == pytest.approx(219.81, abs=0.01)


def test_a_huge_radius_gives_every_mode_of_flat_ground():
    rng = np.random.default_rng(0)
    guided_points = dict.fromkeys((0, 1, 4), 0)
    for _ in range(10):
        vs = rng.uniform([300, 300, 1300], [2000, 2000, 2500])
        thickness = rng.uniform(0.1, 6, 2)
        ground = Ground(thickness, vs, vs * rng.uniform(1.5, 4, 3), rng.uniform(1800, 2700, 3))
        for mode in guided_points:
            flat = bayesinv.phase_velocity(ground, FREQUENCY, mode=mode)
            curved = tunnel.phase_velocity(ground, FREQUENCY, HUGE_RADIUS, mode)
            np.testing.assert_allclose(curved, flat, rtol=1e-6)
            guided_points[mode] += np.isfinite(flat).sum()
    # NaNs compare as equal, so each mode must have been guided somewhere.
    assert min(guided_points.values()) >= 10


@pytest.mark.parametrize("kind", VELOCITIES)
def test_gradients_match_finite_differences(kind):
    weights = np.random.default_rng(0).normal(size=len(FREQUENCY))

    def loss(x):
        ground = Ground(x[:1], vs=x[1:3], vp=x[3:5], density=x[5:7])
        radius, frequency_shift = x[7:]
        return weights @ VELOCITIES[kind](ground, FREQUENCY + frequency_shift, radius)

    x = np.array([1.0, 1400, 1700, 2400, 2900, 2300, 2500, RADIUS, 50])
    steps = np.diag(1e-5 * x)
    differences = [(loss(x + step) - loss(x - step)) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(jax.grad(loss)(x), differences, rtol=1e-4, equal_nan=False)


def test_the_quick_solver_agrees_with_the_exact_group_velocity():
    frequency = FREQUENCY + 50
    near = np.full(len(frequency), 1500.0)
    solve_each = jax.vmap(lambda ground: solve_mode(ground, frequency, RADIUS, near, EXACT))
    two_grounds = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), DAMAGED)
    quick = jax.jit(solve_each)(two_grounds).group[1]
    np.testing.assert_allclose(quick, tunnel.group_velocity(DAMAGED, frequency, RADIUS), rtol=1e-5)


def test_a_flat_wall_has_lambs_excitation():
    # On a solid of Poisson's ratio 1/4, a line load's Rayleigh wave is 0.1835 over the modulus.
    vs, density = 1000, 2000
    rock = Ground([], [vs], [vs * np.sqrt(3)], density)
    near = np.full(len(FREQUENCY), 900.0)
    mode = jax.jit(lambda: solve_mode(rock, FREQUENCY + 50, HUGE_RADIUS, near, EXACT))()
    np.testing.assert_allclose(mode.excitation * density * vs**2, 0.1835, rtol=1e-3)


def test_the_ratio_of_bessel_functions():
    x = np.r_[np.geomspace(1e-9, 1e9, 400), 2]
    np.testing.assert_allclose(bessel_ratio(x), k0e(x) / k1e(x), rtol=1e-11)


@pytest.mark.parametrize(
    ("ground", "radius", "words"),
    [
        (DAMAGED, None, "radius is missing"),
        (DAMAGED, -1, "positive"),
        (Ground([1], [0, 900], 1500, 1e3), 2, "water"),
    ],
)
def test_bad_arguments_are_refused(ground, radius, words):
    with pytest.raises(InputError, match=words):
        tunnel.phase_velocity(ground, 500, radius)


def test_the_simulator_is_reciprocal():
    def rock(position):
        return damaged(0.6 + position / 40)

    there = tunnel.simulate(rock, RADIUS, [40], source=0, damping=0).traces
    back = tunnel.simulate(rock, RADIUS, [0], source=40, damping=0).traces
    np.testing.assert_allclose(there, back, atol=1e-9 * np.abs(there).max(), equal_nan=False)


def test_the_simulated_wave_has_the_reference_phase_velocity():
    omega = 2 * np.pi * 800
    pair = tunnel.simulate(UNIFORM, RADIUS, [30, 31], damping=0)
    taper = np.hanning(len(pair.time)) ** 0.1
    near, far = (pair.traces * taper) @ np.exp(-1j * omega * pair.time)
    wavenumber = np.angle(near / far) % (2 * np.pi)  # the receivers are 1 m apart
    assert omega / wavenumber == pytest.approx(1590.87, rel=0.002)
