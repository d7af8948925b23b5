"""The NumPyro model of a ping: against the search's density, and under NumPyro's own tools."""

from functools import cache

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive, init_to_value
from numpyro.infer.util import log_density
from scipy import stats
from scipy.special import gammaln

import bayesinv
from bayesinv import seabed
from bayesinv.seabed.examples import CHIRP, channel
from bayesinv.seabed.inversion.inputs import PingSurvey
from bayesinv.seabed.model.coordinates import SPEED
from bayesinv.seabed.model.ping_prior import NOISE_SHAPE, HeavyTailedChain, spare_time

TRUTH = channel(0.5)
# A fixed first value with a check, a measured one with a check, and both kinds of attenuation.
CORES = [
    {"density": 1300, "speed": (1460, 1480), "attenuation": (0.05, 0.1)},
    {"speed": (1530, 1550), "thickness": TRUTH.layer[1]["thickness"], "attenuation": 0.2},
    {},
]
# The prior, the gain, and whether the pulse may be distorted.
CASES = {
    "plain": (seabed.Prior(), 1, False),
    "cored": (seabed.Prior(layer=CORES, layers=(3, 12), exponent=1), None, True),
}


@cache
def highest_peak(case):
    prior, gain, distorted = CASES[case]
    survey = PingSurvey.of(seabed.simulate(TRUTH, CHIRP, snr=25), prior, gain=gain)
    return survey.peaks(0, [distorted])[0]


def points_about_the_peak(model, count):
    return np.random.default_rng(0).normal(size=(count, len(model.sampler_coordinates.active)))


