"""A command's simulated input, with what is needed to run it and to judge the result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bayesinv.core.units import Units


@dataclass(frozen=True)
class Example:
    """inputs: the name of the file written, or a list of them.
    files, options: further arguments of the command; `files` are names of files written.
    beside_truth: lines that set the command's result beside what made the input.
    """

    inputs: str | list[str]
    files: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    beside_truth: Callable[[Any, Units], list[str]] = lambda result, units: []
