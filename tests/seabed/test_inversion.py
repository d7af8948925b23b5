"""What `seabed` finds under known seabeds, what it warns of, and what it refuses."""

import csv
import json
from dataclasses import replace

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import xarray
from scipy.signal import butter, hilbert, sosfilt

import bayesinv
from bayesinv import InputError, seabed
from bayesinv.cli import main
from bayesinv.io.records.pings import write_pings
from bayesinv.io.tables.echoes import read_echoes
from bayesinv.seabed.examples import CHIRP, channel
from bayesinv.seabed.inversion.draws import importance_draws
from bayesinv.seabed.inversion.inputs import set_up
from bayesinv.seabed.inversion.line import sound
from bayesinv.seabed.inversion.matching import match
from bayesinv.seabed.inversion.search import THOROUGH

TRUTH = channel(0.5)
COLUMN = TRUTH.column()
IMPEDANCE = (COLUMN.speed * COLUMN.density)[1:]


def survey(pings, prior=None, gain=1, sweep=None):
    return set_up(pings, prior or seabed.Prior(), None, sweep, None, gain, None, None)


def best(pings, **given):
    peak = survey(pings, **given).peaks(0, (False, True), THOROUGH)[0]
    return peak, importance_draws(peak, np.random.default_rng(0), 512, 2).values


def holds(draws, truth):
    low, high = np.quantile(draws[:, : len(truth)], [0.002, 0.998], axis=0)
    return bool(np.all((low < truth) & (truth < high)))


def warned(result):
    return {notice.code for notice in result.warnings}


def test_the_papers_examples(notebook):
    names = notebook("gonchar-fedoseenkov-shundel-2013")
    assert names["summed_error"] < 0.003 and names["found"].converged
    spectral = names["found"].summary["spectral"]
    (thin,) = spectral["thin_layers"]
    assert (thin["r_max"], thin["r_min"]) == pytest.approx((0.27355, 0.14786), abs=0.004)
    assert (thin["period"], thin["speed"], thin["speed_below"]) == pytest.approx(
        (916.7, 1650, 1600), rel=0.01
    )
    assert [row["attenuation"] for row in spectral["layers"][:2]] == pytest.approx(
        [0.05, 0.4], rel=0.1
    )
    rows = names["matched"].summary["sediments"]
    assert all(row["match"][name] > 0.9 for row, name in zip(rows, names["names"], strict=True))
    assert all(rows[k]["impedance"]["q95"] < rows[k + 1]["impedance"]["q05"] for k in range(2))


