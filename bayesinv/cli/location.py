"""The command that locates a source."""

from pathlib import Path

from bayesinv.cli.arguments import AddCommand, record_options, sampler_options


def add_commands(command: AddCommand) -> None:
    locate = command("locate", "records to the source's position and time")
    locate.epilog = (
        "The trigger is not used, nor any source position: in the headers, --offset or --source."
    )
    record_options(locate)
    group = locate.add_argument_group("location")
    group.add_argument(
        "--curve",
        type=Path,
        metavar="FILE",
        help="the dispersion; default: measured from the records",
    )
    group.add_argument(
        "--ground", type=Path, metavar="FILE", help="a known ground, for its dispersion"
    )
    group.add_argument(
        "--model", type=Path, metavar="FILE", help="a prior in TOML, to infer the layers too"
    )
    group.add_argument(
        "--geophone",
        type=float,
        metavar="HZ",
        help="natural frequency, 0 if flat; default: 2 to 20",
    )
    sampler_options(group)
