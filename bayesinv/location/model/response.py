"""The prior on the phase that the source and the geophones add: a short blow through a geophone.

Off the end of a line, any range fits if this phase is free. The bounds here are those of common
equipment. Phases are in rad, for time as exp(+iωt), and omit a constant, which the model leaves
free. The correlation of the smooth phase that this prior leaves out is here too.
"""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesinv.core.messages import InputError

# An unknown natural frequency is log-uniform between these values, Hz, at these quantiles. Three
# sensors in four are geophones, and the rest are broadband or have had their response removed.
GEOPHONE_QUANTILES = (0.0, 0.25, 1.0)
_UNKNOWN_GEOPHONE_HZ = (0.01, 2.0, 20.0)
# The geophone's damping is uniform between these shares of critical damping.
GEOPHONE_DAMPING = (0.4, 0.8)
# A stated natural frequency is good to this share.
_GEOPHONE_TOLERANCE = 0.1
# A stated natural frequency above this, Hz, is taken for a mistake.
_MAX_GEOPHONE_HZ = 1000
# The natural frequency that stands for a flat response, Hz. Its logarithm must be finite.
_FLAT_SENSOR_HZ = 1e-6

# The hammer and plate on the ground are a second-order low-pass filter. Its corner, Hz, is
# log-uniform, and its damping is uniform, between these bounds.
_BLOW_CORNER_HZ = (25.0, 250.0)
_BLOW_DAMPING = (0.4, 1.0)
# The force peaks after half the time of contact, which is uniform between these bounds, s.
_BLOW_DELAY = (0.0, 0.006)
# Nodes of the midpoint rule for each of those three, in the moments of the blow's phase.
_QUADRATURE_NODES = 12

# The correlation length of a smooth error, in ln frequency, like that of the depth kernels.
_SMOOTH_LENGTH = 0.5


@dataclass(frozen=True)
class ResponsePrior:
    """What is known of the equipment.

    Attributes
    ----------
    geophone
        The natural frequency in Hz. It is None if unknown, and 0 if the records are free of the
        geophone's response.
    blow
        False for a vibrator, whose own phase has been removed by correlation with the sweep.
    """

    geophone: float | None = None
    blow: bool = True

    def __post_init__(self) -> None:
        if self.geophone is not None and not 0 <= self.geophone <= _MAX_GEOPHONE_HZ:
            raise InputError(
                f"--geophone is {self.geophone}. Give the natural frequency in Hz, or 0 for a "
                "flat response."
            )

    @property
    def geophone_hz(self) -> np.ndarray:
        """The natural frequency at each of `GEOPHONE_QUANTILES` of its prior, in Hz."""
        if self.geophone is None:
            return np.array(_UNKNOWN_GEOPHONE_HZ)
        deviation = _GEOPHONE_TOLERANCE * (2 * np.array(GEOPHONE_QUANTILES) - 1)
        return max(self.geophone, _FLAT_SENSOR_HZ) * (1 + deviation)

    def blow_moments(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The prior mean, in rad, and covariance, in rad², of the blow's phase at `frequency`.

        For a corner f₀, a damping h and a delay τ, the phase is

            −atan2(2h f / f₀, 1 − (f / f₀)²) − 2πfτ.

        The model takes it to be Gaussian with these moments, so that it can be integrated out.
        """
        if not self.blow:
            return np.zeros(len(frequency)), np.zeros((len(frequency), len(frequency)))
        nodes = np.indices((_QUADRATURE_NODES,) * 3).reshape(3, -1, 1)
        corner_quantile, damping_quantile, delay_quantile = (nodes + 0.5) / _QUADRATURE_NODES
        lowest, highest = _BLOW_CORNER_HZ
        corner = lowest * (highest / lowest) ** corner_quantile
        damping = np.interp(damping_quantile, (0, 1), _BLOW_DAMPING)
        delay = np.interp(delay_quantile, (0, 1), _BLOW_DELAY)

        ratio = frequency / corner
        filter_lag = np.arctan2(2 * damping * ratio, 1 - ratio**2)
        phase = -(filter_lag + 2 * np.pi * frequency * delay)
        return phase.mean(axis=0), np.cov(phase.T)

    def describe(self) -> str:
        """The prior in words, for the report."""
        if self.blow:
            lowest, highest = _BLOW_CORNER_HZ
            source = f"a causal blow with its corner at {lowest:g}–{highest:g} Hz"
        else:
            source = "a vibrator that follows its sweep"

        if self.geophone is None:
            _, lowest, highest = _UNKNOWN_GEOPHONE_HZ
            sensor = f"a geophone of {lowest:g}–{highest:g} Hz or a broadband sensor"
        elif self.geophone > 0:
            sensor = f"a geophone of {self.geophone:g} Hz"
        else:
            sensor = "a flat sensor"
        return f"{source}, through {sensor}"


def geophone_phase(frequency: ArrayLike, natural: ArrayLike, damping: ArrayLike) -> Array:
    """The phase atan2(2h f₀ / f, 1 − (f₀ / f)²) of a second-order high-pass filter, in rad.

    It falls from π to 0 as the frequency f passes the natural frequency f₀, both in Hz. The
    damping h is a share of critical damping.
    """
    ratio = jnp.asarray(natural) / frequency
    return jnp.arctan2(2 * damping * ratio, 1 - ratio**2)


def matern(separation: np.ndarray) -> np.ndarray:
    """The Matérn 3/2 correlation (1 + r) exp(−r), at separations r ≥ 0.

    It is scaled so that a process of unit variance has a derivative of unit variance.
    """
    return (1 + separation) * np.exp(-separation)


def smooth_correlation(frequency: np.ndarray) -> np.ndarray:
    """The correlation matrix of an error that changes smoothly with frequency."""
    separation = np.abs(np.log(frequency[:, None] / frequency))
    return matern(separation / _SMOOTH_LENGTH)
