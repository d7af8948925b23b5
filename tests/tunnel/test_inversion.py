"""What `tunnel` finds in simulated walls, and what it refuses."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray

from bayesinv import Ground, InputError, Prior, Record, tunnel
from bayesinv.cli import main
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.tunnel.examples import RADIUS, damaged
from bayesinv.tunnel.inversion.summary import odd_ones
from bayesinv.tunnel.inversion.survey import read_survey
from bayesinv.tunnel.model.space import make_space

UNIFORM, RECEIVERS = Ground([], [1700], [2800], 2500), 0.2 * np.arange(1, 201)


@pytest.fixture(scope="module")
def paper(notebook):
    return notebook("tunnel-s-transform")


@pytest.fixture(scope="module")
def record():
    return tunnel.simulate(damaged(1.0), RADIUS, RECEIVERS, noise=0.05)


def measured(records, **options):
    options = {
        "model": None,
        "window": None,
        "step": 10,
        "cycles": 4,
        "carrier": None,
        "band": None,
    } | options
    return read_survey(records, RADIUS, sweep=None, layout={}, **options)


def test_uniform_rock_with_a_wrong_trigger(paper):
    result = paper["plain"]
    section = result.section
    np.testing.assert_allclose(section["vs_intact_q50"], 1700, rtol=0.002)
    assert (section["vs_intact_q05"] < 1700).all() and (section["vs_intact_q95"] > 1700).all()
    np.testing.assert_allclose(
        [section["vs_intact_by_group"], section["vs_intact_by_power"]], 1700, rtol=0.01
    )
    assert result.summary["time_zero"][0]["q50"] == pytest.approx(0.001, abs=5e-5)
    assert result.converged and not result.warnings and (section["damage"] < 0.2).all()


def test_a_deepening_zone_is_followed_locally(paper):
    section = paper["changing"].section
    true = paper["depth"](section["position"])
    np.testing.assert_allclose(
        [section["depth_q50"] / true, section["depth_by_power"] / true], 1, atol=0.15
    )
    assert np.mean((section["depth_q05"] < true) & (true < section["depth_q95"])) > 0.6
    assert section["depth_by_group"][-1] < 0.8 * true[-1]
    np.testing.assert_allclose(section["depth_laplace_sd"], section["depth_sd"], rtol=0.6)
    reach = 0.9 / 400
    mean = (true + 1700 * (reach - true / 1400)) / reach
    np.testing.assert_allclose(section["vs_mean_q50"], mean, rtol=0.015)


def test_a_window_unlike_its_neighbours_is_sampled_again():
    def rows(*depths):
        return [
            {"depth": {"q05": 0.95 * depth, "q50": depth, "q95": 1.05 * depth}} for depth in depths
        ]

    assert odd_ones(rows(0.6, 0.61, 0.62, 0.19, 0.63, 0.7, 0.8)) == [3]
    assert odd_ones(rows(0, 0, 0, 0)) == odd_ones(rows(1)) == []


def test_the_command_writes_its_folder(record, tmp_path, capsys):
    write_su(record, tmp_path / "wall.su")
    words = ["tunnel", str(tmp_path / "wall.su"), "-o", str(tmp_path / "out")]
    assert main(words) == 2 and "--radius" in capsys.readouterr().err
    assert main([*words, "--radius", "2.5", "--step", "15", "--method", "laplace"]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [row["depth"]["q50"] for row in summary["windows"]] == pytest.approx([1, 1], abs=0.06)
    assert (
        summary["parameters"]["thickness[0]"]["conditional_sd"]
        < summary["parameters"]["thickness[0]"]["laplace_sd"]
    )
    with xarray.open_datatree(tmp_path / "out" / "posterior.nc") as tree:
        assert tree["posterior"]["vs"].shape == (4, 1024, 2)


def test_the_simulator_keeps_the_phase_and_is_alike_both_ways():
    def rock(position):
        return damaged(0.6 + position / 40)

    there, back = (
        tunnel.simulate(rock, RADIUS, [end], source=40 - end, damping=0) for end in (40, 0)
    )
    np.testing.assert_allclose(there.traces, back.traces, atol=1e-9 * np.abs(there.traces).max())
    pair = tunnel.simulate(UNIFORM, RADIUS, [30, 31], damping=0)
    near, far = (pair.traces * np.hanning(pair.traces.shape[1]) ** 0.1) @ np.exp(
        -2j * np.pi * 800 * pair.time
    )
    assert 2 * np.pi * 800 / (np.angle(near / far) % (2 * np.pi)) == pytest.approx(
        1590.87, rel=0.002
    )  # the reference


def test_shots_from_both_ends_with_a_dead_channel_give_one_curve(record):
    other = tunnel.simulate(damaged(1.0), RADIUS, RECEIVERS, source=45, noise=0.05, seed=1)
    other.traces[100] = 0
    survey = measured([record, other])
    assert [notice.code for notice in survey.notices if notice.warning] == ["dead-channel"]
    for window in survey.windows:
        curve = window.curve("phase")
        true = tunnel.phase_velocity(damaged(1.0), np.resize(curve.frequency, 25), RADIUS)[
            : len(curve)
        ]
        assert len(curve) > 9 and np.mean(np.abs(curve.value - true) < 3 * curve.sigma + 0.5) > 0.85


def test_a_lining_is_not_counted_as_damage(record):
    prior = Prior(
        layer=[
            {"vs": 2400, "vp": 4000, "thickness": 0.3},
            {"depth": (1.3, 1.3), "vs": (1e3, 1e3 + 1e-6)},
            {"vs": 1700},
        ]
    )
    space = make_space(prior, 3, [measured(record).windows[0].curve("phase")])
    ground = space.ground(np.full(len(space.free), 0.5))
    figures = space.figures(ground, 400.0)
    mean = (1.3 + 1700 * (0.9 / 400 - 0.3 / 2400 - 1e-3)) / (0.9 / 400)
    assert [figures[key] for key in ("depth", "vs_damaged", "vs_mean")] == pytest.approx(
        [1, 1000, mean]
    )


def test_bad_input_names_its_remedy(record):
    noise = Record(np.random.default_rng(0).normal(size=(200, 500)), 1e4, RECEIVERS, 0)
    for records, options, words in (
        (
            tunnel.simulate(UNIFORM, RADIUS, RECEIVERS, noise=0.01),
            {"band": (80, 180)},
            "below the cut-off",
        ),
        (noise, {}, "No wave"),
        (replace(record, source=None), {}, "--source"),
        (replace(record, source=50), {}, "No wave travels away"),
        (record.select(np.arange(5)), {}, "8 live receivers"),
        (record, {"window": 100}, "--window"),
        (record, {"cycles": 0}, "--cycles"),
    ):
        with pytest.raises(InputError, match=words):
            measured(records, **options)
