"""Geopsy's layered models: a count of layers, then thickness, Vp, Vs and density in SI for each."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.grounds.layers import Grounds, layer_rows, make_ground
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import is_number, parse_line

_COUNT = re.compile(r"[0-9]{1,9}")


def is_geopsy(text: str) -> bool:
    lines = (
        cells for line in text[:100_000].split("\n") if (cells := line.partition("#")[0].split())
    )
    count, layer = [*islice(lines, 2), [], []][:2]
    return (
        len(count) == 1
        and bool(_COUNT.fullmatch(count[0]))
        and len(layer) > 3
        and is_number(layer[0])
    )


def read_geopsy(text: str, name: str, notes: Notes) -> list[Ground]:
    stripped = (line.partition("#")[0].strip() for line in text.split("\n"))
    lines = ((number, line) for number, line in enumerate(stripped, 1) if line)
    models: list[tuple[np.ndarray, list[int]]] = []
    for number, line in lines:
        if not _COUNT.fullmatch(line) or not int(line):
            raise InputError(
                f"{name}, line {number}: a model should open here with its number of layers."
            )
        limits.LAYERS.check(int(line), f"{name}, line {number}")
        limits.GROUNDS.check(len(models) + 1, name)
        block = list(islice(lines, int(line)))
        if len(block) < int(line):
            raise InputError(
                f"{name}, line {number}: {line} layers are announced but {len(block)} follow. "
                "The file is cut short, or the count is wrong."
            )
        rows = [
            parse_line(row, 4, f"{name}, line {n}", "thickness, Vp, Vs and density")
            for n, row in block
        ]
        if any(len(row) > 4 for row in rows):
            notes.say(name, "unused-attenuation", "its Qp and Qs were not used.")
        if rows[-1][0]:
            notes.warn(
                name,
                "half-space",
                "the last layer has a thickness, but was taken as the half-space.",
            )
        models.append((np.array([row[:4] for row in rows]), [n for n, _ in block]))
    return [make_ground(rows, places, name) for rows, places in models]


def write_geopsy(
    grounds: Grounds, path: str | Path, misfits: Sequence[float] | None = None
) -> None:
    """Write a Ground, a batch or a list of them. Geopsy colours models by `misfits`, which default to 0."""
    tables = layer_rows(grounds)
    lines = []
    for number, (rows, misfit) in enumerate(
        zip(tables, [0.0] * len(tables) if misfits is None else misfits, strict=True)
    ):
        lines += [f"# Layered model {number}: value={misfit:g}", str(len(rows))]
        lines += [" ".join(map(repr, row)) for row in rows.tolist()]
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")
