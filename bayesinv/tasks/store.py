"""Finished tasks, each in a file named for a digest of its inputs and of the code that ran it."""

import dataclasses
import hashlib
import os
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bayesinv.io.output.folder import unwritable

MISSING = object()
_ARRAY_PARTS = {"_reconstruct", "_frombuffer", "scalar", "ndarray", "dtype"}


@cache
def code_digest() -> str:
    """Of this package's source, which can change while its version does not."""
    root = Path(__file__).parents[1]
    files = sorted((*root.rglob("*.py"), *root.glob("report/*.*[ls]")), key=Path.as_posix)
    return hashlib.sha256(
        b"".join(file.read_bytes().replace(b"\r", b"") for file in files)
    ).hexdigest()


def place(folder: Path, task: Any) -> Path:
    import joblib

    return folder / f"{joblib.hash((code_digest(), task), 'sha1')}.task"


def load(path: Path) -> Any:
    """The saved result, or `MISSING` if there is none that is whole."""
    with suppress(Exception), path.open("rb") as file:
        return _ValuesOnly(file).load()
    return MISSING


def save(path: Path, result: Any) -> None:
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(pickle.dumps(result))
        unfinished.replace(path)
    except OSError as error:
        raise unwritable(path.parent, error) from None


class _ValuesOnly(pickle.Unpickler):
    """Output folders are passed around, so a file in one may hold arrays and this package's values, but no calls."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if (
            package == "numpy"
            and name in _ARRAY_PARTS
            and module.count(".") in (0, 2)
            and "__" not in module
        ):
            return super().find_class(module, name)
        if package == "bayesinv" and "__" not in module and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and (
                dataclasses.is_dataclass(found) or issubclass(found, tuple)
            ):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not a value.")
