"""The `campaign` command: many sites, each inverted by itself, as one table."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bayesinv.core.messages import InputError, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.units import Units
from bayesinv.inference.settings import SamplerSettings, check_fit
from bayesinv.io.model_file import read_prior
from bayesinv.io.output.folder import SUMMARY, InputFile
from bayesinv.io.paths import Paths
from bayesinv.io.records.layout import Layout
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.report.title_block import TitleBlock
from bayesinv.site.campaign import pages
from bayesinv.site.campaign.sites import (
    CampaignOptions,
    SiteFiles,
    check_output,
    find_sites,
    output_folders,
    own_title_block,
    pack_site,
    run_site,
)
from bayesinv.site.campaign.summary import CampaignSummary, Cell, SolvedSite
from bayesinv.tasks import store
from bayesinv.tasks.run import TaskFailure, Workers, attempt


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Campaign(Result):
    """Vs30 and site class of many sites, as `campaign` returns them.

    `save` also writes each site's own output folder.
    """

    _title = "Site campaign"
    _sites: CampaignSummary
    # A thousand sites' output would not fit in memory, so it waits on the disk. This maps each
    # site's output folder to the saved task that holds its files.
    _task_files: dict[str, Path]
    # Without `resume`, the saved tasks lie here, and are deleted with this result.
    _scratch: TemporaryDirectory[str] | None
    # Each site's file or folder, by its name.
    _paths: dict[str, Path]
    # What each site's own file adds to the campaign's title block, by the site's name.
    _own_titles: dict[str, TitleBlock]

    @property
    def converged(self) -> bool:
        """False if the draws of any site cannot be trusted."""
        return all(site.converged for site in self._sites.solved.values())

    @property
    def table(self) -> dict[str, list[Cell]]:
        """The columns of sites.csv."""
        return self._sites.table()

    def save(
        self,
        folder: str | Path,
        *,
        feet: bool = False,
        title_block: TitleBlock | str | Path | None = None,
        plots: str | None = None,
    ) -> list[str]:
        """As `Result.save`. It refuses to write a site's results among any site's input.

        Each site's report gets the title block too, with the site's own name, and then the entries
        of its own title.toml.
        """
        check_output(self._paths, Path(folder))
        return super().save(folder, feet=feet, title_block=title_block, plots=plots)

    def _title_blocks(self, title: TitleBlock) -> dict[str, TitleBlock]:
        titles = super()._title_blocks(title)
        for name, site in self._sites.solved.items():
            named = replace(title, site=name) if title.entries() else title
            titles[site.folder] = named.updated(self._own_titles[name])
        return titles

    def _figures(self) -> dict[str, Any]:
        return self._sites.figures()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._sites, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._sites, units)

    def _sketch(self) -> Sketch:
        return pages.sketch(self._sites)

    def _write(self, folder: Path, units: Units) -> None:
        write_table(folder / "sites.csv", self.table)
        for site_folder, task_file in self._task_files.items():
            files = store.load(task_file, SiteFiles)
            if files is store.MISSING:
                raise InputError(f"{task_file} has gone. Run the campaign again.")
            (folder / site_folder).mkdir(parents=True)
            for name, content in files.items():
                # A saved task may come from someone else, so a name in it cannot lead elsewhere.
                (folder / site_folder / Path(name).name).write_bytes(content)


def campaign(
    sites: Paths,
    *,
    fit: str = "wavefield",
    band: tuple[float, float] | None = None,
    columns: str | None = None,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    feet: bool = False,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Progress | None = None,
    spacing: float | None = None,
    offset: Sequence[float] | float | None = None,
    sample_rate: float | None = None,
    geometry: str | Path | None = None,
    source: Sequence[float] | None = None,
    channels: str | None = None,
    components: str | None = None,
) -> Campaign:
    """Run `masw` on each site of records and `invert` on each site of curves.

    The arguments from `spacing` on override the headers of every site's records.

    Parameters
    ----------
    sites
        A file or a folder for each site, or wildcards. One folder alone stands for all that is in
        it. A site's folder may hold its own model.toml, geometry.csv and title.toml, and ambient
        noise, which is fitted too.
    fit
        "wavefield" or "picks", as in `masw`.
    band
        The lowest and highest frequency to pick, in Hz.
    columns
        What the columns of the curves' files hold, if their headers do not say.
    model
        The prior, or a model file. Whatever it leaves out is chosen from each site's data.
    method
        The sampler: "auto", "nuts" or "laplace".
    seed
        The same seed gives the same draws.
    effort
        Multiplies the sampler's budget.
    feet
        Whether the sites' own reports and tables are in feet.
    scheduler
        The address of a Dask scheduler. By default this machine's cores are used.
    resume
        A folder in which each finished site is saved. A rerun takes the unchanged ones from it.
    progress
        Called with the name of the current stage and the share of the work that is done.
    spacing
        The distance between neighbouring receivers, in m.
    offset
        The distance from the source to a file's first receiver, in m: one value, or one for each
        of a site's files. It is negative if the source lies among the receivers or beyond the last.
    sample_rate
        Hz.
    geometry
        A table of the receivers' positions: station,x[,y[,z]] in m.
    source
        The source's x[, y[, z]] in m. What is left out is taken from the nearest receiver.
    channels
        Those to keep, such as "1-12,15".
    components
        The channels' directions, as letters of Z, N, E, R and T, in the patterns of `masw`.

    Raises
    ------
    InputError
        If an argument cannot be used, or no site gives a result. A site that fails is only named
        in a warning.
    """
    check_fit(fit)
    sampler = SamplerSettings(method, seed, effort)
    layout = Layout(spacing, offset, sample_rate, geometry, source, channels, components)
    prior = read_prior(model) if isinstance(model, str | Path) else model
    options = CampaignOptions(layout, band, columns, prior, sampler, feet, fit)
    paths = find_sites(sites)
    own_titles = {name: own_title_block(path) for name, path in paths.items()}

    scratch = None
    if not resume:
        scratch = TemporaryDirectory()
        resume = scratch.name
    summary, task_files = _run_sites(paths, options, scheduler, Path(resume), progress)

    inputs = [path for path in (model, *paths.values()) if isinstance(path, str | Path)]
    overrides = {name: value for name, value in vars(layout).items() if value is not None}
    return Campaign(
        notices=tuple(summary.warnings()),
        _sites=summary,
        _task_files=task_files,
        _scratch=scratch,
        _paths=paths,
        _own_titles=own_titles,
        _sources=tuple(InputFile.of(path) for path in inputs if Path(path).is_file()),
        _settings=asdict(sampler) | overrides | {"fit": fit, "band": band, "columns": columns},
    )


def _run_sites(
    paths: dict[str, Path],
    options: CampaignOptions,
    scheduler: str | None,
    task_folder: Path,
    progress: Progress | None,
) -> tuple[CampaignSummary, dict[str, Path]]:
    """Each site's outcome, and for each site's output folder, the saved task that holds it."""
    names = list(paths)
    folders = output_folders(names)
    saved_as: list[Path] = []

    def tasks() -> Iterator[Callable[[], SiteFiles | TaskFailure]]:
        # This is a generator, so that a site's files are read only when its turn comes.
        for path in paths.values():
            site = attempt(pack_site, path, options)
            task = partial(attempt, run_site, site)
            saved_as.append(store.result_path(task_folder, task))
            yield task

    outcomes: dict[int, SolvedSite | TaskFailure] = {}
    task_files = {}
    workers = Workers(scheduler, task_folder)
    report_share = partial(progress, "Inverting the sites") if progress else None
    for index, output in workers.as_finished(tasks(), len(names), report_share, kind=SiteFiles):
        if isinstance(output, TaskFailure):
            outcomes[index] = output
        else:
            outcomes[index] = SolvedSite.from_summary(folders[index], json.loads(output[SUMMARY]))
            task_files[folders[index]] = saved_as[index]

    first = outcomes[0]
    if not task_files and isinstance(first, TaskFailure):
        raise InputError(f"No site gave a result. {names[0]}: {first.message}")
    in_order = {name: outcomes[index] for index, name in enumerate(names)}
    return CampaignSummary(in_order), task_files
