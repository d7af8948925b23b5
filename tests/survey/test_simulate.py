"""The command `simulate`, its files and its noise."""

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

SAMPLE_RATE = 500
FLAT_GEOPHONES = {"geophone": 0, "sample_rate": SAMPLE_RATE}


def warning_codes(result):
    return {notice.code for notice in result.warnings}


def noise_alone(ground, **options):
    """Traces from a source too weak to show."""
    return bayesinv.simulate(ground, force=1e-6, **FLAT_GEOPHONES | options).records[0].traces


def acceleration(traces, low, high):
    """The amplitude spectral density, m/s²/√Hz, between two frequencies, as SciPy finds it."""
    frequency, power = signal.welch(traces, SAMPLE_RATE, nperseg=SAMPLE_RATE)
    band = (frequency >= low) & (frequency <= high)
    return np.sqrt(np.mean(power[:, band] * (2 * np.pi * frequency[band]) ** 2))


@pytest.mark.parametrize("wavelet", [Hammer(), Ricker(3, 40), VibratorSweep(10, (20, 80), 6)])
def test_a_source_has_the_spectrum_that_designs_assume(wavelet):
    force = wavelet.signal(np.arange(-1000, 9000) / 1000)
    frequency = np.fft.rfftfreq(len(force), 1e-3)
    amplitude = np.abs(np.fft.rfft(force)) / 1000
    band = (frequency > 28) & (frequency < 72)
    np.testing.assert_allclose(wavelet.amplitude(frequency[band]), amplitude[band], rtol=0.01)
    assert amplitude[frequency > wavelet.highest].max() < 1.1e-3 * amplitude.max()
    assert np.abs(force).max() == pytest.approx(wavelet.force, rel=1e-3)


@pytest.mark.parametrize(("form", "name"), [("segy", "shot2.sgy"), ("su", "shot2.su")])
def test_obspy_and_our_reader_open_the_files(two_layers, tmp_path, form, name):
    survey = {"spacing": 1.25, "offset": (5, -40), "components": "ZR"}
    result = bayesinv.simulate(two_layers, format=form, **survey)
    result.save(tmp_path)
    record = result.records[1]

    stream = obspy.read(tmp_path / name, form.upper(), unpack_trace_headers=True)
    np.testing.assert_array_equal([trace.data for trace in stream], record.traces.astype("f4"))
    header = stream[25].stats[form].trace_header
    scale = -header.scalar_to_be_applied_to_all_coordinates
    assert stream[0].stats.sampling_rate == 1000
    assert header.delay_recording_time == -100
    assert header.group_coordinate_x / scale == 1.25
    assert header.source_coordinate_x / scale == 40
    if form == "segy":
        assert b"SAMPLES IN M/S" in stream.stats.textual_file_header

    (reread,), notices = read_records(tmp_path / name)
    np.testing.assert_allclose(reread.offsets, record.offsets)
    assert "".join(reread.components) == 24 * "Z" + 24 * "R"
    assert not any(notice.warning for notice in notices)


def test_a_chirp_goes_from_simulate_through_pick(models, tmp_path):
    options = ["--wavelet", "chirp", "--sweep-time", "2", "--sample-rate", "500", "--stacks", "4"]
    assert main(["simulate", str(models / "two-layers.toml"), *options, "-o", str(tmp_path)]) == 0
    picks = bayesinv.pick(tmp_path / "shot1.sgy", sweep=tmp_path / "force.csv", band=(30, 60))
    # Waves this short see the top layer alone, whose Rayleigh velocity is 0.9274 Vs.
    assert np.median(picks.curve.value) == pytest.approx(0.9274 * 160, rel=0.005)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["records"][0]["offsets"][-1] == 56


def test_any_layout_depends_on_distance_alone(two_layers, tmp_path):
    angle = np.random.default_rng(0).uniform(0, 6, 24)
    distance = 10 + 2.0 * np.arange(24)
    east = 500 + distance * np.cos(angle)
    north = 70 + distance * np.sin(angle)
    rows = [f"G{station},{east[station]},{north[station]}" for station in range(24)]
    (tmp_path / "array.csv").write_text("\n".join(["station,x,y", "source,500,70", *rows, ""]))

    (areal,) = bayesinv.simulate(two_layers, geometry=tmp_path / "array.csv", noise=0).records
    (line,) = bayesinv.simulate(two_layers, noise=0).records
    assert np.abs(line.traces).max() > 1e-5  # or silent records would agree
    np.testing.assert_allclose(areal.traces, line.traces, atol=1e-12)


