"""Run a parsed command, and show its progress and its answer."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TimeElapsedColumn

from bayesinv.cli import demos, printable
from bayesinv.core.messages import some
from bayesinv.core.units import FEET, METRES
from bayesinv.inference.run import check_settings
from bayesinv.io.output.folder import TASKS, check_writable
from bayesinv.report.result import Result


def run(arguments: Namespace) -> bool:
    """False if the sampler did not converge."""
    options = dict(vars(arguments))
    command, inputs, folder, feet, quiet = map(
        options.pop, ("command", "inputs", "output", "feet", "quiet")
    )
    check_writable(folder)
    check_settings(seed=options.get("seed", 0))
    if command == "demo":
        demo = demos.prepare(inputs, folder / "input", **options)
        if not quiet:
            _say(_command_line(demo, folder))
    else:
        options |= demos.taken(command, resume=folder / TASKS, feet=feet)
    with _progress_bar(quiet) as progress:
        result = (
            demo.run(folder, progress)
            if command == "demo"
            else _call(command, inputs, options, progress)
        )
        progress("Writing the report", 1.0)
        left_over = result.save(folder, feet=feet)

    if not quiet:
        _say(
            *(notice.message for notice in result.notices if not notice.warning), stream=sys.stderr
        )
        _say(result.answer(feet=feet))
        if command == "demo":
            _say("", *demo.beside_truth(result, FEET if feet else METRES))
    _say(*(f"Warning: {notice.message}" for notice in result.warnings), stream=sys.stderr)
    if left_over:
        _say(
            f"Warning: {folder} still holds an earlier run's {some(left_over)}.", stream=sys.stderr
        )
    if not quiet:
        _say(f"Report: {folder / 'report.html'}", stream=sys.stderr)
    return result.converged


def _call(
    command: str, inputs: Any, options: dict[str, Any], progress: Callable[[str, float], None]
) -> Result:
    options |= demos.taken(command, seed=options.pop("seed", 0), progress=progress)
    if command == "forward" and "band" in options:
        low, high = options.pop("band")
        options["frequency"] = np.geomspace(low, high, 121)
    return demos.twin(command)(inputs, **options)


def _command_line(demo: demos.Demo, folder: Path) -> str:
    words: list[Any] = [*demo.inputs] if isinstance(demo.inputs, list) else [demo.inputs]
    for key, value in demo.options.items():
        words.append(f"--{key.replace('_', '-')}")
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, tuple | list) else value)
    return f"$ bayesinv {demo.command} {shlex.join(map(str, [*words, '-o', folder]))}"


@contextmanager
def _progress_bar(quiet: bool) -> Iterator[Callable[[str, float], None]]:
    console = Console(stderr=True)
    columns = ("{task.description:<22}", BarColumn(), TimeElapsedColumn())
    hidden = quiet or not console.is_terminal
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=hidden
    ) as bar:
        task = bar.add_task("Reading", total=1.05)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)


def _say(*lines: str, stream: Any = None) -> None:
    for line in lines:
        print(printable(line), file=stream or sys.stdout, flush=True)
