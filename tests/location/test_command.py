"""`bayesinv locate` as a user meets it: blows, refusals, the folder, and the paper's notebook."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray

import bayesinv
from bayesinv import InputError, Record
from bayesinv.cli import main
from bayesinv.inference.target import Target
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.location.inversion.solution import BRIEF, solve
from bayesinv.location.model.joint import joint_models
from bayesinv.waves.seismograms import shot


def test_the_demo_finds_its_truth(tmp_path, capsys):
    assert main(["demo", "locate", "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    x, others = summary["source"]["x"], summary["phase_prior"]["position"]
    assert x["q05"] < -22 < x["q95"] < x["q05"] + 20 and "y" not in summary["source"]
    assert others["stated"]["x"]["sd"] < others["loose"]["x"]["sd"] < others["free"]["x"]["sd"]
    assert (
        0
        < summary["parameters"]["x"]["conditional_sd"]
        < summary["parameters"]["x"]["laplace_sd"]
        < 2 * x["sd"]
    )
    assert summary["scatterers"] == [] and not summary["warnings"]
    with xarray.open_datatree(tmp_path / "posterior.nc") as tree:
        assert float(tree["posterior"]["x"].median()) == pytest.approx(x["q50"])
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") >= 5
    assert "True   x = -22 m" in capsys.readouterr().out


def test_the_notebook_finds_the_papers_500_metres(notebook):
    summary = notebook("lebedev-manakov-dubovoy-2025")["found"].summary
    ranges = [
        summary["source"]["x"]["q50"],
        summary["shortest_envelope"]["x"],
        summary["matched_filter"]["x"],
    ]
    assert ranges == pytest.approx([-500] * 3, abs=1)
    assert summary["source"]["x"]["q05"] < -500 < summary["source"]["x"]["q95"]
    assert 0.012 < summary["shortest_envelope"]["duration"] < 0.019


def test_blows_in_a_continuous_record_are_found_and_sorted_by_place(made, pose):
    blows = [(-10, 0.31), (30.5, 0.4), (-10, 0.777), (-25, 0.3), (-10, 0.5)]
    traces = [
        made.blow(made.line, [x, 0], time=time, seed=seed).traces
        for seed, (x, time) in enumerate(blows)
    ]
    problems = pose(Record(np.hstack(traces), made.rate, made.line))
    assert [len(problem.stack.lags) for problem in problems] == [3, 1, 1]
    np.testing.assert_allclose(problems[0].stack.lags, [0, 4.467, 8.19], atol=3e-4)


def test_faulty_channels_are_named_and_do_not_move_the_source(made, draws, pose):
    record = made.blow(made.line, [17.3, 0])
    record.traces[3], record.traces[15] = 0, -record.traces[15]
    assert "reversed-channel" in {notice.code for notice in pose(record)[0].notices}
    assert np.median(draws(record)["x"]) == pytest.approx(17.3, abs=0.2)


def test_the_headers_source_is_not_read(made, pose, tmp_path):
    record = made.blow(made.line, [-25, 0])
    for name, source in (("true.su", -25), ("false.su", 9000)):
        write_su(replace(record, source=source), tmp_path / name)
    true, false = (pose(tmp_path / name)[0].phases for name in ("true.su", "false.su"))
    np.testing.assert_array_equal(true.phase, false.phase)


@pytest.mark.parametrize("channels", [2, 24])
@pytest.mark.parametrize("colour", [np.asarray, lambda noise: np.cumsum(noise, axis=1)])
def test_noise_is_refused(tmp_path, capsys, channels, colour):
    noise = colour(np.random.default_rng(channels).normal(size=(channels, 2000)))
    write_su(Record(noise, 500, 2.0 * np.arange(channels)), tmp_path / "noise.su")
    assert main(["locate", str(tmp_path / "noise.su"), "-o", str(tmp_path / "out")]) == 2
    assert "noise.su: no event" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_bad_input_names_its_remedy(made):
    record, curve = made.blow(made.line, [-25, 0]), bayesinv.Curve([5, 10, 20], [200, 180, 160])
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
    alone = solve(pose(shot(ground, 2.0 * np.arange(24), -22, noise=0.02))[0], effort=BRIEF)
    layers = [{"vs": 150, "vp": 300, "thickness": (1.4, 5.6)}, {"vs": 205, "vp": 410}]
    (model,) = joint_models(
        alone, bayesinv.Prior(layer=layers, density=1500, errors="as-given"), None
    )
    target = Target(model)
    points = np.zeros((41 * 41, target.size))
    grid = np.meshgrid(np.linspace(-1, 1, 41), np.linspace(-0.9, -0.5, 41))
    points[:, target.names == "thickness_z"], points[:, target.names == "position_z"] = np.reshape(
        grid, (2, -1, 1)
    )
    best = target.values(points[[target.log_posterior(points).argmax()]])
    assert best["thickness"].item() == pytest.approx(2.8, rel=0.06)
    assert best["x"].item() == pytest.approx(-22, abs=5)
