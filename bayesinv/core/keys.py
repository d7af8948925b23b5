"""The keys of a model file, for every method's prior: a number fixes a value, a pair bounds it."""

import difflib
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

from bayesinv.core.messages import InputError

# What a user may give for a key: one number, or the pair (low, high).
NumberOrPair: TypeAlias = float | Sequence[float]
# The same once checked: (low, high). Equal ends fix the value.
Range = tuple[float, float]


def checked_range(
    name: str, value: object, least: float, most: float, remedy: str, also: str = ""
) -> Range:
    """Return a key's value as (low, high).

    Parameters
    ----------
    name
        What messages call the key.
    value
        As the user gave it.
    least, most
        The limits within which both ends must lie.
    remedy
        What to tell a user who passes them, with no full stop.
    also
        Words on what else the key may hold, for a user who gives no number.

    Raises
    ------
    InputError
        If the value is neither a number nor a pair, passes the limits, or is reversed.
    """
    ends = pair(value, Real)
    if ends is None:
        raise InputError(
            f"{name} is {value!r}. Give a number or a pair [low, high], with no quotes{also}."
        )
    if not all(least <= end <= most for end in ends):
        raise InputError(f"{name} is {value!r}. {remedy}.")
    low, high = ends
    if low > high:
        raise InputError(f"{name} has its bounds reversed. Write [{high:g}, {low:g}].")
    return float(low), float(high)


def pair(value: object, kind: type) -> tuple[Any, Any] | None:
    """Return the two ends if `value` is one or two numbers of this `kind`, and otherwise None.

    One number is both ends. True and False do not count as numbers.
    """
    if hasattr(value, "tolist"):  # an array, or one of NumPy's scalars
        value = value.tolist()
    ends = tuple(value) if isinstance(value, list | tuple) else (value, value)
    if len(ends) != 2:
        return None
    if any(isinstance(end, bool) or not isinstance(end, kind) for end in ends):
        return None
    low, high = ends
    return low, high


def nearest_key(unknown: str, known: Sequence[str]) -> str:
    """Return the remedy for an unknown key: the known one most like it, or else all of them."""
    matches = difflib.get_close_matches(unknown.lower(), known, n=1)
    if matches:
        return f"Did you mean {matches[0]}?"
    return f"The keys are {', '.join(known)}."
