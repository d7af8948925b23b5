"""Which picks are surely the fundamental mode. Any doubt makes a pick's mode unknown."""

import numpy as np
from scipy import ndimage

from bayesinv.curve import UNKNOWN_MODE, Curve, join
from bayesinv.site.measure.ridges import FEWEST_POINTS, Ridge, column, evidence, slopes

# Another branch is worth keeping if it holds this share of the power.
STRONG_SHARE = 0.3
FASTEST_BRANCH = 2.0
# A rise of velocity with frequency counts if it is this many standard deviations.
CLIMB_SIGMAS = 2.0
# Past this ratio of phase to group velocity the contrast is strong enough for two modes to touch.
STEEPEST = 2.2


def label(ridges: list[Ridge], wave: str) -> Curve:
    """The picks of all ridges, with the sure part of the main one as mode 0."""
    main = max(ridges, key=evidence)
    curves = []
    for ridge in ridges:
        sure = _surely_fundamental(ridge, ridges) if ridge is main else np.zeros(len(ridge), bool)
        velocity = column(ridge, "velocity")
        mode = np.where(sure, 0, UNKNOWN_MODE)
        sigma = velocity * column(ridge, "error")
        keep = np.full(len(ridge), True) if ridge is main else _is_strong_mode(ridge, main)
        if keep.sum() >= FEWEST_POINTS:
            picks = Curve(column(ridge, "frequency"), velocity, sigma, wave=wave, mode=mode, name="picks")
            curves.append(picks.select(keep))
    return join(curves)


def _is_strong_mode(ridge: Ridge, main: Ridge) -> np.ndarray:
    beside = np.interp(column(ridge, "row"), column(main, "row"), column(main, "velocity"))
    fastest = np.maximum(FASTEST_BRANCH * beside, column(main, "velocity").max())
    share = ndimage.median_filter(column(ridge, "share"), 5, mode="mirror")
    return (share >= STRONG_SHARE) & (column(ridge, "velocity") <= fastest)


def _surely_fundamental(main: Ridge, ridges: list[Ridge]) -> np.ndarray:
    peaks = [peak for ridge in ridges for peak in ridge]
    lower = column(peaks, "row") <= column(main, "row")[:, None]
    rise = np.log(column(main, "velocity")[:, None] / column(peaks, "velocity"))
    doubt = CLIMB_SIGMAS * np.hypot(column(main, "error")[:, None], column(peaks, "error"))
    sure = ~np.any(lower & (rise > doubt), axis=1)
    steep = np.flatnonzero(slopes(main) > STEEPEST)
    sure[: steep.max(initial=-1) + 1] = False
    return sure
