"""A campaign's sites: finding them, and running one.

A site travels to its worker as the contents of its files, and comes back as the contents of its
output folder, so workers need no shared disk.
"""

import glob
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bayesinv.core.messages import InputError
from bayesinv.core.prior import Prior
from bayesinv.inference.settings import SamplerSettings
from bayesinv.io.curves.reading import is_document, read_curves
from bayesinv.io.paths import Paths, expand, file_names, natural_key, read_bytes
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import reader_for
from bayesinv.report.title_block import TitleBlock, as_title_block
from bayesinv.site.campaign.noise import find_noise, holds_only_noise_folders
from bayesinv.site.inversion.invert import SiteInversion, invert
from bayesinv.site.masw import masw
from bayesinv.tasks.run import TaskFailure

# Files of these names in a site's folder take the place of the campaign's model and geometry.
_MODEL_FILE = "model.toml"
_GEOMETRY_FILE = "geometry.csv"
# Its entries take the place of those in the campaign's title block.
_TITLE_FILE = "title.toml"

# The contents of a site's output folder, by file name.
SiteFiles = dict[str, bytes]


@dataclass(frozen=True)
class CampaignOptions:
    """The arguments of `campaign` that apply to each site."""

    layout: Layout
    band: tuple[float, float] | None
    columns: str | None
    prior: Prior | None
    sampler: SamplerSettings
    feet: bool
    fit: str


@dataclass(frozen=True)
class PackedSite:
    """All that is needed to run one site on any machine.

    Attributes
    ----------
    data_files
        The contents of its records or curves, by file name.
    noise_files
        Those of its ambient noise, by their paths within the site's folder.
    model_file, geometry_file
        The contents of these files, if it has them.
    options
        The campaign's, without the path of a geometry.
    """

    data_files: dict[str, bytes]
    noise_files: dict[str, bytes]
    model_file: bytes | None
    geometry_file: bytes | None
    options: CampaignOptions


def find_sites(given: Paths) -> dict[str, Path]:
    """Each site's file or folder, by the site's name. One folder alone stands for its contents."""
    paths: list[Path] = []
    for pattern in [given] if isinstance(given, str | Path) else given:
        paths += _matches(pattern)
    if len(paths) == 1 and paths[0].is_dir():
        visible = [path for path in paths[0].iterdir() if not path.name.startswith(".")]
        paths = sorted(visible, key=natural_key)
    paths = list(dict.fromkeys(paths))
    if not paths:
        raise InputError("There are no sites. Give a folder or a file for each.")
    return dict(zip(_site_names(paths), paths, strict=True))


def _matches(pattern: str | Path) -> list[Path]:
    """The path itself if it exists, and otherwise what it matches as a wildcard."""
    if Path(pattern).exists():
        return [Path(pattern).resolve()]
    # `Path.glob` takes no absolute pattern.
    matches = sorted(glob.glob(str(pattern)), key=natural_key)  # noqa: PTH207
    if not matches:
        raise InputError(f"{pattern}: there is no such file or folder. Check the name.")
    return [Path(match).resolve() for match in matches]


def _site_names(paths: list[Path]) -> list[str]:
    """The files' or folders' names, with the folders above them if some would be alike."""
    names = [path.name if path.is_dir() else path.stem for path in paths]
    if len(set(names)) == len(names):
        return names
    common_folder = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(common_folder).as_posix() for path in paths]


def output_folders(names: list[str]) -> list[str]:
    """Each site's output folder, relative to the campaign's."""
    return [f"sites/{name}" for name in file_names(names)]


def check_output(paths: dict[str, Path], folder: Path) -> None:
    """Refuse an output folder that would put results among the sites, or in one's own folder.

    They could take the place of an input, and the next run would read them as more.
    """
    inputs = {path.resolve() for path in paths.values()}
    holders = {path.parent for path in inputs}
    for name in output_folders(list(paths)):
        target = (folder / name).resolve()
        if target in inputs or target.parent in holders:
            raise InputError(
                f"{folder / name}: a site's results would lie among the campaign's input. "
                "Choose another folder with -o."
            )


def own_title_block(path: Path) -> TitleBlock:
    """That of the site at `path`. It is empty unless the site's folder has a file for it."""
    file = path / _TITLE_FILE
    return as_title_block(file if file.is_file() else None)


def pack_site(path: Path, options: CampaignOptions) -> PackedSite:
    """Read the files of the site at `path`."""
    layout = options.layout
    listed = [] if holds_only_noise_folders(path) else expand(path)
    noise = find_noise(path, listed, layout.source is not None or bool(layout.offsets()))
    files = {
        file.name: read_bytes(file)
        for file in listed
        if file not in noise or file.name == _GEOMETRY_FILE
    }
    noise_files = {file.relative_to(path).as_posix(): read_bytes(file) for file in noise}
    campaign_geometry = read_bytes(layout.geometry) if layout.geometry else None
    geometry_file = files.pop(_GEOMETRY_FILE, campaign_geometry)
    model_file = files.pop(_MODEL_FILE, None)
    # It is applied on saving, so that a change to it does not repeat the inversion.
    files.pop(_TITLE_FILE, None)
    portable = replace(options, layout=replace(layout, geometry=None))
    return PackedSite(files, noise_files, model_file, geometry_file, portable)


def run_site(site: PackedSite | TaskFailure) -> SiteFiles | TaskFailure:
    """The contents of the site's output folder, by file name, or why it has none."""
    if isinstance(site, TaskFailure):
        return site
    with TemporaryDirectory() as inputs, TemporaryDirectory() as output:
        try:
            result = _invert_site(site, Path(inputs))
        except InputError as error:
            # The temporary folder would mean nothing to the user.
            return TaskFailure(str(error).replace(f"{inputs}{os.sep}", ""))
        result.save(output, feet=site.options.feet)
        return {file.name: file.read_bytes() for file in Path(output).iterdir()}


def _invert_site(site: PackedSite, folder: Path) -> SiteInversion:
    """Unpack the site into `folder`, and run `masw` or `invert` on it."""

    def unpacked(name: str, content: bytes) -> Path:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        return folder / name

    options = site.options
    files = [unpacked(name, content) for name, content in site.data_files.items()]
    model = options.prior if site.model_file is None else unpacked(_MODEL_FILE, site.model_file)
    sampler = asdict(options.sampler)
    noise = [unpacked(name, content) for name, content in site.noise_files.items()]
    if not _holds_records(site, files):
        if noise:
            curves = [file for file in files if not is_document(file)]
            return masw(noise=noise, curves=curves, model=model, **sampler)
        return invert(files, columns=options.columns, model=model, **sampler)

    layout = options.layout
    if site.geometry_file is not None:
        layout = replace(layout, geometry=unpacked(_GEOMETRY_FILE, site.geometry_file))
    return masw(
        files,
        noise=noise,
        fit=options.fit,
        band=options.band,
        model=model,
        **sampler,
        **asdict(layout),
    )


def _holds_records(site: PackedSite, files: list[Path]) -> bool:
    """Whether the site's files are shot records, and not curves.

    A table could be either. It counts as a record only if it cannot be read as a curve, and the
    receivers' positions are given, since such a record needs them.
    """
    if any(reader_for(content) for content in site.data_files.values()):
        return True
    if not files:
        return False
    try:
        read_curves(files, site.options.columns)
    except InputError:
        return site.options.layout.spacing is not None or site.geometry_file is not None
    return False
