"""Forecasts against plain algebra, closed forms and simulation; and the search against brute force."""

import json

import numpy as np
import pytest

import bayesinv
from bayesinv import InputError, Prior
from bayesinv.cli import main
from bayesinv.survey.model.budget import FREQUENCY, Picks
from bayesinv.survey.model.forecast import DRIFT_LENGTH, JITTER_SHARE, floor_errors, whitened

LINE = {"geophones": 24, "spacing": 1.5, "offset": 15}


def codes(result):
    return {notice.code for notice in result.warnings}


def sd(result, name):
    return result.summary["forecast"][name]["sd"]


def test_the_filter_and_the_draws_have_the_dense_covariance():
    rng, count = np.random.default_rng(0), len(FREQUENCY)
    noise, floor = rng.uniform(0.1, 1, (2, 1, 2, count))
    noise[rng.random(noise.shape) < 0.3] = np.inf
    columns, picks = rng.normal(size=(2, count, 3)), Picks(noise, floor, np.zeros((1, count)))
    apart = np.abs(np.log(FREQUENCY[:, None] / FREQUENCY))
    correlation = (1 - JITTER_SHARE) * np.exp(-apart / DRIFT_LENGTH) + JITTER_SHARE * np.eye(count)
    expected = 0
    for own, size, slopes in zip(noise[0], floor[0], columns, strict=True):
        used = np.isfinite(own)
        covariance = (np.outer(size, size) * correlation + np.diag(own))[np.ix_(used, used)]
        expected += slopes[used].T @ np.linalg.solve(covariance, slopes[used])
    white = whitened(columns, picks)[0]
    np.testing.assert_allclose(white.T @ white, expected, rtol=1e-9)
    draws = np.vstack([floor_errors(picks, rng) / floor[0] for _ in range(1500)])
    np.testing.assert_allclose(np.cov(draws.T), correlation, atol=0.11)


def test_a_half_space_has_the_papers_error_law():
    """With two geophones δV/V = λ/(2πd·Ns) for each independent line of the spectrum, and they are 1 Hz apart."""
    ground = bayesinv.Ground([], [150], [300], 1500)
    options = {
        "geophones": 2,
        "spacing": 1,
        "offset": 15,
        "wavelet": "chirp",
        "band": (20, 90),
        "force": 10,
    }
    found = bayesinv.design(
        ground, **options, noise=5e-7, floor=0, damping=0, components="ZR"
    ).summary
    (low, high), ratios = found["design"]["frequency"], found["signal_to_noise"]
    lines = np.arange(low / 2 ** (1 / 24), high * 2 ** (1 / 24))
    ratio = np.interp(
        lines,
        ratios["frequency"],
        np.add(ratios["vertical_nearest"], ratios["vertical_farthest"]) / 2,
    )
    relative = 1 / np.linalg.norm(2 * np.pi * lines / 139.9 * ratio)
    assert found["forecast"]["vs[0]"]["Z"]["conditional_sd"] == pytest.approx(
        150 * relative, rel=0.08
    )
    # Dispersion cannot part Vs from Poisson's ratio. Ellipticity can.
    poisson = found["forecast"]["poisson[0]"]
    assert (
        poisson["Z"]["sd"] > 0.9 * poisson["prior_sd"]
        and poisson["ZR"]["sd"] < 0.01 * poisson["prior_sd"]
    )


def test_signal_to_noise_is_that_of_simulated_records():
    ground, options = (
        bayesinv.Ground([], [150], [300], 1500),
        {"stacks": 4, "components": "ZR", **LINE},
    )
    found = bayesinv.design(ground, noise=2e-5, **options).summary["signal_to_noise"]
    clean, noisy = (
        np.fft.rfft(bayesinv.simulate(ground, noise=noise, duration=1, **options).records[0].traces)
        for noise in (0, 2e-5)
    )
    noise = np.sqrt(np.mean(np.abs(noisy - clean)[:, 35:46] ** 2))
    for key, channel in (
        ("vertical_nearest", 0),
        ("vertical_farthest", 23),
        ("radial_farthest", 47),
    ):
        assert np.interp(40, found["frequency"], found[key]) == pytest.approx(
            abs(clean[channel, 40]) / noise, rel=0.07
        )


