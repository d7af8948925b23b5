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
from bayesinv.seabed.forward.reflection import Column, echoes
from bayesinv.seabed.inversion.spectral import moments, speeds_from_extremes

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "seabed.json").read_text())
CHIRP = seabed.Chirp(3000, 8000, 0.004)
SAND = seabed.Prior(water={"depth": 30}, layer=[{"speed": 1700, "density": 2000}])


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_reference_values(case):
    column = {key: np.array([layer[key] for layer in case["layers"]]) for key in case["layers"][0]}
    level = column["attenuation_np_per_m"] * 20 / np.log(10)
    found = seabed.reflection(
        case["frequency_hz"],
        thickness=column["thickness_m"][1:-1].astype(float),
        speed=column["speed_m_s"],
        density=column["density_kg_m3"],
        attenuation=column["attenuation_db_per_m_per_khz"] + level,
        exponent=np.where(level > 0, 0, 1),
    )
    wanted = np.array(case["r_real"]) + 1j * np.array(case["r_imag"])
    np.testing.assert_allclose(found, wanted, rtol=0, atol=REFERENCE["tolerance"]["r_absolute"])


def test_gradients_match_finite_differences():
    frequency, weights = np.linspace(3000, 8000, 9), np.random.default_rng(0).normal(size=(2, 9))

    def loss(x):
        found = seabed.reflection(frequency, x[:2], x[2:6], x[6:10], x[10:14], x[14])
        return weights[0] @ found.real + weights[1] @ found.imag

    x = np.array(
        [3, 0.9, 1500, 1480, 1650, 1600, 1000, 1110, 1530, 1800, 0.01, 0.05, 0.4, 0.5, 1.2]
    )
    steps = np.diag(1e-6 * x)
    differences = (jax.vmap(loss)(x + steps) - jax.vmap(loss)(x - steps)) / (2e-6 * x)
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(x), differences, rtol=1e-5, atol=1e-9)


def test_random_stacks_reflect_no_more_than_comes_and_may_be_split():
    rng, frequency = np.random.default_rng(0), np.r_[0, np.geomspace(10, 1e5, 30)]
    for _ in range(10):
        thickness, speed, density, loss = rng.uniform(
            [0.01, 200, 900, 0], [50, 5000, 2700, 3], (200, 4)
        ).T
        loss[0], twice = 0, np.r_[0, np.repeat(np.arange(1, 199), 2), 199]
        whole = seabed.reflection(frequency, thickness[1:-1], speed, density, loss)
        split = seabed.reflection(
            frequency, thickness[twice[1:-1]] / 2, speed[twice], density[twice], loss[twice]
        )
        assert (np.abs(whole) < 1).all()
        np.testing.assert_allclose(split, whole, atol=1e-9)


def test_bad_layers_are_refused():
    for arguments, words in (
        (([1, 2], [1500, 1600], 1000), "half-spaces"),
        (([], [1500, -1], 1000), "speed"),
    ):
        with pytest.raises(InputError, match=words):
            seabed.reflection(5000, *arguments)


@pytest.mark.parametrize(("terms", "error"), [(3, 3e-5), (12, 1e-8)])
def test_every_multiple_spreads_along_its_own_path(terms, error):
    frequency, column = (
        np.linspace(3000, 8000, 7),
        np.array([[10, 3, 0], [1500, 1650, 1900], [1000, 1500, 2200.0]]),
    )
    top, base = np.diff(column[1] * column[2]) / (
        (column[1] * column[2])[1:] + (column[1] * column[2])[:-1]
    )
    bounces = np.arange(1, 30)[:, None]
    rays = (
        (1 - top**2)
        * base
        * (-top * base) ** (bounces - 1)
        * np.exp(2j * np.pi * frequency * bounces * 6 / 1650)
    )
    wanted = top + np.sum(rays * 10 / (10 + bounces * 3 * 1650 / 1500), axis=0)
    np.testing.assert_allclose(
        echoes(frequency, Column(*column, np.zeros(3), 1.0), 2, terms), wanted, atol=error
    )


def test_a_plain_floor_returns_the_chirp_late_and_weak():
    amplitude = 7 * (3.4 - 1.5375) / (3.4 + 1.5375) / 60
    raw, done = (seabed.simulate(SAND, CHIRP, gain=7, compressed=state) for state in (False, True))
    time = raw.delay + np.arange(raw.traces.shape[1]) / 50e3 - 0.04
    wanted = (
        amplitude * np.sin(2 * np.pi * time * (3000 + 625e3 * time)) * (time > 0) * (time < 0.00399)
    )
    np.testing.assert_allclose(raw.traces[0], wanted, atol=1e-9)
    size = np.abs(hilbert(done.traces[0]))
    assert (time[size.argmax()], size.max()) == pytest.approx((0, amplitude), abs=1e-6)


def test_the_noise_has_the_stated_level():
    clean, noisy = (seabed.simulate([SAND] * 20, CHIRP, snr=snr).traces for snr in (None, 20))
    in_band = np.var(noisy - clean) * 5000 / 25000
    assert 10 * np.log10(np.sum(clean[0] ** 2) / 200 / in_band) == pytest.approx(20, abs=0.3)


def test_the_file_opens_in_obspy_and_here(tmp_path):
    chirp = seabed.Chirp(8000, 3000, 0.004, 0.5)
    made = seabed.simulate(
        [SAND] * 3, chirp, snr=20, spacing=2.5, compressed=True, path=tmp_path / "line.sgy"
    )
    theirs, ours = (
        obspy.read(tmp_path / "line.sgy", "SEGY"),
        read_pings(tmp_path / "line.sgy").pings,
    )
    header = theirs.stats.binary_file_header
    assert (
        header.sweep_frequency_at_start,
        header.sweep_frequency_at_end,
        header.sweep_length,
    ) == (8000, 3000, 4)
    assert (header.sweep_trace_taper_length_in_ms_at_start, header.correlated_data_traces) == (1, 2)
    assert theirs[2].stats.sampling_rate == pytest.approx(50e3)
    np.testing.assert_allclose([trace.data for trace in theirs], made.traces, rtol=1e-6)
    assert (ours.chirp, ours.compressed, *ours.distance, *ours.delay) == (
        chirp,
        True,
        0,
        2.5,
        5,
        *made.delay,
    )


def test_the_extremes_give_the_papers_speeds_and_their_twin():
    extremes = REFERENCE["thin_layer_lossless_extrema"]
    found = speeds_from_extremes(extremes["r_max"], extremes["r_min"], 1110 * 1480, 1530, 1800)
    assert found == pytest.approx(
        (1650, 1600, 1110 * 1480 * 1800 * 1600 / (1530**2 * 1650)), rel=1e-7
    )


def test_moments_of_known_shapes():
    frequency = np.linspace(0, 40, 40001)
    assert moments(frequency + 3000, np.ones(40001)) == pytest.approx((0, -1.2), abs=1e-6)
    assert moments(frequency, 5 * np.exp(-frequency)) == pytest.approx((2, 6), abs=1e-3)
