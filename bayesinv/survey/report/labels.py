"""Quantities, their errors and times, in words. Names are those of the forecast: "vs[0]"."""

import math

from bayesinv.core.units import Units, number
from bayesinv.survey.model.parameters import is_poisson

_WORDS = {
    "vs": "Vs",
    "thickness": "Thickness",
    "depth": "Base",
    "poisson": "Poisson's ratio",
    "density": "Density",
}
# A time is given in seconds below the first of these, in minutes below the second, then in hours.
_MAX_SECONDS = 90
_MAX_MINUTES = 120


def quantity_label(name: str) -> str:
    """Such as "Base [0]" for "depth[0]". Layers count from 0, as in targets."""
    if name == "vs30":
        return "Vs30"
    kind, bracket, layer = name.partition("[")
    return f"{_WORDS[kind]} {bracket}{layer}"


def format_amount(name: str, value: float, units: Units, digits: int = 3) -> str:
    """A quantity's value or error, which is given in SI, with the reader's unit."""
    if is_poisson(name):
        return number(value, digits)
    if name.startswith("density"):
        return f"{number(value, digits)} kg/m³"
    unit = units.speed if name.startswith("vs") else units.length
    return f"{number(units(value), digits)} {unit}"


def format_error(name: str, error: float, value: float) -> str:
    """An error as a percentage of the value; that of a Poisson's ratio as it is; a dash for NaN."""
    if is_poisson(name) or math.isnan(error):
        return number(error, 2)
    return f"{number(100 * error / value, 2)} %"


def format_duration(seconds: float) -> str:
    """In seconds, minutes or hours, as suits its length."""
    if seconds < _MAX_SECONDS:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    if minutes < _MAX_MINUTES:
        return f"{minutes} min"
    return f"{number(seconds / 3600, 2)} h"
