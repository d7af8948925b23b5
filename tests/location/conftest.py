"""Records in closed form: one cylindrical wave, with a formula for its velocity.

No code of the package makes them.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import hankel2

from bayesinv import Record

SAMPLE_RATE = 500.0
SAMPLES = 1000
LINE = np.outer(np.arange(24) * 2.0, [1, 0])


def velocity(frequency, contrast=0.5):
    """In m/s. It falls to 140 m/s from `contrast` more than that, round 18 Hz."""
    return 140 * (1 + contrast / (1 + (frequency / 18) ** 2))


def blow(receivers, source, *, time=0.25, contrast=0.5, scatterer=None, noise=0.01, seed=0):
    """A Ricker wavelet centred on `time`, recorded by flat sensors.

    At 10 m from a scatterer, its echo has a fifth of the amplitude that falls on it.
    """
    frequency = np.fft.rfftfreq(SAMPLES, 1 / SAMPLE_RATE)[1:]
    wavenumber = 2 * np.pi * frequency / velocity(frequency, contrast)

    def wave(start, ends):
        distances = np.linalg.norm(np.atleast_2d(ends) - start, axis=1)
        return hankel2(0, np.outer(distances, wavenumber * (1 - 0.01j)))

    field = wave(source, receivers)
    if scatterer is not None:
        incident = 0.2 * wave(source, scatterer)
        field += incident * wave(scatterer, receivers) * np.sqrt(5 * np.pi * wavenumber)
    pulse = frequency**2 * np.exp(-((frequency / 28) ** 2) - 2j * np.pi * frequency * time)
    traces = np.fft.irfft(np.pad(field * pulse, ((0, 0), (1, 0))))

    weakest_peak = np.abs(traces).max(axis=1).min()
    traces += np.random.default_rng(seed).normal(0, noise * weakest_peak, traces.shape)
    return Record(traces, SAMPLE_RATE, receivers)


@pytest.fixture(scope="session")
def synthetic():
    """The makers of records, and the usual line of receivers."""
    return SimpleNamespace(blow=blow, velocity=velocity, line=LINE, sample_rate=SAMPLE_RATE)


@pytest.fixture(scope="session")
def pose():
    """Gives the measured problems of some records, without sampling."""
    from bayesinv.location.inversion.inputs import read_inputs

    def problems(records, **options):
        return read_inputs(records, **options).problems

    return problems


@pytest.fixture(scope="session")
def draws(pose):
    """Gives quick draws of the main source of some records."""
    from bayesinv.location.inversion.solution import quick_draws

    def main_source(records, **options):
        return quick_draws(pose(records, **options)[0].model, seed=0)

    return main_source
