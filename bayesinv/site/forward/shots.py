"""Hammer shots with the complete wavefield of a ground, for the demo and for tests."""

from collections.abc import Sequence

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.record import Record
from bayesinv.waves import geophone as geophones
from bayesinv.waves.wavefield.surface import surface_motion

_SAMPLE_RATE = 500.0  # Hz
_SAMPLES = 600
# The blow's force is that of four like low-pass filters with this corner, Hz, and begins this long
# after the first sample, s.
_BLOW_CORNER = 45.0
_BLOW_TIME = 0.05
# The spectrum fades out between these frequencies, Hz, as under a recorder's filter.
_FADE = (70.0, 95.0)
# The ground's velocities hold at this frequency, Hz.
_REFERENCE_FREQUENCY = 20.0
# The standard deviation of the logarithm of the geophones' gains.
_GAIN_SD = 0.1
_COMPONENTS = {"Z": "vertical", "R": "radial"}


def hammer_shots(
    ground: Ground,
    receivers: np.ndarray,
    sources: Sequence[float],
    damping: float,
    *,
    components: str = "Z",
    geophone: float = 0.0,
    noise: float = 0.2,
    seed: int = 0,
) -> list[Record]:
    """One record for each source, on a fixed spread of geophones whose gains differ a little.

    Parameters
    ----------
    receivers, sources
        Positions along the line, m.
    damping
        The damping ratio of shear waves, with constant Q. That of P waves is half of it.
    components
        "Z" (up), "R" (away from the source), or both.
    geophone
        Their natural frequency, Hz; 0 for a flat response.
    noise
        The standard deviation of added white noise, over that of the farthest trace.
    """
    rng = np.random.default_rng(seed)
    frequency = np.fft.rfftfreq(_SAMPLES, 1 / _SAMPLE_RATE)
    is_heard = (frequency > 0) & (frequency < _FADE[1])
    heard = frequency[is_heard]
    offsets = np.abs(receivers - np.array(sources)[:, None])
    distance, index = np.unique(offsets, return_inverse=True)

    fade = np.cos(np.pi / 2 * np.interp(heard, _FADE, (0, 1))) ** 2
    force = fade * np.exp(-2j * np.pi * heard * _BLOW_TIME) / (1 + 1j * heard / _BLOW_CORNER) ** 4
    to_output = 2j * np.pi * heard * force * geophones.response(heard, geophone)
    by_component = []
    for letter in components:
        motion = surface_motion(
            ground,
            heard,
            distance,
            damping,
            _COMPONENTS[letter],
            p_damping=damping / 2,
            reference_frequency=_REFERENCE_FREQUENCY,
        )
        spectra = np.zeros((len(distance), len(frequency)), complex)
        spectra[:, is_heard] = np.asarray(motion).T * to_output * (-1 if letter == "Z" else 1)
        by_component.append(np.fft.irfft(spectra, _SAMPLES)[index.reshape(offsets.shape)])

    traces = np.concatenate(by_component, axis=1) * _SAMPLE_RATE
    traces += noise * traces.std(axis=-1).min() * rng.standard_normal(traces.shape)
    traces *= rng.lognormal(0, _GAIN_SD, (traces.shape[1], 1))
    positions = np.tile(receivers, len(components))
    letters = np.repeat(list(components), len(receivers))
    return [
        Record(shot, _SAMPLE_RATE, positions, source, components=letters, name=f"shot{number}")
        for number, (shot, source) in enumerate(zip(traces, sources, strict=True), 1)
    ]
