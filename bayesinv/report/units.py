"""Lengths and speeds as the reader wants them. Everything inside the program stays in SI."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesinv.io.headings import FOOT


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
    return np.format_float_positional(value, max(digits, len(f"{abs(value):.0f}")), fractional=False, trim="-")


def percent(probability: float) -> str:
    """Draws cannot show certainty, so the ends are open."""
    return "over 99 %" if probability > 0.99 else "under 1 %" if probability < 0.01 else f"{100 * probability:.0f} %"
