"""The command line: parse the arguments, call the Python twin, print.

Each command has a twin, a public function that does all its work and takes its options as keywords.
`parser` and `options` define the commands, `twins` finds their functions, `commands` runs one, and
`demos` tries one on simulated input.

Nothing that is imported before the arguments are parsed may import NumPy or JAX, so that `--help`
is instant.
"""

import gc
import os
import sys
from collections.abc import Sequence

from bayesinv.cli.parser import parse
from bayesinv.cli.terminal import ExitStatus, print_to_stderr, tolerate_any_encoding
from bayesinv.core.kernels import STORE_PROGRAMS
from bayesinv.core.messages import InputError

# Imports, tracing and plots make millions of lasting objects, which the garbage collector would
# search again and again. It therefore runs after this many new objects, far more than by default.
_ALLOCATIONS_PER_COLLECTION = 100_000
_COLLECTIONS_PER_GENERATION = 10  # as is Python's default


def program() -> int:
    """The `bayesinv` command: `main`, in a process that holds no other code and is ours to tune."""
    os.environ.setdefault(STORE_PROGRAMS, "1")
    gc.set_threshold(
        _ALLOCATIONS_PER_COLLECTION, _COLLECTIONS_PER_GENERATION, _COLLECTIONS_PER_GENERATION
    )
    status = main()
    gc.freeze()  # This spares a last search of all those objects at exit.
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command.

    Parameters
    ----------
    argv
        The words after `bayesinv`. By default, those of this process.

    Returns
    -------
    status
        0 for success, 2 if the input is at fault, 3 if the sampler did not converge (the results
        are still written), and 130 if the user interrupted.

    Raises
    ------
    SystemExit
        After `--help` or `--version`, or if the words cannot be parsed.
    """
    invocation = parse(sys.argv[1:] if argv is None else argv)
    tolerate_any_encoding()
    try:
        from bayesinv.cli.commands import run

        status = run(invocation)
    except InputError as error:
        print_to_stderr(f"bayesinv: {error}")
        status = ExitStatus.INPUT_AT_FAULT
    except KeyboardInterrupt:
        print_to_stderr("bayesinv: interrupted.")
        status = ExitStatus.INTERRUPTED
    return int(status)
