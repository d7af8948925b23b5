"""What each column of a curve's table holds."""

import re

import numpy as np

from bayesinv.core.messages import InputError, some
from bayesinv.io.notes import Notes
from bayesinv.io.tables.headings import Heading, parse_heading
from bayesinv.io.tables.numbers import is_number
from bayesinv.io.tables.table import ParsedTable

AXES = ("frequency", "period", "wavelength")
VALUES = ("velocity", "slowness", "ellipticity")
SPREADS = ("sigma", "factor", "cov", "variance", "low", "high")

# The first that fits wins, so "velocity error" is an error and "wave velocity" a velocity.
_WORDS = {
    "skip": "skip ignore weight count misfit model fit fitted predicted theoretical residual wavenumber depth",
    "factor": "factor",
    "cov": "cov cv relative rel",
    "variance": "variance var",
    "sigma": "sigma σ std stddev stdev sd deviation error err errors uncertainty unc velstd vstd ± dv dc "
    "погрешность ошибка ско fehler erreur ecart incertitude desviacion",
    "low": "low lower min minimum lo vmin cmin",
    "high": "up upper high max maximum hi vmax cmax",
    "ellipticity": "ellipticity ell hv hvsr",
    "slowness": "slowness медленность",
    "wavelength": "wavelength lambda λ wl length wellenlange longueur длина",
    "period": "period periods periode periodo период",
    "frequency": "frequency frequencies freq frequenz frequence frecuencia frequenza frequencia частота hz",
    "velocity": "velocity velocities vel speed vr vph vphase cph phasevelocity groupvelocity geschwindigkeit "
    "phasengeschwindigkeit vitesse velocidad velocita velocidade скорость",
    "mode": "mode",
    "wave": "wave wavetype polarization polarisation",
    "kind": "kind type",
}
_SYMBOLS = {
    "f": "frequency",
    "t": "period",
    "v": "velocity",
    "c": "velocity",
    "u": "velocity",
    "p": "slowness",
}
_BY_UNIT = {"frequency": "frequency", "velocity": "velocity", "slowness": "slowness"}
_ELSE_THAN_PLAIN = re.compile(
    r"period|wavelength|slowness|km/s|ft/s|ellipticity|h/v", re.IGNORECASE
)
_REMEDY = (
    "Name them with --columns, such as frequency,velocity,sigma or 'period,velocity km/s,skip'."
)


def assign(table: ParsedTable, columns: str | None, notes: Notes) -> dict[str, tuple[int, Heading]]:
    """Each role, to its column and that column's heading."""
    headings = table.headings
    if sum(is_number(heading.text) for heading in headings) >= max(1, len(headings) - 1):
        raise InputError(
            f"{table.name}: the line above line {table.lines[0]} is part text and part numbers. "
            "Make it a header or a row of numbers, or remove it."
        )
    if columns is not None:
        headings = _given(table, columns)
    elif not any(map(role_of, headings)):
        headings = _guessed(table, notes)
    roles: dict[str, tuple[int, Heading]] = {}
    for column, heading in enumerate(headings):
        role = role_of(heading)
        if role in roles:
            alike = f"{roles[role][1].text!r} and {heading.text!r}"
            raise InputError(
                f"{table.name}: the columns {alike} both seem to be the {role}. {_REMEDY}"
            )
        if role and role != "skip":
            roles[role] = column, heading
    for choices in AXES, VALUES:
        if roles.keys().isdisjoint(choices):
            found = some([repr(heading.text) for heading in headings])
            raise InputError(
                f"{table.name}: none of the columns {found} is the {' or '.join(choices)}. {_REMEDY}"
            )
    if "ellipticity" in roles and ("velocity" in roles or "slowness" in roles):
        raise InputError(
            f"{table.name}: it has both velocity and ellipticity. Choose one with --columns and skip."
        )
    if ("low" in roles) != ("high" in roles):
        raise InputError(f"{table.name}: it has only one of a lower and an upper bound. {_REMEDY}")
    unknown = [
        repr(h.text) if h.text else f"column {j + 1}"
        for j, h in enumerate(headings)
        if not role_of(h)
    ]
    if unknown:
        notes.warn(
            table.name,
            "unused-column",
            f"did not use {some(unknown)}. If needed, name it with --columns.",
        )
    return roles


