"""Finished tasks, each in a file named for a digest of its inputs and of the code that ran it.

A file is NumPy's archive of plain arrays, one of which holds the JSON that joins the others.
"""

import json
import os
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.version import source_digest
from bayesinv.io.output.arrays import read_arrays
from bayesinv.io.output.folder import unwritable
from bayesinv.tasks.values import decode, encode

# What `load` gives for a task that is not saved. None would not do, since a task may return it.
MISSING = object()

# The files that a task's result depends on. A campaign's tasks write reports, so the page counts.
_SOURCE_SUFFIXES = (".py", ".html", ".css", ".js")
# So do the libraries that read its input, compute it, or write its files.
_LIBRARIES = (
    *("charset-normalizer", "obspy", "python-calamine"),
    *("jax", "jaxlib", "llvmlite", "numba", "numpy", "numpyro", "scipy"),
    *("arviz", "h5netcdf", "jinja2", "matplotlib", "xarray"),
)


@cache
def code_digest() -> str:
    """A digest of all of this package's source on which a result can depend."""
    return source_digest(Path(__file__).parents[1], suffixes=_SOURCE_SUFFIXES)


@cache
def library_versions() -> dict[str, str]:
    """Those of Python and of the installed libraries on which a result can depend."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def result_path(folder: Path, task: Callable[[], object]) -> Path:
    """The file in `folder` that holds, or will hold, the result of a task."""
    import joblib

    digest = joblib.hash((code_digest(), library_versions(), task), "sha1")
    return folder / f"{digest}.task"


def load(path: Path, kind: Any) -> Any:
    """The saved result, or `MISSING` if the file is absent, damaged or not of the type `kind`."""
    with suppress(Exception):
        text, *arrays = read_arrays(path)
        return decode(json.loads(text.tobytes()), kind, arrays)
    return MISSING


def save(path: Path, result: object, kind: Any) -> None:
    """Save a result under a temporary name and rename it, so that no file is ever half written."""
    arrays: list[np.ndarray] = []
    text = json.dumps(encode(result, kind, arrays)).encode()
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            np.savez(file, np.frombuffer(text, np.uint8), *arrays)
        unfinished.replace(path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise unwritable(path.parent, error) from None
