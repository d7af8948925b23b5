"""Records in closed form: one cylindrical wave with a formula for its velocity. No code of the package makes them."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import hankel2

from bayesinv import Record

RATE, SAMPLES = 500.0, 1000
LINE = np.outer(np.arange(24) * 2.0, [1, 0])


def velocity(frequency, contrast=0.5):
    return 140 * (1 + contrast / (1 + (frequency / 18) ** 2))


def blow(receivers, source, *, time=0.25, contrast=0.5, scatterer=None, noise=0.01, seed=0):
    """A Ricker wavelet centred on `time`, heard by flat sensors. A scatterer returns a fifth of it, 10 m away."""
    frequency = np.fft.rfftfreq(SAMPLES, 1 / RATE)[1:]
    wavenumber = 2 * np.pi * frequency / velocity(frequency, contrast)

    def wave(start, ends):
        return hankel2(
            0,
            np.outer(np.linalg.norm(np.atleast_2d(ends) - start, axis=1), wavenumber * (1 - 0.01j)),
        )

    field = wave(source, receivers)
    if scatterer is not None:
        field += (
            0.2
            * wave(source, scatterer)
            * wave(scatterer, receivers)
            * np.sqrt(5 * np.pi * wavenumber)
        )
    pulse = frequency**2 * np.exp(-((frequency / 28) ** 2) - 2j * np.pi * frequency * time)
    traces = np.fft.irfft(np.pad(field * pulse, ((0, 0), (1, 0))))
    traces += np.random.default_rng(seed).normal(
        0, noise * np.abs(traces).max(axis=1).min(), traces.shape
    )
    return Record(traces, RATE, receivers)


@pytest.fixture(scope="session")
def made():
    return SimpleNamespace(blow=blow, velocity=velocity, line=LINE, rate=RATE)


@pytest.fixture(scope="session")
def pose():
    """The measured problems of some records, without sampling."""
    from bayesinv.location.inversion.inputs import read_inputs

    def problems(records, curve=None, ground=None, **layout):
        return read_inputs(records, curve, ground, None, None, None, None, layout).problems

    return problems


@pytest.fixture(scope="session")
def draws(pose):
    """Quick draws of the main source."""
    from bayesinv.location.inversion.solution import quick_draws

    return lambda records, **given: quick_draws(pose(records, **given)[0].model, 0)
