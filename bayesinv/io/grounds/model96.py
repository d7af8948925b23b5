"""MODEL96 grounds of Computer Programs in Seismology.

Twelve lines of header are followed by a line for each layer, in km, km/s and g/cm³. The last is the
half-space, whatever its thickness. A negative thickness marks a layer above the reference depth.
"""

from pathlib import Path

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.grounds.layers import (
    ROW_LENGTH,
    THICKNESS,
    layer_rows,
    make_ground,
    note_unused_attenuation,
)
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line

_TO_SI = 1e3  # from km to m, from km/s to m/s and from g/cm³ to kg/m³ alike

_TITLE = ("MODEL.01", "Written by bayesinv")
# Lines 3 to 7 state the kind of model. This is the only kind that a Ground can hold.
_PROPERTIES = ("ISOTROPIC", "KGS", "FLAT EARTH", "1-D", "CONSTANT VELOCITY")
_SIGNIFICANT_LETTERS = 3  # of each of those lines, when it is read
_SPARE_LINES = ("LINE08", "LINE09", "LINE10", "LINE11")
_HEADER_LENGTH = 12  # lines, of which the last names the columns

_LAYER_COLUMNS = ("H(KM)", "VP(KM/S)", "VS(KM/S)", "RHO(GM/CC)")
# The further columns, with the values that are written. A quality factor of 0 means no attenuation.
_ATTENUATION_COLUMNS = {"QP": 0, "QS": 0, "ETAP": 0, "ETAS": 0, "FREFP": 1, "FREFS": 1}
_QUALITY_FACTORS = slice(4, 6)  # where QP and QS are in a row


def is_model96(text: str) -> bool:
    """Whether the text opens with the format's name."""
    prefix = "MODEL.0"
    return text.lstrip()[: len(prefix)].upper() == prefix


def read_model96(text: str, name: str, notes: Notes) -> list[Ground]:
    """Read the one ground in the file `name`. Depths count from its top.

    Raises
    ------
    InputError
        If the model is not of flat, isotropic layers of constant velocity, or is cut short.
    """
    layers = _layer_lines(text, name)
    limits.LAYERS.check(len(layers), name)
    values = [
        parse_line(line, ROW_LENGTH, f"{name}, line {number}", "H, VP, VS and RHO")
        for number, line in layers.items()
    ]
    if any(any(row[_QUALITY_FACTORS]) for row in values):
        note_unused_attenuation(name, notes)

    rows = _TO_SI * np.array([row[:ROW_LENGTH] for row in values])
    reference_depth = -rows[:-1, THICKNESS].clip(max=0).sum()
    if reference_depth:
        message = (
            f"depths count from its top, which is {reference_depth:g} m above its reference depth."
        )
        notes.inform(name, "reference-depth", message)
    rows[:, THICKNESS] = abs(rows[:, THICKNESS])
    return [make_ground(rows, list(layers), name)]


def write_model96(ground: Ground, path: str | Path) -> None:
    """Write one ground as MODEL96, without attenuation.

    Raises
    ------
    InputError
        If `ground` is a batch of several.
    """
    rows, *others = layer_rows(ground)
    if others:
        raise InputError(f"{path}: MODEL96 holds one ground, not {len(others) + 1}. Choose one.")
    lines = [*_TITLE, *_PROPERTIES, *_SPARE_LINES]
    headings = (*_LAYER_COLUMNS, *_ATTENUATION_COLUMNS)
    lines.append("".join(f"{heading:>17}" for heading in headings))
    for row in rows / _TO_SI:
        values = (*row, *_ATTENUATION_COLUMNS.values())
        lines.append("".join(f"{value:17.10g}" for value in values))
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")


def _layer_lines(text: str, name: str) -> dict[int, str]:
    """Check the header, and give the text of each layer under its line's number."""
    lines = text.split("\n")
    start = next(index for index, line in enumerate(lines) if line.strip())
    header = lines[start : start + _HEADER_LENGTH]
    _check_properties(header, start + 1, name)

    first_layer = start + _HEADER_LENGTH
    numbered_lines = enumerate(lines[first_layer:], first_layer + 1)
    layers = {number: line for number, line in numbered_lines if line.strip()}
    if not layers or "VS" not in header[-1].upper():
        raise InputError(
            f"{name}: it is cut short. "
            f"MODEL96 has {_HEADER_LENGTH} lines of header, then one for each layer."
        )
    return layers


def _check_properties(header: list[str], first_number: int, name: str) -> None:
    """Refuse any other kind of model. The header opens on line `first_number`."""
    pairs = zip(header[len(_TITLE) :], _PROPERTIES, strict=False)
    for number, (line, required) in enumerate(pairs, first_number + len(_TITLE)):
        stated = " ".join(line.upper().split())
        if not stated.startswith(required[:_SIGNIFICANT_LETTERS]):
            raise InputError(
                f"{name}, line {number}: the model is {stated[:40]!r}, and only {required!r} can "
                "be used. Give flat, isotropic layers of constant velocity."
            )
