"""The values that a model file's keys can have: a number that fixes, or a pair that bounds."""

import difflib
from collections.abc import Sequence
from numbers import Real
from typing import Any

from bayesinv.core.messages import InputError

Range = tuple[float, float]  # equal ends fix the value


def checked_range(
    name: str, value: Any, least: float, most: float, remedy: str, also: str = ""
) -> Range:
    """`remedy` is for a value beyond `least` or `most`, and `also` names what else the key may hold."""
    ends = pair(value, Real)
    if ends is None:
        raise InputError(
            f"{name} is {value!r}. Give a number or a pair [low, high], with no quotes{also}."
        )
    if not all(least <= end <= most for end in ends):
        raise InputError(f"{name} is {value!r}. {remedy}.")
    if ends[0] > ends[1]:
        raise InputError(f"{name} has its bounds reversed. Write [{ends[1]:g}, {ends[0]:g}].")
    return float(ends[0]), float(ends[1])


def pair(value: Any, kind: type) -> tuple[Any, Any] | None:
    """The two ends, if `value` is one or two numbers of this kind."""
    value = value.tolist() if hasattr(value, "tolist") else value
    ends = tuple(value) if isinstance(value, list | tuple) else (value, value)
    usable = len(ends) == 2 and all(
        isinstance(end, kind) and not isinstance(end, bool) for end in ends
    )
    return (ends[0], ends[1]) if usable else None


def nearest_key(unknown: str, known: Sequence[str]) -> str:
    """The remedy for a key that is not known."""
    close = difflib.get_close_matches(unknown.lower(), known, 1)
    return f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."
