"""The commands of the main job."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from bayesinv.cli.arguments import (
    AddCommand,
    band,
    layout_options,
    numbers,
    record_options,
    sampler_options,
    worker_options,
)


def add_commands(command: AddCommand) -> None:
    masw = command("masw", "shot records to a Vs profile, Vs30 and site class")
    record_options(masw)
    _inversion_options(masw)
    pick = command("pick", "shot records to dispersion and ellipticity curves")
    record_options(pick)
    pick.add_argument(
        "--s-transform",
        type=float,
        metavar="PERIODS",
        help="also group velocities; try windows of 1",
    )

    invert = command(
        "invert", "dispersion and ellipticity curves to a Vs profile, Vs30 and site class"
    )
    invert.add_argument("inputs", nargs="+", metavar="CURVES", help="files, folders or wildcards")
    invert.add_argument(
        "--columns", metavar="NAMES", help="what the columns hold, as in period,velocity,sigma"
    )
    _inversion_options(invert)

    forward = command("forward", "a ground to its curves and depth sensitivities")
    forward.add_argument(
        "inputs", metavar="GROUND", help="a model file, a table of layers, Geopsy or MODEL96"
    )
    where = forward.add_mutually_exclusive_group()
    where.add_argument(
        "--band", type=band, metavar="LOW,HIGH", help="in Hz; default: from the layers"
    )
    where.add_argument(
        "--frequency", type=numbers, metavar="HZ[,HZ…]", help="these frequencies only"
    )
    forward.add_argument("--modes", type=int, metavar="N", help="how many modes; default: 3")

    section = command("section", "the shots of a line to a 2-D section of Vs")
    record_options(section)
    add = section.add_argument_group("line").add_argument
    add(
        "--window",
        type=float,
        metavar="M",
        help="the length of line behind each position; default: 24 channels",
    )
    add("--step", type=float, metavar="M", help="between positions; default: a sixth of the window")
    add(
        "--roll",
        type=float,
        metavar="M",
        help="how far the spread moves between shots, if the headers do not say",
    )
    add(
        "--soft",
        type=float,
        metavar="VS",
        help="map the probability of ground softer than this; default: 180 m/s",
    )
    _prior_options(section)
    worker_options(section)

    campaign = command("campaign", "many sites to one table of Vs30 and site class")
    campaign.add_argument(
        "inputs",
        nargs="+",
        metavar="SITES",
        help="for each a folder or a file, of records or curves",
    )
    campaign.add_argument("--columns", metavar="NAMES", help="what the curves' columns hold")
    layout_options(campaign)
    _prior_options(campaign)
    worker_options(campaign)


def _prior_options(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("inversion")
    group.add_argument(
        "--model", type=Path, metavar="FILE", help="the prior, in TOML; default: from the data"
    )
    sampler_options(group)
    return group


def _inversion_options(parser: ArgumentParser) -> None:
    group = _prior_options(parser)
    group.add_argument(
        "--bedrock", type=float, metavar="VS", help="report the depth to this Vs; default: 800 m/s"
    )
    group.add_argument(
        "--log", type=Path, metavar="FILE", help="a borehole or cone log to draw over the profile"
    )
