"""The modal sum and its sources, apart from the survey simulator that is built on them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import bayesinv
from bayesinv.core.ground import vp_from_poisson
from bayesinv.waves.hankel import hankel
from bayesinv.waves.radiation import modes_at
from bayesinv.waves.wavelets import make_wavelet

VS = 150.0
VP = 300.0
DENSITY = 1500.0
SAMPLE_RATE = 500.0


def pulse(samples, centre):
    """A Gaussian force, two samples wide."""
    return np.exp(-0.5 * ((np.arange(samples) - centre) / 2) ** 2)


@pytest.mark.parametrize("order", [0, 1])
def test_hankel_functions_and_their_derivatives(order):
    @jax.jit
    def with_derivative(x):
        return jax.jvp(lambda x: hankel(order, x), (x,), (jnp.ones_like(x),))

    x = np.append(np.geomspace(1e-4, 1e4, 999), 5)  # at 5 the two forms meet
    value, derivative = with_derivative(x)
    np.testing.assert_allclose(value, special.hankel2(order, x), rtol=1e-11)
    np.testing.assert_allclose(derivative, special.h2vp(order, x), rtol=1e-9)


def test_the_ground_under_the_force_moves_with_it():
    half_space = bayesinv.Ground([], [VS], [VP], DENSITY)
    force = pulse(500, centre=100)
    upwards, _ = bayesinv.seismograms(half_space, [0.01, 0.02], force, SAMPLE_RATE, damping=0)
    # The wave carries energy away, so the force must do work.
    assert -upwards @ force > 0


def test_each_layer_damps_by_its_share_of_the_wave():
    frequency = np.array([4.0, 12, 60])
    damping = np.array([0.05, 0.01])

    def fundamental(change):
        """The wavenumber and decay, with each velocity raised by `change` times its damping."""
        vs = np.array([160, 260]) * (1 + change * damping)
        ground = bayesinv.Ground([5], vs, vp_from_poisson(vs, 0.3), 1900)
        modes = modes_at(ground, damping, frequency)
        return modes.wavenumber[0], modes.decay[0]

    wavenumber, decay = fundamental(0)
    if_faster, _ = fundamental(1e-4)
    if_slower, _ = fundamental(-1e-4)
    np.testing.assert_allclose(decay, (if_slower - if_faster) / 2e-4, rtol=1e-6, equal_nan=False)
    # The shortest wave stays in the top layer, and the longest lies mostly below it.
    assert decay[2] == pytest.approx(0.05 * wavenumber[2], rel=1e-3)
    assert 0.01 < decay[0] / wavenumber[0] < 0.02


def test_records_are_differentiable():
    force = pulse(128, centre=20)
    offsets = np.array([5.0, 9])
    weights = np.random.default_rng(0).normal(size=(2, 128))

    def loss(parameters):
        vs, vp, density, damping, stretch, strength = parameters
        ground = bayesinv.Ground([], vs, vp, density)
        traces = bayesinv.seismograms(
            ground, offsets * stretch, force * strength, SAMPLE_RATE, damping=damping
        )
        return 1e6 * jnp.sum(weights * traces)

    parameters = np.array([VS, VP, DENSITY, 0.02, 1, 1])
    differences = []
    for step in np.diag(1e-6 * parameters):
        differences.append((loss(parameters + step) - loss(parameters - step)) / (2 * step.sum()))
    assert np.all(np.abs(differences) > 0)
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(parameters), differences, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("hammer", 1e-6), ("ricker", 1e-6), ("chirp", 0.01)]
)
def test_a_wavelets_amplitude_is_the_spectrum_of_its_signal(name, tolerance):
    wavelet = make_wavelet(name)
    start, end = wavelet.span
    step = 1e-3
    time = np.arange(start, end + 1, step)
    frequency = np.fft.rfftfreq(len(time), step)
    spectrum = np.abs(np.fft.rfft(wavelet.signal(time))) * step
    peak = spectrum.max()
    # A chirp's amplitude is by stationary phase, which is rough within its tapers.
    low, high = (20, 90) if name == "chirp" else (0, np.inf)
    band = (frequency >= low) & (frequency <= high)
    amplitude = wavelet.amplitude(frequency[band])
    np.testing.assert_allclose(amplitude, spectrum[band], atol=tolerance * peak)
    assert spectrum[frequency > wavelet.highest].max() < 1e-3 * peak
