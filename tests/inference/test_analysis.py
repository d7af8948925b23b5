"""`analyse`, on models that are not the package's own and whose answers are known."""

import pickle
from dataclasses import dataclass
from functools import partial

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayesinv
from bayesinv.inference.posterior import ModelComparison
from bayesinv.inference.predictive import log_prob_given_others
from bayesinv.inference.samplers.brief import sample_by_importance
from bayesinv.inference.sites import offer_coordinates, restrict_prior
from bayesinv.inference.target import Target

NOISE = 0.3
RNG = np.random.default_rng(0)
DESIGN = RNG.normal(size=(20, 3)) + 2 * RNG.normal(size=(20, 1))
DATA = DESIGN @ [0.5, -1, 0.2] + NOISE * RNG.normal(size=20)
HESSIAN = np.eye(3) + DESIGN.T @ DESIGN / NOISE**2
GROUPS = {
    "posterior",
    "prior",
    "observed_data",
    "log_likelihood",
    "posterior_predictive",
    "sample_stats",
}


def regression(design, data=None):
    with numpyro.plate("feature", design.shape[1]):
        slopes = numpyro.sample("slopes", dist.Normal())
    numpyro.deterministic("total", slopes.sum())
    with numpyro.plate("point", len(design)):
        numpyro.sample("data", dist.Normal(design @ slopes, NOISE), obs=data)


def marginal_of(design):
    """The distribution of the data with the slopes integrated out."""
    return stats.multivariate_normal(cov=design @ design.T + NOISE**2 * np.eye(len(design)))


def posterior_mean_of(design):
    hessian = np.eye(design.shape[1]) + design.T @ design / NOISE**2
    return np.linalg.solve(hessian, design.T @ DATA / NOISE**2)


@pytest.fixture(scope="module")
def analysis():
    return bayesinv.analyse(regression, DESIGN, model_kwargs={"data": DATA})


def test_the_three_errors_are_those_of_the_hessian(analysis):
    figures = [analysis.summary["parameters"][f"slopes[{i}]"] for i in range(3)]
    marginal = np.diag(np.linalg.inv(HESSIAN)) ** 0.5
    conditional = np.diag(HESSIAN) ** -0.5
    np.testing.assert_allclose([each["conditional_sd"] for each in figures], conditional, rtol=1e-4)
    np.testing.assert_allclose([each["laplace_sd"] for each in figures], marginal, rtol=0.05)
    np.testing.assert_allclose([each["sd"] for each in figures], marginal, rtol=0.06)
    assert analysis.laplace.holds
    assert analysis.converged
    assert analysis.summary["laplace"]["conditional_sd_before_cap"] == {}
    assert analysis.log_evidence == pytest.approx(marginal_of(DESIGN).logpdf(DATA), abs=0.1)


def test_the_prior_group_is_the_prior(analysis):
    assert set(analysis.posterior.children) == GROUPS
    prior = analysis.posterior["prior"]
    assert prior["slopes"].dims == ("chain", "draw", "feature")
    assert stats.kstest(prior["slopes"].values.ravel(), stats.norm.cdf).pvalue > 0.001
    assert float(prior["total"].std()) == pytest.approx(np.sqrt(3), rel=0.06)


def test_replicas_have_the_predictive_distribution(analysis):
    replicas = analysis.posterior["posterior_predictive"]["data"].values.reshape(-1, 20)
    sd = np.sqrt(np.diag(DESIGN @ np.linalg.solve(HESSIAN, DESIGN.T)) + NOISE**2)
    np.testing.assert_allclose(replicas.mean(axis=0), DESIGN @ posterior_mean_of(DESIGN), atol=0.03)
    np.testing.assert_allclose(replicas.std(axis=0), sd, rtol=0.06)
    np.testing.assert_array_equal(analysis.posterior["observed_data"]["data"], DATA)


def test_loo_equals_leaving_each_point_out(analysis):
    whole = marginal_of(DESIGN).logpdf(DATA)
    exact = [
        whole - marginal_of(np.delete(DESIGN, i, axis=0)).logpdf(np.delete(DATA, i))
        for i in range(20)
    ]
    loo = arviz.loo(analysis.to_arviz(), pointwise=True)
    pointwise = loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i  # ArviZ 1, and 0.23
    np.testing.assert_allclose(pointwise, exact, atol=0.1)


