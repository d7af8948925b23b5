"""Options and types of value that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

# Adds a command, given its name and its purpose as "input to output".
AddCommand = Callable[[str, str], ArgumentParser]


def record_options(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="RECORDS", help="files, folders or wildcards")
    add = layout_options(parser)
    add("--sweep", type=Path, metavar="FILE", help="a vibrator's pilot signal, to correlate with")


def layout_options(parser: ArgumentParser) -> Callable[..., Any]:
    """Returns the way to add more options to their group."""
    add = parser.add_argument_group(
        "records (the headers are used unless overridden here)"
    ).add_argument
    add("--spacing", type=float, metavar="M", help="between receivers")
    add(
        "--offset",
        type=numbers,
        metavar="M[,M…]",
        help="source to first receiver; one value, or one a file",
    )
    add("--sample-rate", type=float, metavar="HZ")
    add("--geometry", type=Path, metavar="FILE", help="a table of station,x[,y[,z]]")
    add("--source", type=numbers, metavar="X[,Y[,Z]]", help="the source's position, m")
    add("--channels", metavar="LIST", help="those to use, such as 1-12,15")
    add("--components", metavar="LETTERS", help="of Z, N, E, R and T, such as T, ZR or 24Z24R")
    add("--band", type=band, metavar="LOW,HIGH", help="keep only the picks in this band, Hz")
    return add


def method_option(parser: Any) -> None:
    parser.add_argument("--method", choices=("auto", "nuts", "laplace"), help="default: auto")


def sampler_options(parser: Any) -> None:
    method_option(parser)
    parser.add_argument("--effort", type=float, metavar="X", help="multiplies the sampler's budget")


def worker_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler; default: this machine's cores"
    )


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers, such as 5,10.5") from None


def band(text: str) -> tuple[float, ...]:
    ends = numbers(text)
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < float("inf"):
        raise ArgumentTypeError(f"{text!r} is not a lower and a higher frequency, such as 5,60")
    return ends
