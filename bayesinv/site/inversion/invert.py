"""From curves to the posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.grounds.logs import Log, read_log
from bayesinv.io.model_file import as_prior
from bayesinv.io.output.folder import Source
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.io.paths import Paths, expand
from bayesinv.layered.thinning import thinned
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import DEPTH, Axis, Series, Sketch
from bayesinv.site.inversion.groups import as_groups
from bayesinv.site.inversion.infer import infer
from bayesinv.site.inversion.summary import Findings
from bayesinv.site.inversion.warnings import cautions
from bayesinv.site.report import pages, tables

if TYPE_CHECKING:
    from xarray import DataTree

    from bayesinv.site.measure.picks import Picks

_FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SiteInversion(Result):
    """posterior: the content of posterior.nc. picks: the curves and records, if it began with records."""

    _title = "Shear-velocity profile"
    posterior: "DataTree"
    picks: "Picks | None" = None
    _found: Findings
    _log: Log | None

    @property
    def converged(self) -> bool:
        return not self._found.diagnostics.doubt

    @property
    def curve(self) -> Curve:
        """The points that were fitted."""
        return self._found.curve

    @property
    def grounds(self) -> Ground:
        """A batch of posterior draws over all layer counts. Unused layers have no thickness."""
        return tables.grounds(self._found)

    def _figures(self) -> dict[str, Any]:
        return (self.picks._figures() if self.picks else {}) | self._found.summary()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._found, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(
            self._found, self._log, units, self.picks._sections(units) if self.picks else []
        )

    def _sketch(self) -> Sketch:
        column = self._found.column
        profile = Series(column.vs[[0, 2, 4]], column.depth, "median and 90 %")
        return Sketch(Axis("Vs", "m/s"), DEPTH, (profile,), resolved=self._found.depth_resolved)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(self.posterior, folder / "posterior.nc")
        tables.write(self._found, folder, units)
        if self.picks:
            self.picks._write(folder, units)


def invert(
    curves: Curve | Sequence[Curve] | Paths,
    *,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    bedrock: float = 800.0,
    log: str | Path | None = None,
    columns: str | None = None,
    progress: Progress | None = None,
) -> SiteInversion:
    """The posterior over layered ground, from any mix of dispersion and ellipticity curves, or their files.

    model: a prior, or a model file. Whatever it leaves out is chosen from the data.
    method: "auto", "nuts" or "laplace".
    effort: multiplies the sampler's budget.
    bedrock: the Vs, m/s, to which depth and site period are reported.
    log: a borehole or cone log to draw beside the profile.
    columns: what the files' columns hold, if their headers do not say.
    progress: called with a stage's name and the share of the work done.
    """
    check_settings(method, seed, effort)
    if not 0 < bedrock < np.inf:
        raise InputError(f"The bedrock's Vs is {bedrock}. Give a positive speed, in m/s.")
    given: Any = [curves] if isinstance(curves, Curve | str | Path) else list(curves)
    files: list[Path] = []
    notices: list[Notice] = []
    if not given or not all(isinstance(curve, Curve) for curve in given):
        if any(isinstance(curve, Curve) for curve in given):
            raise InputError(
                "Curves and file names are mixed. Read the files with bayesinv.read_curves first."
            )
        files, (given, notices) = expand(given), read_curves(given, columns)
    files += [Path(path) for path in (model, log) if isinstance(path, str | Path)]
    prior = as_prior(model)
    if isinstance(model, str | Path) and prior == Prior():
        notices.append(
            Notice(
                "empty-model", f"{Path(model).name} sets nothing, so the automatic prior was used."
            )
        )
    borehole = None if log is None else read_log(log)
    sources = tuple(map(Source.of, files))
    curve, said = thinned(join(given), prior.errors == "estimate")
    if len(curve) < _FEWEST_POINTS:
        raise InputError(f"{curve.name}: only {len(curve)} points. Give at least {_FEWEST_POINTS}.")

    settings: dict[str, Any] = {"method": method, "seed": seed, "effort": effort}
    found, best, place = infer(curve, prior, bedrock=bedrock, progress=progress, **settings)
    return SiteInversion(
        notices=(*notices, *said, *(borehole.notices if borehole else ()), *cautions(found)),
        posterior=as_groups(found, best, place, seed),
        _found=found,
        _log=borehole,
        _sources=sources,
        _settings=settings
        | {"columns": columns}
        | {
            "errors": prior.errors,
            "increasing": prior.increasing,
            "visible_modes": prior.visible_modes,
        },
    )
