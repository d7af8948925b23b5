"""The command for records along a tunnel's wall."""

from pathlib import Path

from bayesinv.cli.arguments import AddCommand, record_options, sampler_options, worker_options


def add_commands(command: AddCommand) -> None:
    tunnel = command("tunnel", "records along a tunnel wall to the rock around it")
    record_options(tunnel)
    group = tunnel.add_argument_group("tunnel")
    add = group.add_argument
    add("--radius", type=float, metavar="M", help="of the tunnel; needed")
    add(
        "--window",
        type=float,
        metavar="M",
        help="the length of wall in each; default: that of 100 traces",
    )
    add("--step", type=float, metavar="M", help="between windows; default: 1")
    add(
        "--at",
        type=float,
        metavar="M",
        help="the window to sample and show in full; default: the middle one",
    )
    add(
        "--cycles",
        type=float,
        metavar="PERIODS",
        help="the deviation of the S-transform's window; default: 4",
    )
    add(
        "--carrier",
        type=float,
        metavar="HZ",
        help="for the mean Vs to 0.9 wavelengths; default: the strongest",
    )
    add("--model", type=Path, metavar="FILE", help="the prior in TOML, from the wall outwards")
    sampler_options(group)
    worker_options(tunnel)
