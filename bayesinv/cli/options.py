"""The commands and their options. Each option's destination is an argument of the Python twin."""

import re
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from bayesinv import __version__


class _Parser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when an option is added. Defaults are the twins' own.
        super().__init__(allow_abbrev=False, argument_default=SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayesinv: {message}. See {self.prog} --help.\n")


def parse(argv: Sequence[str]) -> Namespace:
    parser = _Parser(prog="bayesinv", description="From seismic records to layered ground, with honest uncertainty.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=f"From {purpose}.")
        folder = "demo" if name == "demo" else "out"
        sub.add_argument("-o", "--output", type=Path, default=Path(folder), metavar="DIR", help=f"default: {folder}")
        sub.add_argument("--feet", action="store_true", default=False, help="report in feet; input stays in SI")
        sub.add_argument("--quiet", action="store_true", default=False, help="print only warnings and errors")
        sub.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same result; default: 0")
        return sub

    masw = command("masw", "shot records to a Vs profile, Vs30 and site class")
    _record_options(masw)
    _inversion_options(masw)
    _record_options(command("pick", "shot records to dispersion and ellipticity curves"))

    invert = command("invert", "dispersion and ellipticity curves to a Vs profile, Vs30 and site class")
    invert.add_argument("inputs", nargs="+", metavar="CURVES", help="files, folders or wildcards")
    invert.add_argument("--columns", metavar="NAMES", help="what the columns hold, as in period,velocity,sigma")
    _inversion_options(invert)

    forward = command("forward", "a ground to its curves and depth sensitivities")
    forward.add_argument("inputs", metavar="GROUND", help="a model file, a table of layers, Geopsy or MODEL96")
    band = forward.add_mutually_exclusive_group()
    band.add_argument("--band", type=_band, metavar="LOW,HIGH", help="in Hz; default: from the layers")
    band.add_argument("--frequency", type=_numbers, metavar="HZ[,HZ…]", help="these frequencies only")
    forward.add_argument("--modes", type=int, metavar="N", help="how many modes; default: 3")

    demo = command("demo", "simulated input to a result beside the truth")
    demo.add_argument("inputs", nargs="?", default="masw", metavar="COMMAND", help="default: masw")
    _method_option(demo)
    return parser.parse_args(_with_negative_lists(argv))


def _record_options(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="RECORDS", help="files, folders or wildcards")
    add = parser.add_argument_group("records (the headers are used unless overridden here)").add_argument
    add("--spacing", type=float, metavar="M", help="between receivers")
    add("--offset", type=_numbers, metavar="M[,M…]", help="source to first receiver; one value, or one a file")
    add("--sample-rate", type=float, metavar="HZ")
    add("--geometry", type=Path, metavar="FILE", help="a table of station,x[,y[,z]]")
    add("--source", type=_numbers, metavar="X[,Y[,Z]]", help="the source's position, m")
    add("--channels", metavar="LIST", help="those to use, such as 1-12,15")
    add("--components", metavar="LETTERS", help="of Z, N, E, R and T, such as T, ZR or 24Z24R")
    add("--band", type=_band, metavar="LOW,HIGH", help="keep only the picks in this band, Hz")
    add("--sweep", type=Path, metavar="FILE", help="a vibrator's pilot signal, to correlate with")


def _inversion_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("inversion")
    group.add_argument("--model", type=Path, metavar="FILE", help="the prior, in TOML; default: from the data")
    _method_option(group)
    group.add_argument("--effort", type=float, metavar="X", help="multiplies the sampler's budget")
    group.add_argument("--bedrock", type=float, metavar="VS", help="report the depth to this Vs; default: 800 m/s")
    group.add_argument("--log", type=Path, metavar="FILE", help="a borehole or cone log to draw over the profile")


def _method_option(parser: Any) -> None:
    parser.add_argument("--method", choices=("auto", "nuts", "laplace"), help="default: auto")


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers, such as 5,10.5") from None


def _band(text: str) -> tuple[float, ...]:
    ends = _numbers(text)
    if len(ends) != 2 or not 0 < ends[0] < ends[1] < float("inf"):
        raise ArgumentTypeError(f"{text!r} is not a lower and a higher frequency, such as 5,60")
    return ends


def _with_negative_lists(argv: Sequence[str]) -> list[str]:
    """argparse would take the -5,-10 in `--offset -5,-10` for an option."""
    joined: list[str] = []
    for word in argv:
        if joined and joined[-1] in ("--offset", "--source") and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