def test_it_is_saved_loaded_and_pickled_like_any_result(analysis, tmp_path):
    analysis.save(tmp_path)
    loaded = bayesinv.load(tmp_path)
    assert loaded.answer() == analysis.answer()
    assert set(loaded.posterior.children) == GROUPS
    labels = [tick.get_text() for tick in loaded.plot().get_yticklabels()]
    assert labels == analysis.parameters.varying
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Laplace against sampling" in report
    assert "of the 20 points of data" in report
    assert pickle.loads(pickle.dumps(analysis)).summary == analysis.summary


def test_rivals_are_compared_and_pooled():
    designs = {"two": DESIGN[:, :2], "three": DESIGN * [1, 1, 0.02]}
    rivals = {name: partial(regression, design, DATA) for name, design in designs.items()}
    analysis = bayesinv.analyse(rivals, seed=1)

    log_evidences = np.array([marginal_of(design).logpdf(DATA) for design in designs.values()])
    expected = np.exp(log_evidences - logsumexp(log_evidences))
    assert 0.1 < expected[0] < 0.9  # or the pooling would not be tested
    np.testing.assert_allclose(list(analysis.summary["models"].values()), expected, atol=0.03)
    means = [posterior_mean_of(design).sum() for design in designs.values()]
    ensemble = analysis.posterior["ensemble"]
    assert set(ensemble.data_vars) == {"total", "rival"}  # the slopes differ in number
    assert float(ensemble["total"].mean()) == pytest.approx(expected @ means, abs=0.06)
    of_first = ensemble["total"].values[ensemble["rival"].values == 0]
    assert of_first.mean() == pytest.approx(means[0], abs=0.01)
    assert analysis.rival("two").draws["slopes"].shape == (4, 1024, 2)
    with pytest.raises(bayesinv.InputError, match="two"):
        analysis.rival("four")


def test_laplace_is_called_out_on_a_curved_ridge():
    def banana():
        x = numpyro.sample("x", dist.Uniform(-2, 2))
        y = numpyro.sample("y", dist.Normal(0, 2))
        numpyro.sample("data", dist.Normal(y - x**2, 0.02), obs=0.0)

    sampled = bayesinv.analyse(banana)
    assert sampled.converged
    assert not sampled.laplace.holds
    assert "fails" in sampled.laplace.verdict
    approximated = bayesinv.analyse(banana, settings=bayesinv.SamplerSettings(method="laplace"))
    assert [notice.code for notice in approximated.warnings] == ["laplace-unreliable"]


def test_a_capped_conditional_error_is_reported(tmp_path):
    def model():
        share = jax.scipy.special.ndtr(numpyro.sample("z", dist.Normal()))
        numpyro.deterministic("share", share)

    description = bayesinv.Description(derive=lambda v: {"share": v["share"]}, free=["share"])
    analysis = bayesinv.analyse(model, description=description, method="laplace")
    figures = analysis.summary["parameters"]["share"]
    assert figures["conditional_sd"] == pytest.approx(12**-0.5, rel=0.04)
    before_cap = analysis.summary["laplace"]["conditional_sd_before_cap"]
    assert before_cap == {"share": pytest.approx(stats.norm.pdf(0), rel=1e-3)}
    assert [notice.code for notice in analysis.notices] == ["no-observed-site"]
    analysis.save(tmp_path)
    assert "Capped at the Laplace error" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_constrained_latents_and_counts_give_their_conjugate_posteriors(tmp_path):
    counts, outcomes = np.array([3, 5, 4, 7]), np.array([10, 2, 8])

    def model():
        rate = numpyro.sample("rate", dist.Gamma(2.0, 1.0))
        shares = numpyro.sample("shares", dist.Dirichlet(np.ones(3)))
        numpyro.sample("counts", dist.Poisson(rate), obs=counts)
        numpyro.sample("outcomes", dist.Multinomial(20, shares), obs=outcomes)

    analysis = bayesinv.analyse(model)
    parameters = analysis.summary["parameters"]
    rate = stats.gamma(2 + counts.sum(), scale=1 / 5)
    assert parameters["rate"]["q05"] == pytest.approx(rate.ppf(0.05), rel=0.04)
    assert parameters["shares[1]"]["mean"] == pytest.approx(3 / 23, rel=0.06)
    assert float(analysis.posterior["prior"]["rate"].mean()) == pytest.approx(2, rel=0.06)
    replicas = analysis.posterior["posterior_predictive"]["counts"].values.reshape(-1, 4)
    assert replicas.mean() == pytest.approx(rate.mean(), rel=0.04)
    assert np.corrcoef(replicas.T)[0, 1] < 0.3  # one draw for each point, not one for all
    analysis.save(tmp_path)


