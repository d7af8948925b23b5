"""Which picks are surely the fundamental mode. Any doubt makes a pick's mode unknown."""

from itertools import compress

import numpy as np
from scipy import ndimage

from bayesinv.core.curve import UNKNOWN_MODE, Curve, join
from bayesinv.processing.dispersion import errors
from bayesinv.processing.dispersion.ridges import FEWEST_POINTS, SLOPE_POINTS, Ridge, column, slopes

# Another branch is kept where it holds this share of the power.
STRONG_SHARE = 0.3
# Guided P waves, which are no modes, travel at about twice the fundamental's velocity or more.
FASTEST_BRANCH = 2.0
# A rise of velocity with frequency counts if it is this many standard deviations.
CLIMB_SIGMAS = 2.0
# The slower pick must hold most of the power, unless it has the same frequency.
DIP_SHARE = 0.5
# The near field makes dips that look the same. To err on the safe side, only part of that is allowed for.
NEAR_FIELD_DIP = errors.NEAR_FIELD / 3
# A buried soft layer is seldom slower than this share of the curve's dip. A curve that falls lower still
# shows that the top layer is the slowest, and is the fundamental again.
BELOW_THE_DIP = 0.75
# Past this ratio of phase to group velocity the contrast is strong enough for two modes to touch.
STEEPEST = 2.2
# A pick less precise than this share of its velocity is no measurement.
WORST_ERROR = 0.2


def label(ridges: list[Ridge], wave: str) -> Curve | None:
    """The picks of all ridges, with the sure part of the first, which is the main one, as mode 0."""
    ridges = [list(compress(ridge, errors.along(ridge) <= WORST_ERROR)) for ridge in ridges]
    ridges = [ridge for ridge in ridges if len(ridge) >= FEWEST_POINTS]
    if not ridges:
        return None
    main, *others = ridges
    curves = [_as_curve(main, wave, np.where(_surely_fundamental(main, ridges), 0, UNKNOWN_MODE))]
    for ridge in others:
        keep = _is_strong_mode(ridge, main)
        if keep.sum() >= FEWEST_POINTS:
            curves.append(_as_curve(ridge, wave, UNKNOWN_MODE).select(keep))
    return join(curves)


def _as_curve(ridge: Ridge, wave: str, mode: np.ndarray | int) -> Curve:
    velocity = column(ridge, "velocity")
    sigma = velocity * errors.along(ridge)
    return Curve(column(ridge, "frequency"), velocity, sigma, wave=wave, mode=mode, name="picks")


def _steady(ridge: Ridge, name: str) -> np.ndarray:
    """A running median along the ridge, so that no stray peak or two decide anything."""
    return ndimage.median_filter(column(ridge, name), SLOPE_POINTS, mode="mirror")


def _is_strong_mode(ridge: Ridge, main: Ridge) -> np.ndarray:
    """A branch faster than all of the main ridge may be leaking into the half-space, so it must show more."""
    rows, velocity = column(ridge, "row"), column(ridge, "velocity")
    share = _steady(ridge, "share")
    main_rows, main_velocity = column(main, "row"), column(main, "velocity")
    leads = share > np.interp(rows, main_rows, column(main, "share"), left=0, right=0)
    near = velocity <= FASTEST_BRANCH * np.interp(rows, main_rows, main_velocity)
    far_field = np.array([errors.nearness(peak) < 1 for peak in ridge])
    return (share >= STRONG_SHARE) & (
        (velocity <= main_velocity.max()) | (leads & near & far_field)
    )


def _surely_fundamental(main: Ridge, ridges: list[Ridge]) -> np.ndarray:
    """The fundamental is the slowest mode. Where it speeds up with frequency, it fades from the surface."""
    peaks = [peak for ridge in ridges for peak in ridge]
    rows = column(peaks, "row")
    velocity, share, error = (
        np.concatenate([_steady(ridge, name) for ridge in ridges])
        for name in ("velocity", "share", "error")
    )
    # A median has a third of one pick's variance. A bias common to both picks cannot fake a rise.
    near_field = NEAR_FIELD_DIP * np.array([errors.nearness(peak) for peak in peaks])
    variance = error**2 / 3 + near_field**2 + errors.FLOOR**2 / 2
    own_rows, own_velocity, own_variance = (
        each[: len(main), None] for each in (rows, velocity, variance)
    )
    rise = np.log(own_velocity / velocity) / np.sqrt(own_variance + variance)
    climbed = ((rows == own_rows) | (rows < own_rows) & (share >= DIP_SHARE)) & (
        rise > CLIMB_SIGMAS
    )
    sure = np.ones(len(main), bool)
    if climbed.any():
        first = int(climbed.any(axis=1).argmax())
        dip = velocity[climbed.any(axis=0)].min()
        sure[first:] = own_velocity[first:, 0] < BELOW_THE_DIP * dip
    # Where two modes touch, the power passes smoothly to the upper one at the lower frequencies.
    sure[: np.flatnonzero(slopes(main) > STEEPEST).max(initial=-1) + 1] = False
    return sure
