"""SURF96 dispersion files of Computer Programs in Seismology: periods in s, velocities in km/s."""

import re
from pathlib import Path

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.messages import InputError, counted
from bayesinv.io import limits
from bayesinv.io.curves.points import make_curve, require_velocities
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line

_WAVES = {"R": "rayleigh", "L": "love"}
_KINDS = {"C": "phase", "U": "group"}
_FORM = "SURF96, R or L, C or U, X or T, mode, period, velocity and error"


def is_surf96(text: str) -> bool:
    return bool(re.search(r"^[ \t]*SURF96[ \t]+[RL]\s", text, re.MULTILINE | re.IGNORECASE))


def read_surf96(text: str, name: str, notes: Notes) -> list[Curve]:
    rows, waves, kinds, attenuations = [], [], [], 0
    for number, line in enumerate(text.upper().split("\n"), 1):
        if not (cells := line.split()) or cells[0].startswith("#"):
            continue
        place = f"{name}, line {number}"
        if (
            len(cells) < 4
            or cells[0] != "SURF96"
            or cells[1] not in _WAVES
            or cells[2] not in (*_KINDS, "G")
        ):
            raise InputError(f"{place}: not a SURF96 line. It should hold {_FORM}.")
        if cells[2] == "G":
            attenuations += 1
            continue
        rows.append([number, *parse_line(" ".join(cells[4:8]), 4, place, _FORM)])
        limits.POINTS.check(len(rows), name)
        waves.append(_WAVES[cells[1]])
        kinds.append(_KINDS[cells[2]])
    if attenuations:
        notes.warn(
            name,
            "unused-attenuation",
            f"left out {counted(attenuations, 'line')} of attenuation (type G).",
        )
    lines, mode, period, velocity, error = np.array(rows).reshape(-1, 5).T
    return [
        make_curve(
            name,
            lines.astype(int),
            1 / period,
            1e3 * velocity,
            1e3 * error,
            wave=waves,
            mode=mode,
            kind=kinds,
            notes=notes,
        )
    ]


def write_surf96(curve: Curve, path: str | Path) -> None:
    """A point without a sigma is written with the error 0."""
    require_velocities(curve, path, "SURF96")
    if (curve.mode == UNKNOWN_MODE).any():
        raise InputError(
            f"{path}: SURF96 needs a mode for each point, and {curve.name} lacks some. Leave those out."
        )
    letters = {word: letter for letter, word in (_WAVES | _KINDS).items()}
    numbers = np.column_stack(
        [1 / curve.frequency, curve.value / 1e3, np.nan_to_num(curve.sigma) / 1e3]
    )
    lines = [
        f"SURF96 {letters[wave]} {letters[kind]} X {mode:3d} {period:16.10g} {velocity:16.10g} {error:16.10g}\n"
        for wave, kind, mode, (period, velocity, error) in zip(
            curve.wave, curve.kind, curve.mode, numbers, strict=True
        )
    ]
    Path(path).write_text("".join(lines), encoding="ascii")
