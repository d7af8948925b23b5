"""Grounds as a table with a row for each layer, of which the last is the half-space."""

from pathlib import Path

import numpy as np

from bayesinv.core.ground import Ground, vp_from_poisson
from bayesinv.core.messages import InputError
from bayesinv.core.units import FOOT
from bayesinv.io import limits
from bayesinv.io.grounds.layers import (
    THICKNESS,
    Grounds,
    layer_rows,
    make_ground,
    warn_of_half_space_thickness,
)
from bayesinv.io.notes import Notes
from bayesinv.io.tables.headings import SHEAR_VELOCITY_WORDS, UNCERTAINTY_WORDS
from bayesinv.io.tables.table import ParsedTable
from bayesinv.io.tables.writer import write_table


def grounds_from_table(table: ParsedTable, notes: Notes) -> list[Ground]:
    """Read the grounds in a table of layers.

    It needs the columns thickness (or top), vs, vp (or poisson) and density. A column model tells
    several grounds apart: a new one starts wherever its text changes.
    """
    rows, top = _read_rows(table)
    model_column = table.find("model ground")
    starts = [] if model_column is None else _changes_of_text(table, model_column)
    limits.GROUNDS.check(len(starts) + 1, table.name)

    grounds = []
    for layers in np.split(np.arange(len(rows)), starts):
        if top is not None and top[layers[0]] != 0:
            raise InputError(
                f"{table.place(layers[0])}: the first layer's top is not 0. Start at the surface."
            )
        thickness = rows[layers, THICKNESS]
        if model_column is None:  # The table is then one ground, and these are all its rows.
            complaint = (
                "a thickness of 0 marks the half-space, but layers follow. "
                "Remove the line, or tell several grounds apart in a column 'model'."
            )
            table.require(thickness[:-1] != 0, complaint)
        if thickness[-1] > 0:
            warn_of_half_space_thickness(table.name, notes)
        grounds.append(make_ground(rows[layers], table.lines[layers], table.name))
    return grounds


def write_layers(grounds: Grounds, path: str | Path, *, feet: bool = False) -> None:
    """Write grounds as CSV, with a row for each layer. A half-space's thickness is left empty.

    Parameters
    ----------
    grounds
        A ground, a batch or a list. The column model numbers them from 0.
    path
        The file to write.
    feet
        Whether to give lengths in ft and velocities in ft/s. Densities are always in kg/m³.
    """
    rows_by_ground = layer_rows(grounds)
    layer_counts = [len(rows) for rows in rows_by_ground]
    tops = [np.r_[0, np.cumsum(rows[:-1, THICKNESS])] for rows in rows_by_ground]
    thickness, vp, vs, density = np.concatenate(rows_by_ground).T
    half_spaces = np.cumsum(layer_counts) - 1
    thickness[half_spaces] = np.nan

    unit = "ft" if feet else "m"
    unit_size = FOOT if feet else 1.0
    columns = {
        "model": np.repeat(np.arange(len(rows_by_ground)), layer_counts),
        f"top ({unit})": np.concatenate(tops) / unit_size,
        f"thickness ({unit})": thickness / unit_size,
        f"vs ({unit}/s)": vs / unit_size,
        f"vp ({unit}/s)": vp / unit_size,
        "density (kg/m3)": density,
    }
    write_table(path, columns)


def _read_rows(table: ParsedTable) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows of all layers in SI, of shape (row, 4), and their tops in m if those are given."""
    vs = _read_column(table, SHEAR_VELOCITY_WORDS, "velocity")
    vp = _read_column(table, "vp alpha α", "velocity")
    poisson = _read_column(table, "poisson nu ν", "ratio")
    density = _read_column(table, "density rho ρ dens", "density")
    thickness = _read_column(table, "thickness thick h", "length")
    top = _read_column(table, "top from", "length")

    if vs is not None and poisson is not None:
        vp = _complete_vp(table, vs, vp, poisson)
    if thickness is None and top is not None:
        thickness = np.append(np.diff(top), np.nan)

    def required(values: np.ndarray | None, heading: str) -> np.ndarray:
        if values is None:
            raise InputError(
                f"{table.name}: not Geopsy's format or MODEL96, and no column is {heading}. "
                "Head the columns thickness, vs, vp (or poisson) and density."
            )
        return values

    vs = required(vs, "vs")
    thickness = required(thickness, "thickness")
    vp = required(vp, "vp")
    density = required(density, "density")
    return np.column_stack([thickness, vp, vs, density]), top


def _read_column(table: ParsedTable, words: str, dimension: str) -> np.ndarray | None:
    """The values in SI under a heading with one of the words, if there is such a column."""
    column = table.find(words, unless=UNCERTAINTY_WORDS)
    return None if column is None else table.numbers_in_si(column, dimension)


def _complete_vp(
    table: ParsedTable, vs: np.ndarray, vp: np.ndarray | None, poisson: np.ndarray
) -> np.ndarray:
    """Take Vp from Poisson's ratio in the layers that do not give it."""
    is_impossible = (poisson < 0) | (poisson >= 0.5)
    is_fluid = vs == 0
    table.require(is_fluid | ~is_impossible, "Poisson's ratio must be from 0 to below 0.5.")
    derived = vp_from_poisson(vs, poisson)
    return derived if vp is None else np.where(np.isnan(vp), derived, vp)


def _changes_of_text(table: ParsedTable, column: int) -> list[int]:
    """The rows whose cell in a column differs from the one above."""
    cells = table.columns[column]
    return [row for row in range(1, len(cells)) if cells[row] != cells[row - 1]]
