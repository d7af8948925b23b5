"""What a survey is wanted for: the greatest errors that will do, read from the user's targets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesinv.core.messages import InputError

# The error of Poisson's ratio that tells wet soil from dry. The ratio is 1/3 or less in dry soil
# and near 1/2 in saturated soil, and 0.4 is taken to part them. With this error a ratio of 1/3 is
# called dry 19 times in 20, and 0.49 wet more often still.
_WET_OR_DRY_SD = 0.04
_TARGET_PATTERN = re.compile(
    r"""
    (?P<kind> vs30 | [a-z]+ )
    (?: \[? (?P<layer> \d{1,4} ) \]? )?                  # "0" or "[0]"
    (?: [=:<] (?P<size> [^%]+ ) (?P<percent> % )? )?     # "=0.3" or "=5%"
    """,
    re.VERBOSE,
)
_REMEDY = (
    "Write targets such as vs30=5%, depth[0]=10%, thickness[1]=0.5, vs[1]=20, poisson[0]=0.03 "
    "or wet[1]."
)


@dataclass(frozen=True)
class AccuracyGoal:
    """The greatest standard deviation that one quantity may have.

    Attributes
    ----------
    text
        The target as the user wrote it, in lower case and without spaces.
    name, index
        The quantity's name, such as "depth[0]", and its index among the quantities.
    size
        A share of the quantity's value if `relative`, and otherwise in its SI unit.
    """

    text: str
    name: str
    index: int
    size: float
    relative: bool

    def allowed_sd(self, values: np.ndarray) -> float:
        """The standard deviation allowed, in SI units, given the values of all the quantities."""
        return self.size * abs(values[self.index]) if self.relative else self.size


def parse_goals(target: str | Sequence[str] | None, names: list[str]) -> list[AccuracyGoal]:
    """Read targets such as "vs30=5%,wet1". `names` are the quantities that the ground has."""
    if not target:
        return []
    texts = [target] if isinstance(target, str) else list(target)
    if isinstance(target, dict) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"The target is {target!r}, which is not text. {_REMEDY}")
    without_spaces = "".join(",".join(texts).split())
    return [_parse_goal(text, names) for text in without_spaces.casefold().split(",")]


def _parse_goal(text: str, names: list[str]) -> AccuracyGoal:
    match = _TARGET_PATTERN.fullmatch(text)
    # "wet" brings its own size, and every other kind needs one.
    if not match or (match["kind"] == "wet") == bool(match["size"]):
        raise InputError(f"The target {text!r} is not understood. {_REMEDY}")

    kind = "poisson" if match["kind"] == "wet" else match["kind"]
    name = kind if match["layer"] is None else f"{kind}[{int(match['layer'])}]"
    if name not in names:
        raise InputError(
            f"The target {text!r} names nothing in this ground. Layers count from 0, a depth is "
            f"that of a layer's base, and the last layer has none. Choose from {', '.join(names)}."
        )

    try:
        size = float(match["size"] or _WET_OR_DRY_SD)
    except ValueError:
        size = np.nan
    if not 0 < size < np.inf:
        raise InputError(
            f"The target {text!r} needs a positive number, in % or with no unit for SI. {_REMEDY}"
        )
    relative = bool(match["percent"])
    return AccuracyGoal(text, name, names.index(name), size / 100 if relative else size, relative)
