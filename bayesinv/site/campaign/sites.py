"""A campaign's sites: finding them, and running one from its files' contents, so that workers need no shared disk."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bayesinv.core.messages import InputError
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.paths import Paths, expand, natural_key, read_bytes
from bayesinv.io.records.reading import reader_for
from bayesinv.site.inversion.invert import invert
from bayesinv.site.masw import masw
from bayesinv.tasks.run import Failure

_OWN = {"model": "model.toml", "geometry": "geometry.csv"}


@dataclass(frozen=True)
class Site:
    """files: the data's, by name. own: the model's and the geometry's, by their argument."""

    files: dict[str, bytes]
    own: dict[str, bytes]
    picking: dict[str, Any]
    columns: str | None
    settings: dict[str, Any]
    feet: bool


def find_sites(given: Paths) -> dict[str, Path]:
    """By name: the file's or the folder's, with those of the folders above if that is needed to tell sites apart."""
    paths: list[Path] = []
    for word in [given] if isinstance(given, str | Path) else given:
        matches = [word] if Path(word).exists() else sorted(glob.glob(str(word)), key=natural_key)  # noqa: PTH207
        if not matches:
            raise InputError(f"{word}: there is no such file or folder. Check the name.")
        paths += [Path(match).resolve() for match in matches]
    if len(paths) == 1 and paths[0].is_dir():
        paths = sorted(
            (path for path in paths[0].iterdir() if not path.name.startswith(".")), key=natural_key
        )
    if not (paths := list(dict.fromkeys(paths))):
        raise InputError("There are no sites. Give a folder or a file for each.")
    names = [path.name if path.is_dir() else path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [
            path.relative_to(os.path.commonpath([one.parent for one in paths])).as_posix()
            for path in paths
        ]
    return dict(zip(names, paths, strict=True))


def site_task(
    path: Path, picking: dict[str, Any], columns: str | None, settings: dict[str, Any], feet: bool
) -> Site:
    files = {file.name: read_bytes(file) for file in expand(path)}
    own = {"geometry": read_bytes(picking["geometry"])} if picking.get("geometry") else {}
    own |= {key: files.pop(name) for key, name in _OWN.items() if name in files}
    return Site(files, own, picking | {"geometry": None}, columns, settings, feet)


def run_site(site: Site | Failure) -> dict[str, bytes] | Failure:
    """The contents of its output folder."""
    if isinstance(site, Failure):
        return site
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, content in (
            site.files | {_OWN[key]: content for key, content in site.own.items()}
        ).items():
            (folder / file).write_bytes(content)
        files = [folder / file for file in site.files]
        own: dict[str, Any] = {key: folder / _OWN[key] for key in site.own}
        try:
            if _are_records(site, files):
                result = masw(files, **site.settings | site.picking | own)
            else:
                result = invert(
                    files,
                    columns=site.columns,
                    **site.settings | {key: own[key] for key in own if key == "model"},
                )
        except InputError as error:
            return Failure(str(error).replace(f"{folder}{os.sep}", ""))
        with TemporaryDirectory() as out:
            result.save(out, feet=site.feet)
            return {file.name: file.read_bytes() for file in Path(out).iterdir()}


def _are_records(site: Site, files: list[Path]) -> bool:
    """A table is a record only if it is no curve and a geometry is given, which such a record needs."""
    if any(map(reader_for, site.files.values())):
        return True
    try:
        read_curves(files, site.columns)
    except InputError:
        return bool(site.picking.get("spacing") or "geometry" in site.own)
    return False
