"""The reflection and the simulator, against reference values, closed forms and sums over rays."""

import json
from pathlib import Path

import jax
import numpy as np
import obspy
import pytest
from scipy.signal import hilbert

from bayesinv import InputError, seabed
from bayesinv.io.records.pings import read_pings
from bayesinv.seabed.forward.reflection import SeabedColumn, point_source_echoes
from bayesinv.seabed.inversion.spectral import moments, speeds_from_extremes

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "seabed.json").read_text())
CHIRP = seabed.Chirp(3000, 8000, 0.004)
SAMPLE_RATE = 50e3
SAND = seabed.Prior(water={"depth": 30}, layer=[{"speed": 1700, "density": 2000}])


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_reference_values(case):
    column = {key: np.array([layer[key] for layer in case["layers"]]) for key in case["layers"][0]}
    constant_loss = column["attenuation_np_per_m"] * 20 / np.log(10)
    coefficient = seabed.reflection(
        case["frequency_hz"],
        thickness=column["thickness_m"][1:-1].astype(float),
        speed=column["speed_m_s"],
        density=column["density_kg_m3"],
        attenuation=column["attenuation_db_per_m_per_khz"] + constant_loss,
        exponent=np.where(constant_loss > 0, 0, 1),
    )
    expected = np.array(case["r_real"]) + 1j * np.array(case["r_imag"])
    tolerance = REFERENCE["tolerance"]["r_absolute"]
    np.testing.assert_allclose(coefficient, expected, rtol=0, atol=tolerance)


def test_gradients_match_finite_differences():
    frequency = np.linspace(3000, 8000, 9)
    weights = np.random.default_rng(0).normal(size=(2, 9))
    thickness = [3, 0.9]
    speed = [1500, 1480, 1650, 1600]
    density = [1000, 1110, 1530, 1800]
    attenuation = [0.01, 0.05, 0.4, 0.5]
    x = np.r_[thickness, speed, density, attenuation, 1.2]

    def projection(x):
        coefficient = seabed.reflection(frequency, x[:2], x[2:6], x[6:10], x[10:14], x[14])
        return weights[0] @ coefficient.real + weights[1] @ coefficient.imag

    step = 1e-6 * x
    ahead = jax.vmap(projection)(x + np.diag(step))
    behind = jax.vmap(projection)(x - np.diag(step))
    gradient = jax.jit(jax.grad(projection))(x)
    assert np.abs(gradient).min() > 1e-6
    np.testing.assert_allclose(gradient, (ahead - behind) / (2 * step), rtol=1e-5, atol=1e-9)


def test_random_stacks_reflect_no_more_than_comes_and_may_be_split():
    rng = np.random.default_rng(0)
    frequency = np.r_[0, np.geomspace(10, 1e5, 30)]
    twice = np.r_[0, np.repeat(np.arange(1, 199), 2), 199]
    for _ in range(10):
        layers = rng.uniform([0.01, 200, 900, 0], [50, 5000, 2700, 3], (200, 4))
        thickness, speed, density, loss = layers.T
        loss[0] = 0
        whole = seabed.reflection(frequency, thickness[1:-1], speed, density, loss)
        halves = thickness[twice[1:-1]] / 2
        split = seabed.reflection(frequency, halves, speed[twice], density[twice], loss[twice])
        assert 0.1 < np.abs(whole).max() < 1
        np.testing.assert_allclose(split, whole, atol=1e-9)


@pytest.mark.parametrize(
    ("thickness", "speed", "words"),
    [([1, 2], [1500, 1600], "half-spaces"), ([], [1500, -1], "A value of speed is -1")],
)
def test_bad_layers_are_refused(thickness, speed, words):
    with pytest.raises(InputError, match=words):
        seabed.reflection(5000, thickness, speed, 1000)


