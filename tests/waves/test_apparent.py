"""The apparent wave, beside the modes of the root finder."""

import jax
import numpy as np
import pytest

import bayesinv
from bayesinv import Ground
from bayesinv.waves.column import as_column
from bayesinv.waves.compiled.tables import ground_table
from bayesinv.waves.wavefield import apparent

GROUND = Ground([3, 5], [150, 220, 400], [300, 500, 900], [1800, 1900, 2100])
FREQUENCY = np.array([8.0, 12, 18, 30])


def near(ground, frequency, velocity, wave="rayleigh"):
    width = np.full(len(frequency), 0.035)
    find = jax.jit(apparent.apparent_wave, static_argnums=0)
    return find(wave, as_column(ground, dry=True), 2 * np.pi * frequency, velocity, width)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("miss", [0.97, 1.02])
def test_a_mode_that_stands_alone_is_found_from_either_side(wave, miss):
    exact = np.asarray(bayesinv.phase_velocity(GROUND, FREQUENCY, wave))
    found = near(GROUND, FREQUENCY, miss * exact, wave)
    np.testing.assert_allclose(found.velocity, exact, rtol=5e-4)
    assert (found.share > 0.5).all()


def test_a_gap_between_modes_holds_no_wave():
    modes = [np.asarray(bayesinv.phase_velocity(GROUND, FREQUENCY + 20, mode=n)) for n in (0, 1)]
    on_the_fundamental = near(GROUND, FREQUENCY + 20, modes[0])
    between = near(GROUND, FREQUENCY + 20, np.sqrt(modes[0] * modes[1]))
    is_pulled_away = np.abs(np.log(between.velocity / np.sqrt(modes[0] * modes[1]))) > 0.05
    assert (is_pulled_away | (between.share < 0.1 * on_the_fundamental.share)).all()


def test_modes_trapped_at_depth_are_passed_over():
    top = Ground([], [200], [400], 1900)
    channel = Ground([25, 20], [200, 120, 400], [400, 240, 800], 1900)
    frequency = np.array([40.0, 50, 60, 70])
    rayleigh = np.asarray(bayesinv.phase_velocity(top, frequency))
    assert (bayesinv.phase_velocity(channel, frequency, mode=3) < 0.8 * rayleigh).all()
    np.testing.assert_allclose(
        near(channel, frequency, 1.01 * rayleigh).velocity, rayleigh, rtol=5e-4
    )


def test_the_kernel_has_the_values_and_derivatives_of_plain_jax():
    omega = 2 * np.pi * FREQUENCY
    wavenumber = omega / 190 * (1 + np.array([0.3, 0.04, 0.04, 0.3]) * apparent._NODES)[:, None]
    nodes = np.vstack([omega, wavenumber.real, wavenumber.imag])
    ground = ground_table(as_column(GROUND, dry=True))
    compiled = apparent._with_derivatives(ground, nodes)
    plain = jax.jit(apparent._plain_with_derivatives)(ground, nodes)
    for found, expected in zip(compiled, plain, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_array_equal(apparent._compiled_moments(ground, nodes), compiled[0])
