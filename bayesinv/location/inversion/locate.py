"""From records to the source's position and time."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import Notice, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.location.inversion.inputs import Records, read_inputs
from bayesinv.location.inversion.solution import BRIEF, Solution, solve
from bayesinv.location.inversion.summary import Findings
from bayesinv.location.inversion.warnings import cautions
from bayesinv.location.model.joint import joint_models
from bayesinv.location.model.source import SourceModel
from bayesinv.location.report import pages, plots
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Location(Result):
    """posterior: the content of posterior.nc, for the source of most blows."""

    _title = "Source location"
    posterior: "DataTree"
    _found: Findings
    _solutions: list[Solution]

    @property
    def converged(self) -> bool:
        return not any(solution.diagnostics.doubt for solution in self._solutions)

    def _figures(self) -> dict[str, Any]:
        sources = [solution.source() | {"blows": solution.blows()} for solution in self._solutions]
        return self._found.summary() | {"sources": sources}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._found, self._solutions, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._found, self._solutions, units)

    def _sketch(self) -> Sketch:
        return plots.sketch(self._solutions)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(self.posterior, folder / "posterior.nc")


def locate(
    records: Records,
    *,
    curve: Curve | str | Path | None = None,
    ground: Ground | str | Path | None = None,
    model: Prior | str | Path | None = None,
    geophone: float | None = None,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    progress: Progress | None = None,
    **layout: Any,
) -> Location:
    """The posterior over where and when a blow was struck, from records or their files, folders or wildcards.

    Neither the trigger nor any stated source position is used. Times are on each record's own clock.

    curve, ground: the dispersion, or its file. By default it is measured from the records.
    model: a prior, or a model file, for a layered ground to infer together with the source.
    geophone: their natural frequency in Hz, if it is known; 0 for a flat response.
    band: the lowest and highest frequency to use, Hz.
    sweep: a vibrator's pilot signal at the records' rate, or a file whose first trace it is.
    method, seed, effort, progress: as for `invert`.
    layout: for files, any of `spacing`, `sample_rate`, `geometry`, `channels` and `components`.
    """
    check_settings(method, seed, effort)
    inputs = read_inputs(records, curve, ground, model, geophone, band, sweep, layout)
    settings: dict[str, Any] = {"method": method, "seed": seed, "effort": effort}
    main, *others = inputs.problems
    rivals = None
    if inputs.prior is not None:
        rivals = joint_models(solve(main, seed=seed, effort=BRIEF), inputs.prior, inputs.curve)
    solutions = [solve(main, rivals, **settings, progress=progress)]
    solutions += [solve(problem, **settings, progress=progress) for problem in others]
    if progress:
        progress("Summing up", 1.0)
    found = Findings.of(solutions[0], seed)
    return Location(
        notices=(*inputs.notices, *_notices(solutions)),
        posterior=found.groups(),
        _found=found,
        _solutions=solutions,
        _sources=inputs.sources,
        _settings=inputs.settings | settings,
    )


def source_model(
    records: Records,
    *,
    curve: Curve | str | Path | None = None,
    ground: Ground | str | Path | None = None,
    geophone: float | None = None,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    **layout: Any,
) -> SourceModel:
    """The NumPyro model that `locate` samples for the source of most blows. It records `x`, `y` and `time`."""
    return (
        read_inputs(records, curve, ground, None, geophone, band, sweep, layout).problems[0].model
    )


def _notices(solutions: list[Solution]) -> list[Notice]:
    if len(solutions) == 1:
        return list(cautions(solutions[0]))
    message = (
        f"The blows have {len(solutions)} different waveforms, from different places or unlike strikes, so each kind "
        "was located by itself. Source 1 has the most blows, and the report's plots and posterior.nc are its own."
    )
    return [Notice("several-sources", message)] + [
        replace(notice, message=f"Source {number}: {notice.message}")
        for number, solution in enumerate(solutions, 1)
        for notice in cautions(solution)
    ]
