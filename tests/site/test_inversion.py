"""Whole inversions, against known grounds and reference posteriors."""

import json
import sys
from pathlib import Path

import arviz
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import stats

import bayesinv
from bayesinv import Curve, Ground, InputError, Prior
from bayesinv.core.curve import join
from bayesinv.inference.target import Target
from bayesinv.io.grounds.reading import read_grounds
from bayesinv.layered.profile import Profiles

ROOT = Path(__file__).parents[2]
GROUND = Ground([4], [150, 320], [330, 700], 1900)
FREQUENCY = np.geomspace(8, 60, 16)


def curve_of(ground, frequency=FREQUENCY, error=0.02, wave="rayleigh", mode=0, kind="phase"):
    solve = bayesinv.phase_velocity if kind == "phase" else bayesinv.group_velocity
    value = np.asarray(solve(ground, frequency, wave, mode))
    return Curve(frequency, value, error * value, wave=wave, mode=mode, kind=kind)


def holds(quantity, truth):
    return quantity["q05"] <= truth <= quantity["q95"]


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.fixture(scope="module")
def result():
    return bayesinv.invert(curve_of(GROUND), model=Prior(layers=(1, 3)), bedrock=250)


def test_the_truth_is_found_and_one_layer_is_ruled_out(result):
    summary = result.summary
    true = Profiles(np.asarray(GROUND.thickness), np.asarray(GROUND.vs))
    assert result.converged and summary["diagnostics"]["r_hat"] < 1.02
    assert all(
        holds(found, true.average(int(depth))) for depth, found in summary["vs_average"].items()
    )
    assert summary["vs_average"]["5"]["sd"] < 10
    assert summary["layers"]["1"] < 0.001 and sum(summary["layers"].values()) == pytest.approx(1)
    assert holds(summary["bedrock"]["depth"], 4) and holds(
        summary["bedrock"]["period"], 4 * 4 / 150
    )
    assert all(one["conditional_sd"] <= one["laplace_sd"] for one in summary["parameters"].values())


def test_what_the_data_cannot_say_is_flagged(result):
    assert 8 < result.summary["depth_resolved"] < 18
    assert codes(result) == {"vs30-extrapolated", "poisson-unresolved"}
    assert (
        len(result.answer().splitlines()) == 5
        and "rests on the prior" in result.answer().splitlines()[0]
    )


def test_the_folder_opens_in_arviz_and_reads_back(result, tmp_path):
    result.save(tmp_path, feet=True)
    data = arviz.from_netcdf(str(tmp_path / "posterior.nc"))
    table = arviz.summary(data, round_to="none")
    written = json.loads((tmp_path / "summary.json").read_text())
    assert float(table.loc["vs[0]", "mean"]) == pytest.approx(
        written["parameters"]["vs[0]"]["mean"]
    )
    assert table["ess_bulk"].min() > 0.9 * written["diagnostics"]["ess"]
    assert np.isfinite(arviz.loo(data).se)
    assert data.prior["vs"].std() > 2 * data.posterior["vs"].sel(layer=0).std()
    residual = (
        np.median(data.posterior_predictive["curve"], axis=(0, 1))
        / data.observed_data["curve"].values
    )
    np.testing.assert_allclose(residual, 1, atol=0.02)
    for name in ("grounds.csv", "grounds-geopsy.txt", "typical.model96"):
        assert read_grounds(tmp_path / name)[0][0].vs[0] == pytest.approx(150, rel=0.2)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        "ft/s" in page
        and " m/s" not in page
        and "http" not in page.replace("base64", " ").split("<img")[0]
    )


def test_a_stray_and_missing_errors_are_named_and_do_no_harm():
    value = curve_of(GROUND).value * np.where(np.arange(16) == 9, 1.6, 1)
    found = bayesinv.invert(Curve(FREQUENCY, value), model=Prior(layers=(2, 3)))
    assert {"stray-points", "assumed-errors"} <= codes(found)
    assert found.summary["vs_average"]["5"]["q50"] == pytest.approx(
        5 / (4 / 150 + 1 / 320), rel=0.04
    )


def mixed_curves():
    few, high = np.geomspace(10, 50, 6), np.array([35.0, 42, 50, 60])
    ellipticity = np.asarray(bayesinv.ellipticity(GROUND, few))
    curves = [
        curve_of(GROUND, few, wave="love", kind="group"),
        curve_of(GROUND, few),
        replace_mode(curve_of(GROUND, high, mode=1)),
        Curve(few, ellipticity, 0.03 * np.hypot(1, ellipticity), kind="signed"),
        Curve(few, np.abs(ellipticity), 0.03 * np.hypot(1, ellipticity), kind="absolute"),
        Curve(few, 1.4 * np.abs(ellipticity), 0.1 * np.abs(ellipticity), kind="noise"),
    ]
    return join(curves)


def test_the_samplers_compiled_density_is_the_models_own():
    model = bayesinv.layered_model(mixed_curves(), Prior(), 2)
    target = Target(model)
    x = 0.3 * np.random.default_rng(0).normal(size=(32, target.size))
    latents = {name: value for name, value in target.values(x).items() if name.endswith("_z")}
    plain = jax.jit(jax.vmap(lambda values: log_density(model, (), {}, values)[0]))(latents)
    assert np.isfinite(plain).sum() > 8
    np.testing.assert_allclose(target.log_posterior(x), plain, rtol=1e-7)


