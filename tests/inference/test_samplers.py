"""Every method, on posteriors that are known in closed form or by quadrature."""

from dataclasses import replace

import arviz
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax.tree_util import Partial
from scipy import stats
from scipy.special import logsumexp

import bayesinv
from bayesinv.inference.diagnostics import worst_mixing
from bayesinv.inference.samplers.brief import compare_briefly
from bayesinv.inference.samplers.run import compare_models
from bayesinv.inference.sites import restrict_prior
from bayesinv.inference.smc import schedule
from bayesinv.inference.smc.chains import Chains
from bayesinv.inference.smc.transport import TransportMaps, fit_transport_map

RNG = np.random.default_rng(0)
DESIGN = RNG.normal(size=(20, 4)) + 2 * RNG.normal(size=(20, 1))
DATA = DESIGN @ [0.5, -1, 0.2, 0] + 0.3 * RNG.normal(size=20)
HESSIAN = np.eye(4) + DESIGN.T @ DESIGN / 0.3**2


def line(design):
    slopes = numpyro.sample("slopes", dist.Normal().expand([design.shape[1]]).to_event(1))
    numpyro.sample("data", dist.Normal(design @ slopes, 0.3), obs=DATA)


def line_evidence(design):
    return stats.multivariate_normal(cov=design @ design.T + 0.3**2 * np.eye(20)).logpdf(DATA)


def banana():
    x = numpyro.sample("x", dist.Uniform(-2, 2))
    y = numpyro.sample("y", dist.Normal(0, 2))
    numpyro.sample("data", dist.Normal(y - x**2, 0.02), obs=0.0)


def banana_by_quadrature():
    x = np.linspace(-2, 2, 4001)
    density = stats.norm(0, np.hypot(2, 0.02)).pdf(x**2)
    return np.sqrt(np.average(x**2, weights=density)), np.log(density.mean())


@pytest.mark.parametrize("method", ["auto", "nuts", "laplace"])
def test_a_linear_model_gives_its_closed_form(method):
    posterior = bayesinv.sample(Partial(line, DESIGN), method=method)
    draws, covariance = posterior.values()["slopes"].reshape(-1, 4), np.linalg.inv(HESSIAN)
    sd = np.sqrt(np.diag(covariance))
    assert not posterior.failure
    np.testing.assert_allclose(
        (draws.mean(axis=0) - covariance @ DESIGN.T @ DATA / 0.3**2) / sd, 0, atol=0.1
    )
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.06)
    assert posterior.log_evidence == pytest.approx(line_evidence(DESIGN), abs=0.1)


def test_a_thin_curved_ridge_is_followed():
    posterior = bayesinv.sample(banana)
    deviation, log_evidence = banana_by_quadrature()
    assert posterior.values()["x"].std() == pytest.approx(deviation, rel=0.04)
    assert posterior.log_evidence == pytest.approx(log_evidence, abs=0.1)
    assert bayesinv.sample(banana, method="laplace").ess < 0.3 * 4096


def test_a_run_does_not_stop_just_above_the_least_effective_size(monkeypatch):
    sizes, posterior = iter([410, 450, 700]), Chains.posterior
    monkeypatch.setattr(schedule, "_GOAL_BUDGET_SHARE", 0)
    monkeypatch.setattr(
        Chains, "posterior", lambda chains: replace(posterior(chains), ess=next(sizes))
    )
    assert bayesinv.sample(Partial(line, DESIGN)).ess == 700


def test_brief_posteriors_give_the_closed_form_and_hand_on_what_they_cannot_hold():
    models = [Partial(line, DESIGN), Partial(line, DESIGN[:, :3])]
    found = compare_briefly(models, np.random.default_rng(0)).posteriors
    assert [one.log_evidence for one in found] == pytest.approx(
        [line_evidence(DESIGN), line_evidence(DESIGN[:, :3])], abs=0.1
    )
    np.testing.assert_allclose(
        found[0].x.std(axis=(0, 1)), np.diag(np.linalg.inv(HESSIAN)) ** 0.5, rtol=0.1
    )
    curved = compare_briefly([banana], np.random.default_rng(0)).best
    assert curved.r_hat < 1.03 and curved.values()["x"].std() == pytest.approx(
        banana_by_quadrature()[0], rel=0.08
    )


