"""What a moving-coil geophone makes of the ground's velocity."""

import numpy as np

from bayesinv.core.messages import InputError

# As a share of critical damping. Shunt resistors are chosen for about this.
DAMPING = 0.7
# The highest natural frequency that is accepted, Hz.
_MAX_NATURAL_FREQUENCY = 200


def response(frequency: np.ndarray, natural: float) -> np.ndarray:
    """Return a geophone's output over the ground's velocity, for time as exp(+iωt).

    The coil is a damped oscillator, with the natural frequency f₀ and the damping ratio D::

        H(f) = s² / (s² + 2 D s + 1),        s = i f / f₀

    So the response rises as f² below f₀, leads by a quarter cycle at f₀, and tends to 1 above.

    Parameters
    ----------
    frequency
        f, Hz.
    natural
        f₀, Hz; or 0 for a flat response.
    """
    if not natural:
        return np.ones(np.shape(frequency), complex)
    s = 1j * frequency / natural
    return s**2 / (s**2 + 2 * DAMPING * s + 1)


def check_geophone(natural: float, option: str) -> None:
    """Refuse a natural frequency (Hz) that no geophone has, naming the `option` that gave it."""
    if not 0 <= natural <= _MAX_NATURAL_FREQUENCY:
        raise InputError(
            f"{option} is {natural}. Give the natural frequency, "
            f"up to {_MAX_NATURAL_FREQUENCY} Hz, or 0 for a flat response."
        )
