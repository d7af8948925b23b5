"""The command, its files and its noise."""

import json

import numpy as np
import obspy
import pytest
from scipy import signal

import bayesinv
from bayesinv import InputError, Record
from bayesinv.cli import main
from bayesinv.io.records.reading import read_records
from bayesinv.waves.wavelets import Hammer, Ricker, VibratorSweep

FLAT = {"geophone": 0, "sample_rate": 500}


def codes(result):
    return {notice.code for notice in result.warnings}


def noise_alone(ground, **options):
    return bayesinv.simulate(ground, force=1e-6, **FLAT | options).records[0].traces


def acceleration(traces, low, high):
    """Amplitude spectral density, by SciPy."""
    frequency, power = signal.welch(traces, 500, nperseg=500)
    band = (frequency >= low) & (frequency <= high)
    return np.sqrt(np.mean(power[:, band] * (2 * np.pi * frequency[band]) ** 2))


@pytest.mark.parametrize("wavelet", [Hammer(), Ricker(3, 40), VibratorSweep(10, (20, 80), 6)])
def test_a_source_has_the_spectrum_that_designs_assume(wavelet):
    time = np.arange(-1000, 9000) / 1000
    frequency, found = (
        np.fft.rfftfreq(len(time), 1e-3),
        np.abs(np.fft.rfft(wavelet.signal(time))) / 1000,
    )
    band = (frequency > 28) & (frequency < 72)
    np.testing.assert_allclose(wavelet.amplitude(frequency[band]), found[band], rtol=0.01)
    assert found[frequency > wavelet.highest].max() < 1.1e-3 * found.max()
    assert np.abs(wavelet.signal(time)).max() == pytest.approx(wavelet.force, rel=1e-3)


@pytest.mark.parametrize(("form", "name"), [("segy", "shot2.sgy"), ("su", "shot2.su")])
def test_obspy_and_our_reader_open_the_files(two_layers, tmp_path, form, name):
    result = bayesinv.simulate(
        two_layers, spacing=1.25, offset=(5, -40), components="ZR", format=form
    )
    result.save(tmp_path)
    record, stream = (
        result.records[1],
        obspy.read(tmp_path / name, form.upper(), unpack_trace_headers=True),
    )
    np.testing.assert_array_equal([trace.data for trace in stream], record.traces.astype("f4"))
    header = stream[25].stats[form].trace_header
    assert (stream[0].stats.sampling_rate, header.delay_recording_time) == (1000, -100)
    scale = -header.scalar_to_be_applied_to_all_coordinates
    assert (header.group_coordinate_x / scale, header.source_coordinate_x / scale) == (1.25, 40)
    if form == "segy":
        assert b"SAMPLES IN M/S" in stream.stats.textual_file_header
    (back,), notices = read_records(tmp_path / name)
    np.testing.assert_allclose(back.offsets, record.offsets)
    assert "".join(back.components) == 24 * "Z" + 24 * "R" and not any(
        notice.warning for notice in notices
    )


def test_a_chirp_goes_from_simulate_through_pick(models, tmp_path):
    words = [
        "simulate",
        models / "two-layers.toml",
        "--wavelet",
        "chirp",
        "--sweep-time",
        2,
        "--sample-rate",
        500,
    ]
    assert main([*map(str, words), "--stacks", "4", "-o", str(tmp_path)]) == 0
    curve = bayesinv.pick(tmp_path / "shot1.sgy", sweep=tmp_path / "force.csv", band=(30, 60)).curve
    # Waves this short see the top layer alone, whose Rayleigh velocity is 0.9274 Vs.
    assert np.median(curve.value) == pytest.approx(0.9274 * 160, rel=0.005)
    assert json.loads((tmp_path / "summary.json").read_text())["records"][0]["offsets"][-1] == 56


def test_any_layout_depends_on_distance_alone(two_layers, tmp_path):
    angle, distance = np.random.default_rng(0).uniform(0, 6, 24), 10 + 2.0 * np.arange(24)
    rows = [
        f"G{i},{500 + r * np.cos(a)},{70 + r * np.sin(a)}"
        for i, (a, r) in enumerate(zip(angle, distance, strict=True))
    ]
    (tmp_path / "array.csv").write_text("\n".join(["station,x,y", "source,500,70", *rows, ""]))
    areal = bayesinv.simulate(two_layers, geometry=tmp_path / "array.csv", noise=0).records[0]
    np.testing.assert_allclose(
        areal.traces, bayesinv.simulate(two_layers, noise=0).records[0].traces, atol=1e-12
    )


def test_a_short_record_is_the_start_of_a_long_one(two_layers):
    short, long = (bayesinv.simulate(two_layers, duration=seconds, noise=0) for seconds in (0.2, 3))
    assert codes(short) == {"short-record"} and not codes(long)
    whole = long.records[0].traces
    np.testing.assert_allclose(
        short.records[0].traces, whole[:, :200], atol=1e-3 * np.abs(whole).max()
    )


def test_noise_has_the_spectrum_given(two_layers, tmp_path):
    assert acceleration(noise_alone(two_layers, noise=3e-5, duration=4), 10, 200) == pytest.approx(
        3e-5, rel=0.03
    )
    table = "Frequency (Hz);Vertical (dB);Horizontal (dB)\n100;-80;-60\n30;-80;-60\n20;-100;-80\n"
    (tmp_path / "noise.csv").write_text(table)
    traces = noise_alone(two_layers, noise=tmp_path / "noise.csv", duration=4, components="ZR")
    found = [
        acceleration(part, *band) for part in np.split(traces, 2) for band in ((8, 17), (40, 200))
    ]
    assert found == pytest.approx([1e-5, 1e-4, 1e-4, 1e-3], rel=0.08)


