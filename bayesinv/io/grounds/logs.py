"""A borehole or cone log, to draw beside a profile."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice, abridged_list, counted, numbered
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables.headings import (
    MAX_HEADING_LENGTH,
    SHEAR_VELOCITY_WORDS,
    SI,
    UNCERTAINTY_WORDS,
    Heading,
    parse_heading,
)
from bayesinv.io.tables.table import ParsedTable, parse_table

_VS = "Vs"  # the label of shear velocity, however the file heads it

_TOP_WORDS = "top from"
_BOTTOM_WORDS = "bottom base to"
_DEPTH_WORDS = "depth z penetration tiefe profondeur profundidad глубина"
_THICKNESS_WORDS = "thickness h"
# A column with one of these words holds numbers, but no measurement of the ground.
_AUXILIARY_WORDS = f"{UNCERTAINTY_WORDS} no nr id layer model index elevation"
# In order of preference: shear velocity, cone resistance, its corrected form, and SPT blow count.
_PREFERRED_QUANTITIES = (SHEAR_VELOCITY_WORDS, "qc", "qt", "spt n nspt blows")

_FILL_VALUES = (-999, -999.25, -9999, -99999, -32768)  # written where there is no reading
_MIN_GAP = 1e-6  # m; intervals closer than this meet, but for rounding

# "qc (MPa)", "qc [MPa]" or "qc, MPa".
_LABEL_AND_UNIT = re.compile(
    r"(?P<label>.+?) *(?:[(\[](?P<in_brackets>[^()\[\]]*)[)\]]|, *(?P<after_comma>[^,]+))"
)
_CONVERTED_DIMENSIONS = ("pressure", "velocity", "density", "slowness")


@dataclass(frozen=True, eq=False)
class BoreholeLog:
    """One quantity against depth. A line through the points draws it, with intervals as steps.

    Attributes
    ----------
    depth
        In m below the surface, from the top down. An interval gives two points.
    value
        In `unit`. NaN breaks the line between intervals that do not meet.
    label
        "Vs" for shear velocity, and otherwise as the file heads it.
    unit
        SI, such as "m/s" or "Pa". A unit that is not known stays as the file gives it.
    name
        The file's name.
    notices
        How the file was understood.
    """

    depth: np.ndarray
    value: np.ndarray
    label: str
    unit: str
    name: str
    notices: tuple[Notice, ...] = ()

    @property
    def is_vs(self) -> bool:
        """Whether it is of shear velocity, and so can share the profile's axis."""
        return self.label == _VS


class _DepthColumns(NamedTuple):
    """The index of each column that places the readings, or None where the table has none."""

    top: int | None
    bottom: int | None
    thickness: int | None
    depth: int | None


class _LoggedQuantity(NamedTuple):
    """A quantity's label and unit, and the factor that takes the file's values to that unit."""

    label: str
    unit: str
    scale: float


# Empty cells pass through the conversions, and are reported by line afterwards.
@np.errstate(all="ignore")
def read_log(path: str | Path) -> BoreholeLog:
    """Read a log from a table.

    Each row is placed by a depth, or by a top and a bottom, or by a thickness. The quantity is the
    first there is of Vs, qc, qt and SPT N, or else the first other column of numbers.

    Raises
    ------
    InputError
        If the table has no depths or no readings, or they cannot be right.
    """
    name = Path(path).name
    notes = Notes()
    table = parse_table(read_bytes(path, limits.TEXT_BYTES), name, notes)
    limits.POINTS.check(len(table.lines), name)

    depth_columns = _find_depth_columns(table)
    depths = _read_depths(table, depth_columns, notes)
    column = _choose_column(table, depth_columns, notes)
    heading = table.headings[column]
    quantity = _identify_quantity(heading, table)
    numbers = table.numbers(column)
    keep = _rows_with_readings(table, numbers, quantity, notes)
    values = numbers * quantity.scale

    table.require(~keep | np.isfinite(depths).all(axis=1), "the depth is missing. Fill it in.")
    if quantity.label == _VS:
        in_range = (values >= limits.MIN_VELOCITY) & (values <= limits.MAX_VELOCITY)
        complaint = "Vs is not that of a ground in m/s. Give its unit in the heading."
        table.require(~keep | in_range, complaint)

    depth, value = _as_line(depths[keep], values[keep])
    extent = f"{counted(int(keep.sum()), 'reading')} from {depth.min():g} to {depth.max():g} m"
    notes.inform(name, "read", f"{table.form}, {quantity.label} from {heading.text!r}, {extent}.")
    return BoreholeLog(depth, value, quantity.label, quantity.unit, name, tuple(notes.notices()))


def _find_depth_columns(table: ParsedTable) -> _DepthColumns:
    return _DepthColumns(
        top=table.find(_TOP_WORDS),
        bottom=table.find(_BOTTOM_WORDS, unless=_TOP_WORDS),  # "depth to top" is a top
        thickness=table.find(_THICKNESS_WORDS),
        depth=table.find(_DEPTH_WORDS, unless=f"{_TOP_WORDS} {_BOTTOM_WORDS}"),
    )