def test_a_description_selects_labels_and_thins():
    padded = np.array([0.0, 2.0, 1.0, 9.0])

    def model():
        depths = numpyro.sample("z", dist.Normal().expand([2]).to_event(1))
        restrict_prior("rising", jnp.where(depths[1] > depths[0], 0.0, -jnp.inf))
        numpyro.sample("data", dist.Normal(depths.sum(), 1).expand([4]).to_event(1), obs=padded)

    description = bayesinv.Description(
        derive=lambda sites: {"vs": 100 + sites["z"]},
        dims={"vs": ["depth"], "data": ["point"], "frequency": ["point"]},
        coords={"depth": [5, 30]},
        units={"vs": "m/s"},
        observed_points={"data": np.array([2, 1])},
        constant_data={"frequency": [10.0, 20.0]},
        predictive_stride=4,
    )
    analysis = bayesinv.analyse(model, description=description, effort=0.1)
    tree = analysis.posterior
    assert list(analysis.summary["parameters"]) == ["vs[5]", "vs[30]"]
    assert tree["posterior"]["vs"].attrs == {"units": "m/s"}
    assert (tree["prior"]["vs"].sel(depth=30) > tree["prior"]["vs"].sel(depth=5)).all()
    assert tree["observed_data"]["data"].values.tolist() == [1.0, 2.0]
    log_likelihood = tree["log_likelihood"]["data"]
    assert log_likelihood.shape == (4, 256, 2)
    total = tree["posterior"]["vs"].sel(draw=log_likelihood["draw"]).sum("depth") - 200
    np.testing.assert_allclose(log_likelihood[..., 1], stats.norm(total).logpdf(2.0))


def test_scoped_masked_and_matrix_valued_sites_are_saved(tmp_path):
    def station(reading):
        level = numpyro.sample("level", dist.Normal())
        with numpyro.plate("day", 3), numpyro.handlers.mask(mask=np.array([True, True, False])):
            numpyro.sample("reading", dist.Normal(level, 1), obs=reading)

    def model():
        numpyro.sample("correlation", dist.LKJCholesky(2))
        numpyro.handlers.scope(station, "north")(np.array([1.0, 2.0, 50.0]))

    analysis = bayesinv.analyse(model, effort=0.1)
    assert analysis.summary["parameters"]["north/level"]["mean"] == pytest.approx(1, abs=0.06)
    analysis.save(tmp_path)
    tree = bayesinv.load(tmp_path).posterior
    assert tree["posterior"]["correlation"].shape == (4, 1024, 2, 2)
    assert tree["log_likelihood"]["north.reading"].shape == (4, 1024, 3)


def test_data_that_a_model_closes_over_are_read_afresh():
    measured = {"value": 0.0}

    def model():
        x = numpyro.sample("x", dist.Normal(0, 10))
        numpyro.sample("data", dist.Normal(x, 0.1), obs=measured["value"])

    for measured["value"] in (0.0, 5.0):
        draws = bayesinv.sample(model, method="laplace").values()["x"]
        assert draws.mean() == pytest.approx(measured["value"], abs=0.01)


def test_correlated_points_get_their_conditional_densities():
    covariance = marginal_of(DESIGN[:4]).cov
    normal = dist.MultivariateNormal(np.zeros(4), covariance)
    whole = marginal_of(DESIGN[:4]).logpdf(DATA[:4])
    exact = [
        whole - marginal_of(np.delete(DESIGN[:4], i, axis=0)).logpdf(np.delete(DATA[:4], i))
        for i in range(4)
    ]
    np.testing.assert_allclose(log_prob_given_others(normal, DATA[:4]), exact)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AboutACycle:
    centre: float
    active: np.ndarray

    def __call__(self, z):
        return {"delay": self.centre + 2e-5 * z[0]}, np.log(2e-5)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EchoModel:
    """Its posterior has a narrow peak at every whole delay, and the Gaussian prior weights them."""

    coordinates: AboutACycle

    def __call__(self):
        offer_coordinates(self.coordinates)
        delay = numpyro.sample("delay", dist.Normal(0, 2))
        numpyro.sample("phase", dist.Normal(delay - jnp.round(delay), 1e-5), obs=0.0)
        return delay