def role_of(heading: Heading) -> str:
    is_fraction = heading.has(_WORDS["wavelength"]) and heading.has(
        "half 2 3"
    )  # a rule of thumb for depth
    if heading.text.strip() in ("-", "_") or is_fraction or heading.words[:2] == ("wave", "number"):
        return "skip"
    for role, words in _WORDS.items():
        if heading.has(words):
            if role == "sigma" and heading.unit and heading.unit.dimension == "ratio":
                return "cov"
            if role in ("mode", "wave") and heading.unit:  # such as "Mode 1 (m/s)"
                break
            return (
                "skip" if role in SPREADS and heading.has(_WORDS["frequency"] + " period") else role
            )
    if heading.unit and heading.unit.dimension in _BY_UNIT:
        return _BY_UNIT[heading.unit.dimension]
    return _SYMBOLS.get(heading.words[0], "") if heading.words else ""


def _given(table: ParsedTable, columns: str) -> list[Heading]:
    headings = [parse_heading(text.strip() or "skip") for text in columns.split(",")]
    if unknown := [heading.text for heading in headings if not role_of(heading)]:
        known = ", ".join((*AXES, *VALUES, *SPREADS, "wave", "mode", "kind", "skip"))
        raise InputError(
            f"--columns has {unknown[0]!r}. Use {known}, each with a unit if it is not SI."
        )
    if len(headings) != len(table.columns):
        raise InputError(
            f"{table.name}: --columns names {len(headings)} columns, but the table has {len(table.columns)}. "
            "Name each one, with skip for those not wanted."
        )
    # A unit in the file's own header still holds where the user gives none.
    return [
        parse_heading(given.text)
        if given.unit or not own.unit or own.unit.dimension == "unknown"
        else Heading(f"{given.text} ({own.text})", given.words, own.unit)
        for given, own in zip(headings, table.headings, strict=True)
    ]


def _guessed(table: ParsedTable, notes: Notes) -> list[Heading]:
    """Frequency, velocity or slowness, and uncertainty: only where nothing else fits the numbers."""

    def ambiguous(cause: str) -> InputError:
        return InputError(f"{table.name}: no header names the columns, and {cause}. {_REMEDY}")

    if found := _ELSE_THAN_PLAIN.search(table.preamble):
        raise ambiguous(f"the text above them mentions {found[0]!r}")
    if len(table.columns) not in (2, 3) or any(heading.unit for heading in table.headings):
        raise ambiguous(f"there are {len(table.columns)} of them")
    rows = np.column_stack([table.numbers(column) for column in range(len(table.columns))])
    rows = rows[(rows[:, :2] > 0).all(axis=1)]
    if len(rows) < 3:
        raise ambiguous("there are too few points to tell")
    axis, value, *spread = rows[np.argsort(rows[:, 0])].T
    is_slowness = value.max() < 1 / 40
    velocity = 1 / value if is_slowness else value
    if velocity.min() < 30 or velocity.max() > 6000 or (velocity / axis).max() < 2:
        raise ambiguous("they do not look like Hz and m/s")
    third = len(rows) // 3
    if np.median(velocity[:third]) <= np.median(velocity[-third:]):
        raise ambiguous(
            "velocity does not fall along column 1, which may be a period or a wavelength"
        )
    names = ["frequency (Hz)", "slowness (s/m)" if is_slowness else "velocity (m/s)"]
    for values in spread:
        is_wavelength = np.allclose(values, velocity / axis, rtol=0.02)
        if is_slowness and ((values > 1) & (values < 2)).all():
            names.append("factor")
        elif (
            0.003 < np.median(values / value) < 0.3
            and not is_wavelength
            and not np.isin(values, (0, 1, 2)).all()
        ):
            names.append("sigma")
        else:
            raise ambiguous("column 3 does not look like a standard deviation")
    notes.warn(
        table.name,
        "assumed-columns",
        f"no header, so read as {', '.join(names)}. If not, give --columns.",
    )
    return [parse_heading(name) for name in names]
