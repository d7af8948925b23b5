"""The part of a measured curve that may not be dispersion at all.

Another mode, or a slip of phase at one end of the array, wiggles the curve more than its errors allow. Taken for
dispersion that the pulse lacks, such wiggles would put the source next to the array, and with confidence.
"""

import numpy as np

# A plain curve passes from one slowness to another round some frequency, over about these spans of ln frequency.
_CORNERS, _SPANS = 12, (0.15, 0.25, 0.5)
_REWEIGHINGS = 8
# Wiggles within this many errors are noise, and are allowed for already.
_ORDINARY = 2.0


def wiggles(
    frequency: np.ndarray, wavenumber: np.ndarray, error: np.ndarray, *, may_rise: bool
) -> np.ndarray:
    """The wavenumbers less the plain curve that fits most of them, where that exceeds their error; rad/m.

    `may_rise` lets the velocity rise with frequency. With few receivers that is more likely a change of mode.
    """
    corners = np.geomspace(frequency[0] / 1.5, frequency[-1], _CORNERS)
    step = np.tanh(
        np.log(frequency / corners[:, None]) / np.array(_SPANS)[:, None, None] / 2
    ).reshape(-1, len(error))
    basis = np.stack(np.broadcast_arrays(1, frequency, frequency * step), axis=-1)
    left, sizes = _robust_fit(basis, wavenumber, error)
    straight = _robust_fit(basis[:1, :, :2], wavenumber, error)[0]
    left = np.vstack([straight, left[may_rise | (sizes[:, 2] > 0)]])
    best = left[np.log1p((left / error) ** 2).sum(axis=1).argmin()]
    return best**3 / (best**2 + (_ORDINARY * error) ** 2)


def _robust_fit(
    basis: np.ndarray, values: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Residuals and coefficients for each basis along the first axis, under Cauchy errors."""
    left = np.zeros(basis.shape[:2])
    for _ in range(_REWEIGHINGS):
        weight = 1 / np.hypot(error, left)
        sizes = np.einsum("bkj,bj->bk", np.linalg.pinv(basis * weight[..., None]), values * weight)
        left = values - np.einsum("bjk,bk->bj", basis, sizes)
    return left, sizes
