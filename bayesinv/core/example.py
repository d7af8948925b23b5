"""What a method's `examples` module hands to `bayesinv demo`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bayesinv.core.units import Units


@dataclass(frozen=True)
class Example:
    """A command's simulated input, with what is needed to run it and to judge the result.

    Attributes
    ----------
    inputs
        The name of the input file that was written, or a list of them.
    files
        Further arguments of the command that name a file that was written.
    options
        Its other arguments, under the keywords of the command's Python function.
    compare_with_truth
        Takes the command's result and the reader's units. It returns lines of text that compare
        the result with the values from which the input was simulated.
    """

    inputs: str | list[str]
    files: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    compare_with_truth: Callable[[Any, Units], list[str]] = lambda result, units: []
