"""A borehole or cone log, to draw beside a profile."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, Notice, counted, numbered, some
from bayesinv.io import limits
from bayesinv.io.curves.points import VELOCITY_RANGE
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables.headings import SHEAR_VELOCITY, SI, SPREAD_WORDS, Heading, parse_heading
from bayesinv.io.tables.table import ParsedTable, parse_table

_TOP, _BOTTOM = "top from", "bottom base to"
_DEPTH = "depth z penetration tiefe profondeur profundidad глубина"
_USUAL = (SHEAR_VELOCITY, "qc", "qt", "spt n nspt blows")
_NO_READING = (-999, -999.25, -9999, -99999, -32768)


@dataclass(frozen=True, eq=False)
class Log:
    """One quantity against depth. A line through the points draws it: intervals become steps.

    depth: m below the surface, rising.
    value: in `unit`. NaN breaks the line between intervals that do not meet.
    label: "Vs" for shear velocity, otherwise as the file heads it.
    unit: SI, such as "m/s" or "Pa"; or as the file gives it, if it is none that we know.
    notices: how the file was understood.
    """

    depth: np.ndarray
    value: np.ndarray
    label: str
    unit: str
    name: str
    notices: tuple[Notice, ...] = ()

    @property
    def is_vs(self) -> bool:
        return self.label == "Vs"


@np.errstate(all="ignore")
def read_log(path: str | Path) -> Log:
    """From a table with a depth, or a top and bottom, or a thickness; and Vs or else another quantity."""
    notes, name = Notes(), Path(path).name
    table = parse_table(read_bytes(path, limits.TEXT_BYTES), name, notes)
    limits.POINTS.check(len(table.lines), name)
    depths, used = _depths(table, notes)
    column = _quantity(table, used, notes)
    label, unit, size = _label(table.headings[column], table)
    value = table.numbers(column)
    keep = ~np.isnan(value) & ~np.isin(value, _NO_READING) & ((value != 0) | (label != "Vs"))
    if not keep.any():
        raise InputError(
            f"{name}: the column {label!r} holds no readings. Check that it is the right file."
        )
    if not keep.all():
        notes.warn(
            name, "empty-points", f"no reading on {numbered('line', table.lines[~keep].tolist())}."
        )
    value = value * size
    table.require(~keep | np.isfinite(depths).all(axis=1), "the depth is missing. Fill it in.")
    if label == "Vs":
        plausible = (value >= VELOCITY_RANGE[0]) & (value <= VELOCITY_RANGE[1])
        table.require(
            ~keep | plausible, "Vs is not that of a ground in m/s. Give its unit in the heading."
        )
    order = np.flatnonzero(keep)[np.argsort(depths[keep, 0], kind="stable")]
    depth, value = depths[order].ravel(), np.repeat(value[order], depths.shape[1])
    if depths.shape[1] == 2:
        gaps = 2 * np.flatnonzero(depth[2::2] > depth[1:-1:2] + 1e-6) + 2
        depth, value = np.insert(depth, gaps, depth[gaps]), np.insert(value, gaps, np.nan)
    extent = f"{counted(len(order), 'reading')} from {depth.min():g} to {depth.max():g} m"
    notes.say(
        name, "read", f"{table.form}, {label} from {table.headings[column].text!r}, {extent}."
    )
    return Log(depth, value, label, unit, name, tuple(notes.notices()))


def _depths(table: ParsedTable, notes: Notes) -> tuple[np.ndarray, list[int]]:
    """Each row's depth, or its top and bottom, in m; and the columns that gave them."""

    def metres(column: int) -> np.ndarray:
        return table.numbers(column) * table.scale(table.headings[column], "length")

    top, bottom, thickness = (
        table.find(_TOP),
        table.find(_BOTTOM, unless=_TOP),
        table.find("thickness h"),
    )
    depth = table.find(_DEPTH, unless=f"{_TOP} {_BOTTOM}")
    used = [column for column in (top, bottom, thickness, depth) if column is not None]
    if top is not None and bottom is not None:
        edges = [metres(top), metres(bottom)]
    elif depth is not None:
        edges = [metres(depth)]
    elif bottom is not None:
        edges = [np.r_[0, metres(bottom)[:-1]], metres(bottom)]
    elif thickness is not None:
        heights = metres(thickness)
        heights[-1] = np.nan_to_num(heights[-1])  # a half-space
        tops = np.cumsum(heights) - heights if top is None else metres(top)
        edges = [tops, tops + heights]
    elif top is not None:
        edges = [metres(top), np.r_[metres(top)[1:], metres(top)[-1]]]
    else:
        raise InputError(
            f"{table.name}: no column is the depth. Head the columns as in 'Depth (m),Vs (m/s)'."
        )
    depths = np.column_stack(edges)
    if not (depths > 0).any() and (depths < 0).any():
        notes.say(table.name, "negative-depths", "its depths are negative downwards.")
        depths = abs(depths)
    table.require(~(depths[:, 0] < 0), "the depth is negative. Give depths below the surface.")
    table.require(
        ~(depths[:, 0] > depths[:, -1]), "the bottom is above the top. Give depths, not elevations."
    )
    return depths, used


def _quantity(table: ParsedTable, used: list[int], notes: Notes) -> int:
    others = [
        column
        for column, heading in enumerate(table.headings)
        if column not in used and heading.text and table.is_numeric(column)
        if not heading.has(f"{SPREAD_WORDS} no nr id layer model index elevation")
        or heading.words == ("q", "c")
    ]
    usual = [column for words in _USUAL for column in others if table.headings[column].has(words)]
    if not others:
        raise InputError(
            f"{table.name}: it has only depths. Add a column such as 'Vs (m/s)' or 'qc (MPa)'."
        )
    chosen = [*usual, *others][0]
    if unused := [repr(table.headings[column].text) for column in others if column != chosen]:
        notes.say(table.name, "unused-column", f"did not use {some(unused)}.")
    return chosen


def _label(heading: Heading, table: ParsedTable) -> tuple[str, str, float]:
    """The quantity's name, its unit, and the factor that takes the file's values to that unit."""
    if heading.has(SHEAR_VELOCITY) and not heading.has("strength modulus stress"):
        return "Vs", "m/s", table.scale(heading, "velocity")
    found = re.fullmatch(r"(.+?) *(?:[(\[]([^()\[\]]*)[)\]]|, *([^,]+))", heading.text[:200])
    label, unit = (found[1], found[2] or found[3] or "") if found else (heading.text, "")
    # Only a unit that stands whole is converted: "blows/ft" is not a length.
    known = parse_heading(f"x ({unit})").unit if unit else heading.unit
    if known and known.dimension in ("pressure", "velocity", "density", "slowness"):
        return label if found else " ".join(heading.words), SI[known.dimension], known.size
    return label, unit, 1.0