def test_picks_scatter_and_state_their_errors_as_forecast(two_layers):
    expected = bayesinv.design(two_layers, noise=2e-5, **LINE)._plan.picks
    used = np.isfinite(expected.noise[0, 0])
    shots = bayesinv.simulate(
        two_layers, noise=2e-5, sample_rate=500, **LINE | {"offset": [15] * 30}
    ).records
    curves = [bayesinv.pick(shot).curve for shot in shots]
    curves = [curve.select(curve.mode == 0) for curve in curves]
    logs = np.array(
        [np.interp(FREQUENCY[used], curve.frequency, np.log(curve.value)) for curve in curves]
    )
    # The forecast counts each pick as independent, so it is the means of neighbours that must agree.
    fours = len(logs.T) // 4
    scatter = logs[:, -4 * fours :].reshape(-1, fours, 4).mean(axis=2).std(axis=0, ddof=1)
    forecast = np.sqrt(expected.noise[0, 0, used][-4 * fours :].reshape(fours, 4).mean(axis=1) / 4)
    assert np.exp(np.mean(np.log(scatter / forecast))) == pytest.approx(1, abs=0.2)
    stated = np.interp(FREQUENCY[used], curves[0].frequency, curves[0].sigma / curves[0].value)
    assert np.median(stated / expected.floor[0, 0, used]) == pytest.approx(1, abs=0.2)


def test_stacks_gain_their_root_until_the_floor(two_layers):
    options = {"noise": 1e-7, "stacks": (1, 100), "components": "ZR", **LINE}
    ideal = bayesinv.design(bayesinv.Ground([], [150], [300], 1500), floor=0, **options).table[
        "vs[0]"
    ]
    floored = bayesinv.design(two_layers, **options).table["vs[0]"]
    assert ideal[0] / ideal[1] == pytest.approx(10, rel=0.01)
    assert floored[0] / floored[1] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_errors_are_ordered_and_picks_keep_their_limits(seed):
    rng = np.random.default_rng(seed)
    vs = rng.uniform(120, 250) * np.array([1, rng.uniform(1.2, 2)])
    ground = bayesinv.Ground([rng.uniform(2, 8)], vs, vs * rng.uniform(1.7, 4, 2), 1900)
    spacing, offset = rng.uniform(0.5, 3), rng.uniform(2, 20)
    found = bayesinv.design(ground, spacing=spacing, offset=offset, noise=3e-6).summary
    shortest, longest = found["design"]["wavelength"]
    assert shortest >= 2 * spacing and longest <= min(23 * spacing, offset + 11.5 * spacing)
    for name, each in found["forecast"].items():
        assert each["ZR"]["sd"] <= each["Z"]["sd"] <= each["prior_sd"] * (1 + 1e-9)
        assert name == "vs30" or each["Z"]["conditional_sd"] <= each["Z"]["sd"]


def test_the_search_finds_what_brute_force_does(two_layers):
    lists = {
        "geophones": (12, 24, 48),
        "spacing": (1, 3),
        "offset": (5, 20),
        "stacks": (1, 3, 10, 30, 100),
    }
    result = bayesinv.design(two_layers, "depth[0]=6.5%", noise=4e-5, components="Z", **lists)
    every = bayesinv.design(two_layers, noise=4e-5, **lists).table
    enough = every["thickness[0]"] <= 0.065 * 5
    chosen = result.summary["design"]
    assert 0 < enough.sum() < 30 and chosen["stacks"] > 1 and result.summary["target"]["met"]
    assert (
        chosen["field_time"]
        == every["field_time"][enough].min()
        == 60 * chosen["geophones"] + 10 * chosen["stacks"]
    )


def test_a_narrower_sweep_is_chosen_where_it_saves_stacks(two_layers):
    options = {
        "wavelet": "chirp",
        "force": 10,
        "band": (5, 150),
        "noise": 1e-5,
        "components": "Z",
        **LINE,
    }
    result = bayesinv.design(two_layers, "vs1=10%", **options)
    table = result.table
    whole = (table["sweep_low"] == 5) & (table["sweep_high"] == 150)
    assert (
        result.summary["design"]["band"][1] < 50 and 3 * table["stacks"][0] < table["stacks"][whole]
    )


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
    lists = {"geophones": (24, 48), "spacing": (0.5, 1, 2), "offset": (5, 15, 30), "noise": 1e-5}
    result = bayesinv.design(two_layers, target, **lists | options)
    assert not result.summary["target"]["met"] and result.summary["target"]["reason"] == reason
    assert "cannot be met" in result.answer() and "target-not-met" in codes(result)
    if reason == "no-picks":
        assert result.save(tmp_path) == [] and "no-picks" in codes(result)


