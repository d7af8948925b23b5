"""Quantities, their errors and times, in words."""

from bayesinv.core.units import Units, number

_WORDS = {
    "vs": "Vs",
    "thickness": "Thickness",
    "depth": "Base",
    "poisson": "Poisson's ratio",
    "density": "Density",
}


def label(name: str) -> str:
    """With the layer's number from 0, as in targets."""
    key, _, layer = name.partition("[")
    return f"{_WORDS[key]} [{layer}" if layer else "Vs30"


def amount(name: str, value: float, units: Units, digits: int = 3) -> str:
    """A value or an error, with its unit."""
    if name.startswith(("poisson", "density")):
        return number(value, digits) + " kg/m³" * name.startswith("density")
    return (
        f"{number(units(value), digits)} {units.speed if name.startswith('vs') else units.length}"
    )


def error(name: str, size: float, value: float) -> str:
    """As a share of the value; that of a Poisson's ratio as it is."""
    if name.startswith("poisson") or size != size:
        return number(size, 2)
    return f"{number(100 * size / value, 2)} %"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    return (
        f"{seconds:.0f} s"
        if seconds < 90
        else f"{minutes} min"
        if minutes < 120
        else f"{number(seconds / 3600, 2)} h"
    )
