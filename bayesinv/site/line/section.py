"""The `section` command: from the shots of a line to a 2-D section of Vs."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import InputError, Notice, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.inference.settings import SamplerSettings, check_fit
from bayesinv.io.model_file import as_prior
from bayesinv.io.output.folder import InputFile
from bayesinv.io.output.netcdf import as_tree, write_posterior
from bayesinv.io.paths import Paths
from bayesinv.io.records.layout import Layout
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.site.line import pages
from bayesinv.site.line.passes import Outcome, invert_windows
from bayesinv.site.line.plots import sketch_section
from bayesinv.site.line.position import WindowOptions
from bayesinv.site.line.shots import find_shots
from bayesinv.site.line.summary import LineSummary
from bayesinv.site.line.windows import LineWindows
from bayesinv.tasks.run import TaskFailure, Workers

if TYPE_CHECKING:
    from xarray import Dataset

# The grid has this many cells under each position.
_DEPTH_CELLS = 64
# It goes this many window lengths deep. The longest wave picked is 1.25 windows long, and at most
# half of that is resolved.
_GRID_DEPTH = 0.7
# Ground counts as soft under this Vs by default: the top of Eurocode 8's class D.
_SOFT_VS = 180.0  # m/s
# This many shots or more from one position suggest a roll that the headers do not record.
_SUSPICIOUS_STACK = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VsSection(Result):
    """Vs against position and depth along a line, as `section` returns it."""

    _title = "Shear-velocity section"
    _line: LineSummary

    @property
    def converged(self) -> bool:
        """False if the draws of any position cannot be trusted."""
        return self._line.converged

    @property
    def grid(self) -> "Dataset":
        """The content of section.nc: quantiles of Vs against position and depth, and more."""
        return self._line.grid

    def _figures(self) -> dict[str, Any]:
        return self._line.figures()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._line, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._line, units)

    def _sketch(self) -> Sketch:
        return sketch_section(self.grid)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(as_tree({"/": self.grid}), folder / "section.nc")
        write_table(folder / "section.csv", self._line.grid_table())
        write_table(folder / "positions.csv", self._line.position_table())
        write_table(folder / "picks.csv", self._line.pick_table())


def section(
    records: Record | Sequence[Record] | Paths,
    *,
    window: float | None = None,
    step: float | None = None,
    roll: float | None = None,
    soft: float = _SOFT_VS,
    fit: str = "wavefield",
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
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
) -> VsSection:
    """Infer Vs along a line of rolling or fixed spreads.

    The line is cut into overlapping windows. Each is inverted as flat layers, as by `masw`, and
    neighbours start from each other. The arguments from `spacing` on override the files' headers;
    a `Record` carries its own layout.

    Parameters
    ----------
    records
        Shot records, or their files, folders or wildcards.
    window
        The length of line behind each position, in m. The default spans 24 geophones, and at
        least half a spread, unless that is over both 20 m and a third of the line.
    step
        The distance between positions, in m. The default is about a sixth of the window.
    roll
        How far spread and source move along x from shot to shot, in m, if the records do not say.
    soft
        The probability that Vs is under this, in m/s, is mapped.
    fit
        "wavefield" or "picks", as in `masw`.
    band
        The lowest and highest frequency to keep, in Hz.
    sweep
        A vibrator's pilot signal at the records' sample rate, or a file whose first trace it is.
    model
        The prior, or a model file. If it bounds the layers but gives no count, picks get four.
    method
        The sampler: "auto", "nuts" or "laplace".
    seed
        The same seed gives the same draws.
    effort
        Multiplies the sampler's budget.
    scheduler
        The address of a Dask scheduler. By default this machine's cores are used.
    resume
        A folder in which each finished window is saved. A rerun takes the unchanged ones from it.
    progress
        Called with the name of the current stage and the share of the work that is done.
    spacing
        The distance between neighbouring receivers, in m.
    offset
        The distance from the source to a file's first receiver, in m: one value, or one for each
        file. It is negative if the source lies among the receivers or beyond the last.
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
        If an argument cannot be used, or no window gives a result. A bad shot or a failed window
        is only named in a warning.
    """
    check_fit(fit)
    settings = SamplerSettings(method, seed, effort)
    if not 0 < soft < np.inf:
        raise InputError(f"--soft is {soft}. Give a positive Vs, in m/s.")
    prior = as_prior(model)
    layout = Layout(spacing, offset, sample_rate, geometry, source, channels, components)
    given = find_shots(records, layout, roll, sweep)
    windows = LineWindows.of(given.shots, window, step)
    depth = (np.arange(_DEPTH_CELLS) + 0.5) * _GRID_DEPTH * windows.length / _DEPTH_CELLS

    outcomes = invert_windows(
        windows,
        WindowOptions(depth, prior, band, given.pilot, settings, fit),
        Workers(scheduler, resume),
        partial(progress, "Inverting the windows") if progress else None,
    )
    _check_any_solved(outcomes)
    line = LineSummary(windows.position, windows.elevation, depth, windows.length, outcomes, soft)

    files = [*given.files, model] if isinstance(model, str | Path) else given.files
    overrides = {name: value for name, value in vars(layout).items() if value is not None}
    options = {"window": windows.length, "step": windows.step, "roll": roll, "soft": soft}
    return VsSection(
        notices=(*given.notices, *_geometry_notices(windows), *line.warnings()),
        _line=line,
        _sources=tuple(map(InputFile.of, files)),
        _settings=asdict(settings) | overrides | options | {"fit": fit, "band": band},
    )


def _check_any_solved(outcomes: Sequence[Outcome]) -> None:
    failures = [outcome for outcome in outcomes if isinstance(outcome, TaskFailure)]
    if len(failures) == len(outcomes):
        middle = failures[len(failures) // 2]
        raise InputError(f"No window gave a result. In the middle one: {middle.message}")


def _geometry_notices(windows: LineWindows) -> Iterator[Notice]:
    """How positions are counted, and a warning if the spread never seems to have moved."""
    placements = {(*shot.source, *shot.receivers[0]) for shot in windows.shots}
    if len(placements) == 1 and len(windows.shots) >= _SUSPICIOUS_STACK:
        message = "All shots have one position, and were stacked. If they moved, give --roll."
        yield Notice("no-roll", message)
    yield Notice("line", f"Line: {windows.line.description()}", warning=False)
