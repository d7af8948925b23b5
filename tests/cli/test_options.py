"""The options of each command, and the twins that receive them."""

import inspect
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

import pytest

import bayesinv
from bayesinv.cli.parser import COMMANDS, DEMO, parse
from bayesinv.cli.twins import TWINS

COMMANDS_WITH_TWINS = [command for command in COMMANDS if command.name != DEMO]


def test_every_command_has_a_twin():
    assert [command.name for command in COMMANDS_WITH_TWINS] == list(TWINS)


@pytest.mark.parametrize("name", TWINS)
def test_the_twin_is_the_public_function(name):
    public = getattr(bayesinv, name)
    if inspect.ismodule(public):
        public = public.invert
    assert TWINS[name].load() is public


@pytest.mark.parametrize("command", COMMANDS_WITH_TWINS, ids=lambda command: command.name)
def test_the_twin_takes_every_option(command):
    parser = ArgumentParser(add_help=False)
    command.add_options(parser)
    options = vars(parser.parse_args(["a"]))
    inputs = options.pop("inputs")
    if command.name == "forward":
        del options["band"]  # The command line turns it into frequencies.
    assert options
    inspect.signature(TWINS[command.name].load()).bind(inputs, **options)


def test_only_the_options_given_reach_the_twin():
    invocation = parse(["masw", "a", "b", "--sample-rate", "500", "--feet"])
    assert invocation.inputs == ["a", "b"]
    assert invocation.options == {"sample_rate": 500}
    assert (invocation.output, invocation.feet, invocation.seed) == (Path("out"), True, None)


def test_a_list_may_open_with_a_negative_number():
    assert parse(["pick", "a", "--offset", "-51,-56"]).options == {"offset": (-51, -56)}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("masw a --spac 2", "unrecognized arguments: --spac"),
        ("masw a --band 60,5", "a lower and a higher frequency"),
        ("simulate a --source hammer", "--wavelet"),
        ("seabed a --chirp 3000,8000", "two frequencies and a duration"),
    ],
)
def test_a_mistyped_option_gets_one_line(words, expected, capsys):
    with pytest.raises(SystemExit) as stop:
        parse(words.split())
    message = capsys.readouterr().err
    assert stop.value.code == 2
    assert expected in message
    assert message.count("\n") == 1


def test_help_needs_no_heavy_import():
    command = [sys.executable, "-X", "importtime", "-m", "bayesinv", "masw", "--help"]
    process = subprocess.run(command, capture_output=True, check=True)
    assert b"--spacing" in process.stdout
    # Each line of the import log ends with a module's name.
    imported = {line.split()[-1] for line in process.stderr.decode().splitlines()}
    assert "bayesinv.cli.parser" in imported
    assert imported.isdisjoint({"numpy", "jax", "rich"})
