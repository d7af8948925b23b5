"""The simulator against closed forms, finite elements, and the laws of Lebedev and Manakov (2022)."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

import bayesinv
from bayesinv.io.records.reading import read_records
from bayesinv.waves.hankel import hankel
from bayesinv.waves.radiation import modes_at

VS, VP, DENSITY, RATE = 150.0, 300.0, 1500.0, 500.0
HALF_SPACE = bayesinv.Ground([], [VS], [VP], DENSITY)
EXACT = (0.932526 * VS, 0.638897)  # the Rayleigh wave's velocity and ellipticity
PAIR = {"geophones": 2, "spacing": 1, "offset": 15, "sample_rate": RATE}
IDEAL = {"geophone": 0, "damping": 0}
CHIRP = {"wavelet": "chirp", "force": 10, "band": (10, 100), "sweep_time": 8.2}


def lamb(frequency, offsets):
    """The Rayleigh wave's upward and outward velocity for a downward force of 1 N, by Lamb's residue."""

    def roots(slowness):
        return (
            np.sqrt(slowness**2 - VP**-2),
            np.sqrt(slowness**2 - VS**-2),
            2 * slowness**2 - VS**-2,
        )

    def rayleigh(slowness):
        p, s, t = roots(slowness)
        return t**2 - 4 * slowness**2 * p * s

    slowness = optimize.brentq(rayleigh, 1.01 / VS, 1.2 / VS, xtol=1e-18)
    slope = rayleigh(slowness + 1e-30j).imag / 1e-30
    (p, s, t), omega = roots(slowness), 2 * np.pi * frequency
    # The residues at the Rayleigh pole. With K for the second, the surface sinks by -iK·k·H0(kr)/2μ.
    across, down = -slowness * (t - 2 * p * s) / slope, -p / VS**2 / slope
    scale, phase = (
        1j * omega * omega * slowness / (2 * DENSITY * VS**2),
        np.outer(offsets, omega * slowness),
    )
    return scale * 1j * down * special.hankel2(0, phase), scale * 1j * across * special.hankel2(
        1, phase
    )


def spectra(record):
    return np.fft.rfftfreq(record.traces.shape[1], 1 / record.sample_rate), np.fft.rfft(
        record.traces
    )


@pytest.mark.parametrize("order", [0, 1])
def test_hankel_functions_and_their_slopes(order):
    x = np.r_[np.geomspace(1e-4, 1e4, 999), 5]
    value, slope = jax.jit(
        lambda x: jax.jvp(lambda x: hankel(order, x), (x,), (jnp.ones_like(x),))
    )(x)
    np.testing.assert_allclose(value, special.hankel2(order, x), rtol=1e-11)
    np.testing.assert_allclose(slope, special.h2vp(order, x), rtol=1e-9)


def over_lamb():
    """Frequencies, and the simulated response of a pair of vector geophones over Lamb's."""
    result = bayesinv.simulate(
        HALF_SPACE, **PAIR, **IDEAL, components="ZR", wavelet="ricker", noise=0, duration=2
    )
    frequency, found = spectra(result.records[0])
    band = (frequency >= 10) & (frequency <= 60)
    found = found[:, band] / np.fft.rfft(result.force, 1000)[band]
    return frequency[band], found / np.vstack(lamb(frequency[band], [15, 16]))


def test_a_half_space_has_lambs_amplitude_and_phase():
    frequency, ratio = over_lamb()
    np.testing.assert_allclose(ratio, 1, rtol=1e-4)
    # The paper's eq. 3 prints 0.22 for this coefficient.
    omega, found = 2 * np.pi * frequency, ratio[0] * lamb(frequency, [15])[0][0]
    coefficient = (
        np.abs(found / special.hankel2(0, omega * 15 / EXACT[0])) * DENSITY * VS**3 / omega**2
    )
    np.testing.assert_allclose(coefficient, 0.083, atol=5e-4)


def test_the_motion_is_retrograde_and_starts_down_under_the_force():
    record = bayesinv.simulate(
        HALF_SPACE, **PAIR, **IDEAL, components="ZR", wavelet="ricker", noise=0
    ).records[0]
    up, away = np.cumsum(record.traces[[0, 2]], axis=1)
    assert np.gradient(away)[up.argmax()] < 0  # at the crest, towards the source
    # Near the source the wave draws power from the force, so the ground there moves with it.
    force = np.exp(-0.5 * ((np.arange(500) - 100) / 2) ** 2)
    near = bayesinv.seismograms(HALF_SPACE, [0.01, 0.02], force, RATE, damping=0)
    assert -near[0] @ force > 0


def test_damping_geophone_and_hammer_follow_their_closed_forms():
    result = bayesinv.simulate(
        HALF_SPACE, **PAIR, geophone=10, damping=0.03, force=2e3, noise=0, duration=2
    )
    frequency, found = spectra(result.records[0])
    band = (frequency >= 10) & (frequency <= 100)
    f = frequency[band]
    force = (
        2e3
        * 0.0025
        * np.sqrt(2 * np.pi)
        * np.exp(-2 * (np.pi * 0.0025 * f) ** 2 - 0.2j * np.pi * f)
    )
    geophone = -(f**2) / (100 - f**2 + 14j * f)
    expected = (
        lamb(f, [15])[0][0] * force * geophone * np.exp(-0.03 * 2 * np.pi * f * 15 / EXACT[0])
    )
    np.testing.assert_allclose(found[0, band] / RATE, expected, rtol=2e-3)


