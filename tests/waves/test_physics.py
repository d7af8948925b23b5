"""Closed forms, symmetries, derivatives, and a search for skipped modes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq

import bayesinv
from bayesinv import Ground, InputError
from bayesinv.core.ground import vp_from_poisson
from bayesinv.waves import motion, rayleigh
from bayesinv.waves.column import as_column, passage

GROUND = Ground([2, 4], [120, 180, 360], [400, 1500, 1600], [1800, 1900, 2000])
FREQUENCY = np.array([8.0, 20.0, 45.0])


def test_half_space_figures_of_lebedev_and_manakov():
    def half_space(poisson):
        return Ground([], [100.0], vp_from_poisson(100.0, poisson), 1900)

    ground = half_space(1 / 3)
    c = bayesinv.phase_velocity(ground, 10.0)
    assert c == pytest.approx(93.25, abs=0.005)
    assert bayesinv.ellipticity(ground, 10.0) == pytest.approx(0.639, abs=5e-4)
    assert motion.excitation(
        rayleigh.sweep, as_column(ground), 20 * np.pi, c
    ).vertical == pytest.approx(0.135, abs=5e-4)
    assert np.isnan(bayesinv.phase_velocity(ground, 10.0, "love"))
    slope = jax.jit(jax.jacfwd(lambda poisson: bayesinv.ellipticity(half_space(poisson), 10.0)))
    assert [slope(0.0), slope(0.4999)] == pytest.approx([-0.35, -0.61], abs=0.01)


def test_love_modes_of_one_layer_solve_their_closed_form():
    ground, omega = Ground([5], [150, 400], [300, 800], [1700, 2100]), 2 * np.pi * 60
    for mode in range(4):
        c = float(bayesinv.phase_velocity(ground, 60.0, "love", mode))
        inside, below = np.sqrt(1 / 150**2 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 400**2)
        phase = np.arctan(2100 * 400**2 * below / (1700 * 150**2 * inside)) + mode * np.pi
        assert omega * 5 * inside == pytest.approx(phase, rel=1e-10)


def test_passage_matches_the_hyperbolic_functions():
    r2, kh = np.meshgrid([-30, -1, -1e-9, 1e-9, 0.3, 1], np.geomspace(1e-6, 300, 200))
    r = np.sqrt(r2 + 0j)
    scale = np.where(r2 > 0, np.cosh(r * kh).real, 1)
    found = passage(jnp.asarray(r2), jnp.asarray(kh))
    np.testing.assert_allclose(found.cosh / found.size, np.cosh(r * kh).real / scale, atol=1e-12)
    np.testing.assert_allclose(
        found.sinh / found.size, (np.sinh(r * kh) / r).real / scale, rtol=1e-11, atol=1e-12
    )


def surface_stress(layers, omega, c, wave):
    """Zero at a mode. The equations of motion are integrated upwards, sharing nothing with the solver."""
    k, size = omega / c, 2 if wave == "rayleigh" else 1

    def system(vs, vp, density):
        mu, modulus, inertia = density * vs**2 / 1e7, density * vp**2 / 1e7, density * c**2 / 1e7
        ratio = 1 - 2 * mu / modulus
        if wave == "love":
            return np.array([[0, 1 / mu], [mu - inertia, 0]])
        stiff = 4 * mu * (1 - mu / modulus) - inertia
        return np.array(
            [
                [0, 1, 1 / mu, 0],
                [-ratio, 0, 0, 1 / modulus],
                [stiff, 0, 0, ratio],
                [0, -inertia, -1, 0],
            ]
        )

    rates, shapes = np.linalg.eig(system(*layers[-1, 1:]))
    basis = shapes[:, np.argsort(rates.real)[:size]].real
    basis = basis @ np.linalg.inv(basis[:size])
    for thickness, *elastic in layers[-2::-1]:
        steps = int(k * thickness / 3) + 1
        step = expm(-system(*elastic) * k * thickness / steps)
        for _ in range(steps):
            basis, triangle = np.linalg.qr(step @ basis)
            basis = basis * np.sign(np.diag(triangle))
    return np.linalg.det(basis[size:])


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("seed", range(20))
def test_no_mode_is_skipped_or_repeated(seed, wave):
    rng = np.random.default_rng(seed)
    vs = 100 * 10 ** rng.random(5)
    vs[-1] = vs.max() if seed % 4 else vs[-1]
    layers = np.column_stack(
        [
            rng.uniform(0.5, 6, 5),
            vs,
            vp_from_poisson(vs, rng.uniform(0.1, 0.49, 5)),
            rng.uniform(1500, 2500, 5),
        ]
    )
    ground, frequency = Ground(layers[:-1, 0], *layers.T[1:]), rng.uniform(10, 70)
    roots = np.array([bayesinv.phase_velocity(ground, frequency, wave, mode) for mode in range(40)])
    assert np.isnan(roots[-1])
    roots = roots[np.isfinite(roots)]
    assert (np.diff(roots) > 1e-7 * roots[1:]).all()

    # Every root found is one, and a fine search finds no other.
    trials = np.sort(
        np.concatenate(
            [
                np.geomspace(0.5 * vs.min(), vs[-1] * (1 - 1e-9), 250),
                roots * (1 - 1e-8),
                roots * (1 + 1e-8),
            ]
        )
    )
    signs = np.sign([surface_stress(layers, 2 * np.pi * frequency, c, wave) for c in trials])
    np.testing.assert_allclose(trials[:-1][np.diff(signs) != 0], roots, rtol=1e-7)


@pytest.mark.parametrize(
    "solve",
    [
        bayesinv.phase_velocity,
        bayesinv.group_velocity,
        bayesinv.ellipticity,
        lambda ground, frequency: bayesinv.group_velocity(ground, frequency, "love"),
    ],
    ids=["phase", "group", "ellipticity", "love group"],
)
@pytest.mark.parametrize("water", [False, True])
def test_derivatives_match_finite_differences(solve, water):
    ground = (
        Ground([3, 4], [0, 180, 360], [1500, 1550, 1600], [1000, 1900, 2000]) if water else GROUND
    )
    rng = np.random.default_rng(0)
    change = jax.tree.map(lambda leaf: leaf * rng.normal(size=leaf.shape), ground)
    slope = jax.jvp(lambda g: solve(g, FREQUENCY), (ground,), (change,))[1]
    ahead, behind = (
        solve(jax.tree.map(lambda a, b, h=h: a + h * b, ground, change), FREQUENCY)
        for h in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(slope, (ahead - behind) / 2e-5, rtol=1e-5)


def test_reverse_gradient_is_right_at_the_removable_singularities():
    total = jax.jit(jax.value_and_grad(lambda g, f: jnp.nansum(bayesinv.phase_velocity(g, f))))
    at_vs = brentq(
        lambda f: float(bayesinv.phase_velocity(GROUND, np.full(3, f))[0]) - 180, 5, 40, xtol=1e-13
    )
    slow_p = Ground([2, 4], [120, 180, 360], [250, 1500, 1600], 1900)
    at_vp = brentq(
        lambda f: float(bayesinv.phase_velocity(slow_p, np.full(3, f))[0]) - 250, 3, 40, xtol=1e-13
    )
    flat = Ground([0, 4], GROUND.vs, GROUND.vp, GROUND.density)
    partly_guided = Ground([2, 4], [400, 450, 200], [900, 900, 500], 1900)
    for ground, frequency in ((GROUND, at_vs), (slow_p, at_vp), (flat, 20.0), (partly_guided, 1.0)):
        frequency = np.array([frequency, frequency, 80.0])
        value, gradient = total(ground, frequency)
        change = jax.tree.map(lambda leaf: 1e-7 * (leaf + 1), ground)
        expected = total(jax.tree.map(jnp.add, ground, change), frequency)[0] - value
        np.testing.assert_allclose(
            sum(jax.tree.leaves(jax.tree.map(jnp.vdot, gradient, change))), expected, rtol=1e-3
        )


def test_scaling_and_batches():
    factors = np.array([0.01, 1.0, 300.0])
    batch = Ground(
        factors[:, None] * GROUND.thickness,
        *(np.tile(v, (3, 1)) for v in (GROUND.vs, GROUND.vp, GROUND.density)),
    )
    found = jax.vmap(bayesinv.phase_velocity)(batch, FREQUENCY[::-1] / factors[:, None])
    np.testing.assert_allclose(
        found, np.tile(bayesinv.phase_velocity(GROUND, FREQUENCY)[::-1], (3, 1)), rtol=1e-11
    )
    assert found.dtype == np.float64


def test_a_thousand_layers_do_not_overflow():
    vs = np.append(np.tile([100.0, 600.0], 500), 900)
    ground, top = (
        Ground(np.full(1000, 4.0), vs, 2 * vs, 1900),
        Ground(np.full(10, 4.0), vs[-11:], 2 * vs[-11:], 1900),
    )
    np.testing.assert_allclose(
        bayesinv.phase_velocity(ground, [60.0]), bayesinv.phase_velocity(top, [60.0]), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Ground([1, 2], [100, 200], [200, 400], 1900), "half-space"),
        (lambda: Ground([1], [100, 200], [200, 210], 1900), r"vp\[1\].*swapped"),
        (lambda: Ground([1], [100, 0], [200, 1500], 1900), "top layer"),
        (lambda: Ground([-1], [100, 200], [200, 400], 1900), "thickness"),
        (lambda: bayesinv.phase_velocity(GROUND, [0, 1]), "positive"),
        (lambda: bayesinv.phase_velocity(GROUND, 5, "scholte"), "rayleigh"),
        (lambda: bayesinv.phase_velocity(GROUND, 5, mode=-1), "fundamental"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(("wave", "mode"), [("rayleigh", 0), ("rayleigh", 2), ("love", 1)])
def test_a_large_batch_gives_each_ground_its_own_curve(wave, mode):
    rng = np.random.default_rng(mode)
    vs = np.column_stack([np.exp(rng.uniform(4, 6.5, (64, 3))), np.exp(rng.uniform(6, 7, 64))])
    vp, thickness = vs * rng.uniform(1.6, 6, vs.shape), np.exp(rng.uniform(-1, 3, (64, 3)))
    frequency = rng.permutation(np.r_[np.geomspace(1, 120, 20), 7, 7, 7.001])

    def curve(thickness, vs, vp):
        return bayesinv.phase_velocity(Ground(thickness, vs, vp, 1900), frequency, wave, mode)

    each = np.array([curve(*row) for row in zip(thickness, vs, vp, strict=True)])
    np.testing.assert_allclose(jax.vmap(curve)(thickness, vs, vp), each, rtol=1e-9)
