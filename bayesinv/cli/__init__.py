"""The command line: parse, call the Python twin, print."""

import gc
import sys
from collections.abc import Sequence

from bayesinv.cli.options import parse
from bayesinv.core.messages import InputError

INPUT_AT_FAULT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


def program() -> int:
    """`main`, in a process that is ours to tune."""
    # Imports, tracing and plots make millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(100_000, 10, 10)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(
                errors="replace"
            )  # a legacy code page lacks some of the signs printed
    try:
        from bayesinv.cli.commands import run

        return 0 if run(arguments) else NOT_CONVERGED
    except InputError as error:
        print(f"bayesinv: {printable(str(error))}", file=sys.stderr)
        return INPUT_AT_FAULT
    except KeyboardInterrupt:
        print("bayesinv: interrupted.", file=sys.stderr)
        return INTERRUPTED


def printable(text: str) -> str:
    """Without the control characters by which a file's name or header could command a terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
