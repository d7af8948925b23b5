"""The simulator against closed forms, finite elements, and the laws of Lebedev and Manakov (2022).

benchmarks/survey.py prints the figures behind these tests, by calling the same helpers.
"""

import numpy as np
import pytest
from scipy import optimize, special

import bayesinv
from bayesinv.io.records.reading import read_records
from bayesinv.waves.radiation import modes_at

VS = 150.0
VP = 300.0
DENSITY = 1500.0
RATE = 500.0
HALF_SPACE = bayesinv.Ground([], [VS], [VP], DENSITY)
RAYLEIGH_VELOCITY = 0.932526 * VS
RAYLEIGH_ELLIPTICITY = 0.638897
EXACT = (RAYLEIGH_VELOCITY, RAYLEIGH_ELLIPTICITY)

# Two ideal geophones at 15 and 16 m, on ground with no damping and no noise.
PAIR = {"geophones": 2, "spacing": 1, "offset": 15, "sample_rate": RATE}
IDEAL = {"geophone": 0, "damping": 0, "noise": 0}
CHIRP = {"wavelet": "chirp", "force": 10, "band": (10, 100), "sweep_time": 8.2}


def simulate(**options):
    """Simulate the ideal pair on the half-space, but for `options`."""
    return bayesinv.simulate(HALF_SPACE, **(PAIR | IDEAL | options))


def lamb(frequency, offsets):
    """The Rayleigh wave's upward and outward velocity for a downward force of 1 N.

    These are the residues of Lamb's solution at the Rayleigh pole, with shape (offset, frequency).
    """

    def terms(slowness):
        p = np.sqrt(slowness**2 - VP**-2)
        s = np.sqrt(slowness**2 - VS**-2)
        return p, s, 2 * slowness**2 - VS**-2

    def rayleigh_function(slowness):
        p, s, t = terms(slowness)
        return t**2 - 4 * slowness**2 * p * s

    slowness = optimize.brentq(rayleigh_function, 1.01 / VS, 1.2 / VS, xtol=1e-18)
    derivative = rayleigh_function(slowness + 1e-30j).imag / 1e-30  # by a complex step
    p, s, t = terms(slowness)
    radial_residue = -slowness * (t - 2 * p * s) / derivative
    vertical_residue = -p / VS**2 / derivative

    # With K for the vertical residue, the surface sinks by −iK·k·H₀(kr)/2μ.
    omega = 2 * np.pi * frequency
    wavenumber = omega * slowness
    scale = -omega * wavenumber / (2 * DENSITY * VS**2)
    phase = np.outer(offsets, wavenumber)
    upward = scale * vertical_residue * special.hankel2(0, phase)
    outward = scale * radial_residue * special.hankel2(1, phase)
    return upward, outward


def spectra(result, low, high):
    """The first record's frequencies from `low` to `high` Hz, its spectra, and the force's."""
    record = result.records[0]
    samples = record.traces.shape[1]
    frequency = np.fft.rfftfreq(samples, 1 / record.sample_rate)
    band = (frequency >= low) & (frequency <= high)
    force = np.fft.rfft(result.force, samples)
    return frequency[band], np.fft.rfft(record.traces)[:, band], force[band]


def over_lamb():
    """Frequencies, and the simulated response of a pair of vector geophones over Lamb's."""
    result = simulate(components="ZR", wavelet="ricker", duration=2)
    frequency, traces, force = spectra(result, 10, 60)
    return frequency, traces / force / np.vstack(lamb(frequency, [15, 16]))


def test_a_half_space_has_lambs_amplitude_and_phase():
    frequency, ratio = over_lamb()
    np.testing.assert_allclose(ratio, 1, rtol=1e-4)

    upward, _ = lamb(frequency, [15])
    simulated = ratio[0] * upward[0]
    omega = 2 * np.pi * frequency
    spreading = special.hankel2(0, omega * 15 / RAYLEIGH_VELOCITY)
    coefficient = np.abs(simulated / spreading) * DENSITY * VS**3 / omega**2
    # The paper's eq. 3 prints 0.22 for this coefficient.
    np.testing.assert_allclose(coefficient, 0.083, atol=5e-4)


def test_the_motion_is_retrograde():
    record = simulate(components="ZR", wavelet="ricker").records[0]
    up, away = np.cumsum(record.traces[[0, 2]], axis=1)
    assert np.gradient(away)[up.argmax()] < 0  # at the crest, towards the source


def test_damping_geophone_and_hammer_follow_their_closed_forms():
    result = simulate(geophone=10, damping=0.03, force=2e3, duration=2)
    f, traces, _ = spectra(result, 10, 100)

    width = 0.0025  # the standard deviation of the hammer's pulse, s
    trigger = 0.1  # s after the first sample
    force = 2e3 * width * np.sqrt(2 * np.pi) * np.exp(-2 * (np.pi * width * f) ** 2)
    delay = np.exp(-2j * np.pi * f * trigger)
    geophone = -(f**2) / (100 - f**2 + 14j * f)
    attenuation = np.exp(-0.03 * 2 * np.pi * f * 15 / RAYLEIGH_VELOCITY)
    upward, _ = lamb(f, [15])
    expected = upward[0] * force * delay * geophone * attenuation
    np.testing.assert_allclose(traces[0] / RATE, expected, rtol=2e-3)


