"""Curves that are denser than any array resolves cost time and add nothing."""

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError, Notice
from bayesinv.layered.points import branches

MOST_POINTS = 2000
_LEFT_ALONE = 64
_STEP = np.log(2) / 20


def thinned(curve: Curve, estimate_errors: bool) -> tuple[Curve, list[Notice]]:
    """At most 20 points an octave on each branch, if errors are estimated and there are many points."""
    kept = curve
    if estimate_errors and len(curve) > _LEFT_ALONE:
        cells = np.column_stack([branches(curve), np.floor(np.log(curve.frequency) / _STEP)])
        cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        order, sizes = np.lexsort((curve.value, cell)), np.bincount(cell)
        # Up to two points stay as they are, so that neither of two overlapping curves is preferred.
        middle = np.cumsum(sizes) - sizes
        kept = curve.select(
            np.unique(order[np.append(middle + (sizes - 1) // 2, middle + sizes // 2)])
        )
    if len(kept) > MOST_POINTS:
        raise InputError(
            f"{curve.name}: {len(kept)} points, and at most {MOST_POINTS} can be inverted. Resample it."
        )
    if len(kept) == len(curve):
        return curve, []
    message = (
        f"Of {len(curve)} points, {len(kept)} were used: the middle one or two in each twentieth of an octave. "
        "Closer points share their errors."
    )
    return kept, [Notice("thinned", message, warning=False)]
