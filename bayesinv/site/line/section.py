"""From the shots of a line to a section of Vs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import InputError, Notice, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.model_file import as_prior
from bayesinv.io.output.folder import Source
from bayesinv.io.output.netcdf import as_tree, write_posterior
from bayesinv.io.paths import Paths
from bayesinv.io.tables.writer import write_table
from bayesinv.report import page
from bayesinv.report.result import Result
from bayesinv.report.sketch import DEPTH, POSITION, Axis, Mesh, Sketch
from bayesinv.site.line import pages
from bayesinv.site.line.position import solve
from bayesinv.site.line.shots import find_shots
from bayesinv.site.line.summary import Findings
from bayesinv.site.line.windows import Windows
from bayesinv.tasks.run import Failure, Workers, attempt

if TYPE_CHECKING:
    from xarray import Dataset

_DEPTHS, _DEEPEST = (
    64,
    0.7,
)  # the grid's cells, and its depth in windows; the longest wave is 1.25 windows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VsSection(Result):
    """Vs against position and depth along a line."""

    _title = "Shear-velocity section"
    _found: Findings

    @property
    def converged(self) -> bool:
        return all(one.diagnostics["converged"] for one in self._found.solved.values())

    @property
    def grid(self) -> "Dataset":
        """The content of section.nc."""
        return self._found.grid

    def _figures(self) -> dict[str, Any]:
        each = [one.diagnostics for one in self._found.solved.values()]
        diagnostics = {
            "converged": self.converged,
            "ess": min(one["ess"] for one in each),
            "r_hat": max((one["r_hat"] for one in each if one["r_hat"]), default=None),
            "seconds": sum(one["seconds"] for one in each),
        }
        return {
            "window_length": self._found.length,
            "diagnostics": diagnostics,
            "positions": self._found.rows(),
        }

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._found, units)

    def _sections(self, units: Units) -> list[page.Section]:
        return pages.sections(self._found, units)

    def _sketch(self) -> Sketch:
        grid = self.grid
        seen, level = (
            grid.vs_q50.where(grid.depth <= grid.depth_resolved).values.T,
            not grid.elevation.values.any(),
        )
        colour, surface = (
            Axis("Median Vs, where resolved", "m/s"),
            None if level else grid.elevation.values,
        )
        mesh = Mesh(grid.position.values, grid.depth.values, seen, colour, surface)
        return Sketch(POSITION, DEPTH if level else Axis("Elevation", "m"), mesh=mesh)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(as_tree({"/": self.grid}), folder / "section.nc")
        write_table(folder / "section.csv", self._found.grid_table())
        write_table(folder / "positions.csv", self._found.position_table())
        curves = {
            self._found.position[index]: one.curve for index, one in self._found.solved.items()
        }
        columns = {"position": np.repeat(list(curves), list(map(len, curves.values())))}
        for key in ("frequency", "value", "sigma", "wave", "mode", "kind"):
            columns[key] = np.concatenate([getattr(curve, key) for curve in curves.values()])
        write_table(folder / "picks.csv", columns)


def section(
    records: Record | Sequence[Record] | Paths,
    *,
    window: float | None = None,
    step: float | None = None,
    roll: float | None = None,
    soft: float = 180.0,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Progress | None = None,
    **layout: Any,
) -> VsSection:
    """Vs along a line of rolling or fixed spreads, from records or their files, folders or wildcards.

    window, step: the length of line behind each position, and the distance between positions, m.
    roll: how far spread and source move along x from shot to shot, m, if the records do not say.
    soft: the Vs, m/s, for the probability that the ground is softer.
    scheduler: the address of a Dask scheduler. By default this machine's cores are used.
    resume: a folder in which each finished task is saved, and from which a rerun takes those that are unchanged.
    band, sweep, layout: as for `pick`. model, method, seed, effort, progress: as for `invert`.
    """
    check_settings(method, seed, effort)
    if not 0 < soft < np.inf:
        raise InputError(f"--soft is {soft}. Give a positive Vs, in m/s.")
    prior = as_prior(model)
    shots, pilot, notices, files = find_shots(records, layout, roll, sweep)
    windows = Windows.of(shots, window, step)
    depth = (np.arange(_DEPTHS) + 0.5) * _DEEPEST * windows.length / _DEPTHS
    settings, picking = (
        {"method": method, "seed": seed, "effort": effort},
        {"band": band, "sweep": pilot},
    )
    tasks = (
        partial(attempt, solve, windows.records(x), depth, prior, picking, settings)
        for x in windows.position
    )
    done = progress and partial(progress, "Inverting the windows")
    outcomes = Workers(scheduler, resume).run(tasks, len(windows.position), done)
    found = Findings(windows.position, windows.elevation, depth, windows.length, outcomes, soft)
    if not found.solved and isinstance(middle := outcomes[len(outcomes) // 2], Failure):
        raise InputError(f"No window gave a result. In the middle one: {middle.message}")
    if len(shots) > 2 and len({(*shot.source, *shot.receivers[0]) for shot in shots}) == 1:
        notices.append(
            Notice(
                "no-roll",
                "All shots have one position, and were stacked. If they moved, give --roll.",
            )
        )
    files += [Path(model)] if isinstance(model, str | Path) else []
    return VsSection(
        notices=(
            *notices,
            Notice("line", f"Line: {windows.line.described()}", False),
            *found.cautions(),
        ),
        _found=found,
        _sources=tuple(map(Source.of, files)),
        _settings=settings
        | layout
        | {
            "window": windows.length,
            "step": windows.step,
            "roll": roll,
            "soft": soft,
            "band": band,
        },
    )