def test_the_demo_draws_the_channel(tmp_path):
    assert main(["demo", "seabed", "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (
        not summary["warnings"] and summary["layers"]["3"] > 0.8 and not summary["line"]["failed"]
    )
    found = summary["parameters"]["impedance[1]"]
    assert found["conditional_sd"] < found["sd"] / 2 and found["laplace_sd"] == pytest.approx(
        found["sd"], rel=0.6
    )
    with (tmp_path / "horizons.csv").open() as file:
        rows = list(csv.DictReader(file))
    held = []
    for ping in range(60):
        own, depths = (
            [row for row in rows if row["ping"] == str(ping + 1)],
            channel(ping / 60).column().thickness,
        )
        held += [
            any(float(row["depth_q05"]) < z < float(row["depth_q95"]) for row in own)
            for z in np.cumsum(depths)[:-1]
        ]
    assert np.mean(held) > 0.85 and len({row["horizon"] for row in rows}) < 8
    with (
        xarray.open_datatree(tmp_path / "posterior.nc") as tree,
        xarray.open_datatree(tmp_path / "section.nc") as grid,
    ):
        assert tree["posterior"]["travel_time"].shape == (4, 1024, 2)
        assert float(
            grid["section"]["impedance"].sel(ping=31, quantile=0.5, depth=17, method="nearest")
        ) == pytest.approx(IMPEDANCE[1], rel=0.05)


def test_intervals_are_calibrated_and_no_cycle_is_skipped():
    held = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        truth = channel(rng.uniform(0.25, 0.85))
        found = sound(
            survey(seabed.simulate(truth, CHIRP, snr=22, seed=seed)), False, 0.1, (seed, 0)
        ).layers
        tops = np.cumsum(2 * truth.column().thickness / truth.column().speed)[:-1]
        nearest = np.abs(found["time"][1] - tops[:, None]).argmin(axis=1)
        assert np.abs(found["time"][1, nearest] - tops).max() < 0.25 / 5500
        for name, true in (("time", tops), ("impedance", IMPEDANCE)):
            held += list((found[name][0, nearest] < true) & (true < found[name][2, nearest]))
    assert 0.82 < np.mean(held) < 0.97


def test_compressed_traces_and_a_recorded_pulse_give_the_same():
    raw, done = (
        replace(seabed.simulate(TRUTH, CHIRP, snr=25, compressed=state), compressed=None)
        for state in (False, True)
    )
    first = best(raw)[1]["impedance"][:, :3]
    for pings, given in ((done, {}), (replace(raw, chirp=None), {"sweep": CHIRP.samples(50e3)})):
        assert (
            np.abs(best(pings, **given)[1]["impedance"][:, :3].mean(0) - first.mean(0))
            < 0.5 * first.std(0)
        ).all()
    assert holds(first, IMPEDANCE)


def test_an_unknown_gain_is_admitted_and_a_core_fixes_it():
    pings = seabed.simulate(TRUTH, CHIRP, snr=20, gain=300)
    result = seabed.invert(pings)
    assert (
        "gain-unresolved" in warned(result)
        and result.summary["gain"]["q05"] < 300 < result.summary["gain"]["q95"]
    )
    gain = best(pings, gain=None, prior=seabed.Prior(layer=[TRUTH.layer[0]]))[1]["gain"]
    assert holds(gain[:, None], [300]) and gain.std() < 12


def test_a_strong_echo_is_found_under_a_faint_floor_with_the_gain_unknown():
    layers = [
        {"density": 1080, "speed": 1480, "thickness": 3},
        {"density": 1900, "speed": 1650, "thickness": 0.9},
    ]
    truth = seabed.Prior(water={"depth": 10}, layer=[*layers, {"density": 1700, "speed": 1600}])
    peak, values = best(
        seabed.simulate(truth, CHIRP, snr=40), gain=None, prior=seabed.Prior(layers=3)
    )
    assert np.diff(peak.times) == pytest.approx([6 / 1480, 1.8 / 1650], abs=1e-5) and holds(
        values["gain"][:, None], [1]
    )


def test_faint_layers_are_not_taken_for_a_low_gain():
    layers = [
        {"density": 1100 + 40 * k, "speed": 1480, "thickness": 0.8, "attenuation": 0.04}
        for k in range(4)
    ]
    truth = seabed.Prior(water={"depth": 20}, layer=[*layers, {"density": 1270, "speed": 1480}])
    assert holds(best(seabed.simulate(truth, CHIRP, snr=25), gain=None)[1]["gain"][:, None], [1])


def test_a_turned_and_tilted_pulse_makes_no_false_layers():
    pings = seabed.simulate(TRUTH, CHIRP, snr=28)
    turned = np.fft.rfft((hilbert(pings.traces) * np.exp(1.2j)).real)
    tilt = np.exp(-np.clip(np.fft.rfftfreq(pings.traces.shape[1], 2e-5) / 5500 - 1, -0.6, 0.6) / 2)
    result = seabed.invert(
        replace(pings, traces=np.fft.irfft(turned * tilt)), gain=1, method="laplace"
    )
    assert "pulse-distorted" in warned(result) and result.summary["layers"]["3"] > 0.7
    assert result.summary["sediments"][0]["impedance"]["q50"] == pytest.approx(
        IMPEDANCE[0], rel=0.02
    )


def test_coloured_noise_a_direct_pulse_and_the_surface_multiple_make_none_either():
    pings = seabed.simulate(TRUTH, CHIRP)
    trace = np.pad(pings.traces[0], (round(pings.delay[0] * 50e3), 1500))
    floor = round(2 * COLUMN.thickness[0] / 1500 * 50e3)
    trace = (
        trace
        - 0.1 * np.roll(trace, floor)
        + np.pad(0.1 * CHIRP.samples(50e3), (0, len(trace) - 200))
    )
    rumble = sosfilt(
        butter(3, 3000, fs=50e3, output="sos"), np.random.default_rng(0).normal(0, 3e-3, len(trace))
    )
    peak, values = best(seabed.Pings(trace + rumble, 50e3, chirp=CHIRP))
    spectrum = peak.problem.spectrum
    assert peak.count == 3 and holds(values["impedance"], IMPEDANCE)
    assert (spectrum.weight / spectrum.sent)[-1] > 4 * (spectrum.weight / spectrum.sent)[0]


def test_gas_and_a_wrong_core_are_named():
    gassy = seabed.Prior(
        water={"depth": 20}, layer=[TRUTH.layer[0], {"density": 1300, "speed": 500}]
    )
    result = seabed.invert(seabed.simulate(gassy, CHIRP, snr=25), gain=1, method="laplace")
    assert (
        "outside-relation" in warned(result)
        and result.summary["sediments"][1]["class"]["gas"] > 0.99
    )
    core = seabed.Prior(layer=[{"density": 1800, "speed": 1650, "thickness": 1.7}])
    with pytest.raises(InputError, match="contradict the model file"):
        seabed.invert(seabed.simulate(TRUTH, CHIRP, snr=25), gain=1, model=core)


def test_bad_pings_are_left_out_by_name():
    pings = seabed.simulate([TRUTH] * 5, CHIRP, snr=25)
    pings.traces[2], pings.traces[4, 100] = 0, np.nan
    result = seabed.invert(pings, gain=1, method="laplace")
    assert (
        result.summary["line"]["failed"] == [3, 5] and "pings 3, 5" in result.warnings[-1].message
    )
    assert set(result.horizons["ping"]) == {1, 2, 4}


def test_the_model_can_be_extended():
    ping = seabed.ping_model(seabed.simulate(TRUTH, CHIRP, snr=25), gain=1)

    def with_a_probe():
        numpyro.sample("probe", dist.Normal(ping()["thickness"][0], 0.002), obs=1.7)

    assert bayesinv.sample(with_a_probe, method="laplace").values()["speed"][
        ..., 0
    ].mean() == pytest.approx(1470, abs=2)


def test_bad_input_names_its_remedy():
    pings = seabed.simulate(TRUTH, CHIRP, snr=25)
    noise = replace(
        pings, traces=np.random.default_rng(0).normal(size=(2, 2000)), delay=0.01, distance=None
    )
    for given, options, words in (
        (replace(pings, chirp=None), {}, "--chirp"),
        (pings, {"chirp": (8000, 3000, 0.004)}, "sweep up of about"),
        (pings, {"chirp": (3, 8, 4)}, "Give Hz and s"),
        (pings, {"chirp": (30e3, 80e3, 0.004)}, "--sample-rate"),
        (pings, {"gain": 0.01}, "--gain"),
        (pings, {"ping": 2}, "from 1 to 1"),
        (pings, {"band": (20e3, 22e3)}, "--band"),
        (pings, {"window": (1, 2)}, "--window"),
        (noise, {}, "no echo stands above the noise"),
    ):
        with pytest.raises(InputError, match=words):
            seabed.invert(given, **options)
    for keys, words in (
        ({"layer": [{"sped": 1500}]}, "speed"),
        ({"layer": [{"density": 1.5}]}, "g/cm³"),
        ({"layers": 0}, "from 1"),
    ):
        with pytest.raises(InputError, match=words):
            seabed.Prior(**keys)


def test_an_echo_unlike_every_core_matches_none(tmp_path):
    (tmp_path / "cores.csv").write_text(
        "Sediment;Impedance;Kurtosis\nsilt;2500000;-1,2\n;1900000;-1,2\nsand;3300000;-1,1\n"
    )
    cored, notices = read_echoes(tmp_path / "cores.csv")
    assert "line 3" in notices[0].message
    errors = np.array([2e4, 0.05, 0.05])
    assert match(np.array([2.52e6, 0, -1.2]), errors, cored)["silt"] > 0.99
    assert sum(match(np.array([1.9e6, 0, -1.2]), errors, cored).values()) < 0.01


def test_an_envelope_gives_the_floor_alone(tmp_path, capsys):
    pings = seabed.simulate(
        [channel(along) for along in np.linspace(0.4, 0.6, 20)], CHIRP, snr=25, compressed=True
    )
    write_pings(replace(pings, traces=np.abs(hilbert(pings.traces))), tmp_path / "envelope.sgy")
    assert main(["seabed", str(tmp_path / "envelope.sgy"), "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [warning["code"] for warning in summary["warnings"]] == ["envelope-only"]
    assert summary["floor"]["depth"][10] == pytest.approx(COLUMN.thickness[0], abs=0.2)


def test_the_floor_of_lake_metzabok(shared):
    path = shared / "field" / "subbottom" / "20180313152702.seg"
    assert warned(seabed.invert(path)) >= {"envelope-only", "depths-disagree"}
    result = seabed.invert(path, sample_rate=2000)
    assert "depths-disagree" not in warned(result)
    assert 2000 * result.floor_time[[299, 799, 1399]] == pytest.approx([50, 46, 45], abs=1.01)
