"""What a survey is wanted for: the greatest errors that will do."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayesinv.core.messages import InputError

# Poisson's ratio is 1/3 or less in dry soil and near 1/2 in saturated soil, and 0.4 is taken to part them.
# With this error a ratio of 1/3 is called dry 19 times in 20, and 0.49 wet more often still.
WET_FROM_DRY = 0.04
_FORM = re.compile(
    r"(?P<key>vs30|[a-z]+)(?:\[?(?P<layer>\d{1,4})\]?)?(?:[=:<](?P<size>[^%]+)(?P<percent>%)?)?"
)
_REMEDY = "Write targets such as vs30=5%, depth[0]=10%, thickness[1]=0.5, vs[1]=20, poisson[0]=0.03 or wet[1]."


@dataclass(frozen=True)
class Goal:
    """One standard deviation of `name` is to be at most `size`: a share of its value, or else in its SI unit."""

    text: str
    name: str
    size: float
    relative: bool

    def allowed(self, value: float) -> float:
        return self.size * abs(value) if self.relative else self.size


def parse_goals(target: str | Sequence[str] | None, names: list[str]) -> list[Goal]:
    """`names` are the quantities that the ground has."""
    texts = [target] if isinstance(target, str) else list(target or [])
    if isinstance(target, dict) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"The target is {target!r}, which is not text. {_REMEDY}")
    return [
        _goal(part, names) for text in texts for part in "".join(text.split()).casefold().split(",")
    ]


def _goal(text: str, names: list[str]) -> Goal:
    found = _FORM.fullmatch(text)
    if not found or (found["key"] == "wet") == bool(found["size"]):
        raise InputError(f"The target {text!r} is not understood. {_REMEDY}")
    key = "poisson" if found["key"] == "wet" else found["key"]
    name = key if found["layer"] is None else f"{key}[{int(found['layer'])}]"
    if name not in names:
        raise InputError(
            f"The target {text!r} names nothing in this ground. Layers count from 0, a depth is that of a layer's "
            f"base, and the last layer has none. Choose from {', '.join(names)}."
        )
    try:
        size = float(found["size"] or WET_FROM_DRY)
    except ValueError:
        size = 0.0
    if not 0 < size < float("inf"):
        raise InputError(
            f"The target {text!r} needs a positive number, in % or with no unit for SI. {_REMEDY}"
        )
    return Goal(text, name, size / 100 if found["percent"] else size, bool(found["percent"]))
