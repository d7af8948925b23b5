"""Thin out curves that are denser than any array resolves: the points cost time and add nothing."""

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError, Notice
from bayesinv.layered.points import branches, number_rows

# The most points that are inverted.
MOST_POINTS = 2000
# A curve of no more points than this is left as it is.
_MAX_UNTHINNED_POINTS = 64
# Points are grouped in cells of this width in ln(frequency): a twentieth of an octave.
_CELL_WIDTH = np.log(2) / 20


def thinned(curve: Curve, estimate_errors: bool) -> tuple[Curve, list[Notice]]:
    """Keep the middle one or two points in each twentieth of an octave, on each branch.

    Short curves are left whole. So are those whose errors are taken as given, since then every
    point is independent information.

    Returns
    -------
    curve
        The points kept, in their order.
    notices
        One that says how many those are, if any were dropped.

    Raises
    ------
    InputError
        If more than `MOST_POINTS` remain.
    """
    kept = curve
    if estimate_errors and len(curve) > _MAX_UNTHINNED_POINTS:
        kept = curve.select(_median_points(curve))
    if len(kept) > MOST_POINTS:
        raise InputError(
            f"{curve.name}: {len(kept)} points, and at most {MOST_POINTS} can be inverted. "
            "Resample it."
        )
    if len(kept) == len(curve):
        return curve, []
    message = (
        f"Of {len(curve)} points, {len(kept)} were used: the middle one or two in each twentieth "
        "of an octave. Closer points share their errors."
    )
    return kept, [Notice("thinned", message, warning=False)]


def _median_points(curve: Curve) -> np.ndarray:
    """Return the indices of the points whose values are the medians of their cells.

    A cell with an even count keeps both middle points, so that neither of two overlapping curves
    is preferred.
    """
    band = np.floor(np.log(curve.frequency) / _CELL_WIDTH)
    cell = number_rows(np.column_stack([branches(curve), band]))
    order = np.lexsort((curve.value, cell))
    sizes = np.bincount(cell)
    starts = np.cumsum(sizes) - sizes
    lower_middle = order[starts + (sizes - 1) // 2]
    upper_middle = order[starts + sizes // 2]
    return np.union1d(lower_middle, upper_middle)
