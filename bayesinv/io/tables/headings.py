"""What a column's heading says: its words, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from math import pi

from bayesinv.core.messages import InputError
from bayesinv.core.units import FOOT

# Lists of words for `Heading.has`.
SHEAR_VELOCITY_WORDS = "vs beta β shear"
UNCERTAINTY_WORDS = "sd std sigma error err min max low high q"

# Characters of a heading that are examined. This bounds the time that a damaged file can take.
MAX_HEADING_LENGTH = 200

# The unit in which each dimension is held once read, as messages write it.
SI = {
    "length": "m",
    "time": "s",
    "frequency": "Hz",
    "velocity": "m/s",
    "slowness": "s/m",
    "density": "kg/m³",
    "pressure": "Pa",
    "ratio": "%",
    "angle": "rad",
}

_POUND_PER_CUBIC_FOOT = 16.018463374  # kg/m³
_TON_PER_SQUARE_FOOT = 95760.518  # Pa; the short ton of US cone logs

# For each dimension, the size of a unit in SI and its spellings, separated by bars. A spelling is
# written as `_words` gives it, so a space stands for a slash, a space or an underscore.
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
    "frequency": {
        1.0: "hz|hertz|1 s|cps|гц",
        1e3: "khz|кгц",
        1 / (2 * pi): "rad s|rad sec",
    },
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
        _POUND_PER_CUBIC_FOOT: "pcf|lb ft 3",
    },
    "pressure": {
        1.0: "pa",
        1e3: "kpa|kn m 2|кпа",
        1e6: "mpa|mn m 2|мпа",
        1e5: "bar",
        _TON_PER_SQUARE_FOOT: "tsf",
    },
    "ratio": {
        1e-2: "%|percent|pct",
    },
    "angle": {
        1.0: "rad",
        pi / 180: "deg|degree|degrees|°",
    },
}

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# What brackets may hold besides a unit. Anything else is taken for a unit that is not known.
_REMARKS = re.compile(
    r"(?:(?:mean|median|avg|average|min|max|low|lower|up|upper|high|std|sd|sigma|σ|±|phase|group"
    r"|love|rayleigh|mode|fundamental|observed|measured|top|bottom|vs|vp|vr|f|v|c|t|h|\d+)(?: |$))*"
)
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")  # the middle of PhaseVelocity
_METRE_SECOND_POWER = re.compile(r"m[ .·*]?s\^?[-−]1")  # m s-1, m·s^-1
_VELOCITY_SUBSCRIPT = re.compile(r"\bv_([sp])(?![a-z])")  # v_s, whose s is no second
_WORD = re.compile(r"[^\W\d_]+|[0-9]{1,9}|[%±°]")  # a run of letters, a run of digits, or a sign
_FILLER_WORDS = ("in", "per")


@dataclass(frozen=True)
class Unit:
    """A unit of measurement.

    Attributes
    ----------
    dimension
        What it measures: a key of `SI`, or "unknown".
    size
        The factor that takes a value in this unit to SI.
    """

    dimension: str
    size: float


def _units_by_spelling() -> dict[str, Unit]:
    units = {}
    for dimension, sizes in _SPELLINGS.items():
        for size, spellings in sizes.items():
            for spelling in spellings.split("|"):
                units[spelling] = Unit(dimension, size)
    return units


UNITS = _units_by_spelling()
UNKNOWN_UNIT = Unit("unknown", 1.0)


@dataclass(frozen=True)
class Heading:
    """The heading of one column.

    Attributes
    ----------
    text
        As the file has it; empty if the column has no heading.
    words
        In lower case, without accents, and without the unit if that is a known one.
    unit
        None if it gives none, and `UNKNOWN_UNIT` if its brackets hold something unfamiliar.
    """

    text: str
    words: tuple[str, ...]
    unit: Unit | None

    def has(self, words: str) -> bool:
        """Whether it holds any of these space-separated words."""
        return not set(self.words).isdisjoint(words.split())

    def scale(self, dimension: str, name: str, default: float = 1.0) -> float:
        """The factor that takes the column's values to SI.

        Parameters
        ----------
        dimension
            What the column must measure: a key of `SI`.
        name
            The file, for the message.
        default
            The factor to return if the heading gives no unit.

        Raises
        ------
        InputError
            If its unit is unknown, or measures something else.
        """
        if self.unit is None:
            return default
        if dimension == "velocity" and self.unit == UNITS["ms"]:
            return 1.0  # The ms of vs_ms is m/s.
        if self.unit.dimension != dimension:
            raise InputError(
                f"{name}, column {self.text!r}: the unit is not a known unit of {dimension}. "
                f"Give the values in {SI[dimension]}, and say so in the heading."
            )
        return self.unit.size


def parse_heading(text: str) -> Heading:
    """Split a heading into its words and its unit.

    The unit is looked for in brackets, as in "Velocity (km/s)" or "V [m s-1]", and then at the
    end, as in "V, m/s", "vs_m_s" or "f in Hz". "PhaseVelocity" is two words.
    """
    normalised = _normalise(text[:MAX_HEADING_LENGTH])
    unit = None
    for brackets in _BRACKETS.finditer(normalised):
        content = " ".join(_words(brackets[1]))
        if content in UNITS:
            remainder = normalised.replace(brackets[0], " ")
            return Heading(text, _words(remainder), UNITS[content])
        if not _REMARKS.fullmatch(content):
            unit = UNKNOWN_UNIT

    # The longest ending wins, so that vs_m_s is in m/s and not in s. The first word is the name.
    words = _words(normalised)
    for start in range(1, len(words)):
        ending = " ".join(words[start:])
        if ending in UNITS:
            return Heading(text, words[:start], UNITS[ending])
    return Heading(text, words, unit)


def is_unit(text: str) -> bool:
    """Whether the text is a known unit and nothing more, such as "m/s" or "[Hz]"."""
    return " ".join(_words(_normalise(text))) in UNITS


def _normalise(text: str) -> str:
    """Put text in lower case without accents, with one spelling for each compound symbol."""
    text = _CAMEL_CASE_JOINT.sub(" ", text)
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    text = _METRE_SECOND_POWER.sub("m/s", text)
    text = text.replace("+/-", "±")
    text = _VELOCITY_SUBSCRIPT.sub(r"v\1", text)
    return text.replace("h/v", "hv")


def _words(text: str) -> tuple[str, ...]:
    return tuple(word for word in _WORD.findall(text) if word not in _FILLER_WORDS)
