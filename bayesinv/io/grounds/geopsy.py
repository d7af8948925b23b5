"""Geopsy's layered models.

A model is a line with its number of layers, half-space included, and then a line for each with its
thickness, Vp, Vs and density in SI. Qp and Qs may follow. A file may hold many models, and # opens
a comment.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.grounds.layers import (
    ROW_LENGTH,
    THICKNESS,
    Grounds,
    layer_rows,
    make_ground,
    note_unused_attenuation,
    warn_of_half_space_thickness,
)
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import is_number, parse_line

_LAYER_COUNT = re.compile(r"[0-9]{1,9}")
_SAMPLE_CHARACTERS = 100_000  # The first model must open within this much of the file.


class _GeopsyLine(NamedTuple):
    number: int
    text: str


def is_geopsy(text: str) -> bool:
    """Whether the text opens with a count alone on its line, and then a layer."""
    opening = list(islice(_content_lines(text[:_SAMPLE_CHARACTERS]), 2))
    if len(opening) < 2:
        return False
    count, layer = opening
    cells = layer.text.split()
    is_layer = len(cells) >= ROW_LENGTH and is_number(cells[0])
    return bool(_LAYER_COUNT.fullmatch(count.text)) and is_layer


def read_geopsy(text: str, name: str, notes: Notes) -> list[Ground]:
    """Read every model in the file `name`."""
    lines = _content_lines(text)
    models: list[tuple[np.ndarray, list[int]]] = []
    for opening in lines:
        place = f"{name}, line {opening.number}"
        count = int(opening.text) if _LAYER_COUNT.fullmatch(opening.text) else 0
        if count == 0:
            raise InputError(f"{place}: a model should open here with its number of layers.")
        limits.LAYERS.check(count, place)
        limits.GROUNDS.check(len(models) + 1, name)
        # This advances the loop's own iterator, so that its next line opens the next model.
        layers = list(islice(lines, count))
        if len(layers) < count:
            raise InputError(
                f"{place}: {opening.text} layers are announced but {len(layers)} follow. "
                "The file is cut short, or the count is wrong."
            )
        line_numbers = [layer.number for layer in layers]
        models.append((_parse_layers(layers, name, notes), line_numbers))
    return [make_ground(rows, line_numbers, name) for rows, line_numbers in models]


def write_geopsy(
    grounds: Grounds, path: str | Path, misfits: Sequence[float] | None = None
) -> None:
    """Write grounds as Geopsy models.

    Parameters
    ----------
    grounds
        A ground, a batch or a list.
    path
        The file to write.
    misfits
        One for each ground, by which Geopsy colours them. The default is 0 for all.
    """
    rows_by_ground = layer_rows(grounds)
    if misfits is None:
        misfits = [0.0] * len(rows_by_ground)
    lines = []
    for number, (rows, misfit) in enumerate(zip(rows_by_ground, misfits, strict=True)):
        lines.append(f"# Layered model {number}: value={misfit:g}")
        lines.append(str(len(rows)))
        lines.extend(" ".join(map(repr, row)) for row in rows.tolist())
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")


def _content_lines(text: str) -> Iterator[_GeopsyLine]:
    """The lines that hold more than a comment, without it."""
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("#")[0].strip()
        if content:
            yield _GeopsyLine(number, content)


def _parse_layers(layers: list[_GeopsyLine], name: str, notes: Notes) -> np.ndarray:
    """The rows of one model; shape (layer, 4)."""
    rows = []
    for layer in layers:
        place = f"{name}, line {layer.number}"
        rows.append(parse_line(layer.text, ROW_LENGTH, place, "thickness, Vp, Vs and density"))
    if any(len(row) > ROW_LENGTH for row in rows):
        note_unused_attenuation(name, notes)
    if rows[-1][THICKNESS] != 0:
        warn_of_half_space_thickness(name, notes)
    return np.array([row[:ROW_LENGTH] for row in rows])
