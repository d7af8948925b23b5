"""What `tunnel` infers from simulated walls, what it saves, and what it refuses."""

import json
import pickle
from dataclasses import replace

import arviz
import numpy as np
import pytest
import xarray
from scipy import stats

from bayesinv import Ground, InputError, Record, tunnel
from bayesinv.cli import main
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.tasks import store
from bayesinv.tunnel.examples import RADIUS, damaged
from bayesinv.tunnel.inversion.survey import read_survey
from bayesinv.tunnel.inversion.windows import WallWindowSummary, depth_outliers

UNIFORM = Ground([], [1700], [2800], 2500)
RECEIVERS = 0.2 * np.arange(1, 201)


@pytest.fixture(scope="module")
def paper(notebook):
    return notebook("tunnel-s-transform")


@pytest.fixture(scope="module")
def record():
    return tunnel.simulate(damaged(1.0), RADIUS, RECEIVERS, noise=0.05)


def test_uniform_rock_with_a_wrong_trigger(paper):
    result = paper["plain"]
    section = result.section
    assert len(section["position"]) == 3
    np.testing.assert_allclose(section["vs_intact_q50"], 1700, rtol=0.002)
    assert (section["vs_intact_q05"] < 1700).all()
    assert (section["vs_intact_q95"] > 1700).all()
    np.testing.assert_allclose(section["vs_intact_by_group"], 1700, rtol=0.01)
    np.testing.assert_allclose(section["vs_intact_by_power"], 1700, rtol=0.01)
    assert (section["damage"] < 0.2).all()
    assert result.summary["time_zero"][0]["q50"] == pytest.approx(0.001, abs=5e-5)
    assert result.converged
    assert not result.warnings


def test_a_deepening_zone_is_followed_locally(paper):
    section = paper["changing"].section
    true = paper["depth"](section["position"])
    np.testing.assert_allclose(section["depth_q50"], true, rtol=0.15)
    np.testing.assert_allclose(section["depth_by_power"], true, rtol=0.15)
    assert section["depth_by_group"][-1] < 0.8 * true[-1]
    # These few windows overlap, so this sees only gross errors. See test_coverage.py.
    assert np.mean((section["depth_q05"] < true) & (true < section["depth_q95"])) > 0.6
    np.testing.assert_allclose(
        section["depth_laplace_sd"], section["depth_sd"], rtol=0.6, equal_nan=False
    )
    duration = 0.9 / 400
    mean_vs = (true + 1700 * (duration - true / 1400)) / duration
    np.testing.assert_allclose(section["vs_mean_q50"], mean_vs, rtol=0.015)


def test_the_shown_window_has_arvizs_groups(paper):
    result = paper["changing"]
    tree = result.posterior
    groups = {"prior", "observed_data", "log_likelihood", "posterior_predictive", "sample_stats"}
    assert groups | {"posterior"} <= set(tree.children)
    assert tree["posterior"]["vs"].dims == ("chain", "draw", "layer")
    assert tree["posterior"]["thickness"].dims == ("chain", "draw", "finite_layer")
    assert result.analysis.probabilities[2] > 0.99

    loo = arviz.loo(result.analysis.to_arviz(), pointwise=True)
    assert np.isfinite(loo.elpd_loo if arviz.__version__.startswith("0.") else loo.elpd)
    assert pickle.loads(pickle.dumps(result)).answer() == result.answer()


def test_the_prior_group_is_the_stated_prior(paper):
    tree = paper["changing"].posterior
    vs = tree["prior"]["vs"].to_numpy().reshape(-1, 2)
    damaged_share = stats.uniform(0.35, 0.97 - 0.35)
    assert stats.kstest(vs[:, 0] / vs[:, 1], damaged_share.cdf).pvalue > 1e-4

    data = tree["constant_data"]
    fastest = float(data["velocity"][data["kind"] == "phase"].max())
    intact_vs = stats.loguniform(0.97 * fastest, 2.2 * fastest)
    assert stats.kstest(vs[:, 1], intact_vs.cdf).pvalue > 1e-4
    assert tree["posterior"]["vs_intact"].std() < vs[:, 1].std() / 10