def test_vs30_is_not_known_from_shallow_waves(two_layers):
    result = bayesinv.design(two_layers, spacing=1, offset=15, noise=1e-6)
    assert sd(result, "vs[1]") < 0.15 * 260 and sd(result, "vs30") > 0.2 * 235
    assert "vs30-extrapolated" in codes(result)


def test_the_report_warns_where_the_forecast_is_in_doubt(two_layers, models):
    assert not codes(bayesinv.design(two_layers, noise=1e-5, components="ZR", **LINE)) & {
        "nonlinear",
        "prior-pull",
    }
    # A weak contrast and a narrow band leave thickness and Vs on a curved ridge.
    weak = bayesinv.design(
        models / "weak-contrast.toml", "vs0=10%", geophones=12, spacing=1, noise=1e-5, stacks=1
    )
    assert "nonlinear" in codes(weak) and "in doubt" in weak.answer()
    saturated = bayesinv.Ground([5], [160, 260], [1500, 1600], 1900)
    assert "prior-pull" in codes(bayesinv.design(saturated, noise=1e-5, **LINE))
    assert {"assumed-noise", "low-floor"} <= codes(bayesinv.design(two_layers, floor=0.001))


def test_a_narrow_prior_gives_the_errors_of_its_ground(two_layers):
    layers = [{"vs": (159, 161), "thickness": (4.95, 5.05)}, {"vs": (130, 520)}]
    prior = Prior(layer=layers, poisson=0.3, density=1900)
    known, drawn = (
        bayesinv.design(two_layers, model=prior, noise=1e-5),
        bayesinv.design(prior, noise=1e-5),
    )
    assert set(drawn.summary["forecast"]) == {"vs[0]", "vs[1]", "thickness[0]", "vs30"}
    assert known.summary["forecast"]["vs[0]"]["prior_sd"] == pytest.approx(
        2 / np.sqrt(12), rel=0.05
    )
    assert sd(known, "vs[1]") < sd(bayesinv.design(two_layers, noise=1e-5), "vs[1]")
    assert drawn.summary["forecast"]["thickness[0]"]["value"] == pytest.approx(5, abs=0.02)
    assert sd(drawn, "vs[0]") == pytest.approx(sd(known, "vs[0]"), rel=0.15)
    with pytest.raises(InputError, match=r"rules out the ground's own vs\[0\]"):
        bayesinv.design(bayesinv.Ground([5], [170, 260], [318, 486], 1900), model=prior)


def test_the_command_checks_its_forecast_by_simulation(models, tmp_path, capsys):
    words = f"design {models / 'two-layers.toml'} --target depth0=10% --geophones 24 --spacing 2 --offset 10 --stacks 5"
    assert (
        main(
            [
                *words.split(),
                "--noise",
                "1e-5",
                "--floor",
                "1%",
                "--check",
                "12",
                "-o",
                str(tmp_path),
            ]
        )
        == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    check = summary["check"]
    assert (check["surveys"], check["failed"], check["agrees"]) == (12, 0, True)
    estimates = np.genfromtxt(tmp_path / "check.csv", delimiter=",", skip_header=1)[:, 2]
    assert 0.5 < estimates.std(ddof=1) / summary["forecast"]["thickness[0]"]["sd"] < 1.5
    assert estimates.mean() == pytest.approx(5, rel=0.06)
    assert (
        "depth0=10%: met" in capsys.readouterr().out
        and "Check by simulation" in (tmp_path / "report.html").read_text()
    )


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
        ({"wavelet": "chirp", "shot_time": 3}, "whole sweep"),
        ({"model": Prior(layers=(2, 4))}, "one count of layers"),
        ({"model": Prior(layers=2, vs=(100, 400))}, "leaves thickness to the data"),
    ],
)
def test_bad_input_is_named(two_layers, options, words):
    with pytest.raises(InputError, match=words):
        bayesinv.design(two_layers, **options)