def test_a_short_record_is_the_start_of_a_long_one(two_layers):
    short = bayesinv.simulate(two_layers, duration=0.2, noise=0)
    long = bayesinv.simulate(two_layers, duration=3, noise=0)
    assert warning_codes(short) == {"short-record"}
    assert not warning_codes(long)
    whole = long.records[0].traces
    peak = np.abs(whole).max()
    np.testing.assert_allclose(short.records[0].traces, whole[:, :200], atol=1e-3 * peak)


def test_noise_has_the_level_given(two_layers):
    traces = noise_alone(two_layers, noise=3e-5, duration=4)
    assert acceleration(traces, 10, 200) == pytest.approx(3e-5, rel=0.03)


def test_noise_has_the_spectrum_given(two_layers, tmp_path):
    table = "Frequency (Hz);Vertical (dB);Horizontal (dB)\n100;-80;-60\n30;-80;-60\n20;-100;-80\n"
    (tmp_path / "noise.csv").write_text(table)
    traces = noise_alone(two_layers, noise=tmp_path / "noise.csv", duration=4, components="ZR")
    vertical, radial = np.split(traces, 2)
    assert acceleration(vertical, 8, 17) == pytest.approx(1e-5, rel=0.08)
    assert acceleration(vertical, 40, 200) == pytest.approx(1e-4, rel=0.08)
    assert acceleration(radial, 8, 17) == pytest.approx(1e-4, rel=0.08)
    assert acceleration(radial, 40, 200) == pytest.approx(1e-3, rel=0.08)


@pytest.mark.parametrize(("seconds", "stacks"), [(60, 1), (60, 16), (4, 1)])
def test_a_noise_record_lends_its_level_through_gain_and_geophone(two_layers, seconds, stacks):
    """White counts from a 10 Hz geophone, which gives 0.244 of the ground's velocity at 5 Hz."""
    counts = np.random.default_rng(0).normal(0, 100, (12, 200 * seconds))
    noise = {"noise": Record(counts, 200, np.arange(12)), "noise_gain": 1e8, "noise_geophone": 10}
    traces = noise_alone(two_layers, duration=4, stacks=stacks, **noise)
    density = 1e-6 / np.sqrt(100 * stacks)  # 1e-6 m/s rms, over the 100 Hz that the record holds
    assert acceleration(traces, 39.5, 60.5) == pytest.approx(2 * np.pi * 50.4 * density, rel=0.06)
    assert acceleration(traces, 4.5, 5.5) == pytest.approx(2 * np.pi * 5 * density / 0.244, rel=0.2)


@pytest.mark.parametrize("bursts", [False, True])
def test_bursts_fail_the_gaussian_check_and_reach_the_records(two_layers, tmp_path, bursts):
    sample = np.arange(30_000)
    white = np.random.default_rng(1).normal(size=len(sample))
    if bursts:
        white[sample % 1000 < 30] *= 8
    coloured = signal.lfilter([1], [1, -0.9], white)
    hum = 3 * np.sin(2 * np.pi * 50.02 * sample / 250)
    noise = {"noise": Record([coloured + hum + 500], 250, [0]), "noise_gain": 1e6}
    result = bayesinv.simulate(two_layers, force=1e-6, duration=4, **noise, **FLAT_GEOPHONES)
    assert result.summary["noise"]["gaussian"] == (not bursts)
    assert ("noise-not-gaussian" in warning_codes(result)) == bursts

    added = np.diff(result.records[0].traces)
    kurtosis = np.mean(added**4) / np.mean(added**2) ** 2
    assert (kurtosis > 3.3) == bursts

    result.save(tmp_path)
    from_table = bayesinv.simulate(two_layers, noise=tmp_path / "noise.csv")
    assert from_table.summary["noise"]["vertical"] == result.summary["noise"]["vertical"]


