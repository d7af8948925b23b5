"""What `seabed` finds under known seabeds, what it warns of, and what it refuses."""

import csv
import json
from dataclasses import replace

import arviz
import numpy as np
import pytest
import xarray
from scipy.signal import butter, hilbert, sosfilt

from bayesinv import InputError, seabed
from bayesinv.cli import main
from bayesinv.inference.settings import SamplerSettings
from bayesinv.io.records.pings import write_pings
from bayesinv.io.tables.echoes import read_echoes
from bayesinv.seabed.examples import CHIRP, channel
from bayesinv.seabed.inversion.draws import importance_draws
from bayesinv.seabed.inversion.inputs import PingSurvey
from bayesinv.seabed.inversion.line import invert_briskly
from bayesinv.seabed.inversion.matching import match_sediments
from bayesinv.seabed.inversion.posterior import sample_ping

SAMPLE_RATE = 50e3
TRUTH = channel(0.5)
COLUMN = TRUTH.column()
IMPEDANCE = (COLUMN.speed * COLUMN.density)[1:]
EVEN_LAYERS = seabed.Prior(gradient=0)


def highest_peak(pings, prior=None, gain=1, sweep=None):
    """The first ping's highest peak, and importance draws about it."""
    survey = PingSurvey.of(pings, prior or EVEN_LAYERS, gain=gain, sweep=sweep)
    peak = survey.peaks(0)[0]
    return peak, importance_draws(peak, np.random.default_rng(0), 512, 2).values


def assert_holds(draws, truth, log_sd):
    """The truth lies among the draws, whose logarithms spread by less than `log_sd`."""
    draws = draws.reshape(len(draws), -1)[:, : np.size(truth)]
    low, high = np.quantile(draws, [0.002, 0.998], axis=0)
    assert np.all((low < truth) & (truth < high))
    assert np.log(draws).std(axis=0).max() < log_sd


def warning_codes(result):
    return {notice.code for notice in result.warnings}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's output folder."""
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", "seabed", "-o", str(folder)]) == 0
    return folder


def test_the_papers_examples(notebook):
    names = notebook("gonchar-fedoseenkov-shundel-2013")
    assert names["summed_error"] < 0.003
    assert names["result"].converged

    spectral = names["result"].summary["spectral"]
    (thin,) = spectral["thin_layers"]
    assert (thin["r_max"], thin["r_min"]) == pytest.approx((0.27355, 0.14786), abs=0.004)
    assert thin["period"] == pytest.approx(916.7, rel=0.01)
    assert (thin["speed"], thin["speed_below"]) == pytest.approx((1650, 1600), rel=0.01)
    attenuation = [layer["attenuation"] for layer in spectral["layers"][:2]]
    assert attenuation == pytest.approx([0.05, 0.4], rel=0.1)

    mud, clay, sand = names["matched"].summary["sediments"]
    assert min(mud["match"]["mud"], clay["match"]["clay"], sand["match"]["sand"]) > 0.9
    assert mud["impedance"]["q95"] < clay["impedance"]["q05"]
    assert clay["impedance"]["q95"] < sand["impedance"]["q05"]


def test_the_demo_finds_three_layers_and_compares_their_errors(demo):
    summary = json.loads((demo / "summary.json").read_text())
    assert not summary["warnings"]
    assert not summary["line"]["failed"]
    assert summary["layers"]["3"] > 0.8
    silt = summary["parameters"]["impedance[1]"]
    # Given the other layers' impedances and gradients, the echoes fix this one closely.
    assert silt["sd"] / 40 < silt["conditional_sd"] < silt["sd"] / 4
    assert silt["laplace_sd"] == pytest.approx(silt["sd"], rel=0.6)


def test_the_demo_draws_the_channel(demo):
    with (demo / "horizons.csv").open() as file:
        rows = list(csv.DictReader(file))
    low, high = (np.array([float(row[key]) for row in rows]) for key in ("depth_q05", "depth_q95"))
    ping = np.array([int(row["ping"]) for row in rows])
    held = []
    for index in range(60):
        for depth in np.cumsum(channel(index / 60).column().thickness)[:-1]:
            held.append(np.any((ping == index + 1) & (low < depth) & (depth < high)))
    assert np.mean(held) > 0.85
    assert np.median(high - low) < 0.2
    assert 3 <= len({row["horizon"] for row in rows}) < 8

    with xarray.open_datatree(demo / "section.nc") as tree:
        cell = tree["section"]["impedance"].sel(ping=31, quantile=0.5, depth=17, method="nearest")
        assert float(cell) == pytest.approx(IMPEDANCE[1], rel=0.05)


