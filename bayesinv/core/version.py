"""The package's version, and a digest of its source. Any module can import it without a cycle."""

import hashlib
from collections.abc import Collection
from pathlib import Path

__version__ = "0.2.0"


def source_digest(*folders: Path, suffixes: Collection[str] = (".py",)) -> str:
    """A digest of the source below some folders, which can change while the version does not."""
    files = [file for folder in folders for file in folder.rglob("*") if file.suffix in suffixes]
    digest = hashlib.sha256()
    for file in sorted(files, key=Path.as_posix):
        # Windows may have changed the line ends of the same source.
        digest.update(file.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()
