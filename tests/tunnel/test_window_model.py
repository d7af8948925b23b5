"""One window's NumPyro model: its prior, the distribution of its errors, and its use in NumPyro."""

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, Predictive
from scipy import stats
from scipy.special import logsumexp

from bayesinv import Curve, Ground, Prior, tunnel
from bayesinv.tunnel.examples import RADIUS
from bayesinv.tunnel.model.errors import FloorMixture, factorise
from bayesinv.tunnel.model.prior import make_rock_prior

MEAN = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
MEASURED = np.array([True, True, False, True, True])


@pytest.fixture(scope="module")
def covariances():
    """Of three components over the four measured points, unlike in both size and shape."""
    factors = np.random.default_rng(0).normal(size=(3, 4, 6))
    factors *= np.reshape([0.3, 0.6, 1.2], (3, 1, 1))
    return factors @ factors.swapaxes(1, 2)


@pytest.fixture(scope="module")
def mixture(covariances):
    padded = np.tile(np.eye(len(MEAN)), (len(covariances), 1, 1))
    for whole, covariance in zip(padded, covariances, strict=True):
        whole[np.ix_(MEASURED, MEASURED)] = covariance
    return FloorMixture(MEAN, *factorise(padded, MEASURED), MEASURED)


def plain_log_density(covariances, values, keep=(0, 1, 2, 3)):
    """The mixture's marginal density for some of the measured points, by SciPy."""
    residuals = (values - MEAN)[..., MEASURED][..., list(keep)]
    normals = [stats.multivariate_normal(cov=each[np.ix_(keep, keep)]) for each in covariances]
    return logsumexp([normal.logpdf(residuals) for normal in normals], axis=0, b=1 / len(normals))


def test_the_density_is_a_mixture_over_the_measured_points(mixture, covariances):
    values = np.random.default_rng(1).normal(MEAN, 1.0, (20, len(MEAN)))
    np.testing.assert_allclose(mixture.log_prob(values), plain_log_density(covariances, values))


def test_leaving_one_out_gives_the_joint_density_over_the_marginal(mixture, covariances):
    values = np.random.default_rng(2).normal(MEAN, 1.0, (20, len(MEAN)))
    terms = np.asarray(mixture.log_prob_given_others(values))
    joint = plain_log_density(covariances, values)
    for point in range(4):
        others = [other for other in range(4) if other != point]
        expected = joint - plain_log_density(covariances, values, others)
        np.testing.assert_allclose(terms[:, MEASURED][:, point], expected)
    assert not terms[:, ~MEASURED].any()


def test_samples_follow_the_density(mixture, covariances):
    samples = np.asarray(mixture.sample(jax.random.key(0), (20_000,)))
    assert not samples[:, ~MEASURED].any()
    residuals = (samples - MEAN)[:, MEASURED]

    # Along any direction, the samples are a mixture of normals whose variances are known.
    for direction in np.random.default_rng(3).normal(size=(5, 4)):
        sds = np.sqrt(direction @ covariances @ direction)
        quantiles = stats.norm.cdf((residuals @ direction)[:, None] / sds).mean(axis=1)
        assert stats.kstest(quantiles, "uniform").pvalue > 1e-4

    # Over samples of a density p, the mean of q/p is 1 for any density q. Here q is a component.
    for covariance in covariances:
        log_component = stats.multivariate_normal(cov=covariance).logpdf(residuals)
        ratio = np.exp(log_component - mixture.log_prob(samples))
        assert ratio.mean() == pytest.approx(1, abs=0.04)


def test_a_lining_is_not_counted_as_damage():
    lining = {"vs": 2400, "vp": 4000, "thickness": 0.3}
    zone = {"depth": (1.3, 1.3), "vs": (1e3, 1e3 + 1e-6)}
    curve = Curve([300, 600], [1600, 1500], [10, 10])
    prior = make_rock_prior(Prior(layer=[lining, zone, {"vs": 1700}]), 3, [curve])
    figures = prior.figures(np.full(prior.size, 0.5), carrier=400.0)

    duration = 0.9 / 400
    time_in_intact_rock = duration - 0.3 / 2400 - 1.0 / 1000
    assert figures["depth"] == pytest.approx(1)
    assert figures["vs_damaged"] == pytest.approx(1000)
    assert figures["vs_mean"] == pytest.approx((1.3 + 1700 * time_in_intact_rock) / duration)


@pytest.fixture(scope="module")
def model():
    """Uniform rock, in a band whose lowest frequencies lie below the cut-off and hold no wave."""
    rock = Ground([], [1700], [2800], 2500)
    record = tunnel.simulate(rock, RADIUS, 20 + 0.2 * np.arange(101), noise=0.1)
    prior = Prior(layers=1, vs=(1600, 1800))
    return tunnel.window_model(record, radius=RADIUS, model=prior, band=(120, 800))


def test_only_the_measured_points_are_reported(model):
    description = model.describe()
    points = description.observed_points["log_velocity"]
    assert 8 <= len(points) < len(model.log_velocity)
    data = description.constant_data
    assert data["frequency"].min() > 220  # the rock's cut-off
    np.testing.assert_allclose(np.exp(model.log_velocity[points]), data["velocity"])
    is_phase = data["kind"] == "phase"
    true = tunnel.phase_velocity(Ground([], [1700], [2800], 2500), data["frequency"], RADIUS)
    np.testing.assert_allclose(data["velocity"][is_phase], true[is_phase], rtol=0.01)


def test_the_model_runs_under_numpyros_predictive(model):
    draws = Predictive(handlers.uncondition(model), num_samples=50)(jax.random.key(0))
    predicted = draws["predicted"].reshape(50, -1)
    errors = (draws["log_velocity"] - np.log(predicted))[:, model.measured]
    assert draws["vs_intact"].std() > 30
    assert np.isfinite(errors).all()
    assert 0.002 < np.median(np.abs(errors)) < 0.05


def test_the_model_runs_under_numpyros_nuts(model):
    mcmc = MCMC(NUTS(model, max_tree_depth=3), num_warmup=20, num_samples=10, progress_bar=False)
    mcmc.run(jax.random.key(0), extra_fields=("potential_energy",))
    assert np.isfinite(mcmc.get_extra_fields()["potential_energy"]).all()
    assert np.ptp(mcmc.get_samples()["rock_z"], axis=0).min() > 0
