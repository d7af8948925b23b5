"""Writes the simulated examples in this folder, which are the input of four of the demos."""

from pathlib import Path

from bayesinv.cli.demos import prepare

for command in ("pick", "invert", "forward", "design"):
    prepare(command, Path(__file__).parent, seed=0)