@pytest.mark.parametrize("case", CASES)
def test_the_model_has_the_density_of_the_search(case):
    peak = highest_peak(case)
    model = peak.model()
    coordinates = model.sampler_coordinates
    spectrum = peak.spectrum

    def in_numpyro(z):
        latents, log_jacobian = coordinates(z)
        log_joint, trace = log_density(model, (), {}, latents)
        return log_joint + log_jacobian, {name: site["value"] for name, site in trace.items()}

    z = points_about_the_peak(model, 8)
    log_joint, sites = jax.jit(jax.vmap(in_numpyro))(z)
    x = peak.mode + z[:, :-1] @ peak.cholesky[:, coordinates.moved].T
    search = peak.density.evaluate(x)
    for name, values in search.quantities.items():
        np.testing.assert_allclose(sites[name], values, rtol=1e-9, atol=1e-12, err_msg=name)

    # Integrate out the noise's variance, by dividing by its conditional density in z.
    shape = spectrum.samples + NOISE_SHAPE
    squares = np.sum(np.abs(search.residual) ** 2, axis=1) + spectrum.error_floor
    variance = sites["noise_variance"]
    conditional = stats.invgamma.logpdf(variance, shape, scale=squares)
    marginal = log_joint - conditional - np.log(variance / np.sqrt(shape))

    # The search has Jeffreys' prior on the noise, and leaves out the likelihood's constants.
    noise = NOISE_SHAPE * np.log(spectrum.error_floor / squares) - gammaln(NOISE_SHAPE)
    unit_squared = spectrum.scale**2 * spectrum.gate.mean()
    noise += gammaln(shape) - spectrum.samples * np.log(np.pi * unit_squared)
    # It does not normalise the times' prior anew, and keeps an idle normal for each fixed speed.
    mass = (spare_time(spectrum, peak.count) / spectrum.span) ** peak.count / peak.count
    idle = stats.norm.logpdf(peak.echoes[list(model.structure.fixed_speed), SPEED]).sum()
    log_volume = np.log(np.diag(peak.cholesky)[coordinates.moved]).sum()
    expected = search.log_posterior + noise - np.log(mass) - idle + log_volume
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(marginal, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_the_jacobian_is_that_of_the_map(case):
    model = highest_peak(case).model()
    (z,) = points_about_the_peak(model, 1)
    step = 1e-4
    stencil = np.vstack([z, z + step * np.eye(len(z)), z - step * np.eye(len(z))])
    latents, log_jacobian = jax.jit(jax.vmap(model.sampler_coordinates.__call__))(stencil)
    latents["time_shares"] = latents["time_shares"][:, :-1]
    table = np.column_stack(list(latents.values()))
    ahead, behind = np.split(table[1:], 2)
    differences = np.linalg.slogdet((ahead - behind) / (2 * step)).logabsdet
    assert log_jacobian[0] == pytest.approx(differences, abs=1e-4)


def test_the_chain_draws_from_its_own_density():
    chain = HeavyTailedChain(np.array([1.0, 2.0]), 0.3, 0.5, angle=0.6)
    draws = np.asarray(chain.sample(jax.random.key(0), (20_000,)))
    grid = np.stack(np.meshgrid(*[np.linspace(-5, 8, 521)] * 2), axis=-1).reshape(-1, 2)
    mass = np.exp(chain.log_prob(grid)) * (13 / 520) ** 2
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(draws.mean(axis=0), mass @ grid, atol=0.01)
    np.testing.assert_allclose(np.cov(draws.T), np.cov(grid.T, aweights=mass), rtol=0.05)


def test_predictive_gives_prior_seabeds_and_their_echoes():
    peak = highest_peak("plain")
    model = peak.model()
    prior = Predictive(handlers.uncondition(model), num_samples=1000)(jax.random.key(0))

    log_index = np.log(prior["impedance"][:, 0] / 1.5e6)
    low, median, high = np.quantile(log_index, [0.159, 0.5, 0.841])
    assert np.exp(median) == pytest.approx(1.65, rel=0.03)
    assert (high - low) / 2 == pytest.approx(0.29, rel=0.12)
    # The first of three uniform times lies a quarter of the way through the gate.
    floor = (prior["floor_time"] - peak.spectrum.start) / peak.spectrum.span
    assert floor.mean() == pytest.approx(0.25, abs=0.02)

    echoes = np.asarray(prior["echoes"])
    assert echoes.shape == (1000, len(model.frequency), 2)
    assert np.isfinite(echoes).all()
    # A harder floor echoes more strongly.
    power = np.mean(echoes**2, axis=(1, 2))
    assert stats.spearmanr(log_index, power).statistic > 0.5


def test_numpyros_nuts_stays_in_the_right_cycle_from_the_initial_values():
    peak = highest_peak("plain")
    model = peak.model()
    start = init_to_value(values=model.initial_values())
    kernel = NUTS(model, init_strategy=start, max_tree_depth=3)
    mcmc = MCMC(kernel, num_warmup=30, num_samples=30, progress_bar=False)
    mcmc.run(jax.random.key(0), extra_fields=["potential_energy"])
    assert np.isfinite(mcmc.get_extra_fields()["potential_energy"]).all()

    column = TRUTH.column()
    true_times = (2 * column.thickness / column.speed)[1:3]
    travel_time = np.asarray(mcmc.get_samples()["travel_time"][:, :2])
    assert len(np.unique(travel_time[:, 0])) > 10
    assert np.abs(travel_time - true_times).max() < 0.1 / peak.spectrum.centre


def test_the_model_can_be_extended():
    ping = seabed.ping_model(seabed.simulate(TRUTH, CHIRP, snr=25), gain=1)

    def with_a_probe():
        numpyro.sample("probe", dist.Normal(ping()["thickness"][0], 0.002), obs=1.7)

    speed = bayesinv.sample(with_a_probe, method="laplace").values()["speed"][..., 0]
    assert speed.mean() == pytest.approx(1470, abs=2)
    assert speed.std() < 3


def test_the_prior_group_keeps_a_cores_fixed_density_and_the_relation():
    core = seabed.Prior(layer=[{"density": 2000}])
    sand = seabed.Prior(water={"depth": 30}, layer=[{"density": 2000, "speed": 1700}])
    model = seabed.ping_model(seabed.simulate(sand, CHIRP, snr=25), gain=1, model=core)
    prior = bayesinv.analyse(model, method="laplace").prior
    np.testing.assert_allclose(prior["density"], 2000)
    # The relation gives about 1750 m/s there. The impedance's prior alone would give 1240.
    assert np.median(prior["speed"]) == pytest.approx(1720, rel=0.04)
    assert 0.02 < np.log(prior["speed"]).std() < 0.15
