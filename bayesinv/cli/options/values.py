"""Converters from the text of an option to its value, for argparse's `type`.

Each raises `ArgumentTypeError` with an example of what is wanted.
"""

import math
from argparse import ArgumentTypeError
from pathlib import Path


def numbers(text: str) -> tuple[float, ...]:
    """One or more numbers, separated by commas."""
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers, such as 5,10.5") from None


def counts(text: str) -> tuple[int, ...]:
    """One or more whole numbers, separated by commas."""
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of whole numbers, such as 12,24") from None


def fraction(text: str) -> float:
    """A fraction, written as 0.02 or as 2%."""
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a share, such as 0.02 or 2%") from None
    return number / 100 if text.endswith("%") else number


def fractions(text: str) -> tuple[float, ...]:
    """One or more fractions, separated by commas."""
    return tuple(map(fraction, text.split(",")))


def band(text: str) -> tuple[float, ...]:
    """A lower and a higher frequency in Hz, both positive and finite."""
    ends = numbers(text)
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a lower and a higher frequency, such as 5,60")
    return ends


def chirp(text: str) -> tuple[float, ...]:
    """A chirp's first and last frequency in Hz, its duration in s, and perhaps its taper."""
    values = numbers(text)
    if len(values) not in (3, 4):
        raise ArgumentTypeError(
            f"{text!r} is not two frequencies and a duration, such as 3000,8000,0.004"
        )
    return values


def source_position(text: str) -> tuple[float, ...]:
    """Coordinates in m. A word, as in `--source hammer`, is sent to the right option."""
    if text.isalpha():
        raise ArgumentTypeError("this is the source's position. Name its kind with --wavelet")
    return numbers(text)


def number_or_file(text: str) -> float | Path:
    """A number if the text is one, and otherwise the path of a file."""
    try:
        return float(text)
    except ValueError:
        return Path(text)