def test_the_demos_posterior_allows_predictive_checks(demo):
    with xarray.open_datatree(demo / "posterior.nc") as tree:
        tree.load()
    assert tree["posterior"]["travel_time"].shape == (4, 1024, 2)
    assert tree["ensemble"]["layers"].shape == tree["sample_stats"]["lp"].shape == (4, 1024)
    floor_sd = {group: tree[group]["step"][..., 0].std() for group in ("prior", "posterior")}
    assert floor_sd["prior"] > 50 * floor_sd["posterior"]

    observed = tree["observed_data"]["echoes"]
    replicas = tree["posterior_predictive"]["echoes"]
    assert observed.dims == ("frequency", "part")
    low, high = replicas.quantile([0.05, 0.95], ["chain", "draw"])
    assert 0.84 < ((low < observed) & (observed < high)).mean() < 0.98
    assert (high - low).mean() < observed.std() / 2
    # The summed variance of the log likelihoods counts the parameters that the data fix: three
    # times, three amplitudes, the noise, and a little of the losses. No point decides any alone.
    variance = tree["log_likelihood"]["echoes"].var(["chain", "draw"])
    assert 5 < variance.sum() < 12
    assert variance.max() < 1

    data = arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
    loo = arviz.loo(data, pointwise=True)
    assert loo.pareto_k.max() < 0.7


def test_rival_peaks_share_the_draws_by_their_evidence():
    survey = PingSurvey.of(seabed.simulate(TRUTH, CHIRP, snr=25), seabed.Prior(), gain=1)
    peak = survey.peaks(0)[0]
    # Five copies of one peak each have a fifth, so the first alone goes to the sampler.
    posterior = sample_ping([peak] * 5, SamplerSettings())
    analysis = posterior.analysis
    source = analysis.pooling.source
    assert np.bincount(source.ravel()) / source.size == pytest.approx([0.2] * 5, abs=0.05)
    assert posterior.count_probabilities == {3: pytest.approx(1)}
    assert analysis.converged
    for name in ("floor_time", "noise_variance"):
        draws = analysis.pooled_sites[name]
        sampled, weighted = draws[source == 0], draws[source > 0]
        assert weighted.mean() == pytest.approx(sampled.mean(), abs=0.25 * sampled.std())
        assert weighted.std() == pytest.approx(sampled.std(), rel=0.15)


def test_intervals_are_calibrated_and_no_cycle_is_skipped():
    quarter_cycle = 0.25 / 5500
    held = []
    for seed in range(30):
        truth = channel(np.random.default_rng(seed).uniform(0.25, 0.85))
        pings = seabed.simulate(truth, CHIRP, snr=22, seed=seed)
        survey = PingSurvey.of(pings, EVEN_LAYERS, gain=1)
        layers = invert_briskly(survey, pulse=None, cell=0.1, seed=seed, index=0)

        column = truth.column()
        tops = np.cumsum(2 * column.thickness / column.speed)[:-1]
        nearest = np.abs(layers.time[1] - tops[:, None]).argmin(axis=1)
        assert np.abs(layers.time[1, nearest] - tops).max() < quarter_cycle
        for quantiles, true in ((layers.time, tops), (layers.impedance, IMPEDANCE)):
            low, _, high = quantiles[:, nearest]
            held += list((low < true) & (true < high))
    assert 0.82 < np.mean(held) < 0.97


def test_compressed_traces_and_a_recorded_pulse_give_the_same():
    def impedance(pings, **given):
        unlabelled = replace(pings, compressed=None)
        return highest_peak(unlabelled, **given)[1]["impedance"][:, :3]

    raw = seabed.simulate(TRUTH, CHIRP, snr=25)
    expected = impedance(raw)
    assert_holds(expected, IMPEDANCE, log_sd=0.1)
    compressed = impedance(seabed.simulate(TRUTH, CHIRP, snr=25, compressed=True))
    recorded = impedance(replace(raw, chirp=None), sweep=CHIRP.samples(SAMPLE_RATE))
    for draws in (compressed, recorded):
        shift = np.abs(draws.mean(axis=0) - expected.mean(axis=0))
        assert (shift < 0.5 * expected.std(axis=0)).all()