def noise_free_picks():
    """The velocities and the ellipticities that are picked from a chirp's record."""
    result = simulate(**CHIRP, components="ZR")
    picks = bayesinv.pick(result.records, band=(19.9, 90), sweep=result.force)
    return picks.curve, picks.ellipticity


def test_a_noise_free_chirp_gives_velocity_and_ellipticity_to_a_thousandth():
    for curve, exact in zip(noise_free_picks(), EXACT, strict=True):
        assert len(curve) == 27
        np.testing.assert_allclose(curve.value, exact, rtol=1e-3)


def signal_and_noise(**options):
    """Spectra over 20–90 Hz, told apart by simulating with and without the noise."""
    frequency, clean, _ = spectra(simulate(**CHIRP, **options), 20, 90)
    _, noisy, _ = spectra(simulate(**CHIRP, **options, noise=1e-6), 20, 90)
    return frequency, clean, noisy - clean


def exponent():
    """The power of frequency with which the ratio of signal to noise rises."""
    frequency, signal, noise = signal_and_noise(geophones=24, spacing=0.1)
    signal_power = np.mean(np.abs(signal) ** 2, axis=0)
    noise_power = np.mean(np.abs(noise) ** 2, axis=0)
    slope, _ = np.polyfit(np.log(frequency), np.log(signal_power / noise_power) / 2, 1)
    return slope


def test_signal_to_noise_rises_as_frequency_to_the_power_two_and_a_half():
    assert exponent() == pytest.approx(2.5, abs=0.04)


def beam_signal_to_noise(**options):
    """That of the geophones' beam, with its rise as f^2.5 taken out."""
    frequency, signal, noise = signal_and_noise(**options)
    steering = np.conj(signal) / np.abs(signal)
    noise_over_signal = np.sum(steering * noise, axis=0) / np.sum(steering * signal, axis=0)
    return 1 / np.sqrt(np.mean(np.abs(noise_over_signal * frequency**2.5) ** 2))


def gain(stacks, geophones):
    """The gain in signal to noise of a beam along one metre, over one sweep and two geophones."""
    spacing = 1 / (geophones - 1)
    improved = beam_signal_to_noise(stacks=stacks, geophones=geophones, spacing=spacing, seed=1)
    return improved / beam_signal_to_noise()


@pytest.mark.parametrize(("stacks", "geophones"), [(100, 2), (1, 24), (9, 24)])
def test_the_gain_is_the_root_of_stacks_and_of_half_the_geophones(stacks, geophones):
    assert gain(stacks, geophones) == pytest.approx(np.sqrt(stacks * geophones / 2), rel=0.08)


def image_maxima(record, frequency):
    """The velocities at which the phase-shift transform peaks, among wavelengths not aliased."""
    transform = record.traces @ np.exp(-2j * np.pi * np.outer(record.time, frequency))
    phases = transform / np.abs(transform)
    maxima = []
    for f, values in zip(frequency, phases.T, strict=True):
        trials = np.geomspace(max(60, 2.1 * f), 400, 500)
        steering = np.exp(2j * np.pi * f * np.outer(1 / trials, record.offsets))
        maxima.append(trials[np.abs(steering @ values).argmax()])
    return np.array(maxima)


@pytest.mark.parametrize("model", [0, 1, 3])
def test_image_maxima_lie_on_the_modes_of_the_finite_element_records(shared, model):
    folder = shared / "field" / "synthetic" / f"model_{model}"
    frequency = np.array([10.0, 12, 15, 20, 25, 30, 35])
    finite_elements, _ = read_records(folder / "46m_2m_-10m.su")
    result = bayesinv.simulate(
        folder / "true_model.csv", wavelet="ricker", peak_frequency=20, noise=0, geophone=0
    )
    theirs = image_maxima(finite_elements[0], frequency)
    ours = image_maxima(result.records[0], frequency)
    np.testing.assert_allclose(theirs, ours, rtol=0.04)

    modes = modes_at(result.ground, np.zeros(len(result.ground.vs)), frequency)
    velocity = np.where(modes.guided, 2 * np.pi * frequency / modes.wavenumber, np.inf)
    their_mode = np.abs(velocity - theirs).argmin(axis=0)
    our_mode = np.abs(velocity - ours).argmin(axis=0)
    np.testing.assert_array_equal(our_mode, their_mode)
    # A higher mode dominates only over model 3's soft layer, at the lower frequencies.
    np.testing.assert_array_equal(our_mode > 0, (model == 3) & (frequency <= 15))
