"""MODEL96 grounds of Computer Programs in Seismology: km, km/s and g/cm³."""

from pathlib import Path

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.grounds.layers import layer_rows, make_ground
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line

_KINDS = ("ISOTROPIC", "KGS", "FLAT EARTH", "1-D", "CONSTANT VELOCITY")  # lines 3 to 7
_COLUMNS = (
    "H(KM)",
    "VP(KM/S)",
    "VS(KM/S)",
    "RHO(GM/CC)",
    "QP",
    "QS",
    "ETAP",
    "ETAS",
    "FREFP",
    "FREFS",
)
_HEADER = ["MODEL.01", "Written by bayesinv", *_KINDS, "LINE08", "LINE09", "LINE10", "LINE11"]


def is_model96(text: str) -> bool:
    return text.lstrip()[:7].upper() == "MODEL.0"


def read_model96(text: str, name: str, notes: Notes) -> list[Ground]:
    lines = list(enumerate(text.split("\n"), 1))
    lines = lines[next(place for place, (_, line) in enumerate(lines) if line.strip()) :]
    for (number, line), kind in zip(lines[2:], _KINDS, strict=False):
        if not (found := " ".join(line.upper().split())).startswith(kind[:3]):
            raise InputError(
                f"{name}, line {number}: the model is {found[:40]!r}, and only {kind!r} can be used. "
                "Give flat, isotropic layers of constant velocity."
            )
    body = [(number, line) for number, line in lines[len(_HEADER) + 1 :] if line.strip()]
    if not body or "VS" not in lines[len(_HEADER)][1].upper():
        raise InputError(
            f"{name}: it is cut short. MODEL96 has 12 lines of header, then one for each layer."
        )
    limits.LAYERS.check(len(body), name)
    values = [
        parse_line(line, 4, f"{name}, line {number}", "H, VP, VS and RHO") for number, line in body
    ]
    rows = 1e3 * np.array([row[:4] for row in values])
    if any(any(row[4:6]) for row in values):
        notes.say(name, "unused-attenuation", "its Qp and Qs were not used.")
    if above := -rows[:-1, 0].clip(max=0).sum():
        message = f"depths count from its top, which is {above:g} m above its reference depth."
        notes.say(name, "reference-depth", message)
    rows[:, 0] = abs(rows[:, 0])
    return [make_ground(rows, [number for number, _ in body], name)]


def write_model96(ground: Ground, path: str | Path) -> None:
    """Write one ground, without attenuation."""
    rows, *others = layer_rows(ground)
    if others:
        raise InputError(f"{path}: MODEL96 holds one ground, not {len(others) + 1}. Choose one.")
    lines = [*_HEADER, "".join(f"{column:>17}" for column in _COLUMNS)]
    lines += [
        "".join(f"{value:17.10g}" for value in (*row, 0, 0, 0, 0, 1, 1)) for row in rows / 1e3
    ]
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")