@pytest.mark.parametrize(("seconds", "stacks"), [(60, 1), (60, 16), (4, 1)])
def test_a_noise_record_lends_its_level_through_gain_and_geophone(two_layers, seconds, stacks):
    """White counts from a 10 Hz geophone, which gives 0.25 of the ground's velocity at 5 Hz."""
    counts = Record(
        np.random.default_rng(0).normal(0, 100, (12, 200 * seconds)), 200, np.arange(12)
    )
    traces = noise_alone(
        two_layers, noise=counts, noise_gain=1e8, noise_geophone=10, duration=4, stacks=stacks
    )
    white = 1e-6 / np.sqrt(100 * stacks)
    assert acceleration(traces, 39.5, 60.5) == pytest.approx(2 * np.pi * 50.4 * white, rel=0.06)
    assert acceleration(traces, 4.5, 5.5) == pytest.approx(2 * np.pi * 5 * white / 0.244, rel=0.2)


@pytest.mark.parametrize("bursts", [False, True])
def test_bursts_fail_the_gaussian_check_and_reach_the_records(two_layers, tmp_path, bursts):
    rng = np.random.default_rng(1)
    white = rng.normal(size=30_000) * np.where(bursts & (np.arange(30_000) % 1000 < 30), 8, 1)
    hum = 3 * np.sin(2 * np.pi * 50.02 * np.arange(30_000) / 250)
    record = Record([signal.lfilter([1], [1, -0.9], white) + hum + 500], 250, [0])
    result = bayesinv.simulate(
        two_layers, force=1e-6, noise=record, noise_gain=1e6, duration=4, **FLAT
    )
    assert result.summary["noise"]["gaussian"] != bursts == ("noise-not-gaussian" in codes(result))
    added = np.diff(result.records[0].traces)
    assert (np.mean(added**4) / np.mean(added**2) ** 2 > 3.3) == bursts
    result.save(tmp_path)
    again = bayesinv.simulate(two_layers, noise=tmp_path / "noise.csv").summary["noise"]
    assert again["vertical"] == result.summary["noise"]["vertical"]


def test_noise_is_set_against_petersons_models(two_layers):
    """At 10 Hz his tables give -168.0 and -91.5 dB."""
    traces = noise_alone(two_layers, noise=1e-6, duration=8)
    found = bayesinv.simulate(
        two_layers, noise=Record(traces, 500, np.arange(24)), noise_gain=1, **FLAT
    ).summary["noise"]
    assert (found["above_low_model"], found["above_high_model"]) == pytest.approx(
        (48.0, -28.5), abs=0.7
    )


def test_real_steps_are_not_gaussian(two_layers, shared):
    path = shared / "field" / "noise" / "UT.STN14.WGHS_C50.miniseed"
    found = bayesinv.simulate(two_layers, noise=path, noise_gain=1e9, noise_geophone=0).summary[
        "noise"
    ]
    assert found["excess_kurtosis"] > 100 and not found["gaussian"]


def test_leaking_waves_are_not_left_out_in_silence():
    assert codes(bayesinv.simulate(bayesinv.Ground([2], [400, 200], [800, 400], 1900))) == {
        "no-guided-mode"
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"offset": -2}, "stands on geophone 2"),
        ({"offset": 5, "source": 3}, "both place the source"),
        ({"geophones": 0}, "--geophones"),
        ({"stacks": 2.5}, "--stacks"),
        ({"components": "T"}, "components"),
        ({"band": (5, 50)}, "--wavelet chirp"),
        ({"wavelet": "chirp", "band": (10, 450)}, "would alias"),
        ({"wavelet": "chirp", "duration": 3}, "not done by then"),
        ({"sample_rate": 700}, "whole microseconds"),
        ({"duration": 100}, "32767 samples"),
        ({"damping": 2}, "2 % is 0.02"),
        ({"damping": (0.1, 0.1, 0.1)}, "2 layers but 3"),
        ({"noise": -100}, "-100 dB is 1e-5"),
        ({"noise": ([5, 1], [1e-5, 1e-5])}, "rising frequencies"),
        ({"noise": Record(np.eye(2, 500), 100, [0, 1])}, "--noise-gain"),
        ({"noise": Record(np.ones((2, 500)), 100, [0, 1]), "noise_gain": 1}, "varying samples"),
        ({"noise_gain": 3}, "is not one"),
    ],
)
def test_bad_input_is_named(two_layers, options, words):
    with pytest.raises(InputError, match=words):
        bayesinv.simulate(two_layers, **options)


@pytest.mark.parametrize(
    "heading", ["vertical (µm/s²/√Hz)", "vertical velocity (dB)", "vertical (m/s)", "psd"]
)
def test_a_noise_table_in_another_unit_is_refused(two_layers, tmp_path, heading):
    (tmp_path / "noise.csv").write_text(
        f"frequency,{heading}\n1,0.1\n10,0.2\n100,0.1\n", encoding="utf-8"
    )
    with pytest.raises(InputError, match="as acceleration"):
        bayesinv.simulate(two_layers, noise=tmp_path / "noise.csv")
