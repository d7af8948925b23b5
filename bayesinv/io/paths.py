"""From what a user typed to files, and from files to bytes."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from bayesinv.core.messages import InputError
from bayesinv.io import limits

Paths = Sequence[str | Path] | str | Path


def expand(paths: Paths) -> list[Path]:
    """The files meant, each once, in the order given.

    A folder stands for the files directly in it and a wildcard for those it matches, both in natural
    order (2 before 10) and without hidden files. Windows leaves wildcards to the program.
    """
    files: dict[Path, Path] = {}
    for given in [paths] if isinstance(paths, str | Path) else paths:
        try:
            for file in _files(Path(given)):
                files.setdefault(file.resolve(), file)
        except OSError as error:
            raise InputError(
                f"{given}: {error.strerror}. Check the name and its permissions."
            ) from None
        limits.FILES.check(len(files), given)
    if not files:
        raise InputError("No file was given. Name a file, a folder or a wildcard.")
    return list(files.values())


def natural_key(text: object) -> list[str | int]:
    """A sort key under which shot2 comes before shot10."""
    parts = re.split(r"([0-9]{1,18})", str(text).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def short_names(files: Sequence[Path]) -> list[str]:
    """Names for messages: without the folders, unless that would make two alike."""
    names = [file.name for file in files]
    return names if len(set(names)) == len(names) else [str(file) for file in files]


def file_names(labels: Sequence[str]) -> list[str]:
    """For each label a name that any file system takes, and that differs from the others in more than its case."""
    names: dict[str, str] = {}
    for label in labels:
        name = stem = re.sub(r"[^\w.-]+", "_", label)[:60].strip(".") or "_"
        count = 1
        while name.casefold() in names:
            count += 1
            name = f"{stem}-{count}"
        names[name.casefold()] = name
    return list(names.values())


def read_bytes(path: str | Path, limit: limits.Limit = limits.FILE_BYTES) -> bytes:
    path = Path(path)
    try:
        limit.check(path.stat().st_size, path)
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Name a file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name and its permissions.") from None


def _files(path: Path) -> list[Path]:
    is_wildcard = "*" in str(path) or "?" in str(path)
    if path.is_file():
        return [path]
    if path.is_dir():
        files = [
            file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")
        ]
        if not files:
            raise InputError(f"{path}: the folder holds no files. Name the folder that holds them.")
        return sorted(files, key=natural_key)
    # Brackets are more often part of a folder's name than a set of characters, so that is tried first.
    for pattern in (str(path).replace("[", "[[]"), str(path)):
        matches = [Path(match) for match in glob.glob(pattern, recursive=True)]  # noqa: PTH207
        if files := [match for match in matches if match.is_file()]:
            return sorted(files, key=natural_key)
    cause = "no file matches" if is_wildcard else "there is no such file"
    raise InputError(f"{path}: {cause}. Check the name and the folder.")
