"""The horizontal-to-vertical spectral ratio (H/V) of noise at one station, and its peak."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from bayesinv.core.curve import Curve
from bayesinv.processing.noise.ratios import MIN_WINDOWS, log_power_ratios, robust_mean
from bayesinv.processing.noise.spectra import LogPowers

# A clear peak reaches this H/V, and stands this factor above the troughs on both sides. Lower
# values would let ripples of the curve pass for the site's resonance.
_MIN_PEAK_RATIO = 2
_MIN_PEAK_PROMINENCE = 1.2


class HvPeak(NamedTuple):
    """The site frequency, in Hz, and the H/V of the band that is nearest to it."""

    frequency: float
    ratio: float


def hv_curve(
    horizontals: Sequence[LogPowers], vertical: LogPowers, frequency: np.ndarray, name: str
) -> Curve | None:
    """The ratio of amplitudes √(H₁ H₂) / V, as a geometric mean over windows.

    The curve's sigma is the scatter between windows, and not the error of their mean.

    Parameters
    ----------
    horizontals, vertical
        The band powers of one station's channels.
    frequency
        The bands' centres, in Hz.
    name
        Given to the curve.

    Returns
    -------
    None unless there are two horizontals, which share `MIN_WINDOWS` with the vertical and differ
    from it in some band.
    """
    if len(horizontals) != 2:
        return None
    log_ratios = log_power_ratios(horizontals, vertical)
    if len(log_ratios) < MIN_WINDOWS:
        return None
    of_powers = robust_mean(log_ratios)
    # An amplitude is the square root of a power.
    log_hv = of_powers.mean / 2
    log_sd = of_powers.sd / 2
    usable = np.isfinite(log_hv) & (log_sd > 0)
    if not usable.any():
        return None
    ratio = np.exp(log_hv[usable])
    return Curve(frequency[usable], ratio, ratio * log_sd[usable], kind="noise", name=name)


def hv_peak(curve: Curve) -> HvPeak | None:
    """The clear peak of lowest frequency; None if there is none.

    Its frequency is the vertex of the parabola through the three highest points, on logarithmic
    axes.
    """
    log_hv = np.log(curve.value)
    peaks, _ = find_peaks(
        log_hv, height=np.log(_MIN_PEAK_RATIO), prominence=np.log(_MIN_PEAK_PROMINENCE)
    )
    if not peaks.size:
        return None
    lowest = peaks[0]
    around = slice(lowest - 1, lowest + 2)
    quadratic, linear, _ = np.polyfit(np.log(curve.frequency[around]), log_hv[around], 2)
    vertex = -linear / (2 * quadratic)
    return HvPeak(frequency=float(np.exp(vertex)), ratio=float(curve.value[lowest]))
