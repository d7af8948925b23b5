"""Lets `python -m bayesinv` do what the `bayesinv` command does."""

import sys

from bayesinv.cli import program

sys.exit(program())