def test_noise_is_set_against_petersons_models(two_layers):
    """At 10 Hz his tables give -168.0 and -91.5 dB, and this noise has -120 dB."""
    record = Record(noise_alone(two_layers, noise=1e-6, duration=8), SAMPLE_RATE, np.arange(24))
    result = bayesinv.simulate(two_layers, noise=record, noise_gain=1, **FLAT_GEOPHONES)
    assert result.summary["noise"]["above_low_model"] == pytest.approx(48.0, abs=0.7)
    assert result.summary["noise"]["above_high_model"] == pytest.approx(-28.5, abs=0.7)


def test_real_steps_are_not_gaussian(two_layers, shared):
    path = shared / "field" / "noise" / "UT.STN14.WGHS_C50.miniseed"
    result = bayesinv.simulate(two_layers, noise=path, noise_gain=1e9, noise_geophone=0)
    assert result.summary["noise"]["excess_kurtosis"] > 100
    assert not result.summary["noise"]["gaussian"]


def test_leaking_waves_are_not_left_out_in_silence():
    stiff_over_soft = bayesinv.Ground([2], [400, 200], [800, 400], 1900)
    assert warning_codes(bayesinv.simulate(stiff_over_soft)) == {"no-guided-mode"}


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
    table = f"frequency,{heading}\n1,0.1\n10,0.2\n100,0.1\n"
    (tmp_path / "noise.csv").write_text(table, encoding="utf-8")
    with pytest.raises(InputError, match="as acceleration"):
        bayesinv.simulate(two_layers, noise=tmp_path / "noise.csv")


HALF_SPACE = bayesinv.Ground([], [200], [200 * np.sqrt(3)], 1900)
COMPLETE = {"components": "ZR", "noise": 0, "geometry": [[0], [45]], "source": -15} | FLAT_GEOPHONES


def simulated(ground, waves, **options):
    return bayesinv.simulate(ground, waves=waves, **COMPLETE | options)


def test_the_complete_wavefield_adds_a_causal_p_wave_to_the_rayleigh_wave():
    (complete,), (modal,) = (
        simulated(HALF_SPACE, waves, damping=1e-4, duration=1).records
        for waves in ("complete", "modes")
    )
    far = complete.offsets == 60
    peak = np.abs(modal.traces[far]).max()
    # The Rayleigh wave travels at 0.9194 Vs, and the P wave arrives at 0.173 s.
    with_rayleigh = np.abs(complete.time - 60 / (0.9194 * 200)) < 0.015
    difference = (complete.traces - modal.traces)[far][:, with_rayleigh]
    assert np.abs(difference).max() < 0.1 * peak

    radial = complete.traces[far][1]
    assert np.abs(radial[complete.time < 0.16]).max() < 1e-3 * peak
    assert np.abs(radial[np.abs(complete.time - 0.173) < 0.01]).max() > 0.01 * peak


def test_a_sweep_has_the_spectrum_of_the_complete_response():
    options = {"wavelet": "chirp", "band": (10, 60), "sweep_time": 2}
    result = simulated(HALF_SPACE, "complete", **options)
    (record,) = result.records
    samples = record.traces.shape[1]
    lines = np.searchsorted(np.fft.rfftfreq(samples, 1 / SAMPLE_RATE), [15, 30, 50])
    frequency = lines * SAMPLE_RATE / samples
    found = np.fft.rfft(record.traces[:2])[:, lines] / np.fft.rfft(result.force, samples)[lines]
    down = bayesinv.surface_motion(HALF_SPACE, frequency, [15, 60], reference_frequency=20)
    np.testing.assert_allclose(found, -2j * np.pi * frequency * down.T, rtol=0.01)


def test_a_ground_that_guides_nothing_has_a_complete_wavefield():
    pavement = bayesinv.Ground([30], [900, 120], [1600, 250], 2000)
    options = {"wavelet": "chirp", "band": (30, 60), "sweep_time": 2}
    with pytest.raises(InputError, match="--waves complete"):
        simulated(pavement, "modes", **options)
    result = simulated(pavement, "complete", **options)
    assert np.isfinite(result.records[0].traces).all()
    assert result.records[0].traces.any()
    assert [notice.code for notice in result.notices] == ["uncorrelated"]
    with pytest.raises(InputError, match="Unknown waves"):
        simulated(pavement, "all")


def test_the_answer_s_labels_are_plain_words(two_layers):
    lines = bayesinv.simulate(two_layers).answer().splitlines()
    labels = [line.split("  ")[0] for line in lines]
    assert labels == ["Records", "Traces", "Source", "Peak motion", "Noise"]
