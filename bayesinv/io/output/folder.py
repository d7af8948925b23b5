"""The output folder. Nothing in it changes until every new file is safely on the disk."""

import hashlib
import json
import math
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesinv.core.messages import InputError

FORMAT = 1
SUMMARY = "summary.json"
VIEW = "view.json"  # the answer in words and the main plot, for `load`
TASKS = "tasks"  # the folder of finished tasks, from which a rerun resumes


@dataclass(frozen=True)
class Source:
    """A file that was read, as it was then."""

    path: Path
    sha256: str

    @classmethod
    def of(cls, path: str | Path) -> "Source":
        try:
            with Path(path).open("rb") as file:
                return cls(Path(path).resolve(), hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Check the name and its permissions."
            ) from None


def check_writable(folder: Path) -> None:
    """Refuse now a folder that could not be written when the work is done."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        Path(tempfile.mkdtemp(dir=nearest)).rmdir()
    except OSError as error:
        raise unwritable(folder, error) from None


@contextmanager
def replacing(folder: Path, sources: Sequence[Source] = ()) -> Iterator[Path]:
    """An empty folder to write into. On success its files replace those of the same name in `folder`."""
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        yield staging
        files = sorted(files_in(staging), key=lambda name: name == SUMMARY)
        for name in files:
            file, place = staging / name, folder / name
            place.parent.mkdir(parents=True, exist_ok=True)
            if place.is_dir() or place.resolve() in {source.path for source in sources}:
                raise InputError(
                    f"{place} is an input or a folder, and would be lost. Choose another -o."
                )
            with file.open("r+b") as opened:
                os.fsync(opened.fileno())
            if place.exists():
                place.open("r+b").close()  # Windows refuses a file that a spreadsheet has open
        with _uninterrupted():
            for name in files:
                (staging / name).replace(folder / name)
    except OSError as error:
        raise unwritable(folder, error) from None
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)


def files_in(folder: Path) -> list[str]:
    """Their paths from it, at any depth."""
    return [file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()]


def earlier_files(folder: Path) -> list[str]:
    """The files that the last run wrote to `folder`, as far as they are still there."""
    try:
        names = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"]
        return [name for name in names if (folder / name).is_file()]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def write_json(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    path.write_text(json.dumps(content, indent=indent, allow_nan=False) + "\n", encoding="utf-8")


def read_folder(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The summary and the view, if this release can read them and no file of the run is missing."""
    if not (folder / SUMMARY).is_file():
        raise InputError(
            f"{folder}: there is no {SUMMARY} in it. Give a folder that bayesinv wrote."
        )
    summary = _read_json(folder / SUMMARY)
    number, names = summary.get("format"), summary.get("files")
    if isinstance(number, int) and number > FORMAT:
        raise InputError(
            f"{folder} has format {number}, and this bayesinv reads up to {FORMAT}. Install a newer one."
        )
    if not isinstance(number, int) or not isinstance(names, list):
        raise InputError(
            f"{folder / SUMMARY}: it is not a summary by bayesinv. Give a folder that bayesinv wrote."
        )
    for name in map(str, names):
        if Path(name).anchor or ".." in Path(name).parts or not (folder / name).is_file():
            raise InputError(
                f"{folder}: {name} is missing from it. Restore that file, or run the command again."
            )
    return summary, _read_json(folder / VIEW)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged ({error}). Restore it, or run the command again.")


def plain(value: Any) -> Any:
    """`value` in JSON's own types; what is not a finite number becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return value.name
    return None if isinstance(value, float) and not math.isfinite(value) else value


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: cannot write the results ({error.strerror or error}). Earlier results are untouched. "
        "Free some space, close programs that hold its files, or choose another folder with -o."
    )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination, so that the folder is not left half old and half new."""
    held: list[int] = []
    numbers = (
        (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    before = {
        number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)
