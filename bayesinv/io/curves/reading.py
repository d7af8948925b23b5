"""Reads dispersion and ellipticity curves of any supported format, and writes them as CSV."""

from pathlib import Path

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.messages import InputError, Notice
from bayesinv.io import limits
from bayesinv.io.curves import dinver, gpdc, surf96
from bayesinv.io.curves.dinver import write_dinver
from bayesinv.io.curves.points import summary
from bayesinv.io.curves.surf96 import write_surf96
from bayesinv.io.curves.table import curve_from_table
from bayesinv.io.notes import Notes
from bayesinv.io.paths import Paths, expand, read_bytes, short_names
from bayesinv.io.tables import workbook
from bayesinv.io.tables.table import parse_table
from bayesinv.io.tables.text import decode, warn_if_cut
from bayesinv.io.tables.writer import write_table

__all__ = ["read_curves", "write_curve", "write_dinver", "write_surf96"]

_TEXT_FORMATS = (
    ("SURF96", surf96.is_surf96, surf96.read_surf96),
    ("Dinver text", dinver.is_dinver_text, dinver.read_dinver_text),
    ("gpdc output", gpdc.is_gpdc, gpdc.read_gpdc),
)
_DOCUMENTS = (
    ".md",
    ".pdf",
    ".png",
    ".jpg",
    ".jpeg",
    ".html",
    ".json",
    ".toml",
    ".nc",
    ".docx",
    ".ini",
    ".db",
)


# Zeros and empty cells pass through the conversions, and are reported by line afterwards.
@np.errstate(all="ignore")
def read_curves(paths: Paths, columns: str | None = None) -> tuple[list[Curve], list[Notice]]:
    """One Curve for each file (for each model, in gpdc output), and notices on how they were read.

    Reads tables in text or Excel, Dinver text and targets, gpdc output and SURF96.
    `columns` replaces a table's header, such as "frequency,slowness,factor" or "period,velocity km/s,skip".
    """
    notes, curves = Notes(), []
    files = expand(paths)
    has_others = any(file.suffix.lower() not in _DOCUMENTS for file in files)
    for file, name in zip(files, short_names(files), strict=True):
        # Only plain documents are passed over: anything else may be a curve with a fault.
        if has_others and (
            file.suffix.lower() in _DOCUMENTS or file.stem.lower() in ("readme", "license")
        ):
            notes.warn(name, "stray-file", "passed over: not a curve.")
            continue
        found, how = _read(read_bytes(file, limits.TEXT_BYTES), name, columns, notes)
        for curve in found:
            notes.say(curve.name, "read", f"{how}: {summary(curve)}.")
        curves += found
        limits.POINTS.check(sum(map(len, curves)), f"The files up to {name}")
    if not curves:
        raise InputError(f"{files[0]}: not a curve. Give a table of frequency and velocity.")
    return curves, notes.notices()


def write_curve(curve: Curve, path: str | Path) -> None:
    """Write frequency,velocity,sigma,wave,mode,kind, or frequency,ellipticity,sigma,kind."""
    if curve.is_velocity.any() and not curve.is_velocity.all():
        raise InputError(
            f"{path}: {curve.name} holds velocities and ellipticities. Write each to its own file."
        )
    modes = {"mode": [None if mode == UNKNOWN_MODE else mode for mode in curve.mode.tolist()]}
    if curve.is_velocity.all():
        values, labels = {"velocity": curve.value}, {"wave": curve.wave.tolist(), **modes}
    else:
        values, labels = {"ellipticity": curve.value}, modes if curve.mode.any() else {}
    write_table(
        path,
        {
            "frequency": curve.frequency,
            **values,
            "sigma": curve.sigma,
            **labels,
            "kind": curve.kind,
        },
    )


def _read(data: bytes, name: str, columns: str | None, notes: Notes) -> tuple[list[Curve], str]:
    if dinver.is_target(data):
        return dinver.read_target(data, name, notes), "Dinver target"
    if not workbook.is_workbook(data):
        text = decode(data, name)
        warn_if_cut(text, name, notes)
        for form, recognises, read in _TEXT_FORMATS:
            if recognises(text):
                if columns is not None:
                    notes.warn(name, "unused-option", f"--columns does not apply to {form}.")
                return read(text, name, notes), form
    curve, how = curve_from_table(parse_table(data, name, notes), columns, notes)
    return [curve], how
