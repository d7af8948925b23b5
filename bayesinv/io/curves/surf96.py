"""SURF96 dispersion files of Computer Programs in Seismology.

Each line is one measurement: ``SURF96 wave type flag mode period value error``. The wave is R or L.
The type is C for phase velocity, U for group velocity or G for attenuation. The flag is X for
observed or T for theoretical. Periods are in s, and velocities and their errors in km/s.
"""

import re
from pathlib import Path

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.messages import InputError, counted
from bayesinv.io import limits
from bayesinv.io.curves.points import ListedPoints, make_curve, require_velocities
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line

_KILOMETRE = 1e3  # m
_WAVES = {"R": "rayleigh", "L": "love"}
_KINDS = {"C": "phase", "U": "group"}
_ATTENUATION = "G"
_LETTERS = {word: letter for letter, word in (_WAVES | _KINDS).items()}

_LABEL_COUNT = 4  # SURF96, wave, type and flag
_NUMBER_COUNT = 4  # mode, period, value and error. Some files have a ninth field, which is unused.
_LINE_FORM = "SURF96, R or L, C or U, X or T, mode, period, velocity and error"
_LINE_START = re.compile(r"^[ \t]*SURF96[ \t]+[RL]\s", re.MULTILINE | re.IGNORECASE)


def is_surf96(text: str) -> bool:
    """Whether any line opens as a SURF96 measurement."""
    return bool(_LINE_START.search(text))


def read_surf96(text: str, name: str, notes: Notes) -> list[Curve]:
    """Read the velocities of the file `name` as one curve. Attenuation is left out."""
    lines = []
    waves = []
    kinds = []
    rows = []
    attenuation_count = 0
    for number, line in enumerate(text.upper().split("\n"), 1):
        cells = line.split()
        if not cells or cells[0].startswith("#"):
            continue
        place = f"{name}, line {number}"
        wave_letter, kind_letter = _wave_and_kind(cells, place)
        if kind_letter == _ATTENUATION:
            attenuation_count += 1
            continue
        numbers = " ".join(cells[_LABEL_COUNT : _LABEL_COUNT + _NUMBER_COUNT])
        rows.append(parse_line(numbers, _NUMBER_COUNT, place, _LINE_FORM))
        limits.POINTS.check(len(rows), name)
        lines.append(number)
        waves.append(_WAVES[wave_letter])
        kinds.append(_KINDS[kind_letter])
    if attenuation_count:
        message = f"left out {counted(attenuation_count, 'line')} of attenuation (type G)."
        notes.warn(name, "unused-attenuation", message)

    mode, period, velocity, sigma = np.array(rows).reshape(-1, _NUMBER_COUNT).T
    points = ListedPoints(
        places=np.array(lines, int),
        frequency=1 / period,
        value=_KILOMETRE * velocity,
        sigma=_KILOMETRE * sigma,
        wave=waves,
        kind=kinds,
        mode=mode,
    )
    return [make_curve(points, name, notes)]


def write_surf96(curve: Curve, path: str | Path) -> None:
    """Write a curve as SURF96. A point without a standard deviation gets the error 0.

    Raises
    ------
    InputError
        If the curve holds an ellipticity or a point of unknown mode.
    """
    require_velocities(curve, path, "SURF96")
    if (curve.mode == UNKNOWN_MODE).any():
        raise InputError(
            f"{path}: SURF96 needs a mode for each point, and {curve.name} lacks some. "
            "Leave those out."
        )
    period = 1 / curve.frequency
    velocity = curve.value / _KILOMETRE
    sigma = np.nan_to_num(curve.sigma) / _KILOMETRE
    lines = []
    for point in range(len(curve)):
        labels = f"{_LETTERS[curve.wave[point]]} {_LETTERS[curve.kind[point]]} X"
        numbers = f"{period[point]:16.10g} {velocity[point]:16.10g} {sigma[point]:16.10g}"
        lines.append(f"SURF96 {labels} {curve.mode[point]:3d} {numbers}\n")
    Path(path).write_text("".join(lines), encoding="ascii")


def _wave_and_kind(cells: list[str], place: str) -> tuple[str, str]:
    """The letters for the wave and the type, if the line opens as SURF96 requires."""
    if len(cells) >= _LABEL_COUNT:
        keyword, wave, kind = cells[:3]
        if keyword == "SURF96" and wave in _WAVES and kind in (*_KINDS, _ATTENUATION):
            return wave, kind
    raise InputError(f"{place}: not a SURF96 line. It should hold {_LINE_FORM}.")
