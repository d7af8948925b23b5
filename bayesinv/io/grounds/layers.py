"""Between Grounds and rows of thickness, Vp, Vs and density, the order that every format shares."""

from collections.abc import Sequence

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.curves.points import VELOCITY_RANGE

Grounds = Ground | Sequence[Ground]
_DENSITY_RANGE = (100.0, 25_000.0)  # kg/m³


def make_ground(rows: np.ndarray, lines: Sequence[int] | np.ndarray, name: str) -> Ground:
    """From rows in SI, of which the last is the half-space. `lines` places each in the file."""
    limits.LAYERS.check(len(rows), name)
    thickness, vp, vs, density = rows.T
    is_last = np.arange(len(rows)) == len(rows) - 1
    may_be_water = (np.arange(len(rows)) == 0) & ~is_last
    slow, fast = VELOCITY_RANGE
    light, heavy = _DENSITY_RANGE
    for values, good, complaint in (
        (
            thickness,
            is_last | (thickness >= 0),
            "the thickness is {:g} m. Give one for all but the last layer.",
        ),
        (
            vs,
            (vs != 0) | may_be_water,
            "Vs is {:g}, a fluid, which only the top layer may be. Remove it.",
        ),
        (
            vs,
            (vs == 0) | ((vs >= slow) & (vs <= fast)),
            "Vs is {:g} m/s. Check that it is there, and its unit.",
        ),
        (
            vp,
            (vp >= slow) & (vp <= 2 * fast),
            "Vp is {:g} m/s. Check that it is there, and its unit.",
        ),
        (
            density,
            (density >= light) & (density <= heavy),
            "the density is {:g} kg/m³. Check its unit.",
        ),
    ):
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(f"{name}, line {lines[row]}: {complaint.format(values[row])}")
    try:
        return Ground(thickness[:-1], vs, vp, density)
    except InputError as error:
        raise InputError(f"{name}, the layers from line {lines[0]}: {error}") from None


def layer_rows(grounds: Grounds) -> list[np.ndarray]:
    """The rows of each ground, with a thickness of 0 for the half-space. A Ground may be a batch."""
    tables: list[np.ndarray] = []
    for ground in [grounds] if isinstance(grounds, Ground) else grounds:
        thickness = np.asarray(ground.thickness)
        thickness = np.concatenate([thickness, np.zeros((*thickness.shape[:-1], 1))], axis=-1)
        rows = np.stack(
            np.broadcast_arrays(thickness, ground.vp, ground.vs, ground.density), axis=-1
        )
        tables += list(rows.reshape(-1, *rows.shape[-2:]))
    return tables
