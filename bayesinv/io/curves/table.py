"""A curve from a table, in whatever quantities and units it was given."""

import re
from dataclasses import replace

import numpy as np

from bayesinv.core.curve import ELLIPTICITY_KINDS, UNKNOWN_MODE, VELOCITY_KINDS, WAVES, Curve
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.curves.columns import AXES, VALUES, assign
from bayesinv.io.curves.points import make_curve
from bayesinv.io.curves.slowness import ratio_from_deviation, ratio_from_factor
from bayesinv.io.notes import Notes
from bayesinv.io.tables.headings import Heading
from bayesinv.io.tables.table import ParsedTable

_Roles = dict[str, tuple[int, Heading]]
_DIMENSIONS = {"frequency": "frequency", "period": "time", "wavelength": "length"}
_ABBREVIATIONS = {"r": "rayleigh", "l": "love", "c": "phase", "u": "group"}
_BRANCH_WORDS = re.compile(r"\b(?:mode|overtone|fundamental|love|rayleigh|group)\b", re.IGNORECASE)
_ONE_SIGMA = {"1", "16", "84", "68"}


def curve_from_table(table: ParsedTable, columns: str | None, notes: Notes) -> tuple[Curve, str]:
    """The curve, and which columns gave it."""
    limits.POINTS.check(len(table.lines), table.name)
    roles = assign(table, columns, notes)
    axis, quantity = (next(role for role in choices if role in roles) for choices in (AXES, VALUES))
    column, heading = roles[quantity]
    if "mode" not in roles and "wave" not in roles:
        if found := _BRANCH_WORDS.search(table.remarks):
            raise InputError(
                f"{table.name}: a comment among the rows says {found[0]!r}, so they may be several curves. "
                "Tell them apart in the columns 'wave', 'mode' and 'kind'."
            )
        heading = _with_swprepost_labels(heading, table)
    if quantity == "ellipticity" and (
        axis == "wavelength" or heading.unit or heading.has("log ln angle")
    ):
        raise InputError(
            f"{table.name}: give the ellipticity as a plain ratio, against frequency or period."
        )
    scale = 1.0 if quantity == "ellipticity" else table.scale(heading, quantity)
    given = table.numbers(column) * scale
    value = np.where(given == 0, 0, 1 / given) if quantity == "slowness" else given
    along = table.numbers(roles[axis][0]) * table.scale(roles[axis][1], _DIMENSIONS[axis])
    if roles[axis][1].has("angular omega") and roles[axis][1].unit is None:
        along /= 2 * np.pi
    frequency = {"frequency": along, "period": 1 / along, "wavelength": value / along}[axis]
    sigma, spread = _sigma(table, roles, quantity, given, scale)

    kinds = ELLIPTICITY_KINDS if quantity == "ellipticity" else VELOCITY_KINDS
    kind = _labels(table, roles.get("kind"), heading, kinds)
    if heading.has("hv hvsr") and not heading.has(" ".join(kinds)) and "kind" not in roles:
        kind = np.full(len(value), "noise")
    if quantity == "velocity" and heading.words[:1] == ("u",) and "kind" not in roles:
        kind = np.full(len(value), "group")
    wave = _labels(table, roles.get("wave"), heading, WAVES)
    mode = _modes(table, roles.get("mode"), heading, notes)
    for word, role, labels in ("love", "wave", wave), ("group", "kind", kind):
        mentioned = re.search(
            rf"(?<![a-z]){word}(?![a-z])", f"{table.name} {table.preamble}".lower()
        )
        if mentioned and word not in labels and role not in roles and columns is None:
            message = f"its name or title says {word!r}, but its columns do not. If it is so, add a column {role!r}."
            notes.warn(table.name, "doubtful-label", message)
    curve = make_curve(
        table.name,
        table.lines,
        frequency,
        value,
        sigma,
        wave=wave,
        mode=mode,
        kind=kind,
        notes=notes,
    )

    def source(role: str) -> str:
        unit = {
            "frequency": " in Hz",
            "period": " in s",
            "wavelength": " in m",
            "velocity": " in m/s",
        }
        return f"{role}{'' if roles[role][1].unit else unit.get(role, '')} from {roles[role][1].text!r}"

    return curve, ", ".join([table.form, source(axis), source(quantity), *spread])


def _with_swprepost_labels(heading: Heading, table: ParsedTable) -> Heading:
    """swprepost names the wave and mode above its header, as in "#love 1"."""
    labels = set(
        re.findall(r"^# ?(rayleigh|love) ([0-9]{1,3})[, ]*$", table.preamble.lower(), re.MULTILINE)
    )
    if len(labels) > 1:
        raise InputError(
            f"{table.name}: it names several modes. Give a column 'mode', empty where unknown."
        )
    words = [word for wave, mode in labels for word in (wave, "mode", mode)]
    return replace(heading, words=(*heading.words, *words))


