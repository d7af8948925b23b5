"""The part of a measured curve that may not be dispersion at all.

Another mode, or a slip of phase at one end of the array, wiggles the curve more than its errors
allow. If such wiggles were taken for dispersion that the pulse lacks, they would put the source
next to the array, and with confidence.

A plain curve passes from one slowness to another round a corner frequency f₀, over a span w:

    k(f) = a + b f + c f tanh(ln(f / f₀) / 2w).
"""

import numpy as np

# The number of trial corner frequencies, evenly spaced in their logarithm.
_TRIAL_CORNERS = 12
# They start this many times below the band, whose low end may show only the tail of the change.
_CORNER_MARGIN = 1.5
# The trial spans w, in ln frequency.
_TRIAL_SPANS = (0.15, 0.25, 0.5)
# Passes of iteratively reweighted least squares.
_REWEIGHTING_PASSES = 8
# Residuals within this many standard deviations are noise, which is allowed for already.
_NOISE_THRESHOLD = 2.0


def wiggles(
    frequency: np.ndarray, wavenumber: np.ndarray, sd: np.ndarray, *, may_rise: bool
) -> np.ndarray:
    """The wavenumbers less the plain curve that fits most of them, where that exceeds the noise.

    Parameters
    ----------
    frequency
        In Hz.
    wavenumber, sd
        The measured curve and its standard deviation, in rad/m.
    may_rise
        Whether the velocity may rise with frequency. With few receivers, a rise is more likely to
        be a change of mode.

    Returns
    -------
    The residuals in rad/m, shrunk smoothly to zero where they are within the noise.
    """
    bases = _plain_curve_bases(frequency)
    curve_residuals, coefficients = _cauchy_fit(bases, wavenumber, sd)
    line_residual, _ = _cauchy_fit(bases[:1, :, :2], wavenumber, sd)
    velocity_falls = coefficients[:, 2] > 0
    residuals = np.vstack([line_residual, curve_residuals[may_rise | velocity_falls]])

    cauchy_loss = np.log1p((residuals / sd) ** 2).sum(axis=1)
    residual = residuals[cauchy_loss.argmin()]
    return residual**3 / (residual**2 + (_NOISE_THRESHOLD * sd) ** 2)


def _plain_curve_bases(frequency: np.ndarray) -> np.ndarray:
    """The terms of a, b and c for each span and corner, with the shape (trial, frequency, 3)."""
    corners = np.geomspace(frequency[0] / _CORNER_MARGIN, frequency[-1], _TRIAL_CORNERS)
    spans = np.array(_TRIAL_SPANS)[:, None, None]
    steps = np.tanh(np.log(frequency / corners[:, None]) / spans / 2)
    steps = steps.reshape(-1, len(frequency))
    return np.stack(np.broadcast_arrays(1, frequency, frequency * steps), axis=-1)


def _cauchy_fit(
    bases: np.ndarray, values: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals and coefficients of a linear fit with Cauchy errors, for each basis."""
    residuals = np.zeros(bases.shape[:2])
    for _ in range(_REWEIGHTING_PASSES):
        weight = 1 / np.hypot(sd, residuals)
        pseudoinverse = np.linalg.pinv(bases * weight[..., None])
        coefficients = np.einsum("bkj,bj->bk", pseudoinverse, values * weight)
        residuals = values - np.einsum("bjk,bk->bj", bases, coefficients)
    return residuals, coefficients
