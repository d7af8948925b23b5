"""The commands and their options. Each option's destination is an argument of the Python twin."""

import re
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from bayesinv.cli import location, seabed, site, sounding, survey, tunnel
from bayesinv.cli.arguments import method_option
from bayesinv.core.version import __version__


class _Parser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when an option is added. Defaults are the twins' own.
        super().__init__(allow_abbrev=False, argument_default=SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bayesinv: {message}. See {self.prog} --help.\n")


def parse(argv: Sequence[str]) -> Namespace:
    parser = _Parser(
        prog="bayesinv",
        description="From seismic records to layered ground, with honest uncertainty.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=f"From {purpose}.")
        folder = "demo" if name == "demo" else "out"
        sub.add_argument(
            "-o",
            "--output",
            type=Path,
            default=Path(folder),
            metavar="DIR",
            help=f"default: {folder}",
        )
        sub.add_argument(
            "--feet", action="store_true", default=False, help="report in feet; input stays in SI"
        )
        sub.add_argument(
            "--quiet", action="store_true", default=False, help="print only warnings and errors"
        )
        sub.add_argument(
            "--seed", type=int, metavar="N", help="the same seed gives the same result; default: 0"
        )
        return sub

    for method in (site, survey, location, seabed, tunnel, sounding):
        method.add_commands(command)

    demo = command("demo", "simulated input to a result beside the truth")
    demo.add_argument("inputs", nargs="?", default="masw", metavar="COMMAND", help="default: masw")
    method_option(demo)
    return parser.parse_args(_with_negative_lists(argv))


def _with_negative_lists(argv: Sequence[str]) -> list[str]:
    """argparse would take the -5,-10 in `--offset -5,-10` for an option."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.]+,", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