def test_the_predictive_intervals_hold_the_data(paper):
    tree = paper["changing"].posterior
    observed = tree["observed_data"]["log_velocity"].to_numpy()
    replicas = tree["posterior_predictive"]["log_velocity"].to_numpy()
    low, high = np.quantile(replicas, [0.05, 0.95], axis=(0, 1))
    assert np.mean((low < observed) & (observed < high)) >= 0.75
    # A replica draws its own floor, and a fifth of them get 2 %. That alone gives the phase
    # velocities a 90 % interval of 2.7 %. Replicas from the prior would spread ten times as far.
    is_phase = tree["constant_data"]["kind"].to_numpy() == "phase"
    assert np.median((high - low)[is_phase]) == pytest.approx(0.027, rel=0.15)


def test_a_window_unlike_its_neighbours_is_an_outlier():
    def outliers(*depths):
        estimates = [{"q05": 0.95 * depth, "q50": depth, "q95": 1.05 * depth} for depth in depths]
        return depth_outliers(estimates)

    assert outliers(0.6, 0.61, 0.62, 0.19, 0.63, 0.7, 0.8) == [3]
    assert outliers(0, 0, 0, 0) == []
    assert outliers(1) == []


def test_the_command_writes_its_folder(record, tmp_path, capsys):
    write_su(record, tmp_path / "wall.su")
    out = tmp_path / "out"
    words = ["tunnel", str(tmp_path / "wall.su"), "-o", str(out)]
    assert main(words) == 2
    assert "--radius" in capsys.readouterr().err
    words += ["--radius", "2.5", "--step", "15", "--method", "laplace", "--channels", "1-200"]
    words += ["--damage", "sharp"]
    assert main(words) == 0

    summary = json.loads((out / "summary.json").read_text())
    depths = [window["depth"]["q50"] for window in summary["windows"]]
    assert depths == pytest.approx([1, 1], abs=0.06)
    # The thickness trades against the Vs, so knowing the others must narrow it a great deal.
    thickness = summary["parameters"]["thickness[0]"]
    assert 0 < thickness["conditional_sd"] < thickness["laplace_sd"] / 2
    options = {
        "method",
        "seed",
        "effort",
        "radius",
        "window",
        "step",
        "cycles",
        "band",
        "damage",
        "blow",
    }
    assert set(summary["settings"]) == options | {"channels"}
    with xarray.open_datatree(out / "posterior.nc") as tree:
        assert tree["posterior"]["vs"].shape == (4, 1024, 2)

    # The shown window is no task, and the other's result can be taken up by a later run.
    (task,) = (out / "tasks").iterdir()
    saved = store.load(task, WallWindowSummary)
    assert saved.position == summary["windows"][0]["position"] != summary["position"]


def test_shots_from_both_ends_with_a_dead_channel_give_one_curve(record):
    other = tunnel.simulate(damaged(1.0), RADIUS, RECEIVERS, source=45, noise=0.05, seed=1)
    other.traces[100] = 0
    survey = read_survey([record, other], radius=RADIUS, step=10)
    assert [notice.code for notice in survey.notices if notice.warning] == ["dead-channel"]
    assert {window.nearest.shot.source for window in survey.windows} == {0, 45}
    for window in survey.windows:
        curve = survey.problem(window).match().velocities.curve("phase")
        padded = np.resize(curve.frequency, 25)  # a shape that is compiled already
        true = tunnel.phase_velocity(damaged(1.0), padded, RADIUS)[: len(curve)]
        assert len(curve) > 9
        assert np.mean(np.abs(curve.value - true) < 3 * curve.sigma + 0.5) > 0.85


def test_bad_input_names_its_remedy(record):
    noise = Record(np.random.default_rng(0).normal(size=(200, 500)), 1e4, RECEIVERS, 0)
    uniform = tunnel.simulate(UNIFORM, RADIUS, RECEIVERS, noise=0.01)
    cases = [
        (uniform, {"band": (80, 180)}, "below the cut-off"),
        (noise, {}, "No wave"),
        (replace(record, source=None), {}, "--source"),
        (replace(record, source=50), {}, "No wave travels away"),
        (record.select(np.arange(5)), {}, "8 live receivers"),
        (record, {"window": 100}, "--window"),
        (record, {"cycles": 0}, "--cycles"),
    ]
    for records, options, words in cases:
        with pytest.raises(InputError, match=words):
            read_survey(records, radius=RADIUS, step=10, **options)
