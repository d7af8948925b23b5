"""Curves computed by Geopsy's gpdc: frequency in Hz and slowness in s/m, a block for each mode.

Comments say what the lines below them hold::

    # Layered model 149641: value=1.03
    # 2 Rayleigh dispersion mode(s)
    # Mode 0
    0.15 0.000334533
"""

import re
from typing import NamedTuple

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.curves.points import ListedPoints, make_curve
from bayesinv.io.curves.slowness import velocity_from_slowness
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line

_MODEL_COMMENT = re.compile(r"# *Layered model +([0-9]+)", re.IGNORECASE)
_WAVE_COMMENT = re.compile(
    r"# *[0-9]+ +(?P<wave>Rayleigh|Love) +(?:(?P<kind>phase|group) +)?dispersion +mode",
    re.IGNORECASE,
)
_MODE_COMMENT = re.compile(r"^[ \t]*# *Mode +([0-9]{1,3})[ \t]*$", re.IGNORECASE | re.MULTILINE)


class _GpdcPoint(NamedTuple):
    line: int
    frequency: float  # Hz
    slowness: float  # s/m
    wave: str
    kind: str
    mode: int


def is_gpdc(text: str) -> bool:
    """Whether the text has the comment with which gpdc opens a mode."""
    return bool(_MODE_COMMENT.search(text))


def read_gpdc(text: str, name: str, notes: Notes) -> list[Curve]:
    """Read one curve, without uncertainties, for each layered model in the file `name`."""
    models = _points_by_model(text, name)
    if not models:
        raise InputError(f"{name}: its modes hold no points. Check that it is the right file.")
    notes.inform(
        name, "assumed-phase", "gpdc does not mark group slowness, so it was taken as phase."
    )
    if len(models) > 1:
        message = f"it holds the curves of {len(models)} different grounds."
        notes.warn(name, "several-models", message)

    curves = []
    for model, points in models.items():
        curve_name = f"{name}, model {model}" if len(models) > 1 else name
        curves.append(make_curve(_as_velocities(points), curve_name, notes))
    return curves


def _points_by_model(text: str, name: str) -> dict[str, list[_GpdcPoint]]:
    """The points under each model's number. A model has a block of its own for each wave."""
    models: dict[str, list[_GpdcPoint]] = {}
    model = ""
    wave = None
    kind = "phase"
    mode = None
    point_count = 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if comment := _MODEL_COMMENT.match(line):
            model = comment[1]
        elif comment := _WAVE_COMMENT.match(line):
            wave = comment["wave"].lower()
            kind = (comment["kind"] or "phase").lower()
            mode = None
        elif comment := _MODE_COMMENT.match(line):
            mode = int(comment[1])
        elif line and not line.startswith("#"):
            place = f"{name}, line {number}"
            if wave is None or mode is None:
                raise InputError(
                    f"{place}: no comments such as '# 1 Rayleigh dispersion mode(s)' and "
                    "'# Mode 0' come before it. Add them if this is gpdc's frequency and "
                    "slowness; otherwise use a column 'mode'."
                )
            frequency, slowness, *_ = parse_line(line, 2, place, "frequency and slowness")
            point = _GpdcPoint(number, frequency, slowness, wave, kind, mode)
            models.setdefault(model, []).append(point)
            point_count += 1
            limits.POINTS.check(point_count, name)
    return models


def _as_velocities(points: list[_GpdcPoint]) -> ListedPoints:
    lines, frequency, slowness, wave, kind, mode = map(np.array, zip(*points, strict=True))
    velocity = velocity_from_slowness(slowness)
    no_sigma = np.full(len(points), np.nan)
    return ListedPoints(lines, frequency, velocity, no_sigma, wave=wave, kind=kind, mode=mode)
