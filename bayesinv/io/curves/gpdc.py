"""Curves computed by Geopsy's gpdc: frequency in Hz and slowness in s/m, a block for each mode."""

import re

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.curves.points import make_curve
from bayesinv.io.notes import Notes
from bayesinv.io.tables.numbers import parse_line

_MODE = re.compile(r"^[ \t]*# *Mode +([0-9]{1,3})[ \t]*$", re.IGNORECASE | re.MULTILINE)
_WAVE = re.compile(r"# *[0-9]+ +(Rayleigh|Love) +(phase +|group +)?dispersion +mode", re.IGNORECASE)
_MODEL = re.compile(r"# *Layered model +([0-9]+)", re.IGNORECASE)


def is_gpdc(text: str) -> bool:
    return bool(_MODE.search(text))


def read_gpdc(text: str, name: str, notes: Notes) -> list[Curve]:
    """One Curve for each model."""
    models: dict[str, list[tuple]] = {}
    model, wave, kind, mode, count = "", "", "phase", None, 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if found := _MODEL.match(line):
            model = found[1]
        elif found := _WAVE.match(line):
            wave, kind, mode = found[1].lower(), (found[2] or "phase").strip().lower(), None
        elif found := _MODE.match(line):
            mode = int(found[1])
        elif line and not line.startswith("#"):
            place = f"{name}, line {number}"
            if not wave or mode is None:
                raise InputError(
                    f"{place}: no comments such as '# 1 Rayleigh dispersion mode(s)' and '# Mode 0' "
                    "come before it. "
                    "Add them if this is gpdc's frequency and slowness; otherwise use a column 'mode'."
                )
            frequency, slowness = parse_line(line, 2, place, "frequency and slowness")[:2]
            models.setdefault(model, []).append((number, frequency, slowness, wave, mode, kind))
            limits.POINTS.check(count := count + 1, name)
    if not models:
        raise InputError(f"{name}: its modes hold no points. Check that it is the right file.")
    notes.say(name, "assumed-phase", "gpdc does not mark group slowness, so it was taken as phase.")
    if len(models) > 1:
        notes.warn(
            name, "several-models", f"it holds the curves of {len(models)} different grounds."
        )
    curves = []
    for model, rows in models.items():
        lines, frequencies, slownesses, waves, modes, kinds = map(np.array, zip(*rows, strict=True))
        label = f"{name}, model {model}" if len(models) > 1 else name
        velocity = np.where(slownesses == 0, 0, 1 / slownesses)
        curves.append(
            make_curve(
                label,
                lines,
                frequencies,
                velocity,
                velocity * np.nan,
                wave=waves,
                mode=modes,
                kind=kinds,
                notes=notes,
            )
        )
    return curves
