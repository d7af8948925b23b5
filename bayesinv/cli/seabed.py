"""The command for sub-bottom pings."""

from argparse import ArgumentTypeError
from pathlib import Path

from bayesinv.cli.arguments import AddCommand, band, numbers, sampler_options, worker_options


def add_commands(command: AddCommand) -> None:
    seabed = command("seabed", "chirp sub-bottom traces to sediment layers")
    seabed.add_argument(
        "inputs", metavar="TRACES", help="SEG-Y or SU, raw or compressed; one trace a ping"
    )
    add = seabed.add_argument_group(
        "pings (the headers are used unless overridden here)"
    ).add_argument
    add(
        "--chirp",
        type=_chirp,
        metavar="START,END,S[,TAPER]",
        help="Hz, Hz, s and the share tapered, 0 to 1",
    )
    add("--sweep", type=Path, metavar="FILE", help="the pulse as recorded, instead")
    add(
        "--compressed",
        action="store_true",
        help="the traces are correlated with it; default: told from them",
    )
    add(
        "--gain",
        type=numbers,
        metavar="X[,Y]",
        help="the pulse's amplitude at 1 m, or its bounds; default: inferred",
    )
    add("--sample-rate", type=float, metavar="HZ", help="one over the sample interval")
    add("--band", type=band, metavar="LOW,HIGH", help="the frequencies to use, Hz")
    add("--window", type=numbers, metavar="S,S", help="the two-way times to use")
    add("--ping", type=int, metavar="N", help="this ping alone, from 1; default: the whole line")
    group = seabed.add_argument_group("seabed")
    group.add_argument(
        "--model", type=Path, metavar="FILE", help="the water, and what a core shows, in TOML"
    )
    group.add_argument(
        "--echoes", type=Path, metavar="FILE", help="a table of cored echoes to match"
    )
    sampler_options(group)
    worker_options(seabed)


def _chirp(text: str) -> tuple[float, ...]:
    if len(found := numbers(text)) not in (3, 4):
        raise ArgumentTypeError(
            f"{text!r} is not two frequencies and a duration, such as 3000,8000,0.004"
        )
    return found
