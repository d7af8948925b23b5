"""Lengths and speeds as the reader wants them. Everything inside the program stays in SI."""

from dataclasses import dataclass
from typing import Any

import numpy as np

FOOT = 0.3048  # m


@dataclass(frozen=True)
class Units:
    length: str
    metres: float

    @property
    def speed(self) -> str:
        return f"{self.length}/s"

    def __call__(self, si: Any) -> Any:
        """A length in m or a speed in m/s, in these units."""
        return np.divide(si, self.metres)

    def depth(self, metres: float) -> str:
        return f"{number(self(metres))} {self.length}"


METRES, FEET = Units("m", 1.0), Units("ft", FOOT)


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, never in powers of ten; a dash for none."""
    if value is None or not np.isfinite(value):
        return "–"
    return np.format_float_positional(
        value, max(digits, len(f"{abs(value):.0f}")), fractional=False, trim="-"
    )


def percent(probability: float) -> str:
    """Draws cannot show certainty, so the ends are open."""
    return (
        "over 99 %"
        if probability > 0.99
        else "under 1 %"
        if probability < 0.01
        else f"{100 * probability:.0f} %"
    )


def table_cell(quantity: dict[str, float] | None, factor: float) -> str:
    """`interval` for a table whose heading has the unit; a dash for none."""
    return interval(quantity, factor, "").replace("90 %: ", "") if quantity else "–"


def interval(quantity: dict[str, float], factor: float, unit: str) -> str:
    """The median and the 90 % interval, with as many decimals as its width calls for."""
    middle, low, high = (quantity[key] * factor for key in ("q50", "q05", "q95"))
    decimals = int(np.clip(1 - np.floor(np.log10(high - low + 1e-12)), 0, 3))
    return f"{middle:z.{decimals}f}{' ' * bool(unit)}{unit} (90 %: {low:z.{decimals}f} to {high:z.{decimals}f})"
