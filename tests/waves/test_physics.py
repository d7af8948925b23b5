"""The mode solver: closed forms, symmetries, derivatives, and a search for skipped modes."""

from functools import partial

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
from bayesinv.waves.column import as_column
from bayesinv.waves.sweep import propagator

GROUND = Ground([2, 4], [120, 180, 360], [400, 1500, 1600], [1800, 1900, 2000])
UNDER_WATER = Ground([3, 4], [0, 180, 360], [1500, 1550, 1600], [1000, 1900, 2000])
FREQUENCY = np.array([8.0, 20.0, 45.0])
# The unit of stress in the independent propagator, Pa, which keeps its matrices well scaled.
STRESS_UNIT = 1e7


def assert_close(actual, expected, **tolerances):
    """Compare as NumPy does, except that NaN, a mode that is not guided, matches nothing."""
    np.testing.assert_allclose(actual, expected, equal_nan=False, **tolerances)


def test_half_space_figures_of_lebedev_and_manakov():
    def half_space(poisson):
        return Ground([], [100.0], vp_from_poisson(100.0, poisson), 1900)

    ground = half_space(1 / 3)
    c = bayesinv.phase_velocity(ground, 10.0)
    assert c == pytest.approx(93.25, abs=0.005)
    assert bayesinv.ellipticity(ground, 10.0) == pytest.approx(0.639, abs=5e-4)
    assert np.isnan(bayesinv.phase_velocity(ground, 10.0, "love"))

    excitation = motion.excitation(rayleigh.sweep, as_column(ground), 20 * np.pi, c)
    assert excitation.vertical == pytest.approx(0.135, abs=5e-4)

    by_poisson = jax.jit(jax.jacfwd(lambda ratio: bayesinv.ellipticity(half_space(ratio), 10.0)))
    assert [by_poisson(0.0), by_poisson(0.4999)] == pytest.approx([-0.35, -0.61], abs=0.01)


def test_love_modes_of_one_layer_solve_their_closed_form():
    ground = Ground([5], [150, 400], [300, 800], [1700, 2100])
    modulus_ratio = (2100 * 400**2) / (1700 * 150**2)
    omega = 2 * np.pi * 60
    for mode in range(4):
        c = float(bayesinv.phase_velocity(ground, 60.0, "love", mode))
        slowness_inside = np.sqrt(1 / 150**2 - 1 / c**2)
        slowness_below = np.sqrt(1 / c**2 - 1 / 400**2)
        phase = np.arctan(modulus_ratio * slowness_below / slowness_inside) + mode * np.pi
        assert omega * 5 * slowness_inside == pytest.approx(phase, rel=1e-10)


def test_the_propagator_matches_the_hyperbolic_functions():
    r2, kh = np.meshgrid([-30, -1, -1e-9, 1e-9, 0.3, 1], np.geomspace(1e-6, 300, 200))
    r = np.sqrt(r2 + 0j)
    cosh = np.cosh(r * kh).real
    sinh = (np.sinh(r * kh) / r).real
    growth = np.where(r2 > 0, cosh, 1)

    wave = propagator(jnp.asarray(r2), jnp.asarray(kh))
    assert_close(wave.cosh / wave.scale, cosh / growth, atol=1e-12)
    assert_close(wave.sinh / wave.scale, sinh / growth, rtol=1e-11, atol=1e-12)
    assert_close(wave.unit / wave.scale, 1 / growth, atol=1e-12)


def system_matrix(wave, c, vs, vp, density):
    """The equations of motion: the derivative by kz of (motion, stress) is this times them."""
    mu = density * vs**2 / STRESS_UNIT
    inertia = density * c**2 / STRESS_UNIT
    if wave == "love":
        return np.array([[0, 1 / mu], [mu - inertia, 0]])
    p_modulus = density * vp**2 / STRESS_UNIT
    coupling = 1 - 2 * mu / p_modulus
    stretching = 4 * mu * (1 - mu / p_modulus) - inertia
    return np.array(
        [
            [0, 1, 1 / mu, 0],
            [-coupling, 0, 0, 1 / p_modulus],
            [stretching, 0, 0, coupling],
            [0, -inertia, -1, 0],
        ]
    )


def surface_stress(layers, omega, c, wave):
    """A function that is zero at a mode, and that shares nothing with the solver.

    It integrates the equations of motion upwards. `layers` has rows of thickness, Vs, Vp, density.
    """
    k = omega / c
    solutions = 2 if wave == "rayleigh" else 1
    rates, shapes = np.linalg.eig(system_matrix(wave, c, *layers[-1, 1:]))
    decaying = np.argsort(rates.real)[:solutions]
    basis = shapes[:, decaying].real
    basis = basis @ np.linalg.inv(basis[:solutions])
    for thickness, *material in layers[-2::-1]:
        steps = int(k * thickness / 3) + 1
        step = expm(-system_matrix(wave, c, *material) * k * thickness / steps)
        for _ in range(steps):
            basis, triangle = np.linalg.qr(step @ basis)
            basis = basis * np.sign(np.diag(triangle))
    return np.linalg.det(basis[solutions:])


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("seed", range(20))
def test_no_mode_is_skipped_or_repeated(seed, wave):
    rng = np.random.default_rng(seed)
    vs = 100 * 10 ** rng.random(5)
    if seed % 4:
        vs[-1] = vs.max()  # the other grounds may have a soft half-space, and few modes or none
    thickness = rng.uniform(0.5, 6, 5)
    vp = vp_from_poisson(vs, rng.uniform(0.1, 0.49, 5))
    density = rng.uniform(1500, 2500, 5)
    frequency = rng.uniform(10, 70)

    ground = Ground(thickness[:-1], vs, vp, density)
    roots = np.array([bayesinv.phase_velocity(ground, frequency, wave, mode) for mode in range(40)])
    assert np.isnan(roots[-1])
    roots = roots[np.isfinite(roots)]
    if seed % 4 and wave == "rayleigh":
        assert roots.size, "the fundamental mode is always guided over the stiffest layer"
    assert (np.diff(roots) > 1e-7 * roots[1:]).all()

    # The independent function changes sign at every root, and nowhere else on a fine grid.
    grid = np.geomspace(0.5 * vs.min(), vs[-1] * (1 - 1e-9), 250)
    trials = np.sort(np.concatenate([grid, roots * (1 - 1e-8), roots * (1 + 1e-8)]))
    layers = np.column_stack([thickness, vs, vp, density])
    signs = np.sign([surface_stress(layers, 2 * np.pi * frequency, c, wave) for c in trials])
    sign_changes = trials[:-1][np.diff(signs) != 0]
    assert_close(sign_changes, roots, rtol=1e-7)


