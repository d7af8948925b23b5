"""The commands that simulate a survey and design one."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from bayesinv.cli.arguments import AddCommand, band, numbers


def add_commands(command: AddCommand) -> None:
    _simulate_options(command("simulate", "a ground and a survey to shot records"))
    _design_options(
        command("design", "a ground and a wanted accuracy to stacks, geophones, band and time")
    )


def _simulate_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs", metavar="GROUND", help="a model file, a table of layers, Geopsy or MODEL96"
    )
    add = parser.add_argument_group("survey").add_argument
    add("--geophones", type=int, metavar="N", help="along a line from x = 0; default: 24")
    add("--spacing", type=float, metavar="M", help="default: 2")
    add(
        "--geometry",
        type=Path,
        metavar="FILE",
        help="any layout instead, as a table of station,x[,y[,z]]",
    )
    add(
        "--offset",
        type=numbers,
        metavar="M[,M…]",
        help="source to first geophone, one record for each; default: 10",
    )
    add("--source", type=_position, metavar="X[,Y[,Z]]", help="the source's position instead, m")
    add(
        "--components",
        type=str.upper,
        metavar="LETTERS",
        help="Z (vertical), R (radial) or ZR; default: Z",
    )
    add("--stacks", type=int, metavar="N", help="blows or sweeps in each record; default: 1")
    add("--sample-rate", type=float, metavar="HZ", help="default: 1000")
    add("--duration", type=float, metavar="S", help="default: long enough for the slowest wave")
    add("--format", type=str.lower, choices=("segy", "su"), help="default: segy")
    _rig_options(parser)


def _design_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs", metavar="GROUND", help="the ground expected, or a model file that bounds it"
    )
    add = parser.add_argument_group("what is wanted").add_argument
    add(
        "--target",
        action="append",
        metavar="GOAL",
        help="a standard deviation, as in vs30=5%%, depth0=0.3 or wet1",
    )
    add(
        "--model",
        type=Path,
        metavar="FILE",
        help="the prior for the inversion; default: wide, about the ground",
    )
    add(
        "--floor",
        type=_share,
        metavar="SHARE",
        help="the error that stacking cannot remove; default: 1%%",
    )
    add(
        "--check",
        type=int,
        nargs="?",
        const=200,
        metavar="N",
        help="simulate, pick and invert N surveys, or 200",
    )
    add(
        "--check-method",
        choices=("auto", "nuts", "laplace"),
        help="of those inversions; default: laplace",
    )
    add = parser.add_argument_group(
        "survey (one value, or several to choose from; a target searches the rest)"
    ).add_argument
    add("--geophones", type=_counts, metavar="N[,N…]", help="default: 24")
    add("--spacing", type=numbers, metavar="M[,M…]", help="default: 2")
    add("--offset", type=numbers, metavar="M[,M…]", help="source to first geophone; default: 10")
    add("--stacks", type=_counts, metavar="N[,N…]", help="default: 1")
    add(
        "--components",
        type=str.upper,
        metavar="LETTERS",
        help="Z, or ZR for radial geophones too; default: Z",
    )
    add("--length", type=float, metavar="M", help="the room from source to last geophone")
    add("--setup-time", type=float, metavar="S", help="for each geophone; default: 60")
    add(
        "--shot-time", type=float, metavar="S", help="for each stack; default: 10, or a sweep and 2"
    )
    _rig_options(parser)


def _rig_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("source").add_argument
    add("--wavelet", type=str.lower, choices=("hammer", "ricker", "chirp"), help="default: hammer")
    add("--force", type=float, metavar="N", help="its peak; default: 10000, or 100 for a chirp")
    add("--contact", type=float, metavar="S", help="of a hammer; default: 0.01")
    add("--peak-frequency", type=float, metavar="HZ", help="of a Ricker wavelet; default: 25")
    add("--band", type=band, metavar="LOW,HIGH", help="of a chirp, Hz; default: 10,100")
    add("--sweep-time", type=float, metavar="S", help="of a chirp; default: 8")
    add = parser.add_argument_group("geophones and site").add_argument
    add(
        "--geophone",
        type=float,
        metavar="HZ",
        help="natural frequency, or 0 for a flat response; default: 4.5",
    )
    add(
        "--damping",
        type=_shares,
        metavar="RATIO[,…]",
        help="the ground's, one or one a layer; default: 2%%",
    )
    add(
        "--noise",
        type=_noise,
        metavar="LEVEL|FILE",
        help="m/s²/√Hz, a spectrum or a noise record; default: 1e-5",
    )
    add("--noise-gain", type=float, metavar="X", help="a noise record's counts or volts for 1 m/s")
    add(
        "--noise-geophone",
        type=float,
        metavar="HZ",
        help="that made the noise record; default: --geophone",
    )


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of whole numbers, such as 12,24") from None


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a share, such as 0.02 or 2%") from None


def _shares(text: str) -> tuple[float, ...]:
    return tuple(map(_share, text.split(",")))


def _position(text: str) -> tuple[float, ...]:
    if text.isalpha():
        raise ArgumentTypeError("this is the source's position. Name its kind with --wavelet")
    return numbers(text)


def _noise(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return Path(text)
