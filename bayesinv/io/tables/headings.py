"""What a column's heading says: its words, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from math import pi

from bayesinv.core.messages import InputError
from bayesinv.core.units import FOOT

SHEAR_VELOCITY = "vs beta β shear"
SPREAD_WORDS = "sd std sigma error err min max low high q"

# Dimension: {size in SI: spellings}. A slash, a space and an underscore are all written as a space.
_SPELLINGS = {
    "length": {
        1.0: "m|meter|meters|metre|metres|м|mbgl|m bgl",
        1e3: "km|км",
        1e-2: "cm|см",
        1e-3: "mm|мм",
        FOOT: "ft|feet|foot",
    },
    "time": {
        1.0: "s|sec|secs|second|seconds|с|сек",
        1e-3: "ms|msec|millisecond|milliseconds|мс",
        1e-6: "us|μs|usec|microseconds|мкс",
    },
    "frequency": {1.0: "hz|hertz|1 s|cps|гц", 1e3: "khz|кгц", 1 / (2 * pi): "rad s|rad sec"},
    "velocity": {
        1.0: "m s|m sec|mps|м с",
        1e3: "km s|km sec|kms|kmps|км с",
        1e-2: "cm s|cm sec",
        1 / 3.6: "km h|kmh|kph",
        FOOT: "fts|ftps|ft s|ft sec|fps|feet s|feet sec",
    },
    "slowness": {
        1.0: "s m|sec m|с м",
        1e-3: "s km|sec km|ms m|с км",
        1e-6: "us m|μs m",
        1 / FOOT: "s ft",
        1e-3 / FOOT: "ms ft",
        1e-6 / FOOT: "us ft|μs ft",
    },
    "density": {
        1.0: "kg m 3|кг м 3",
        1e3: "g cm 3|g cc|gcc|gm cc|t m 3|г см 3",
        16.018463374: "pcf|lb ft 3",
    },
    "pressure": {
        1.0: "pa",
        1e3: "kpa|kn m 2|кпа",
        1e6: "mpa|mn m 2|мпа",
        1e5: "bar",
        95760.518: "tsf",
    },
    "ratio": {1e-2: "%|percent|pct"},
    "angle": {1.0: "rad", pi / 180: "deg|degree|degrees|°"},
}
SI = {"length": "m", "time": "s", "frequency": "Hz", "velocity": "m/s", "slowness": "s/m"}
SI |= {"density": "kg/m³", "pressure": "Pa", "ratio": "%", "angle": "rad"}

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# What brackets may hold besides a unit. Anything else is taken for a unit that is not known.
_REMARKS = re.compile(
    r"(?:(?:mean|median|avg|average|min|max|low|lower|up|upper|high|std|sd|sigma|σ|±|phase|group"
    r"|love|rayleigh|mode|fundamental|observed|measured|top|bottom|vs|vp|vr|f|v|c|t|h|\d+)(?: |$))*"
)


@dataclass(frozen=True)
class Unit:
    dimension: str
    size: float


UNITS = {
    spelling: Unit(dimension, size)
    for dimension, sizes in _SPELLINGS.items()
    for size, spellings in sizes.items()
    for spelling in spellings.split("|")
}
_UNKNOWN = Unit("unknown", 1.0)


@dataclass(frozen=True)
class Heading:
    """A heading as written, its words in lower case without accents, and its unit if it gives one."""

    text: str
    words: tuple[str, ...]
    unit: Unit | None

    def has(self, words: str) -> bool:
        """Whether it holds any of these space-separated words."""
        return not set(self.words).isdisjoint(words.split())

    def scale(self, dimension: str, name: str, default: float = 1.0) -> float:
        """The size of its unit in SI, or `default` if it gives none."""
        if self.unit is None:
            return default
        if dimension == "velocity" and self.unit == UNITS["ms"]:  # as in vs_ms
            return 1.0
        if self.unit.dimension != dimension:
            raise InputError(
                f"{name}, column {self.text!r}: the unit is not a known unit of {dimension}. "
                f"Give the values in {SI[dimension]}, and say so in the heading."
            )
        return self.unit.size


def parse_heading(text: str) -> Heading:
    """Understands "Velocity (km/s)", "V [m s-1]", "V, m/s", "vs_m_s", "f in Hz" and "PhaseVelocity"."""
    plain = _plain(text[:200])
    unit = None
    for found in _BRACKETS.finditer(plain):
        inside = " ".join(_words(found[1]))
        if inside in UNITS:
            return Heading(text, _words(plain.replace(found[0], " ")), UNITS[inside])
        if not _REMARKS.fullmatch(inside):
            unit = _UNKNOWN
    words = _words(plain)
    for start in range(1, len(words)):
        if (ending := " ".join(words[start:])) in UNITS:
            return Heading(text, words[:start], UNITS[ending])
    return Heading(text, words, unit)


def is_unit(text: str) -> bool:
    return " ".join(_words(_plain(text))) in UNITS


def _plain(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    letters = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(r"m[ .·*]?s\^?[-−]1", "m/s", text).replace("+/-", "±")
    return re.sub(r"\bv_([sp])(?![a-z])", r"v\1", text).replace("h/v", "hv")


def _words(text: str) -> tuple[str, ...]:
    return tuple(
        word
        for word in re.findall(r"[^\W\d_]+|[0-9]{1,9}|[%±°]", text)
        if word not in ("in", "per")
    )