def test_each_layer_damps_by_its_share_of_the_wave(two_layers):
    frequency, damping = np.array([4.0, 12, 60]), np.array([0.05, 0.01])

    def velocity(change):
        faster = 1 + change * damping
        ground = bayesinv.Ground(
            two_layers.thickness, two_layers.vs * faster, two_layers.vp * faster, 1900
        )
        return 2 * np.pi * frequency / modes_at(ground, damping, frequency).wavenumber[0]

    decay = modes_at(two_layers, damping, frequency).decay[0]
    np.testing.assert_allclose(
        decay, -2 * np.pi * frequency * (1 / velocity(1e-4) - 1 / velocity(-1e-4)) / 2e-4, 1e-6
    )
    assert decay[2] == pytest.approx(0.05 * 2 * np.pi * 60 / velocity(0)[2], rel=1e-3)


def noise_free_picks():
    result = bayesinv.simulate(HALF_SPACE, **PAIR, **CHIRP, **IDEAL, components="ZR", noise=0)
    picks = bayesinv.pick(result.records, band=(19.9, 90), sweep=result.force)
    return picks.curve, picks.ellipticity


def test_a_noise_free_chirp_gives_velocity_and_ellipticity_to_a_thousandth():
    for curve, exact in zip(noise_free_picks(), EXACT, strict=True):
        assert len(curve) == 27
        np.testing.assert_allclose(curve.value, exact, rtol=1e-3)


def signal_and_noise(**options):
    """Spectra over 20–90 Hz, told apart by simulating with and without the noise."""
    frequency, clean = spectra(
        bayesinv.simulate(HALF_SPACE, **PAIR | options, **CHIRP, **IDEAL, noise=0).records[0]
    )
    noisy = spectra(
        bayesinv.simulate(HALF_SPACE, **PAIR | options, **CHIRP, **IDEAL, noise=1e-6).records[0]
    )[1]
    band = (frequency >= 20) & (frequency <= 90)
    return frequency[band], clean[:, band], (noisy - clean)[:, band]


def exponent():
    frequency, signal, noise = signal_and_noise(geophones=24, spacing=0.1)
    ratio = np.sqrt(np.mean(np.abs(signal) ** 2, axis=0) / np.mean(np.abs(noise) ** 2, axis=0))
    return np.polyfit(np.log(frequency), np.log(ratio), 1)[0]


def test_signal_to_noise_rises_as_frequency_to_the_power_two_and_a_half():
    assert exponent() == pytest.approx(2.5, abs=0.04)


def gain(stacks, geophones):
    """In the signal over noise of a beam along one metre, against one sweep and two geophones."""

    def beam_ratio(**options):
        frequency, signal, noise = signal_and_noise(**options)
        steering = np.conj(signal) / np.abs(signal)
        ratio = np.sum(steering * noise, axis=0) / np.sum(steering * signal, axis=0)
        return 1 / np.sqrt(np.mean(np.abs(ratio * frequency**2.5) ** 2))

    return (
        beam_ratio(stacks=stacks, geophones=geophones, spacing=1 / (geophones - 1), seed=1)
        / beam_ratio()
    )


@pytest.mark.parametrize(("stacks", "geophones"), [(100, 2), (1, 24), (9, 24)])
def test_the_gain_is_the_root_of_stacks_and_of_half_the_geophones(stacks, geophones):
    assert gain(stacks, geophones) == pytest.approx(np.sqrt(stacks * geophones / 2), rel=0.08)


def test_records_are_differentiable():
    force, offsets = np.exp(-0.5 * ((np.arange(128) - 20) / 2) ** 2), np.array([5.0, 9])
    weights = np.random.default_rng(0).normal(size=(2, 128))

    def loss(x):
        ground = bayesinv.Ground([], x[:1], x[1:2], x[2:3])
        return 1e6 * jnp.sum(
            weights * bayesinv.seismograms(ground, offsets * x[4], force * x[5], RATE, damping=x[3])
        )

    x = np.array([VS, VP, DENSITY, 0.02, 1, 1])
    differences = [
        (loss(x + step) - loss(x - step)) / (2 * step.sum()) for step in np.diag(1e-6 * x)
    ]
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(x), differences, rtol=1e-5)


def image_maxima(record, frequency):
    """By the phase-shift transform, over the wavelengths that are not aliased."""
    transform = record.traces @ np.exp(-2j * np.pi * np.outer(record.time, frequency))
    maxima = []
    for f, values in zip(frequency, (transform / np.abs(transform)).T, strict=True):
        trials = np.geomspace(max(60, 2.1 * f), 400, 500)
        maxima.append(
            trials[
                np.abs(
                    np.exp(2j * np.pi * f * np.outer(1 / trials, record.offsets)) @ values
                ).argmax()
            ]
        )
    return np.array(maxima)


@pytest.mark.parametrize("model", [0, 1, 3])
def test_image_maxima_lie_on_the_modes_of_the_finite_element_records(shared, model):
    folder, frequency = (
        shared / "field" / "synthetic" / f"model_{model}",
        np.array([10.0, 12, 15, 20, 25, 30, 35]),
    )
    theirs = read_records(folder / "46m_2m_-10m.su")[0][0]
    result = bayesinv.simulate(
        folder / "true_model.csv", wavelet="ricker", peak_frequency=20, noise=0, geophone=0
    )
    modes = modes_at(result.ground, np.zeros(len(result.ground.vs)), frequency)
    velocity = np.where(modes.guided, 2 * np.pi * frequency / modes.wavenumber, np.inf)
    maxima = [image_maxima(record, frequency) for record in (theirs, result.records[0])]
    nearest = [np.abs(velocity - each).argmin(axis=0).tolist() for each in maxima]
    assert nearest[0] == nearest[1]
    assert [mode > 0 for mode in nearest[1]] == [model == 3 and f <= 15 for f in frequency]
    np.testing.assert_allclose(*maxima, rtol=0.04)