def test_an_unknown_gain_is_admitted_and_a_core_fixes_it():
    pings = seabed.simulate(TRUTH, CHIRP, snr=20, gain=300)
    result = seabed.invert(pings)
    assert "gain-unresolved" in warning_codes(result)
    gain = result.summary["gain"]
    assert 50 < gain["q05"] < 300 < gain["q95"] < 1800

    _, draws = highest_peak(pings, gain=None, prior=seabed.Prior(layer=[TRUTH.layer[0]]))
    assert_holds(draws["gain"], 300, log_sd=0.04)


def test_a_strong_echo_is_found_under_a_faint_floor_with_the_gain_unknown():
    layers = [
        {"density": 1080, "speed": 1480, "thickness": 3},
        {"density": 1900, "speed": 1650, "thickness": 0.9},
        {"density": 1700, "speed": 1600},
    ]
    pings = seabed.simulate(seabed.Prior(water={"depth": 10}, layer=layers), CHIRP, snr=40)
    peak, draws = highest_peak(pings, gain=None, prior=seabed.Prior(layers=3))
    assert np.diff(peak.times) == pytest.approx([6 / 1480, 1.8 / 1650], abs=1e-5)
    assert_holds(draws["gain"], 1, log_sd=0.5)


def test_faint_layers_are_not_taken_for_a_low_gain():
    layers = [
        {"density": density, "speed": 1480, "thickness": 0.8, "attenuation": 0.04}
        for density in (1100, 1140, 1180, 1220)
    ]
    truth = seabed.Prior(water={"depth": 20}, layer=[*layers, {"density": 1270, "speed": 1480}])
    _, draws = highest_peak(seabed.simulate(truth, CHIRP, snr=25), gain=None)
    assert_holds(draws["gain"], 1, log_sd=1.2)


def test_a_turned_and_tilted_pulse_makes_no_false_layers():
    pings = seabed.simulate(TRUTH, CHIRP, snr=28)
    turned = (hilbert(pings.traces) * np.exp(1.2j)).real
    frequency = np.fft.rfftfreq(pings.traces.shape[1], 1 / SAMPLE_RATE)
    # The gain holds where the transducer is strongest, which is at the band's lower end.
    tilt = np.exp(-np.clip(frequency - 3000, -500, 6000) / 11_000)
    distorted = replace(pings, traces=np.fft.irfft(np.fft.rfft(turned) * tilt))

    result = seabed.invert(distorted, gain=1, method="laplace")
    assert "pulse-distorted" in warning_codes(result)
    assert result.summary["layers"]["3"] > 0.7
    mud = result.summary["sediments"][0]
    assert mud["impedance"]["q50"] == pytest.approx(IMPEDANCE[0], rel=0.02)


def test_coloured_noise_a_direct_pulse_and_the_surface_multiple_make_none_either():
    pings = seabed.simulate(TRUTH, CHIRP)
    echoes = np.pad(pings.traces[0], (round(pings.delay[0] * SAMPLE_RATE), 1500))
    floor = round(2 * COLUMN.thickness[0] / 1500 * SAMPLE_RATE)
    multiple = -0.1 * np.roll(echoes, floor)
    direct = np.pad(0.1 * CHIRP.samples(SAMPLE_RATE), (0, len(echoes) - 200))
    white = np.random.default_rng(0).normal(0, 3e-3, len(echoes))
    rumble = sosfilt(butter(3, 3000, fs=SAMPLE_RATE, output="sos"), white)

    trace = echoes + multiple + direct + rumble
    peak, draws = highest_peak(seabed.Pings(trace, SAMPLE_RATE, chirp=CHIRP))
    assert peak.count == 3
    assert_holds(draws["impedance"], IMPEDANCE, log_sd=0.1)
    whitening = peak.spectrum.weight / peak.spectrum.sent
    assert whitening[-1] > 4 * whitening[0]


def test_gas_is_named():
    layers = [TRUTH.layer[0], {"density": 1300, "speed": 500}]
    pings = seabed.simulate(seabed.Prior(water={"depth": 20}, layer=layers), CHIRP, snr=25)
    result = seabed.invert(pings, gain=1, method="laplace")
    assert "outside-relation" in warning_codes(result)
    assert result.summary["sediments"][1]["class"]["gas"] > 0.99