@pytest.mark.parametrize(("size", "narrow"), [(4, 0.1), (4, 0.05), (8, 0.09)])
def test_separate_optima_get_their_true_shares(size, narrow):
    centres, widths = np.array([[1.0] * size, [-1.0] * size]), np.array([[0.15], [narrow]])
    log_weights = np.log([0.75, 0.25])

    def model():
        x = numpyro.sample("x", dist.Normal().expand([size]).to_event(1))
        parts = log_weights + dist.Normal(centres, widths).log_prob(x).sum(axis=1)
        numpyro.factor("data", jnp.logaddexp(*parts))

    each = log_weights + stats.norm(0, np.hypot(1, widths)).logpdf(centres).sum(axis=1)
    for seed in range(5):
        posterior = bayesinv.sample(model, seed=seed)
        assert np.mean(posterior.x[..., 0] > 0) == pytest.approx(
            np.exp(each[0] - logsumexp(each)), abs=0.04
        )
        assert posterior.log_evidence == pytest.approx(logsumexp(each), abs=0.15)


def test_rival_models_are_compared_by_their_evidence():
    designs = [DESIGN * (np.arange(4) < kept) for kept in (2, 3, 4)]
    models = [Partial(line, design) for design in designs]
    comparison = compare_models(models, bayesinv.SamplerSettings())
    expected = np.array([line_evidence(design) for design in designs])
    np.testing.assert_allclose(
        comparison.probabilities, np.exp(expected - logsumexp(expected)), atol=0.02
    )
    assert comparison.log_evidence == pytest.approx(logsumexp(expected) - np.log(3), abs=0.1)


def test_a_restricted_prior_is_normalised():
    def model():
        x = numpyro.sample("x", dist.Normal())
        restrict_prior("positive", jnp.where(x > 0, 0.0, -jnp.inf))
        numpyro.sample("data", dist.Normal(x, 1), obs=0.0)

    posterior = bayesinv.sample(model)
    assert posterior.values()["x"].min() > 0
    assert posterior.log_evidence == pytest.approx(stats.norm(0, np.sqrt(2)).logpdf(0), abs=0.08)


def test_the_seed_decides_and_the_effective_size_is_honest():
    runs = [bayesinv.sample(Partial(banana), seed=seed) for seed in (0, *range(10))]
    np.testing.assert_array_equal(runs[0].x, runs[1].x)
    scores = [
        run.values()["x"].mean() / run.values()["x"].std() * np.sqrt(run.ess) for run in runs[1:]
    ]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.8  # the true mean is 0


def test_a_budget_too_small_is_a_failure():
    def needles():
        x = numpyro.sample("x", dist.Normal().expand([12]).to_event(1))
        numpyro.sample("data", dist.Normal(jnp.sin(7 * x), 0.02), obs=np.zeros(12))

    posterior = bayesinv.sample(needles, effort=0.01)
    assert posterior.failure
    assert posterior.doubt == posterior.failure


def test_an_impossible_model_is_refused():
    def model():
        numpyro.factor("never", numpyro.sample("x", dist.Normal()) - jnp.inf)

    with pytest.raises(bayesinv.InputError, match="prior"):
        bayesinv.sample(model)


def test_diagnostics_agree_with_arviz():
    draws = np.random.default_rng(1).normal(size=(4, 1000))
    for step in range(1, 1000):
        draws[:, step] += 0.8 * draws[:, step - 1]
    ess, r_hat = worst_mixing(draws[..., None])
    assert ess == pytest.approx(float(arviz.ess(draws)), rel=0.05)
    assert r_hat == pytest.approx(float(arviz.rhat(draws)), abs=1e-3)
    assert worst_mixing((draws + np.array([[2], [0], [0], [0]]))[..., None])[1] > 1.05


def test_a_transport_map_is_inverted_and_knows_its_jacobian():
    x = np.random.default_rng(2).normal(size=(3000, 3))
    x[:, 1] = np.exp(x[:, 1] / 2)
    x[:, 2] = x[:, 0] * x[:, 1] + 0.1 * np.exp(x[:, 0] / 2) * x[:, 2]
    maps = TransportMaps.stack(
        [fit_transport_map(x, 3000), fit_transport_map(2 * x[:, ::-1], 3000)]
    )
    point = x[0, :, None, None]
    y, log_jacobian = maps.forward(point)
    np.testing.assert_allclose(maps.inverse(y), np.repeat(point, 2, axis=1))
    jacobians = (maps.inverse(y + 1e-6 * np.eye(3)[:, None]) - point) / 1e-6
    log_determinants = np.linalg.slogdet(jacobians.swapaxes(0, 1)).logabsdet
    assert log_determinants == pytest.approx(log_jacobian[:, 0], abs=1e-4)