def test_a_mix_of_waves_kinds_and_unknown_modes():
    found = bayesinv.invert(mixed_curves(), model=Prior(layers=2))
    parameters = found.summary["parameters"]
    assert found.converged and found.summary["poisson_resolved"]
    for name, truth in {
        "vs[0]": 150,
        "vs[1]": 320,
        "thickness[0]": 4,
        "poisson[0]": 0.37,
        "hv_bias": 1.4,
    }.items():
        assert holds(parameters[name], truth) and parameters[name]["sd"] < 0.15 * truth
    assert (found._found.fit.modes[1, 12:16] > 0.9).all()


def replace_mode(curve):
    return Curve(curve.frequency, curve.value, curve.sigma, mode=-1)


def test_scholte_waves_under_water(tmp_path):
    ground = Ground([8, 4], [0, 100, 250], [1500, 1600, 1700], [1000, 1900, 1900])
    model = Prior(layer=[{"vs": 0, "thickness": 8}, {}, {}], vp=(1500, 1800), errors="as-given")
    found = bayesinv.invert(curve_of(ground, FREQUENCY / 2, 0.01), model=model, method="laplace")
    parameters = found.summary["parameters"]
    assert (
        holds(parameters["vs[1]"], 100)
        and holds(parameters["thickness[1]"], 4)
        and "vs[0]" not in parameters
    )
    found.save(tmp_path)
    assert read_grounds(tmp_path / "typical.model96")[0][0].vs[0] == 0


def test_a_mode_trapped_under_a_lid_is_ruled_out():
    lid = Ground([6, 4], [400, 100, 500], [800, 200, 1000], 1900)
    layers = [{"thickness": 6, "vs": 400}, {"thickness": 4, "vs": (99, 101)}, {"vs": 500}]
    density = [
        log_density(
            bayesinv.layered_model(curve_of(lid, FREQUENCY + 40), prior, 3),
            (),
            {},
            {"vs_z": np.zeros(1)},
        )[0]
        for prior in (Prior(layer=layers, vp_ratio=2, visible_modes=rule) for rule in (False, True))
    ]
    assert np.isfinite(density[0]) and density[1] < density[0] - 100


def test_the_model_can_be_extended():
    inner = bayesinv.layered_model(curve_of(GROUND), Prior(poisson=0.37), 2)

    def with_borehole():
        numpyro.sample("borehole", dist.Normal(inner().thickness[0], 0.01), obs=4.1)

    assert bayesinv.sample(with_borehole, method="laplace").values()[
        "thickness"
    ].mean() == pytest.approx(4.1, abs=0.01)


def test_nuts_agrees_with_the_default():
    model = Prior(
        layers=2,
        vs=(80, 600),
        thickness=(1, 10),
        poisson=0.37,
        errors="as-given",
        visible_modes=False,
    )
    auto, nuts = (
        bayesinv.invert(curve_of(GROUND), model=model, method=method) for method in ("auto", "nuts")
    )
    assert nuts.converged and "diverging" in nuts.posterior["sample_stats"]
    assert auto.summary["laplace"]["holds"]
    for name in ("vs[0]", "vs[1]", "thickness[0]"):
        one, other = auto.summary["parameters"][name], nuts.summary["parameters"][name]
        assert other["mean"] == pytest.approx(one["mean"], abs=0.2 * one["sd"])
        assert other["sd"] == pytest.approx(one["sd"], rel=0.1)


def test_hopeless_input_is_refused():
    with pytest.raises(InputError, match="half-space must be faster"):
        bayesinv.invert(
            curve_of(
                bayesinv.Ground([1], [50, 900], [100, 1800], 1900),
                FREQUENCY,
                kind="phase",
                wave="love",
            ),
            model=Prior(layers=1),
        )
    with pytest.raises(InputError, match="ellipticity alone"):
        bayesinv.invert(Curve(FREQUENCY, np.full(16, 0.7), kind="absolute"))
    with pytest.raises(InputError, match="only 2 points"):
        bayesinv.invert(Curve([5, 6], [200, 190]))


def test_intervals_are_calibrated():
    sys.path.insert(0, str(ROOT / "benchmarks"))
    from calibration import ranks

    found, converged = ranks(sites=20, layers=2)
    assert converged >= 19
    assert np.mean((found > 0.05) & (found < 0.95)) > 0.75
    assert min(stats.kstest(column, "uniform").pvalue for column in found.T) > 0.002


@pytest.mark.parametrize("name", ["oysand", "wghs"])
def test_reference_posteriors(shared, name):
    problem = shared / "problems" / name
    reference = json.loads(problem.with_suffix(".json").read_text())
    summary = bayesinv.invert(
        problem.with_suffix(".csv"), model=problem.with_suffix(".toml")
    ).summary
    assert summary["diagnostics"]["converged"]
    assert summary["log_evidence"] == pytest.approx(reference["log_evidence"], abs=0.5)
    for depth, expected in reference["vs_average"].items():
        for key in ("q05", "q50", "q95"):
            width = expected["q95"] - expected["q05"]
            assert summary["vs_average"][depth][key] == pytest.approx(
                expected[key], abs=0.1 * width
            )