@pytest.mark.parametrize(
    "solve",
    [
        bayesinv.phase_velocity,
        bayesinv.group_velocity,
        bayesinv.ellipticity,
        partial(bayesinv.group_velocity, wave="love"),
    ],
    ids=["phase", "group", "ellipticity", "love group"],
)
@pytest.mark.parametrize("ground", [GROUND, UNDER_WATER], ids=["dry", "under water"])
def test_derivatives_match_finite_differences(solve, ground):
    rng = np.random.default_rng(0)
    direction = jax.tree.map(lambda values: values * rng.normal(size=values.shape), ground)

    def curve_after(step):
        moved = jax.tree.map(lambda values, change: values + step * change, ground, direction)
        return solve(moved, FREQUENCY)

    _, derivative = jax.jvp(lambda ground: solve(ground, FREQUENCY), (ground,), (direction,))
    difference = (curve_after(1e-5) - curve_after(-1e-5)) / 2e-5
    assert_close(derivative, difference, rtol=1e-5)


def frequency_of(ground, velocity):
    """The frequency at which the fundamental mode has this phase velocity."""

    def excess(frequency):
        return float(bayesinv.phase_velocity(ground, np.full(3, frequency))[0]) - velocity

    return brentq(excess, 3, 40, xtol=1e-13)


def test_reverse_gradient_is_right_at_the_removable_singularities():
    @jax.jit
    @jax.value_and_grad
    def total(ground, frequency):
        return jnp.nansum(bayesinv.phase_velocity(ground, frequency))

    slow_p = Ground([2, 4], [120, 180, 360], [250, 1500, 1600], 1900)
    cases = {
        "c equals a layer's Vs": (GROUND, frequency_of(GROUND, 180)),
        "c equals a layer's Vp": (slow_p, frequency_of(slow_p, 250)),
        "a layer of no thickness": (Ground([0, 4], GROUND.vs, GROUND.vp, GROUND.density), 20.0),
        "not guided at 80 Hz": (Ground([2, 4], [400, 450, 200], [900, 900, 500], 1900), 1.0),
    }
    for name, (ground, singular) in cases.items():
        frequency = np.array([singular, singular, 80.0])
        value, gradient = total(ground, frequency)
        change = jax.tree.map(lambda values: 1e-7 * (values + 1), ground)
        moved_value, _ = total(jax.tree.map(jnp.add, ground, change), frequency)
        predicted = sum(jax.tree.leaves(jax.tree.map(jnp.vdot, gradient, change)))
        assert moved_value != value, name
        assert_close(predicted, moved_value - value, rtol=1e-3, err_msg=name)


def test_velocity_depends_on_thickness_times_frequency_in_a_batch():
    factors = np.array([[0.01], [1.0], [300.0]])
    copies = jax.tree.map(lambda values: np.tile(values, (3, 1)), GROUND)
    batch = Ground(factors * copies.thickness, copies.vs, copies.vp, copies.density)
    velocity = jax.vmap(bayesinv.phase_velocity)(batch, FREQUENCY[::-1] / factors)

    expected = bayesinv.phase_velocity(GROUND, FREQUENCY)[::-1]
    assert_close(velocity, np.tile(expected, (3, 1)), rtol=1e-11)
    assert velocity.dtype == np.float64


def test_a_thousand_layers_do_not_overflow():
    def alternating(layers):
        vs = np.append(np.resize([100.0, 600.0], layers), 900)
        return Ground(np.full(layers, 4.0), vs, 2 * vs, 1900)

    # At this frequency the wave does not reach the tenth layer.
    deep = bayesinv.phase_velocity(alternating(1000), [60.0])
    shallow = bayesinv.phase_velocity(alternating(10), [60.0])
    assert_close(deep, shallow, rtol=1e-9)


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
    layer_vs = np.exp(rng.uniform(4, 6.5, (64, 3)))
    half_space_vs = np.exp(rng.uniform(6, 7, 64))
    vs = np.column_stack([layer_vs, half_space_vs])
    vp = vs * rng.uniform(1.6, 6, vs.shape)
    thickness = np.exp(rng.uniform(-1, 3, (64, 3)))
    # Out of order and with repeats, since a large batch follows its curves along frequency.
    frequency = rng.permutation(np.r_[np.geomspace(1, 120, 20), 7, 7, 7.001])

    def curve(thickness, vs, vp):
        return bayesinv.phase_velocity(Ground(thickness, vs, vp, 1900), frequency, wave, mode)

    one_by_one = np.array([curve(*row) for row in zip(thickness, vs, vp, strict=True)])
    assert np.isfinite(one_by_one).mean() > 0.2
    np.testing.assert_allclose(jax.vmap(curve)(thickness, vs, vp), one_by_one, rtol=1e-9)
