"""From records along a tunnel's wall to the rock around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.output.folder import Source
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.io.paths import Paths
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Axis, Series, Sketch
from bayesinv.tasks.run import Workers
from bayesinv.tunnel.inversion.functionals import FUNCTIONALS
from bayesinv.tunnel.inversion.solution import FIGURES
from bayesinv.tunnel.inversion.summary import Findings
from bayesinv.tunnel.inversion.survey import read_survey
from bayesinv.tunnel.inversion.warnings import cautions
from bayesinv.tunnel.model.window import WindowModel
from bayesinv.tunnel.report import pages

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TunnelInversion(Result):
    """posterior: the content of posterior.nc, for one window."""

    _title = "Rock around a tunnel"
    posterior: "DataTree"
    _found: Findings

    @property
    def converged(self) -> bool:
        return self._found.converged

    @property
    def section(self) -> dict[str, np.ndarray]:
        """The columns of section.csv, with a row for each window."""
        rows = self._found.rows
        columns = {key: [row[key] for row in rows] for key in ("position", "damage")}
        for name in FIGURES:
            columns |= {
                f"{name}_{key}": [row[name] and row[name][key] for row in rows]
                for key in ("q05", "q50", "q95", "sd", "laplace_sd")
            }
            columns |= {
                f"{name}_by_{fit}": [row["functionals"][fit][name] for row in rows]
                for fit in FUNCTIONALS
            }
        return {name: np.array(values, float) for name, values in columns.items()}

    def _figures(self) -> dict[str, Any]:
        return self._found.summary()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._found, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._found, units)

    def _sketch(self) -> Sketch:
        table = self.section
        depth = [table[f"depth_{key}"] for key in ("q05", "q50", "q95")]
        series = Series(table["position"], depth, "median and 90 %", joined=len(depth[0]) > 1)
        return Sketch(
            Axis("Position along the tunnel", "m"), Axis("Damaged depth", "m", down=True), (series,)
        )

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(self.posterior, folder / "posterior.nc")
        write_table(folder / "section.csv", self.section)
        curves = [
            (window.position, window.curve(kind))
            for window in self._found.survey.windows
            for kind in ("phase", "group")
        ]
        columns = {
            "position": np.concatenate(
                [np.full(len(curve), position) for position, curve in curves]
            )
        }
        for heading, key in (
            ("frequency", "frequency"),
            ("velocity", "value"),
            ("sigma", "sigma"),
            ("kind", "kind"),
        ):
            columns[heading] = np.concatenate([getattr(curve, key) for _, curve in curves])
        write_table(folder / "velocities.csv", columns)


def invert(
    records: Record | Sequence[Record] | Paths,
    *,
    radius: float | None = None,
    model: Prior | str | Path | None = None,
    window: float | None = None,
    step: float | None = None,
    at: float | None = None,
    cycles: float = 4.0,
    carrier: float | None = None,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Progress | None = None,
    **layout: Any,
) -> TunnelInversion:
    """The posterior over the rock in each window along a tunnel, from records or their files, folders or wildcards.

    radius: the tunnel's, m; needed.
    model: a prior, or a model file, with its layers from the wall outwards.
    window, step: the length of wall in each window, and the distance between them, m.
    at: m; the window that is sampled by `method` and shown in full. By default the middle one.
    cycles: the deviation of the S-transform's window, in periods.
    carrier: Hz, for the mean Vs to 0.9 wavelengths. By default the records' strongest frequency.
    band, sweep, layout: as for `bayesinv.pick`. method, seed, effort, progress: as for `bayesinv.invert`.
    scheduler, resume: as for `bayesinv.section`.
    """
    check_settings(method, seed, effort)
    progress = progress or (lambda stage, share: None)
    progress("Measuring", 0.0)
    survey = read_survey(records, radius, model, window, step, cycles, carrier, band, sweep, layout)
    settings: dict[str, Any] = {"method": method, "seed": seed, "effort": effort}
    found = Findings.of(survey, at, Workers(scheduler, resume), progress, **settings)
    return TunnelInversion(
        notices=(*survey.notices, *cautions(found)),
        posterior=found.groups(),
        _found=found,
        _sources=tuple(map(Source.of, survey.files)),
        _settings=settings
        | layout
        | {"radius": radius, "window": survey.length, "step": step, "cycles": cycles, "band": band},
    )


def window_model(
    records: Record | Sequence[Record] | Paths,
    *,
    radius: float | None = None,
    model: Prior | str | Path | None = None,
    window: float | None = None,
    at: float | None = None,
    cycles: float = 4.0,
    carrier: float | None = None,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    **layout: Any,
) -> WindowModel:
    """The NumPyro model of one window, with the most layers that the prior allows. Arguments are those of `invert`."""
    survey = read_survey(records, radius, model, window, None, cycles, carrier, band, sweep, layout)
    return survey.models(survey.windows[survey.nearest(at)])[-1]
