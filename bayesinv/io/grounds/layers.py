"""Between Grounds and rows of layers, which every format reads and writes.

The rows of a ground are an array of shape (layer, 4), from the surface down to the half-space. Its
columns are the thickness in m, Vp and Vs in m/s, and the density in kg/m³.
"""

from collections.abc import Sequence

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.notes import Notes

# One ground, a batch of them held in one Ground, or a list of either.
Grounds = Ground | Sequence[Ground]

ROW_LENGTH = 4
THICKNESS = 0  # the column that holds it

# A value outside these bounds is taken for a mistake of unit, such as a density in g/cm³.
_MIN_DENSITY = 100.0  # kg/m³
_MAX_DENSITY = 25_000.0  # kg/m³
_MAX_VP = 2 * limits.MAX_VELOCITY  # m/s, twice the bound on Vs


def make_ground(rows: np.ndarray, lines: Sequence[int] | np.ndarray, name: str) -> Ground:
    """Check the rows of a ground, and make it.

    Parameters
    ----------
    rows
        In SI; shape (layer, 4). The half-space's thickness is not used.
    lines
        The line of the file on which each row stands, for messages.
    name
        The file, for messages.

    Raises
    ------
    InputError
        At the first layer that cannot be right.
    """
    limits.LAYERS.check(len(rows), name)
    thickness, vp, vs, density = rows.T
    layer = np.arange(len(rows))
    is_half_space = layer == len(rows) - 1
    is_fluid = vs == 0

    def require(good: np.ndarray, values: np.ndarray, complaint: str) -> None:
        """The offending one of `values` goes between the complaint's braces."""
        if not good.all():
            first = int(np.argmin(good))
            raise InputError(f"{name}, line {lines[first]}: {complaint.format(values[first])}")

    complaint = "the thickness is {:g} m. Give one for all but the last layer."
    require(is_half_space | (thickness >= 0), thickness, complaint)

    may_be_water = (layer == 0) & ~is_half_space
    complaint = "Vs is {:g}, a fluid, which only the top layer may be. Remove it."
    require(may_be_water | ~is_fluid, vs, complaint)

    vs_in_range = (vs >= limits.MIN_VELOCITY) & (vs <= limits.MAX_VELOCITY)
    require(is_fluid | vs_in_range, vs, "Vs is {:g} m/s. Check that it is there, and its unit.")

    vp_in_range = (vp >= limits.MIN_VELOCITY) & (vp <= _MAX_VP)
    require(vp_in_range, vp, "Vp is {:g} m/s. Check that it is there, and its unit.")

    density_in_range = (density >= _MIN_DENSITY) & (density <= _MAX_DENSITY)
    require(density_in_range, density, "the density is {:g} kg/m³. Check its unit.")

    try:
        return Ground(thickness[:-1], vs, vp, density)
    except InputError as error:
        raise InputError(f"{name}, the layers from line {lines[0]}: {error}") from None


def layer_rows(grounds: Grounds) -> list[np.ndarray]:
    """The rows of each ground, with a thickness of 0 for the half-space. Batches are unpacked."""
    batches = [grounds] if isinstance(grounds, Ground) else grounds
    rows_by_ground: list[np.ndarray] = []
    for batch in batches:
        thickness = np.asarray(batch.thickness)
        half_space = np.zeros((*thickness.shape[:-1], 1))
        thickness = np.concatenate([thickness, half_space], axis=-1)
        columns = np.broadcast_arrays(thickness, batch.vp, batch.vs, batch.density)
        rows = np.stack(columns, axis=-1)  # shape (..., layer, 4)
        rows_by_ground.extend(rows.reshape(-1, *rows.shape[-2:]))
    return rows_by_ground


def warn_of_half_space_thickness(name: str, notes: Notes) -> None:
    """Warn that the thickness which the file gives its last layer was ignored."""
    message = "the last layer has a thickness, but was taken as the half-space."
    notes.warn(name, "half-space", message)


def note_unused_attenuation(name: str, notes: Notes) -> None:
    """Say that the file's quality factors were ignored."""
    notes.inform(name, "unused-attenuation", "its Qp and Qs were not used.")
