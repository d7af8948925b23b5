"""The thin-layer prior, pore water, and the model file's keys for them."""

import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from numpyro import handlers
from numpyro.infer import Predictive
from scipy import stats

import bayesinv
from bayesinv.layered import soil
from bayesinv.layered.profile import Profiles
from bayesinv.layered.thin import statistics
from bayesinv.layered.thin.prior import StepDistribution, ThinLayers, sample_thin_ground, shifted

SCRIPT = Path(__file__).parents[2] / "data" / "learn_prior.py"


def test_steps_are_drawn_from_their_own_density():
    step = np.linspace(-60, 60, 120_001)
    density = np.exp(StepDistribution().log_prob(step))
    mean = np.trapezoid(step * density, step)
    assert np.trapezoid(density, step) == pytest.approx(1, abs=1e-6)
    assert np.trapezoid((step - mean) ** 2 * density, step) == pytest.approx(1, abs=1e-3)
    assert step[np.argmax(density)] == pytest.approx(0, abs=2e-3)

    draws = StepDistribution().sample(jax.random.key(0), (20_000,))
    cumulative = np.cumsum(density) / density.sum()
    assert stats.kstest(draws, lambda x: np.interp(x, step, cumulative)).pvalue > 0.01


def test_the_ground_does_not_depend_on_how_finely_it_is_cut():
    spreads = []
    for shortest, longest in ((3.0, 40.0), (0.5, 200.0)):
        layers = ThinLayers.for_wavelengths(shortest, longest)

        def model(layers=layers):
            ground = sample_thin_ground(layers, layers.thickness)
            return jnp.log(ground.vs)

        keys = jax.random.split(jax.random.key(1), 4000)
        log_vs = jax.vmap(lambda key, model=model: seeded(model, key))(keys)
        profiles = Profiles(np.tile(layers.thickness, (len(keys), 1)), np.exp(log_vs))
        spreads.append(np.std(np.log(profiles.average(30) / profiles.average(10))))
    assert spreads[0] == pytest.approx(spreads[1], rel=0.15)


def seeded(model, key):

    return handlers.seed(model, key)()


def test_shifted_interfaces_never_cross():
    thickness = ThinLayers.for_wavelengths(2, 60).thickness
    for amount in np.random.default_rng(0).normal(0, 5, (50, len(thickness))):
        assert np.all(shifted(thickness, amount) >= 0)


def test_a_water_table_splits_the_layer_that_it_lies_in():
    share = soil.share_below(jnp.array([2.0, 8.0, 5.0]), jnp.asarray(4.0))
    assert_allclose(share, [0, 0.75, 1, 1], atol=1e-6)
    vp = soil.partly_saturated_vp(jnp.full(4, 300.0), share, 1500.0)
    assert_allclose(vp[::2], [300, np.hypot(300, 1500)], rtol=1e-4)
    assert vp[1] ** -2 == pytest.approx(0.25 / 300**2 + 0.75 / (300**2 + 1500**2))


def test_a_known_water_table_governs_the_vp_of_a_model_file():
    curve = bayesinv.Curve([10, 20, 40], [250, 180, 150])
    prior = bayesinv.Prior(layer=[{"thickness": 2}, {"thickness": 6}, {}], water_table=2)
    draws = Predictive(bayesinv.layered_model(curve, prior, 3), num_samples=64)(jax.random.key(0))
    assert np.all(draws["vp"][:, 0] < 2.3 * draws["vs"][:, 0])
    assert np.all(draws["vp"][:, 2] > 1600)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"damping": 2}, "0.02 for 2 %"),
        ({"water_table": -1}, "depth in m"),
        ({"water_table": [5, 2]}, "reversed"),
        ({"layer": [{"damping": 0.02}, {}]}, "above the first"),
    ],
)
def test_bad_keys_get_a_remedy(keys, remedy):
    with pytest.raises(bayesinv.InputError, match=remedy):
        bayesinv.Prior(**keys)


def test_the_statistics_are_those_learnt_and_hold_on_profiles_left_out(shared):
    script = runpy.run_path(str(SCRIPT))
    profiles = script["read_profiles"](shared / "field" / "profiles")
    assert_allclose(script["learn"](profiles), statistics.STEPS, atol=2e-3)
    low, median, high = script["held_out"](profiles, 10).T
    assert 0.85 <= np.mean((low <= 1) & (high >= 1)) <= 0.95
    # Boore's (2004) regression of Vs30 on the top 10 m scatters by 0.071.
    assert np.log10(median).std() < 0.071
