"""The sea floor in traces that hold only an envelope."""

import numpy as np
from scipy.ndimage import median_filter

from bayesinv.core.pings import Pings

# About this many traces are looked at to tell an envelope from a waveform.
_TRACES_TRIED = 200
# An envelope comes down to under this share of its greatest value.
_MAX_LOWEST = 0.02
# An envelope's median lies at least this share of its range away from the middle of that range.
_MIN_SKEW = 0.05
# The number of neighbouring pings whose median takes out fish and speckle.
_NEIGHBOURS = 7
# The floor is the first rise to this share of the ping's strongest echo.
_RISE = 0.35
# A trace begins with the transmitter's ringing if it is strong within this many samples.
_RINGING_SAMPLES = 4
# The ringing is over at the first trough under this share of the trace's greatest value.
_RINGING_OVER = 2 * _RISE
# The quantile of a trace that is taken for its background.
_BACKGROUND_QUANTILE = 0.05
# A floor stands out if the strongest echo is this many times the background.
_MIN_CONTRAST = 2.5


def is_envelope(traces: np.ndarray) -> bool:
    """Whether the traces hold an envelope, and so have no phase.

    An envelope is never negative. Nor is a waveform that was stored with an offset, but that
    swings evenly about its middle.
    """
    tried = traces[:: 1 + len(traces) // _TRACES_TRIED]
    tried = tried[np.isfinite(tried).all(axis=1)]
    if not tried.any() or tried.min() < 0:
        return False
    low, high = tried.min(), tried.max()
    if low >= _MAX_LOWEST * high:
        return False
    median_share = (np.median(tried) - low) / (high - low)
    return bool(abs(median_share - 0.5) > _MIN_SKEW)


def pick_floor(pings: Pings) -> np.ndarray:
    """Each ping's first lasting rise after the transmitter's ringing.

    Returns
    -------
    np.ndarray
        Two-way times, s; NaN where no floor stands out.
    """
    traces = median_filter(np.nan_to_num(pings.traces), (_NEIGHBOURS, 1), mode="nearest")
    # A rise must last for two samples.
    lasting = np.minimum(traces[:, :-1], traces[:, 1:])
    after_ringing = np.arange(lasting.shape[1]) >= _ringing_end(traces, lasting)[:, None]
    lasting = np.where(after_ringing, lasting, 0)

    strongest = lasting.max(axis=1)
    first_rise = (lasting > _RISE * strongest[:, None]).argmax(axis=1)
    background = np.quantile(traces, _BACKGROUND_QUANTILE, axis=1)
    stands_out = (strongest > _MIN_CONTRAST * background) & (first_rise > 0)
    return np.where(stands_out, pings.delay + first_rise / pings.sample_rate, np.nan)


def _ringing_end(traces: np.ndarray, lasting: np.ndarray) -> np.ndarray:
    """Each trace's first sample after the transmitter's ringing; 0 if it has none."""
    greatest = traces.max(axis=1)
    rings = traces[:, :_RINGING_SAMPLES].max(axis=1) > _RISE * greatest
    is_low = lasting < _RINGING_OVER * greatest[:, None]
    is_rising = np.diff(traces) >= 0
    is_late = np.arange(lasting.shape[1]) >= _RINGING_SAMPLES
    first_trough = (is_low & is_rising & is_late).argmax(axis=1)
    return np.where(rings, first_trough, 0)
