"""Shot records of a known ground from its complete response, with all waves and the near field."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from bayesinv.core.ground import Ground
from bayesinv.core.parallel import run_all
from bayesinv.waves.wavefield.surface import surface_motion

# For each of a record's components, that of `surface_motion`, and the sign between the two.
_COMPONENTS = {"Z": ("vertical", -1), "R": ("radial", 1)}
# The response fades out from the source's highest frequency, by this factor. If that would pass
# the Nyquist frequency, it begins sooner.
_FADING_FACTOR = 1.2
# Fading spreads it to before the blow, by under this many times 1 over the width of that band.
_PRECURSOR_LENGTH = 8
# Frequencies are computed this many at a time, so that all records share compiled code.
_BLOCK = 32


def complete_traces(
    ground: Ground,
    offsets: np.ndarray,
    force: np.ndarray,
    sample_rate: float,
    *,
    components: str,
    damping: ArrayLike,
    reference_frequency: float,
    highest: float,
    passing_time: float,
) -> np.ndarray:
    """The surface's velocity in m/s, with the arguments and the result of `seismograms`.

    The impulse response is computed only for as long as the waves take to pass, and is then
    convolved with the force. So a long sweep costs no more than a blow.

    Parameters
    ----------
    reference_frequency
        Hz. Damping is causal with a constant Q, and the ground's velocities are those at this one.
    highest
        The frequency above which the force is negligible, Hz.
    passing_time
        s, from an impulse until its waves have passed. Any after twice this come round again.
    """
    faded = min(_FADING_FACTOR * highest, sample_rate / 2)
    width = faded * (1 - 1 / _FADING_FACTOR)
    before = int(np.ceil(_PRECURSOR_LENGTH * sample_rate / width))
    length = fft.next_fast_len(before + round(2 * passing_time * sample_rate), real=True)
    frequency = fft.rfftfreq(length, 1 / sample_rate)[1:]
    frequency = frequency[frequency < faded]
    window = np.sin(np.pi / 2 * np.minimum((faded - frequency) / width, 1)) ** 2
    to_velocity = 2j * np.pi * frequency * window

    def displacement(component: str, block: np.ndarray) -> np.ndarray:
        name, sign = _COMPONENTS[component]
        motion = surface_motion(
            ground, block, offsets, damping, name, reference_frequency=reference_frequency
        )
        return sign * np.asarray(motion)

    blocks = np.pad(frequency, (0, -len(frequency) % _BLOCK), mode="edge").reshape(-1, _BLOCK)
    first, *others = [partial(displacement, each, block) for each in components for block in blocks]
    # The first runs alone, since it compiles.
    spectra = np.reshape([first(), *run_all(others)], (len(components), -1, len(offsets)))
    mobility = np.concatenate(spectra.swapaxes(1, 2))[:, : len(frequency)] * to_velocity

    response = np.roll(fft.irfft(np.pad(mobility, ((0, 0), (1, 0))), length), before, axis=1)
    padded = fft.next_fast_len(length + len(force), real=True)
    traces = fft.irfft(fft.rfft(response, padded) * fft.rfft(force, padded), padded)
    return traces[:, before : before + len(force)]
