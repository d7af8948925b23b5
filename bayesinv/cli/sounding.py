"""The command for ambient noise along a profile."""

from pathlib import Path

from bayesinv.cli.arguments import AddCommand, band, sampler_options, worker_options


def add_commands(command: AddCommand) -> None:
    sounding = command(
        "sounding", "ambient noise along a profile to a section corrected for relief"
    )
    sounding.add_argument(
        "inputs", nargs="+", metavar="RECORDS", help="files, folders, or one table of intensities"
    )
    add = sounding.add_argument_group("noise").add_argument
    add("--geometry", type=Path, metavar="FILE", help="a table of station,x[,y],elevation")
    add("--reference", metavar="STATION", help="the fixed station")
    add("--band", type=band, metavar="LOW,HIGH", help="in Hz; default: 0.2,20")
    add("--window", type=float, metavar="S", help="default: 16 periods of the lowest frequency")
    add = sounding.add_argument_group("wavelengths (a section needs one of these)").add_argument
    add("--velocity", type=float, metavar="M/S", help="of Rayleigh waves")
    add("--curve", type=Path, metavar="FILE", help="a dispersion curve")
    add("--ground", type=Path, metavar="FILE", help="a layered ground")
    group = sounding.add_argument_group("section")
    add = group.add_argument
    add("--depth-factor", type=float, metavar="X", help="depth over wavelength; default: 0.5")
    add(
        "--relief",
        choices=("measured", "gaussian"),
        help="through the elevations (default), or fitted to them",
    )
    add("--poisson", type=float, metavar="X", help="Poisson's ratio; default: 0.25")
    add(
        "--model",
        type=Path,
        metavar="FILE",
        help="bounds on the body's contrast, centre and width, in TOML",
    )
    sampler_options(group)
    worker_options(sounding)
