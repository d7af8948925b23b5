"""The two ways to tell a user something: an error that stops the work, and a notice that does not."""

from dataclasses import dataclass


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
