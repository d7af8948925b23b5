"""The search against brute force, the warnings, the check by simulation, and bad input."""

import json
from functools import partial

import numpy as np
import pytest

import bayesinv
from bayesinv import Ground, InputError, Prior
from bayesinv.cli import main
from bayesinv.survey.planning.check import ForecastCheck

design_for_picks = partial(bayesinv.design, fit="picks")
LINE = {"geophones": 24, "spacing": 1.5, "offset": 15}


def warning_codes(result):
    return {notice.code for notice in result.warnings}


def test_the_search_finds_what_brute_force_does(two_layers):
    choices = {
        "geophones": (12, 24, 48),
        "spacing": (1, 3),
        "offset": (5, 20),
        "stacks": (1, 3, 10, 30, 100),
    }
    every = design_for_picks(two_layers, noise=4e-5, **choices).table
    accurate = every["thickness[0]"] <= 0.065 * 5
    assert 0 < accurate.sum() < 30

    result = design_for_picks(two_layers, "depth[0]=6.5%", noise=4e-5, components="Z", **choices)
    chosen = result.summary["design"]
    assert result.summary["target"]["met"]
    assert chosen["stacks"] > 1
    assert chosen["field_time"] == every["field_time"][accurate].min()
    assert chosen["field_time"] == 60 * chosen["geophones"] + 10 * chosen["stacks"]
    assert result.summary["forecast"]["depth[0]"]["sd"] <= 0.065 * 5


def test_a_narrower_sweep_is_chosen_where_it_saves_stacks(two_layers):
    vibrator = {"wavelet": "chirp", "force": 10, "band": (5, 150)}
    result = design_for_picks(two_layers, "vs1=10%", noise=1e-5, components="Z", **vibrator, **LINE)
    chosen = result.summary["design"]
    table = result.table
    whole_band = (table["sweep_low"] == 5) & (table["sweep_high"] == 150)
    (whole_band_stacks,) = table["stacks"][whole_band]
    assert chosen["band"][1] < 50
    assert chosen["stacks"] == table["stacks"][0]
    assert 3 * chosen["stacks"] < whole_band_stacks


@pytest.mark.parametrize(
    ("target", "options", "reason"),
    [
        ("wet0", {"components": "Z"}, "needs-horizontals"),
        ("depth0=5%", {"noise": 1e-3}, "noise"),
        ("vs30=5%", {"length": 40}, "depth"),
        ("depth0=1%", {}, "floor"),
        ("poisson1=0.001", {}, "insensitive"),
        ("vs0=5%", {"geophone": 200, "wavelet": "chirp"}, "no-picks"),
    ],
)
def test_a_target_out_of_reach_is_called_so_with_its_reason(
    two_layers, tmp_path, target, options, reason
):
    choices = {"geophones": (24, 48), "spacing": (0.5, 1, 2), "offset": (5, 15, 30), "noise": 1e-5}
    result = design_for_picks(two_layers, target, **choices | options)
    assert not result.summary["target"]["met"]
    assert result.summary["target"]["reason"] == reason
    assert "cannot be met" in result.answer()
    assert "target-not-met" in warning_codes(result)
    if reason == "no-picks":
        assert "no-picks" in warning_codes(result)
        assert result.save(tmp_path) == []
        assert "Expected errors" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_report_warns_where_the_forecast_is_in_doubt(two_layers, models):
    sound = design_for_picks(two_layers, noise=1e-5, components="ZR", **LINE)
    assert not warning_codes(sound) & {"nonlinear", "prior-pull", "assumed-noise", "low-floor"}

    # A weak contrast and a narrow band leave thickness and Vs on a curved ridge.
    short_line = {"geophones": 12, "spacing": 1, "stacks": 1}
    weak = design_for_picks(models / "weak-contrast.toml", "vs0=10%", noise=1e-5, **short_line)
    assert "nonlinear" in warning_codes(weak)
    assert "in doubt" in weak.answer()

    saturated = Ground([5], [160, 260], [1500, 1600], 1900)
    assert "prior-pull" in warning_codes(design_for_picks(saturated, noise=1e-5, **LINE))
    hopeful = design_for_picks(two_layers, floor=0.001)
    assert {"assumed-noise", "low-floor"} <= warning_codes(hopeful)


def test_the_command_checks_its_forecast_by_simulation(models, tmp_path, capsys):
    survey = "--geophones 24 --spacing 2 --offset 10 --stacks 5 --noise 1e-5 --floor 1% --fit picks"
    options = f"--target depth0=10% {survey} --check 12".split()
    assert main(["design", str(models / "two-layers.toml"), *options, "-o", str(tmp_path)]) == 0

    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    check = summary["check"]
    assert (check["surveys"], check["failed"], check["agrees"]) == (12, 0, True)
    thickness = np.genfromtxt(tmp_path / "check.csv", delimiter=",", skip_header=1)[:, 2]
    assert 0.5 < thickness.std(ddof=1) / summary["forecast"]["thickness[0]"]["sd"] < 1.5
    assert thickness.mean() == pytest.approx(5, rel=0.06)
    assert "depth0=10%: met" in capsys.readouterr().out
    assert "Check by simulation" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("spread", "shift", "codes"),
    [(1, 0, set()), (2, 0, {"check-disagrees"}), (1, 10, {"check-biased"})],
)
def test_the_check_objects_to_estimates_unlike_the_forecast(
    two_layers, monkeypatch, spread, shift, codes
):
    """The estimates are made up, with a scatter and a bias in units of the forecast."""

    def made_up_check(forecaster, design, surveys, *_):
        truth = forecaster.values[0]
        forecast = forecaster.errors(design).scatter[0, 0]
        standard_normal = np.random.default_rng(0).normal(size=(surveys, 1))
        estimates = truth + forecast * (shift + spread * standard_normal)
        stated_sd = np.tile(forecast, (surveys, 1))
        return ForecastCheck("laplace", 0, truth, forecast, estimates, stated_sd)

    monkeypatch.setattr("bayesinv.survey.planning.design.run_check", made_up_check)
    result = design_for_picks(two_layers, "vs0=5%", noise=1e-5, check=200, **LINE)
    assert {code for code in warning_codes(result) if code.startswith("check")} == codes
    assert result.summary["check"]["agrees"] == ("check-disagrees" not in codes)
    assert ("the check does worse" in result.answer()) == bool(codes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "vs30"}, "not understood"),
        ({"target": "vs30=five"}, "positive number"),
        ({"target": "depth[1]=5%"}, "the last layer has none"),
        ({"target": {"vs30": 0.05}}, "not text"),
        ({"geophones": 1}, "--geophones"),
        ({"offset": -5}, "--offset"),
        ({"length": 5}, "--length"),
        ({"floor": 1}, "1 % is 0.01"),
        ({"noise": 0}, "no site is silent"),
        ({"check": 2}, "--check"),
        ({"fit": "modes"}, "Unknown fit"),
        ({"wavelet": "chirp", "shot_time": 3}, "whole sweep"),
        ({"model": Prior(layers=(2, 4))}, "one count of layers"),
        ({"model": Prior(layers=2, vs=(100, 400))}, "leaves thickness to the data"),
    ],
)
def test_bad_input_is_named(two_layers, options, words):
    with pytest.raises(InputError, match=words):
        design_for_picks(two_layers, **options)