def test_a_wrong_core_is_refused():
    core = seabed.Prior(layer=[{"density": 1800, "speed": 1650, "thickness": 1.7}])
    with pytest.raises(InputError, match="contradict the model file"):
        seabed.invert(seabed.simulate(TRUTH, CHIRP, snr=25), gain=1, model=core)


def test_bad_pings_are_left_out_by_name():
    pings = seabed.simulate([TRUTH] * 5, CHIRP, snr=25)
    pings.traces[2] = 0
    pings.traces[4, 100] = np.nan
    result = seabed.invert(pings, gain=1, method="laplace")
    assert result.summary["line"]["failed"] == [3, 5]
    assert "pings 3, 5" in result.warnings[-1].message
    assert set(result.horizons["ping"]) == {1, 2, 4}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"chirp": (8000, 3000, 0.004)}, "sweep up of about"),
        ({"chirp": (3, 8, 4)}, "Give Hz and s"),
        ({"chirp": (30e3, 80e3, 0.004)}, "cannot hold.*--sample-rate"),
        ({"gain": 0.01}, "perfect mirror.*--gain"),
        ({"ping": 2}, "from 1 to 1"),
        ({"band": (20e3, 22e3)}, "too narrow a band.*--band"),
        ({"window": (1, 2)}, "no whole echo.*--window"),
    ],
)
def test_a_bad_option_names_its_remedy(options, words):
    with pytest.raises(InputError, match=words):
        seabed.invert(seabed.simulate(TRUTH, CHIRP, snr=25), **options)


def test_pings_without_a_pulse_or_an_echo_are_refused():
    noise = np.random.default_rng(0).normal(size=(2, 2000))
    with pytest.raises(InputError, match="--chirp"):
        seabed.invert(seabed.Pings(noise, SAMPLE_RATE, delay=0.01))
    with pytest.raises(InputError, match=r"no echo stands above the noise\. No other ping"):
        seabed.invert(seabed.Pings(noise, SAMPLE_RATE, delay=0.01, chirp=CHIRP))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"layer": [{"sped": 1500}]}, "Did you mean speed"),
        ({"layer": [{"density": 1.5}]}, "g/cm³"),
        ({"layers": 0}, "from 1"),
    ],
)
def test_a_bad_prior_names_its_remedy(keys, words):
    with pytest.raises(InputError, match=words):
        seabed.Prior(**keys)


def test_an_echo_unlike_every_core_matches_none(tmp_path):
    rows = [
        "Sediment;Impedance;Kurtosis",
        "silt;2500000;-1,2",
        ";1900000;-1,2",
        "sand;3300000;-1,1",
    ]
    (tmp_path / "cores.csv").write_text("\n".join(rows) + "\n")
    cored, notices = read_echoes(tmp_path / "cores.csv")
    assert "line 3" in notices[0].message

    errors = np.array([2e4, 0.05, 0.05])
    like_silt = match_sediments(np.array([2.52e6, 0, -1.2]), errors, cored)
    assert like_silt["silt"] > 0.99
    unlike = match_sediments(np.array([1.9e6, 0, -1.2]), errors, cored)
    assert unlike["silt"] + unlike["sand"] < 0.01


def test_an_envelope_gives_the_floor_alone(tmp_path):
    seabeds = [channel(along) for along in np.linspace(0.4, 0.6, 20)]
    pings = seabed.simulate(seabeds, CHIRP, snr=25, compressed=True)
    write_pings(replace(pings, traces=np.abs(hilbert(pings.traces))), tmp_path / "envelope.sgy")
    assert main(["seabed", str(tmp_path / "envelope.sgy"), "-o", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [warning["code"] for warning in summary["warnings"]] == ["envelope-only"]
    assert summary["floor"]["depth"][10] == pytest.approx(COLUMN.thickness[0], abs=0.2)


def test_the_floor_of_lake_metzabok(shared):
    path = shared / "field" / "subbottom" / "20180313152702.seg"
    assert warning_codes(seabed.invert(path)) >= {"envelope-only", "depths-disagree"}
    result = seabed.invert(path, sample_rate=2000)
    assert "depths-disagree" not in warning_codes(result)
    assert 2000 * result.floor_time[[299, 799, 1399]] == pytest.approx([50, 46, 45], abs=1.01)