def _sigma(
    table: ParsedTable, roles: _Roles, quantity: str, given: np.ndarray, scale: float
) -> tuple[np.ndarray, list[str]]:
    """The standard deviation of the velocity or ellipticity, and where it came from. `given` is in SI."""

    def read(role: str) -> tuple[np.ndarray, str]:
        """In SI, and whether it is a velocity or a slowness. Without a unit it has that of the values."""
        column, heading = roles[role]
        numbers = {word for word in heading.words if word.isdigit()} - _ONE_SIGMA
        if numbers and not heading.has("mode"):
            raise InputError(
                f"{table.name}: the column {heading.text!r} may not be one standard deviation. "
                "Convert it to one, or if it is one, call it sigma with --columns."
            )
        own = (
            heading.unit.dimension
            if heading.unit and heading.unit.dimension in VALUES
            else quantity
        )
        size = scale if quantity == "ellipticity" else heading.scale(own, table.name, scale)
        return table.numbers(column) * size, own

    value = 1 / given if quantity == "slowness" else given
    role = next(
        (role for role in ("sigma", "factor", "cov", "low", "variance") if role in roles), None
    )
    if role is None:
        return np.full(len(given), np.nan), []
    column, heading = roles[role]
    if role == "variance" or heading.has("log ln"):
        raise InputError(
            f"{table.name}: {heading.text!r} is not a standard deviation. Give one, headed sigma."
        )
    if role == "low":
        (low, own), (high, _) = read("low"), read("high")
        middle = 1 / value if own == "slowness" else value
        table.require(
            ~(
                (np.minimum(low, high) > middle * (1 + 1e-9))
                | (np.maximum(low, high) < middle * (1 - 1e-9))
            )
            | (given == 0),
            "the bounds do not enclose the value. Give the lower and upper values themselves, in its unit.",
        )
        gap = 1 / low - 1 / high if own == "slowness" else high - low
        return abs(gap) / 2, [
            f"{heading.text!r} and {roles['high'][1].text!r} as one sigma either side"
        ]
    numbers = table.numbers(column)
    if role == "cov":
        ratio = numbers * heading.scale("ratio", table.name)
        table.require(
            ~(ratio >= 1),
            "the relative uncertainty is 1 or more. If it is in percent, head it 'cov (%)'.",
        )
        return ratio * abs(value), [f"relative sigma from {heading.text!r}"]
    bare_slowness = quantity == "slowness" and scale == 1 and heading.unit is None
    if role == "factor" or (bare_slowness and ((numbers >= 1) & (numbers < 2)).all()):
        table.require(
            ~(numbers < 1) | (numbers == 0),
            "an uncertainty factor is below 1. If it is a sigma, say so.",
        )
        return ratio_from_factor(numbers) * abs(value), [f"sigma from the factor {heading.text!r}"]
    sigma, own = read("sigma")
    if own == "slowness":
        sigma = ratio_from_deviation(1 / value, sigma) * value
    return sigma, [f"sigma from {heading.text!r}"]


def _labels(
    table: ParsedTable, role: tuple[int, Heading] | None, heading: Heading, choices: tuple[str, ...]
) -> np.ndarray:
    """Each point's wave or kind: from its column, or the values' heading, or else the first choice."""
    default = next(
        (choice for choice in choices if heading.has(choice) or heading.has(choice + "velocity")),
        choices[0],
    )
    if role is None:
        return np.full(len(table.lines), default)
    words = [[*cell.casefold().split(), default][0] for cell in table.columns[role[0]]]
    labels = np.array([_ABBREVIATIONS.get(word, word[:20]) for word in words])
    filled = np.array([bool(cell) for cell in table.columns[role[0]]])
    table.require(
        np.isin(labels, choices), f"column {role[1].text!r} must be {' or '.join(choices)}."
    )
    if (labels != default).any():
        table.require(
            filled, f"{role[1].text!r} is empty. Give {' or '.join(choices)} on every line."
        )
    return labels


def _modes(
    table: ParsedTable, role: tuple[int, Heading] | None, heading: Heading, notes: Notes
) -> np.ndarray:
    if role is None:
        found = re.search(r"\bmode ([0-9]+)", " ".join(heading.words))
        if not found and re.search(
            r"mode\W*[1-9]|higher.mode|overtone", f"{table.name} {table.preamble}", re.I
        ):
            message = "its name or title speaks of a higher mode, but it was read as mode 0. If so, add a column 'mode'."
            notes.warn(table.name, "doubtful-label", message)
        return np.full(len(table.lines), int(found[1]) if found else 0)
    modes = np.nan_to_num(table.numbers(role[0]), nan=UNKNOWN_MODE)
    if modes.min() == 1:
        notes.warn(
            table.name,
            "no-fundamental",
            "the lowest mode is 1. Modes count from 0, the fundamental.",
        )
    return modes
