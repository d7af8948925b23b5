"""Each command tried on simulated input, where the truth is known."""

import importlib
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesinv.cli.twins import TWINS
from bayesinv.core.example import Example
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.units import Units
from bayesinv.io.output.folder import TASKS, replacing
from bayesinv.report.result import Result

INPUT_FOLDER = "input"  # within the output folder


@dataclass(frozen=True)
class PreparedDemo:
    """A command whose simulated input has been written, ready to run.

    Attributes
    ----------
    command
        Its name, such as "masw".
    inputs
        Its positional arguments.
    options
        Its options, each under the name of its twin's argument.
    compare_with_truth
        Given the result and the units to show, it gives lines that compare it with the truth.
    """

    command: str
    inputs: Path | list[Path]
    options: dict[str, object]
    compare_with_truth: Callable[[Any, Units], list[str]]

    def run(self, folder: Path, progress: Progress | None, *, feet: bool = False) -> Result:
        """Call the twin as the command would, with `folder` for its output."""
        twin = TWINS[self.command]
        common = {"progress": progress, "resume": folder / TASKS, "feet": feet}
        return twin.load()(self.inputs, **self.options, **twin.accepted(common))

    def command_line(self, folder: Path) -> str:
        """What a user would type in a shell to do the same."""
        inputs = self.inputs if isinstance(self.inputs, list) else [self.inputs]
        words = ["bayesinv", self.command, *map(str, inputs)]
        for name, value in self.options.items():
            words.append("--" + name.replace("_", "-"))
            if isinstance(value, tuple | list):
                words.append(",".join(map(str, value)))
            elif value is not True:  # A flag takes no value.
                words.append(str(value))
        return shlex.join([*words, "-o", str(folder)])


def demo(
    command: str = "masw",
    folder: str | Path = "demo",
    *,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Try a command on simulated input.

    Parameters
    ----------
    command
        The name of any command, such as "masw", "locate" or "seabed".
    folder
        Where the result is saved. The input is written to its subfolder `input`.
    method
        "auto", "nuts" or "laplace", for the commands that sample a posterior.
    seed
        Of both the simulated noise and the sampler.
    progress
        Called with the name of the stage and the share of the work that is finished.

    Returns
    -------
    result
        What the command's own function returns.
    """
    folder = Path(folder)
    prepared = prepare(command, folder / INPUT_FOLDER, method=method, seed=seed)
    result = prepared.run(folder, progress)
    result.save(folder)
    return result


def prepare(
    command: str, folder: Path, *, method: str | None = None, seed: int | None = None
) -> PreparedDemo:
    """Write the simulated input of a command's demo to `folder`.

    `method` and `seed` become options of the command, if they are given and it takes them. The
    seed, or else 0, also draws the simulated noise.

    Raises
    ------
    InputError
        If there is no such command.
    """
    if command not in TWINS:
        raise InputError(f"There is no demo of {command!r}. Choose from {', '.join(TWINS)}.")
    twin = TWINS[command]
    examples = importlib.import_module(f"bayesinv.{twin.package}.examples")
    write_example: Callable[[Path, int], Example] = getattr(examples, command)
    with replacing(folder) as staging:
        example = write_example(staging, 0 if seed is None else seed)

    inputs: Path | list[Path]
    if isinstance(example.inputs, str):
        inputs = folder / example.inputs
    else:
        inputs = [folder / name for name in example.inputs]

    options: dict[str, object] = {option: folder / name for option, name in example.files.items()}
    options |= example.options
    if method is not None:
        options |= twin.accepted({"method": method})
    if seed is not None:
        options |= twin.accepted({"seed": seed})
    return PreparedDemo(command, inputs, options, example.compare_with_truth)
