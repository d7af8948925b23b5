"""Finished tasks, each in a file named for a digest of its inputs and of the code that ran it."""

import dataclasses
import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bayesinv.io.output.folder import unwritable

# What `load` gives for a task that is not saved. None would not do, since a task may return it.
MISSING = object()

# The files that a task's result depends on. A campaign's tasks write reports, so the page counts.
_SOURCE_SUFFIXES = (".py", ".html", ".css", ".js")
# The names through which NumPy pickles arrays and scalars.
_NUMPY_CONSTRUCTORS = {"_reconstruct", "_frombuffer", "scalar", "ndarray", "dtype"}


@cache
def code_digest() -> str:
    """A digest of this package's source, which can change while its version does not."""
    package = Path(__file__).parents[1]
    files = [file for file in package.rglob("*") if file.suffix in _SOURCE_SUFFIXES]
    digest = hashlib.sha256()
    for file in sorted(files, key=Path.as_posix):
        # Windows may have changed the line ends of the same source.
        digest.update(file.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


def result_path(folder: Path, task: Callable[[], object]) -> Path:
    """The file in `folder` that holds, or will hold, the result of a task."""
    import joblib

    digest = joblib.hash((code_digest(), task), "sha1")
    return folder / f"{digest}.task"


def load(path: Path) -> Any:
    """The saved result, or `MISSING` if the file is absent, damaged or holds more than values."""
    with suppress(Exception), path.open("rb") as file:
        return _ValueUnpickler(file).load()
    return MISSING


def save(path: Path, result: object) -> None:
    """Save a result under a temporary name and rename it, so that no file is ever half written."""
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(pickle.dumps(result))
        unfinished.replace(path)
    except OSError as error:
        raise unwritable(path.parent, error) from None


class _ValueUnpickler(pickle.Unpickler):
    """Loads only NumPy's arrays and this package's dataclasses and named tuples.

    Output folders are passed around, and an ordinary pickle can call any function.
    """

    def find_class(self, module: str, name: str) -> Any:
        if _is_numpy_constructor(module, name):
            return super().find_class(module, name)
        if _is_in_package(module, "bayesinv") and name.isidentifier():
            candidate = super().find_class(module, name)
            if _is_value_class(candidate):
                return candidate
        raise pickle.UnpicklingError(f"{module}.{name} is not a value.")


def _is_in_package(module: str, package: str) -> bool:
    """Modules such as __main__ do not count, since importing one runs a program."""
    return module.partition(".")[0] == package and "__" not in module


def _is_numpy_constructor(module: str, name: str) -> bool:
    # They are in numpy itself, or two levels down, as in numpy._core.multiarray.
    is_at_usual_depth = module.count(".") in (0, 2)
    return _is_in_package(module, "numpy") and is_at_usual_depth and name in _NUMPY_CONSTRUCTORS


def _is_value_class(candidate: object) -> bool:
    if not isinstance(candidate, type):
        return False
    return issubclass(candidate, tuple) or dataclasses.is_dataclass(candidate)