def _read_depths(table: ParsedTable, columns: _DepthColumns, notes: Notes) -> np.ndarray:
    """Depths in m below the surface: of shape (row, 1), or (row, 2) for tops and bottoms."""
    depths = np.column_stack(_depths_as_given(table, columns))
    if (depths < 0).any() and not (depths > 0).any():
        notes.inform(table.name, "negative-depths", "its depths are negative downwards.")
        depths = abs(depths)
    top = depths[:, 0]
    bottom = depths[:, -1]
    table.require(~(top < 0), "the depth is negative. Give depths below the surface.")
    table.require(~(top > bottom), "the bottom is above the top. Give depths, not elevations.")
    return depths


def _depths_as_given(table: ParsedTable, columns: _DepthColumns) -> list[np.ndarray]:
    """The depths in m, or the tops and the bottoms, of which either may have to be derived."""

    def metres(column: int) -> np.ndarray:
        return table.numbers_in_si(column, "length")

    if columns.top is not None and columns.bottom is not None:
        return [metres(columns.top), metres(columns.bottom)]
    if columns.depth is not None:
        return [metres(columns.depth)]
    if columns.bottom is not None:
        bottom = metres(columns.bottom)
        return [np.r_[0, bottom[:-1]], bottom]
    if columns.thickness is not None:
        thickness = metres(columns.thickness)
        thickness[-1] = np.nan_to_num(thickness[-1])  # A half-space has none.
        top = np.cumsum(thickness) - thickness if columns.top is None else metres(columns.top)
        return [top, top + thickness]
    if columns.top is not None:
        top = metres(columns.top)
        return [top, np.r_[top[1:], top[-1]]]
    raise InputError(
        f"{table.name}: no column is the depth. Head the columns as in 'Depth (m),Vs (m/s)'."
    )


def _choose_column(table: ParsedTable, depth_columns: _DepthColumns, notes: Notes) -> int:
    """The column to draw. A notice names the other measurements."""
    candidates = [
        column
        for column in range(len(table.columns))
        if column not in depth_columns and _is_measurement(table, column)
    ]
    if not candidates:
        raise InputError(
            f"{table.name}: it has only depths. Add a column such as 'Vs (m/s)' or 'qc (MPa)'."
        )
    chosen = min(candidates, key=lambda column: _preference_rank(table.headings[column]))
    unused = [repr(table.headings[column].text) for column in candidates if column != chosen]
    if unused:
        notes.inform(table.name, "unused-column", f"did not use {abridged_list(unused)}.")
    return chosen


def _is_measurement(table: ParsedTable, column: int) -> bool:
    heading = table.headings[column]
    if not heading.text or not table.is_numeric(column):
        return False
    is_cone_resistance = heading.words == ("q", "c")  # The q of q_c is no quantile.
    return is_cone_resistance or not heading.has(_AUXILIARY_WORDS)


def _preference_rank(heading: Heading) -> int:
    for rank, words in enumerate(_PREFERRED_QUANTITIES):
        if heading.has(words):
            return rank
    return len(_PREFERRED_QUANTITIES)


def _identify_quantity(heading: Heading, table: ParsedTable) -> _LoggedQuantity:
    if heading.has(SHEAR_VELOCITY_WORDS) and not heading.has("strength modulus stress"):
        return _LoggedQuantity(_VS, SI["velocity"], table.scale(heading, "velocity"))

    parts = _LABEL_AND_UNIT.fullmatch(heading.text[:MAX_HEADING_LENGTH])
    unit_text = ""
    if parts:
        unit_text = parts["in_brackets"] or parts["after_comma"] or ""
    # The unit is parsed apart from the label, so that the label's words cannot become part of it.
    unit = parse_heading(f"x ({unit_text})").unit if unit_text else heading.unit
    # Lengths are not converted, since "blows/ft" would pass for one.
    if unit and unit.dimension in _CONVERTED_DIMENSIONS:
        label = parts["label"] if parts else " ".join(heading.words)
        return _LoggedQuantity(label, SI[unit.dimension], unit.size)
    return _LoggedQuantity(parts["label"] if parts else heading.text, unit_text, 1.0)


def _rows_with_readings(
    table: ParsedTable, numbers: np.ndarray, quantity: _LoggedQuantity, notes: Notes
) -> np.ndarray:
    """A mask of the rows that hold a reading. A warning names the others."""
    keep = ~np.isnan(numbers) & ~np.isin(numbers, _FILL_VALUES)
    if quantity.label == _VS:  # A blow count of 0 is a reading, but a velocity of 0 is not.
        keep &= numbers != 0
    if not keep.any():
        raise InputError(
            f"{table.name}: the column {quantity.label!r} holds no readings. "
            "Check that it is the right file."
        )
    if not keep.all():
        lines = numbered("line", table.lines[~keep].tolist())
        notes.warn(table.name, "empty-points", f"no reading on {lines}.")
    return keep


def _as_line(depths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the readings by depth, and give the depth and the value of each point of their line."""
    order = np.argsort(depths[:, 0], kind="stable")
    depths = depths[order]
    values = values[order]
    if depths.shape[1] == 1:
        return depths[:, 0], values

    top, bottom = depths.T
    after_gap = np.flatnonzero(top[1:] > bottom[:-1] + _MIN_GAP) + 1
    breaks = 2 * after_gap  # Each interval has two points.
    depth = np.insert(depths.ravel(), breaks, top[after_gap])
    value = np.insert(np.repeat(values, 2), breaks, np.nan)
    return depth, value
