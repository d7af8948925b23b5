"""The two ways to tell a user something: an error that stops the work, and a notice that does not."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

# Told what is being done, and how much of the whole is finished, from 0 to 1.
Progress = Callable[[str, float], None]


class InputError(ValueError):
    """The input is at fault. The message names the file, the place, the cause and the remedy."""


@dataclass(frozen=True)
class Notice:
    """Something to know about a result.

    `code` is a stable name for scripts, such as "dead-channel". A warning bears on how far to trust
    the result; any other notice only says how the input was understood.
    """

    code: str
    message: str
    warning: bool = True


def some(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    if len(items) <= most + 1:
        return ", ".join(map(str, items))
    return f"{', '.join(map(str, items[:most]))} and {len(items) - most} more"


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """Such as "line 4" or "lines 1-3, 7"."""
    ordered = sorted(set(numbers))
    runs: list[list[int]] = []
    for number in ordered:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    spans = [f"{first}-{last}" if last > first else f"{first}" for first, last in runs]
    return f"{noun}{'s' if len(ordered) > 1 else ''} {some(spans)}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
