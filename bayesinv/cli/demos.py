"""Each command tried on simulated input, where the truth is known."""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bayesinv
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.units import Units
from bayesinv.io.output.folder import TASKS, replacing
from bayesinv.report.result import Result

# Each method's folder has a module `examples`, with one function for each of its commands.
_METHODS = {
    **dict.fromkeys(("masw", "pick", "invert", "forward", "section", "campaign"), "site"),
    **dict.fromkeys(("simulate", "design"), "survey"),
    "locate": "location",
    "seabed": "seabed",
    "tunnel": "tunnel",
    "sounding": "sounding",
}


@dataclass(frozen=True)
class Demo:
    """A command with its arguments, ready to run."""

    command: str
    inputs: Path | list[Path]
    options: dict[str, Any]
    beside_truth: Callable[[Any, Units], list[str]]

    def run(self, folder: Path, progress: Progress | None) -> Result:
        """As the command would, with `folder` for its output."""
        common = taken(self.command, progress=progress, resume=folder / TASKS)
        return twin(self.command)(self.inputs, **self.options, **common)


def demo(
    command: str = "masw",
    folder: str | Path = "demo",
    *,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Write simulated input to `folder`/input, run `command` on it, and save the result in `folder`."""
    result = prepare(command, Path(folder) / "input", method=method, seed=seed).run(
        Path(folder), progress
    )
    result.save(folder)
    return result


def prepare(command: str, folder: Path, **settings: Any) -> Demo:
    """Write the input. `settings`, such as the seed, go to the commands that take them."""
    if command not in _METHODS:
        raise InputError(f"There is no demo of {command!r}. Choose from {', '.join(_METHODS)}.")
    write = getattr(importlib.import_module(f"bayesinv.{_METHODS[command]}.examples"), command)
    with replacing(folder) as staging:
        example = write(staging, settings.get("seed", 0))
    names = example.inputs
    inputs = folder / names if isinstance(names, str) else [folder / name for name in names]
    options = {key: folder / name for key, name in example.files.items()} | example.options
    return Demo(command, inputs, options | taken(command, **settings), example.beside_truth)


def twin(command: str) -> Callable[..., Result]:
    """The function behind a command. Where a package has the command's name, it is that package's `invert`."""
    found = getattr(bayesinv, command)
    return found.invert if inspect.ismodule(found) else found


def taken(command: str, **settings: Any) -> dict[str, Any]:
    """Those of the settings common to all commands for which this one's twin has a use."""
    arguments = inspect.signature(twin(command)).parameters
    return {name: value for name, value in settings.items() if name in arguments}
