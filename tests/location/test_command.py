"""`bayesinv locate` as a user meets it: blows, refusals, the folder, and the paper's notebook."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray
from scipy import signal, stats

import bayesinv
from bayesinv import InputError, Record
from bayesinv.cli import main
from bayesinv.inference.settings import SamplerSettings
from bayesinv.inference.target import Target
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.location.inversion.solution import BRIEF_EFFORT, sample_source
from bayesinv.location.model.problem import joint_models
from bayesinv.waves.seismograms import shot


def test_the_demo_finds_its_truth(tmp_path, capsys):
    assert main(["demo", "locate", "-o", str(tmp_path)]) == 0
    assert "True   x = -22 m" in capsys.readouterr().out
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") >= 5

    summary = json.loads((tmp_path / "summary.json").read_text())
    x = summary["source"]["x"]
    assert x["q05"] < -22 < x["q95"] < x["q05"] + 20
    assert "y" not in summary["source"]
    assert summary["scatterers"] == []
    assert summary["warnings"] == []

    by_prior = summary["phase_prior"]["position"]
    assert (
        by_prior["stated"]["x"]["sd"] < by_prior["loose"]["x"]["sd"] < by_prior["free"]["x"]["sd"]
    )
    errors = summary["parameters"]["x"]
    assert 0 < errors["conditional_sd"] < errors["laplace_sd"]
    assert x["sd"] / 2 < errors["laplace_sd"] < 2 * x["sd"]

    with xarray.open_datatree(tmp_path / "posterior.nc") as tree:
        assert float(tree["posterior"]["x"].median()) == pytest.approx(x["q50"])


def test_the_notebook_finds_the_papers_500_metres(notebook):
    summary = notebook("lebedev-manakov-dubovoy-2025")["location"].summary
    x = summary["source"]["x"]
    estimates = [x["q50"], summary["shortest_envelope"]["x"], summary["matched_filter"]["x"]]
    assert estimates == pytest.approx([-500] * 3, abs=1)
    assert x["q05"] < -500 < x["q95"]
    assert 0.012 < summary["shortest_envelope"]["duration"] < 0.019


def test_blows_in_a_continuous_record_are_found_and_sorted_by_place(synthetic, pose):
    blows = [(-10, 0.31), (30.5, 0.4), (-10, 0.777), (-25, 0.3), (-10, 0.5)]
    pieces = [
        synthetic.blow(synthetic.line, [x, 0], time=time, seed=seed).traces
        for seed, (x, time) in enumerate(blows)
    ]
    problems = pose(Record(np.hstack(pieces), synthetic.sample_rate, synthetic.line))
    assert [len(problem.stack.lags) for problem in problems] == [3, 1, 1]
    np.testing.assert_allclose(problems[0].stack.lags, [0, 4.467, 8.19], atol=3e-4)


def test_faulty_channels_are_named_and_do_not_move_the_source(synthetic, draws, pose):
    record = synthetic.blow(synthetic.line, [17.3, 0])
    record.traces[3] = 0
    record.traces[15] *= -1
    (problem,) = pose(record)
    assert "reversed-channel" in {notice.code for notice in problem.notices}
    assert len(problem.phases.path) == 23
    assert np.median(draws(record)["x"]) == pytest.approx(17.3, abs=0.2)


def test_the_headers_source_is_not_read(synthetic, pose, tmp_path):
    record = synthetic.blow(synthetic.line, [-25, 0])
    write_su(replace(record, source=-25), tmp_path / "true.su")
    write_su(replace(record, source=9000), tmp_path / "false.su")
    (true,) = pose(tmp_path / "true.su")
    (false,) = pose(tmp_path / "false.su")
    np.testing.assert_array_equal(true.phases.phase, false.phases.phase)


def test_the_layout_keywords_override_a_files_headers(synthetic, tmp_path):
    record = synthetic.blow(synthetic.line, [-25, 0])
    write_su(record, tmp_path / "blow.su")
    plain = bayesinv.source_model(tmp_path / "blow.su", channels="1-12")
    changed = bayesinv.source_model(
        tmp_path / "blow.su", channels="1-12", spacing=3, sample_rate=1000, components="Z"
    )
    assert (plain.radius, changed.radius) == pytest.approx((11, 16.5))
    assert changed.wavefront.velocity == pytest.approx(3 * plain.wavefront.velocity, rel=0.05)
    with pytest.raises(InputError, match="carries its own layout"):
        bayesinv.source_model(record, spacing=3)


@pytest.mark.parametrize("channels", [2, 24])
@pytest.mark.parametrize("colour", ["white", "red"])
def test_noise_is_refused(tmp_path, capsys, channels, colour):
    noise = np.random.default_rng(channels).normal(size=(channels, 2000))
    if colour == "red":
        noise = np.cumsum(noise, axis=1)
    write_su(Record(noise, 500, 2.0 * np.arange(channels)), tmp_path / "noise.su")
    assert main(["locate", str(tmp_path / "noise.su"), "-o", str(tmp_path / "out")]) == 2
    assert "noise.su: no event" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_bad_input_names_its_remedy(synthetic):
    record = synthetic.blow(synthetic.line, [-25, 0])
    curve = bayesinv.Curve([5, 10, 20], [200, 180, 160])
    for records, options, words in (
        (record.select([0]), {}, "fewer than two"),
        (replace(record, components="T"), {}, "--components"),
        (record, {"geophone": -1}, "--geophone"),
        (record, {"band": (150, 200)}, "between 150 and 200 Hz"),
        (record, {"curve": curve, "band": (30, 60)}, "outside --band"),
        (record, {"curve": curve.select([0, 1])}, "three frequencies"),
        (record, {"curve": curve, "ground": "any.toml"}, "Give it alone"),
    ):
        with pytest.raises(InputError, match=words):
            bayesinv.locate(records, **options)


def test_the_joint_model_ties_the_range_to_the_ground(pose):
    ground = bayesinv.Ground([2.8], [150, 205], [300, 410], 1500)
    (problem,) = pose(shot(ground, 2.0 * np.arange(24), -22, noise=0.02))
    # The prior's median thickness is 4 m, so only the data can lead to the truth.
    layers = [{"vs": 150, "vp": 300, "thickness": (2.0, 8.0)}, {"vs": 205, "vp": 410}]
    prior = bayesinv.Prior(layer=layers, density=1500, errors="as-given")
    scale = sample_source(problem, SamplerSettings(effort=BRIEF_EFFORT)).scale
    (model,) = joint_models(problem, scale, prior, curve=None).values()

    target = Target(model)
    thickness, position = np.meshgrid(np.linspace(-1.5, 0.5, 41), np.linspace(-0.9, -0.5, 41))
    points = np.zeros((thickness.size, target.size))
    points[:, target.names == "thickness_z"] = thickness.reshape(-1, 1)
    points[:, target.names == "position_z"] = position.reshape(-1, 1)
    best = target.values(points[[target.log_posterior(points).argmax()]])
    assert best["thickness"].item() == pytest.approx(2.8, rel=0.06)
    assert best["x"].item() == pytest.approx(-22, abs=5)

    description = model.describe()
    reported = description.variables(best)
    assert {"x", "time", "thickness[0]", "vs[1]"} <= reported.keys()
    assert [name for name in description.free if "[" in name] == ["thickness[0]"]


@pytest.fixture(scope="module")
def along_y(synthetic):
    """The result for a source 25 m off the end of a line that runs along y, at x = 7 m."""
    receivers = synthetic.line[:, ::-1] + [7, 0]
    record = synthetic.blow(receivers, [7, -25], noise=0.05)
    return bayesinv.locate(record, effort=BRIEF_EFFORT)


def test_the_tree_has_arvizs_groups_and_both_coordinates(along_y):
    tree = along_y.posterior
    assert set(tree.children) == {
        "posterior",
        "prior",
        "sample_stats",
        "observed_data",
        "constant_data",
        "log_likelihood",
        "posterior_predictive",
    }
    np.testing.assert_allclose(tree["posterior/x"], 7)
    assert float(tree["posterior/y"].median()) == pytest.approx(-25, abs=5)
    assert tree["log_likelihood/wavefront"].dims == ("chain", "draw", "receiver")
    assert tree["posterior_predictive/dispersion"].dims == ("chain", "draw", "band")
    # Off the end of a line, each path is the receiver's position less the mean one.
    receiver_y = tree["constant_data/receiver_y"]
    np.testing.assert_allclose(tree["observed_data/wavefront"], receiver_y - 23, atol=0.1)


def test_the_prior_group_is_the_stated_prior(along_y):
    prior = along_y.posterior["prior"]
    position = np.arcsinh((prior["y"].values.ravel() - 23) / 23) / 2
    statics = np.log(prior["statics"].values.ravel() / 0.03) / 1.2
    assert stats.kstest(position, "norm").pvalue > 1e-3
    assert stats.kstest(statics, "norm").pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize(("site", "widest"), [("wavefront", 0.1), ("dispersion", 0.5)])
def test_predictions_hold_the_data_and_allow_leave_one_out(along_y, site, widest):
    import arviz

    observed = along_y.posterior["observed_data"][site].values
    predicted = along_y.posterior["posterior_predictive"][site].values
    if site == "wavefront":
        # Each prediction has a velocity of its own, so only the departures from a line compare.
        observed = signal.detrend(observed)
        predicted = signal.detrend(predicted)
    low, high = np.quantile(predicted, [0.05, 0.95], axis=(0, 1))
    assert np.mean((low < observed) & (observed < high)) >= 0.75
    assert np.median(high - low) < widest

    loo = arviz.loo(along_y.analysis.to_arviz(), var_name=site, pointwise=True)
    assert loo.pareto_k.shape == observed.shape
    assert np.median(loo.pareto_k) < 0.7
