"""Grounds as a table with a row for each layer."""

from pathlib import Path

import numpy as np

from bayesinv.core.ground import Ground, vp_from_poisson
from bayesinv.core.messages import InputError
from bayesinv.core.units import FOOT
from bayesinv.io import limits
from bayesinv.io.grounds.layers import Grounds, layer_rows, make_ground
from bayesinv.io.notes import Notes
from bayesinv.io.tables.headings import SHEAR_VELOCITY, SPREAD_WORDS
from bayesinv.io.tables.table import ParsedTable
from bayesinv.io.tables.writer import write_table

_REMEDY = "Head the columns thickness, vs, vp (or poisson) and density."


def grounds_from_table(table: ParsedTable, notes: Notes) -> list[Ground]:
    """A column "model" tells several grounds apart."""

    def column(words: str, dimension: str = "ratio") -> np.ndarray | None:
        found = table.find(words, unless=SPREAD_WORDS)
        if found is None:
            return None
        return table.numbers(found) * table.scale(table.headings[found], dimension)

    vs, vp = column(SHEAR_VELOCITY, "velocity"), column("vp alpha α", "velocity")
    poisson, density = column("poisson nu ν"), column("density rho ρ dens", "density")
    thickness, top = column("thickness thick h", "length"), column("top from", "length")
    if vs is not None and poisson is not None:
        table.require(
            ~((poisson >= 0.5) | (poisson < 0)) | (vs == 0),
            "Poisson's ratio must be from 0 to below 0.5.",
        )
        vp = (
            vp_from_poisson(vs, poisson)
            if vp is None
            else np.where(np.isnan(vp), vp_from_poisson(vs, poisson), vp)
        )
    if thickness is None and top is not None:
        thickness = np.append(np.diff(top), np.nan)
    if thickness is None or vs is None or vp is None or density is None:
        given = {"vs": vs, "thickness": thickness, "vp": vp, "density": density}
        lacking = next(label for label, values in given.items() if values is None)
        raise InputError(
            f"{table.name}: not Geopsy's format or MODEL96, and no column is {lacking}. {_REMEDY}"
        )

    model = table.find("model ground")
    labels = np.array([""] * len(vs) if model is None else table.columns[model], object)
    starts = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    limits.GROUNDS.check(len(starts) + 1, table.name)
    rows = np.column_stack([thickness, vp, vs, density])
    grounds = []
    for layers in np.split(np.arange(len(vs)), starts):
        if top is not None and top[layers[0]] != 0:
            raise InputError(
                f"{table.place(layers[0])}: the first layer's top is not 0. Start at the surface."
            )
        if (ends := np.flatnonzero(thickness[layers[:-1]] == 0)).size and model is None:
            raise InputError(
                f"{table.place(layers[ends[0]])}: a thickness of 0 marks the half-space, but layers follow. "
                "Remove the line, or tell several grounds apart in a column 'model'."
            )
        if thickness[layers[-1]] > 0:
            message = "the last layer has a thickness, but was taken as the half-space."
            notes.warn(table.name, "half-space", message)
        grounds.append(make_ground(rows[layers], table.lines[layers], table.name))
    return grounds


def write_layers(grounds: Grounds, path: str | Path, *, feet: bool = False) -> None:
    """Write CSV with a row for each layer of a Ground, a batch or a list. A half-space has no thickness."""
    tables = layer_rows(grounds)
    unit, size = ("ft", FOOT) if feet else ("m", 1.0)
    thickness, vp, vs, density = np.concatenate(tables).T
    thickness[np.cumsum([len(rows) for rows in tables]) - 1] = np.nan
    columns = {
        "model": [number for number, rows in enumerate(tables) for _ in rows],
        f"top ({unit})": np.concatenate([np.r_[0, np.cumsum(rows[:-1, 0])] for rows in tables])
        / size,
        f"thickness ({unit})": thickness / size,
        f"vs ({unit}/s)": vs / size,
        f"vp ({unit}/s)": vp / size,
        "density (kg/m3)": density,
    }
    write_table(path, columns)
