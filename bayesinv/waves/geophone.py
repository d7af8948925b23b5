"""What a moving-coil geophone makes of the ground's velocity."""

import numpy as np

from bayesinv.core.messages import InputError

# Of critical; shunt resistors are chosen for about this.
DAMPING = 0.7


def response(frequency: np.ndarray, natural: float) -> np.ndarray:
    """Output over ground velocity, for time as exp(+iωt). It tends to 1 above the `natural` frequency, Hz."""
    if not natural:
        return np.ones(np.shape(frequency), complex)
    s = 1j * frequency / natural
    return s**2 / (s**2 + 2 * DAMPING * s + 1)


def check_geophone(natural: float, option: str) -> None:
    if not 0 <= natural <= 200:
        raise InputError(
            f"{option} is {natural}. Give the natural frequency, up to 200 Hz, or 0 for a flat response."
        )