def about_cycle(centre):
    return EchoModel(AboutACycle(float(centre), np.array([True, False])))


def test_sampler_coordinates_find_one_optimum_and_leave_the_prior_alone():
    analysis = bayesinv.analyse(about_cycle(3), effort=0.03)
    delay = analysis.summary["parameters"]["delay"]
    assert delay["mean"] == pytest.approx(3, abs=1e-6)
    assert delay["sd"] == pytest.approx(1e-5, rel=0.08)
    assert delay["conditional_sd"] == pytest.approx(1e-5, rel=0.05)
    assert analysis.log_evidence == pytest.approx(stats.norm(0, 2).logpdf(3), abs=0.1)
    assert float(analysis.posterior["prior"]["delay"].std()) == pytest.approx(2, rel=0.06)
    assert set(analysis.posterior.children) == GROUPS


def test_offered_coordinates_hold_inside_a_model_with_latents_of_its_own():
    def two_echoes():
        early = numpyro.handlers.scope(about_cycle(-1), "early")()
        late = numpyro.handlers.scope(about_cycle(2), "late")()
        bias = numpyro.sample("bias", dist.Normal())
        numpyro.sample("gap", dist.Normal(late - early + bias, 1), obs=4.0)

    posterior = bayesinv.sample(two_echoes, effort=0.03)
    values = posterior.values()
    assert set(values) == {"early/delay", "late/delay", "bias"}
    assert values["early/delay"].mean() == pytest.approx(-1, abs=1e-6)
    assert values["bias"].mean() == pytest.approx(0.5, abs=0.06)
    expected = stats.norm(0, 2).logpdf([-1, 2]).sum() + stats.norm(0, np.sqrt(2)).logpdf(1)
    assert posterior.log_evidence == pytest.approx(expected, abs=0.1)


def test_optima_that_share_a_name_are_one_model():
    rng = np.random.default_rng(0)
    centres, names = [0, 1, 2], ["first", "later", "later"]
    posteriors = [sample_by_importance(Target(about_cycle(each)), rng) for each in centres]
    comparison = ModelComparison(posteriors, names=names)
    analysis = bayesinv.Analysis.of(comparison, bayesinv.SamplerSettings())
    weights = stats.norm(0, 2).pdf(centres)
    later = weights[1:].sum() / weights.sum()
    assert analysis.probabilities["later"] == pytest.approx(later, abs=0.02)
    assert analysis.draws["delay"].mean() == pytest.approx(
        np.average(centres[1:], weights=weights[1:]), abs=0.02
    )


def discrete():
    numpyro.sample("count", dist.Poisson(3.0))


def improper():
    numpyro.sample("x", dist.ImproperUniform(dist.constraints.real, (), ()))


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (discrete, {}, "'count' is discrete"),
        (improper, {}, "'x' has an improper prior"),
        (None, {}, "without calling it"),
        ([], {}, "needs a NumPyro model"),
        (discrete, {"method": "gibbs"}, "Unknown method"),
        (discrete, {"effort": 0}, "effort is 0"),
        (discrete, {"seed": -1}, "seed is -1"),
    ],
)
def test_what_cannot_be_analysed_is_refused(model, options, cause):
    with pytest.raises(bayesinv.InputError, match=cause):
        bayesinv.analyse(model, **options)


def test_the_notebook_recovers_its_truth_and_prefers_the_true_law(notebook):
    names = notebook("your-own-model")
    analysis = names["analysis"]
    assert analysis.converged
    for name, truth in {"K": 200, "c": 0.5, "p": 1.1}.items():
        figures = analysis.summary["parameters"][name]
        assert abs(figures["q50"] - truth) < 3 * figures["sd"] < 2 * truth
        assert figures["conditional_sd"] < figures["sd"] / 2
    assert names["rivals"].probabilities["Omori"] > 0.99
    assert names["ranking"].index[0] == "Omori"
