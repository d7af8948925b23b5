"""The prior on the phase that the source and the geophones add: a short causal blow through a geophone.

Off the end of a line, any range fits if this phase is free. The ranges here are those of common equipment.
Phases are in rad, for time as exp(+iωt), and leave out a constant, which the model leaves free.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesinv.core.messages import InputError

# The geophone is a second-order high-pass filter. Its natural frequency, Hz, is log-uniform between these quantiles:
# three sensors in four are geophones, and the rest are broadband or have had their response removed.
GEOPHONE_QUANTILES, GEOPHONE_HZ = (0.0, 0.25, 1.0), (0.01, 2.0, 20.0)
GEOPHONE_DAMPING = (0.4, 0.8)
# A stated natural frequency is good to this share.
GEOPHONE_TOLERANCE = 0.1
# The hammer and plate on the ground are a second-order low-pass filter, after half the time of contact, s.
BLOW_HZ, BLOW_DAMPING, BLOW_DELAY = (25.0, 250.0), (0.4, 1.0), (0.0, 0.006)
# Smooth errors are alike over this much of ln frequency, as the ground's depth kernels are.
_SMOOTH = 0.5
_NODES = 12


@dataclass(frozen=True)
class Response:
    """geophone: its natural frequency in Hz; None if unknown, and 0 if the records are free of its response.
    blow: False for a vibrator, whose own phase has been taken out by correlation with the sweep.
    """

    geophone: float | None = None
    blow: bool = True

    def __post_init__(self) -> None:
        if self.geophone is not None and not 0 <= self.geophone <= 1000:
            raise InputError(
                f"--geophone is {self.geophone}. Give the natural frequency in Hz, or 0 for a flat response."
            )

    @property
    def geophone_hz(self) -> np.ndarray:
        """At `GEOPHONE_QUANTILES`."""
        if self.geophone is None:
            return np.array(GEOPHONE_HZ)
        return max(self.geophone, 1e-6) * (
            1 + GEOPHONE_TOLERANCE * (2 * np.array(GEOPHONE_QUANTILES) - 1)
        )

    def blow_moments(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance of the blow's phase. It is taken to be Gaussian, so that it can be integrated out."""
        corner, damping, delay = (np.indices((_NODES,) * 3).reshape(3, -1, 1) + 0.5) / _NODES
        ratio = frequency / (BLOW_HZ[0] * (BLOW_HZ[1] / BLOW_HZ[0]) ** corner)
        lag = np.arctan2(2 * np.interp(damping, (0, 1), BLOW_DAMPING) * ratio, 1 - ratio**2)
        phase = -(lag + 2 * np.pi * frequency * np.interp(delay, (0, 1), BLOW_DELAY)) * self.blow
        return phase.mean(axis=0), np.cov(phase.T)

    def describe(self) -> str:
        source = "a vibrator that follows its sweep"
        if self.blow:
            source = "a causal blow with its corner at {:g}–{:g} Hz".format(*BLOW_HZ)
        if self.geophone is None:
            return "{}, through a geophone of {:g}–{:g} Hz or a broadband sensor".format(
                source, *GEOPHONE_HZ[1:]
            )
        return f"{source}, through {f'a geophone of {self.geophone:g} Hz' if self.geophone else 'a flat sensor'}"


def geophone_phase(frequency: ArrayLike, natural: ArrayLike, damping: ArrayLike) -> Array:
    """It falls from π to 0 as the frequency passes the natural one, both in Hz."""
    ratio = jnp.asarray(natural) / frequency
    return jnp.arctan2(2 * damping * ratio, 1 - ratio**2)


def smooth_correlation(frequency: np.ndarray) -> np.ndarray:
    """Of an error that changes smoothly with frequency."""
    return matern(np.abs(np.log(frequency[:, None] / frequency)) / _SMOOTH)


def matern(gap: np.ndarray) -> np.ndarray:
    """The Matérn 3/2 correlation, scaled so that a process of unit variance has slopes of unit variance."""
    return (1 + gap) * np.exp(-gap)
