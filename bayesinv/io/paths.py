"""From the paths that a user typed to files, and from files to bytes."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from bayesinv.core.messages import InputError
from bayesinv.io import limits

# Files, folders or wildcards, or a single one of them.
Paths = Sequence[str | Path] | str | Path

# Characters of a label that are kept in a file's name. Windows limits the length of a whole path.
_MAX_STEM_LENGTH = 60


def expand(paths: Paths) -> list[Path]:
    """List the files that the paths stand for, each once, in the order given.

    A folder stands for the files directly in it, and a wildcard for those that it matches. Both
    come in natural order (2 before 10) and without hidden files. Wildcards are expanded here
    because Windows leaves them to the program.

    Raises
    ------
    InputError
        If a path stands for no file, or there are too many files.
    """
    if isinstance(paths, str | Path):
        paths = [paths]
    files_by_target: dict[Path, Path] = {}
    for path in paths:
        try:
            for file in _expand_path(Path(path)):
                files_by_target.setdefault(file.resolve(), file)
        except OSError as error:
            raise unreadable(path, error) from None
        limits.FILES.check(len(files_by_target), path)
    if not files_by_target:
        raise InputError("No file was given. Name a file, a folder or a wildcard.")
    return list(files_by_target.values())


def natural_key(text: object) -> list[str | int]:
    """A sort key that ignores case and compares numbers by value, so shot2 precedes shot10."""
    # Splitting at a group gives text at the even places and digits at the odd ones.
    parts = re.split(r"([0-9]{1,18})", str(text).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def short_names(files: Sequence[Path]) -> list[str]:
    """Name files for messages: without their folders, unless that would make two alike."""
    names = [file.name for file in files]
    if len(set(names)) == len(names):
        return names
    return [str(file) for file in files]


def file_names(labels: Sequence[str]) -> list[str]:
    """Turn labels into names that any file system takes.

    The names differ from each other in more than case, which Windows and macOS ignore. A name that
    is already taken gets -2, -3 and so on.
    """
    names = []
    taken = set()
    for label in labels:
        safe_label = re.sub(r"[^\w.-]+", "_", label)
        stem = safe_label[:_MAX_STEM_LENGTH].strip(".") or "_"
        name = stem
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}-{copy}"
        taken.add(name.casefold())
        names.append(name)
    return names


def read_bytes(path: str | Path, limit: limits.Limit = limits.FILE_BYTES) -> bytes:
    """Read a whole file, after checking its size against `limit`.

    Raises
    ------
    InputError
        If it is too large, is not a regular file, or cannot be opened.
    """
    path = Path(path)
    try:
        limit.check(path.stat().st_size, path)
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Name a file.")
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: str | Path, error: OSError) -> InputError:
    """The error to raise for an input that the operating system would not open."""
    return InputError(f"{path}: {error.strerror}. Check the name and its permissions.")


def _expand_path(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    files = _files_in_folder(path) if path.is_dir() else _files_matching(path)
    return sorted(files, key=natural_key)


def _files_in_folder(folder: Path) -> list[Path]:
    files = [file for file in folder.iterdir() if file.is_file() and not file.name.startswith(".")]
    if not files:
        raise InputError(f"{folder}: the folder holds no files. Name the folder that holds them.")
    return files


def _files_matching(path: Path) -> list[Path]:
    wildcard = str(path)
    # Brackets are more often part of a folder's name than a set of characters, so that is tried
    # first.
    with_literal_brackets = wildcard.replace("[", "[[]")
    for pattern in (with_literal_brackets, wildcard):
        # Path.glob takes no absolute pattern, and would match hidden files.
        matches = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
        files = [match for match in matches if match.is_file()]
        if files:
            return files
    is_wildcard = "*" in wildcard or "?" in wildcard
    cause = "no file matches" if is_wildcard else "there is no such file"
    raise InputError(f"{path}: {cause}. Check the name and the folder.")