@pytest.mark.parametrize(("terms", "error"), [(3, 3e-5), (12, 1e-8)])
def test_every_multiple_spreads_along_its_own_path(terms, error):
    frequency = np.linspace(3000, 8000, 7)
    altitude, thickness = 10, 3
    speed = np.array([1500.0, 1650, 1900])
    density = np.array([1000.0, 1500, 2200])
    impedance = speed * density
    top, base = np.diff(impedance) / (impedance[1:] + impedance[:-1])

    bounces = np.arange(1, 30)[:, None]
    amplitude = (1 - top**2) * base * (-top * base) ** (bounces - 1)
    delay = np.exp(2j * np.pi * frequency * bounces * 2 * thickness / speed[1])
    spreading = altitude / (altitude + bounces * thickness * speed[1] / speed[0])
    expected = top + np.sum(amplitude * delay * spreading, axis=0)

    column = SeabedColumn(np.array([altitude, thickness, 0.0]), speed, density, np.zeros(3), 1.0)
    echoes = point_source_echoes(frequency, column, 2, terms)
    np.testing.assert_allclose(echoes, expected, atol=error)


def test_a_plain_floor_returns_the_chirp_late_and_weak():
    gain, path = 7, 60
    amplitude = gain * (3.4 - 1.5375) / (3.4 + 1.5375) / path
    raw = seabed.simulate(SAND, CHIRP, gain=gain)
    time = raw.delay + np.arange(raw.traces.shape[1]) / SAMPLE_RATE - path / 1500
    sweep = np.sin(2 * np.pi * time * (3000 + 625e3 * time))
    expected = np.where((time > 0) & (time < 0.00399), amplitude * sweep, 0)
    np.testing.assert_allclose(raw.traces[0], expected, atol=1e-9)

    compressed = seabed.simulate(SAND, CHIRP, gain=gain, compressed=True)
    envelope = np.abs(hilbert(compressed.traces[0]))
    assert time[envelope.argmax()] == pytest.approx(0, abs=1e-6)
    assert envelope.max() == pytest.approx(amplitude, abs=1e-6)


def test_the_noise_has_the_stated_level():
    clean = seabed.simulate([SAND] * 20, CHIRP).traces
    noisy = seabed.simulate([SAND] * 20, CHIRP, snr=20).traces
    noise_in_band = np.var(noisy - clean) * (CHIRP.end - CHIRP.start) / (SAMPLE_RATE / 2)
    echo_power = np.sum(clean[0] ** 2) / (CHIRP.duration * SAMPLE_RATE)
    assert 10 * np.log10(echo_power / noise_in_band) == pytest.approx(20, abs=0.3)


def test_the_file_opens_in_obspy_and_here(tmp_path):
    chirp = seabed.Chirp(8000, 3000, 0.004, 0.5)
    path = tmp_path / "line.sgy"
    made = seabed.simulate([SAND] * 3, chirp, snr=20, spacing=2.5, compressed=True, path=path)

    stream = obspy.read(path, "SEGY")
    header = stream.stats.binary_file_header
    assert header.sweep_frequency_at_start == 8000
    assert header.sweep_frequency_at_end == 3000
    assert header.sweep_length == 4
    assert header.sweep_trace_taper_length_in_ms_at_start == 1
    assert header.correlated_data_traces == 2
    assert stream[2].stats.sampling_rate == pytest.approx(SAMPLE_RATE)
    np.testing.assert_allclose([trace.data for trace in stream], made.traces, rtol=1e-6)

    read = read_pings(path).pings
    assert read.chirp == chirp
    assert read.compressed
    assert read.distance.tolist() == [0, 2.5, 5]
    assert read.delay.tolist() == made.delay.tolist()


def test_the_extremes_give_the_papers_speeds_and_their_twin():
    extremes = REFERENCE["thin_layer_lossless_extrema"]
    speeds = speeds_from_extremes(extremes["r_max"], extremes["r_min"], 1110 * 1480, 1530, 1800)
    twin = 1110 * 1480 * 1800 * 1600 / (1530**2 * 1650)
    assert speeds == pytest.approx((1650, 1600, twin), rel=1e-7)


def test_moments_of_known_shapes():
    frequency = np.linspace(0, 40, 40001)
    assert moments(frequency + 3000, np.ones(40001)) == pytest.approx((0, -1.2), abs=1e-6)
    assert moments(frequency, 5 * np.exp(-frequency)) == pytest.approx((2, 6), abs=1e-3)
