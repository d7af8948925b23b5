"""What a transducer does to the pulse: one resonance's response, and the range of all of them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

# A pulse's distortion is a vector of standard normals. The first is its constant phase, the last is
# the part of its delay that its shape does not show, and those between are its shape.
DISTORTION_TERMS = 8
# The standard deviation of that phase, rad. Wiring and filters may turn it any way.
PHASE_SD = 2.0

# The transducers from which the shapes are learnt: so many, with their resonance anywhere in the
# band, their Q between these multiples of the centre over the bandwidth, and up to so many passes.
_EXAMPLES = 512
_Q_RANGE = (0.3, 2.0)
_MAX_PASSES = 3
# Each also gets errors of any other origin, with these deviations in the Legendre polynomials of
# degree 1, 2 and 3 across the band: of the log amplitude, and as imaginary parts of the phase.
_OTHER_AMPLITUDE = np.array([0.2, 0.15, 0.05])
_OTHER_PHASE = np.array([0.0, 0.3, 0.05])


def resonance(
    frequency: np.ndarray, centre: np.ndarray | float, q: np.ndarray | float
) -> np.ndarray:
    """A band-pass response that is 1 at its `centre`, for the time factor exp(−iωt).

        T(f) = 1 / (1 − iQ·(f/f₀ − f₀/f))

    It is causal, and delays the centre by Q/πf₀. A pulse passes it on sending and on receiving.
    """
    return frequency * centre / (frequency * centre - 1j * q * (frequency**2 - centre**2))


class PulseBasis(NamedTuple):
    """What each term of the distortion does.

    Attributes
    ----------
    log_shape
        To the log of the pulse's spectrum; shape (term, frequency). It leaves the mean log
        amplitude and the slope of the phase alone.
    delay
        s; shape (term,). A pulse that is narrower in frequency is later.
    """

    log_shape: np.ndarray
    delay: np.ndarray


@lru_cache(maxsize=8)
def pulse_basis(lowest: float, highest: float, count: int) -> PulseBasis:
    """The principal components of random transducers, at `count` frequencies over a band, Hz."""
    rng = np.random.default_rng(0)
    frequency = np.linspace(lowest, highest, count)
    bandwidth = highest - lowest
    centre = rng.uniform(lowest, highest, (_EXAMPLES, 1))
    least_q, greatest_q = _Q_RANGE
    q = least_q * (greatest_q / least_q) ** rng.random(centre.shape) * centre / bandwidth
    passes = rng.integers(1, _MAX_PASSES + 1, centre.shape)
    logs = passes * np.log(resonance(frequency, centre, q))

    polynomials = legendre.legvander(np.linspace(-1, 1, count), len(_OTHER_PHASE)).T
    amplitude, phase = rng.standard_normal((2, _EXAMPLES, len(_OTHER_PHASE)))
    logs += (_OTHER_AMPLITUDE * amplitude + 1j * _OTHER_PHASE * phase) @ polynomials[1:]
    position = polynomials[1]
    phase_slope = logs.imag @ position / (position @ position)
    shapes = logs - logs.mean(axis=1, keepdims=True) - 1j * np.outer(phase_slope, position)
    delays = phase_slope / (np.pi * bandwidth)

    # The components are taken about no distortion, which a recorded pulse may well have.
    scores = np.linalg.svd(shapes.view(float), full_matrices=False).U[:, : DISTORTION_TERMS - 2]
    scores *= np.sign(delays @ scores) * np.sqrt(_EXAMPLES)
    shown_delay = delays @ scores / _EXAMPLES
    hidden_delay = np.sqrt(np.mean((delays - scores @ shown_delay) ** 2))
    return PulseBasis(
        log_shape=np.vstack(
            [np.full(count, 1j * PHASE_SD), scores.T @ shapes / _EXAMPLES, 0 * position]
        ),
        delay=np.r_[0, shown_delay, hidden_delay],
    )
