"""The output folder. Nothing in it changes until every new file is safely on the disk.

docs/reference/output.md describes its files.
"""

import json
import math
import os
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

from bayesinv.core.messages import InputError, abridged_list
from bayesinv.io.output.ownership import (
    VIEW,
    KeptFilesWarning,
    file_digest,
    spare_name,
    would_be_lost,
    write_ledger,
    written_digests,
)
from bayesinv.io.paths import unreadable

FORMAT = 1  # the version of the folder's layout; a change needs a migration in `load`
REPORT = "report.html"
SUMMARY = "summary.json"  # the figures, and the list of the run's files
TASKS = "tasks"  # the folder of finished tasks, from which a rerun resumes

_GIVE_OUR_FOLDER = "Give a folder that bayesinv wrote."


@dataclass(frozen=True)
class InputFile:
    """An input file, as it was when it was read.

    Attributes
    ----------
    path
        Absolute, with links resolved.
    sha256
        The digest of its content, in hexadecimal.
    """

    path: Path
    sha256: str

    @classmethod
    def of(cls, path: str | Path) -> "InputFile":
        """Take the digest of the file at `path`."""
        try:
            return cls(Path(path).resolve(), file_digest(path))
        except OSError as error:
            raise unreadable(path, error) from None


def check_writable(folder: Path) -> None:
    """Refuse, before the work starts, a folder that could not be written when it is done."""
    try:
        ancestry = (folder, *folder.absolute().parents)
        nearest_existing = next(path for path in ancestry if path.exists())
        Path(tempfile.mkdtemp(dir=nearest_existing)).rmdir()
    except OSError as error:
        raise unwritable(folder, error) from None


@contextmanager
def replacing(folder: Path, sources: Sequence[InputFile] = ()) -> Iterator[Path]:
    """Give an empty staging folder, and on success move its files into `folder`.

    A file of the same name is replaced only if an earlier run wrote it, and it is unchanged.
    Otherwise it is renamed, with a `KeptFilesWarning`. Other files are left alone. If the body
    raises, or a file cannot be replaced, the files in `folder` stay as they were.

    Parameters
    ----------
    folder
        The output folder, which is made if need be.
    sources
        The run's inputs, which must not be overwritten.

    Raises
    ------
    InputError
        If the disk refuses, or an output would take the place of an input or of a folder.
    """
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder it is on the same file system, so moving a file is an atomic rename.
        staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        yield staging
        _move_files(staging, folder, sources)
    except OSError as error:
        raise unwritable(folder, error) from None
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)


def files_in(folder: Path) -> list[str]:
    """List the files at any depth in `folder`, as paths from it with forward slashes."""
    return [file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()]


def earlier_files(folder: Path) -> list[str]:
    """List the files that the last run wrote to `folder` and that are still there."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        return [name for name in summary["files"] if (folder / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def write_json(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    """Write strict JSON. Content that may hold arrays or NaN needs `to_json_value` first."""
    text = json.dumps(content, indent=indent, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def add_to_summary(folder: Path, keys: dict[str, Any]) -> None:
    """Write the folder's summary.json again, with these keys too."""
    write_json(folder / SUMMARY, _read_json(folder / SUMMARY) | keys, indent=1)


def to_json_value(value: Any) -> Any:
    """Convert `value`, at any depth, to JSON's own types.

    Arrays and tuples become lists, a path becomes its last part, and NaN and infinity become None.
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): to_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_value(item) for item in value]
    if isinstance(value, Path):
        return value.name
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def read_folder(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read the content of an output folder's summary.json and view.json.

    Raises
    ------
    InputError
        If bayesinv did not write the folder, its format is newer than this release, or a file of
        the run is missing.
    """
    summary_path = folder / SUMMARY
    if not summary_path.is_file():
        raise InputError(f"{folder}: there is no {SUMMARY} in it. {_GIVE_OUR_FOLDER}")
    summary = _read_json(summary_path)
    version = summary.get("format")
    names = summary.get("files")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{folder} has format {version}, and this bayesinv reads up to {FORMAT}. "
            "Install a newer one."
        )
    if not isinstance(version, int) or not isinstance(names, list):
        raise InputError(f"{summary_path}: it is not a summary by bayesinv. {_GIVE_OUR_FOLDER}")
    for name in map(str, names):
        if _leads_outside(name) or not (folder / name).is_file():
            raise InputError(
                f"{folder}: {name} is missing from it. Restore that file, or run the command again."
            )
    return summary, _read_json(folder / VIEW)


def damaged(path: Path, error: Exception) -> InputError:
    """The error to raise for a file of an output folder that cannot be read back."""
    return InputError(f"{path} is damaged ({error}). Restore it, or run the command again.")


def unwritable(folder: Path, error: OSError) -> InputError:
    """The error to raise when the operating system refuses a write to `folder`."""
    return InputError(
        f"{folder}: cannot write the results ({error.strerror or error}). "
        "Earlier results are untouched. "
        "Free some space, close programs that hold its files, or choose another folder with -o."
    )


def _move_files(staging: Path, folder: Path, sources: Sequence[InputFile]) -> None:
    """Move the staged files, having first done for all of them whatever can fail."""
    written = written_digests(folder)
    names = write_ledger(staging, files_in(staging), written)
    names.sort(key=lambda name: name == SUMMARY)  # It lists the run's files, so it goes last.
    inputs = {source.path for source in sources}
    kept = {}
    for name in names:
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir() or target.resolve() in inputs:
            raise InputError(
                f"{target} is an input or a folder, and would be lost. Choose another -o."
            )
        with (staging / name).open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            target.open("r+b").close()  # Windows refuses a file that a spreadsheet has open.
        if would_be_lost(target, staging / name, written.get(name)):
            kept[name] = spare_name(target)

    with _signals_deferred():
        for name, spare in kept.items():
            (folder / name).rename(spare)
        for name in names:
            (staging / name).replace(folder / name)
    if kept:
        renamed = abridged_list([f"{name} as {spare.name}" for name, spare in kept.items()])
        message = (
            f"{folder} held files that were changed, or that bayesinv has no record of writing. "
            f"It kept {renamed}."
        )
        warnings.warn(message, KeptFilesWarning, stacklevel=1)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and termination, so that the folder is not left half old and half new."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread receives signals, or may set their handlers.
        return

    received: list[int] = []

    def defer(number: int, frame: FrameType | None) -> None:
        received.append(number)

    handlers = {number: signal.signal(number, defer) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for deferred in received:
            signal.raise_signal(deferred)


def _leads_outside(name: str) -> bool:
    """Whether a name in a summary, which anyone may have edited, points out of its folder."""
    path = Path(name)
    return bool(path.anchor) or ".." in path.parts


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise damaged(path, error) from None
