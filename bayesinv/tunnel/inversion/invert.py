"""The public functions that go from records along a tunnel's wall to the rock around it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.settings import SamplerSettings
from bayesinv.io.output.folder import InputFile
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.io.paths import Paths
from bayesinv.io.records.layout import Layout
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.tasks.run import Workers
from bayesinv.tunnel.forward.helical import Blow
from bayesinv.tunnel.inversion.summary import TunnelSummary, invert_survey
from bayesinv.tunnel.inversion.survey import DEFAULT_CYCLES, read_survey
from bayesinv.tunnel.inversion.warnings import posterior_warnings
from bayesinv.tunnel.model.prior import Damage
from bayesinv.tunnel.model.window import WindowModel
from bayesinv.tunnel.report import pages, plots

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TunnelInversion(Result):
    """The rock along a tunnel, as `tunnel.invert` returns it.

    Attributes
    ----------
    analysis
        Of the window that was sampled in full. Its rivals are named by their number of layers, or
        "fading".
    posterior
        The content of posterior.nc: ArviZ's groups for that window.
    """

    _title = "Rock around a tunnel"
    analysis: Analysis
    posterior: "DataTree"
    _tunnel: TunnelSummary

    @property
    def converged(self) -> bool:
        """False if the draws of any window cannot be trusted."""
        return self._tunnel.converged

    @property
    def section(self) -> dict[str, np.ndarray]:
        """The columns of section.csv, with a row for each window."""
        return self._tunnel.section_table()

    def _figures(self) -> dict[str, Any]:
        return self._tunnel.as_json()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._tunnel, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._tunnel, units)

    def _sketch(self) -> Sketch:
        return plots.depth_sketch(self._tunnel)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(self.posterior, folder / "posterior.nc")
        write_table(folder / "section.csv", self.section)
        write_table(folder / "velocities.csv", self._tunnel.velocity_table())


def invert(
    records: Record | Sequence[Record] | Paths,
    *,
    radius: float | None = None,
    model: Prior | str | Path | None = None,
    window: float | None = None,
    step: float | None = None,
    at: float | None = None,
    cycles: float = DEFAULT_CYCLES,
    carrier: float | None = None,
    band: tuple[float, float] | None = None,
    damage: Damage | None = None,
    blow: Blow | None = None,
    sweep: np.ndarray | str | Path | None = None,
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
) -> TunnelInversion:
    """Infer the rock in each window along a tunnel, from shot records on its wall.

    The keywords from `spacing` onwards override the files' headers, as on the command line. They
    cannot be given with a `Record`, which carries its own layout.

    Parameters
    ----------
    records
        Shot records, or their files, folders or wildcards.
    radius
        The tunnel's, m. It is needed. For another shape, give that of a circle of the same area.
    model
        A prior or a model file, with its layers from the wall outwards. By default, uniform rock
        is compared with rock that has a damaged zone, sharp or fading.
    window
        The length of wall in each window, m. By default it is 100 receiver spacings.
    step
        The distance between windows, m. By default it is 1 m, or the spacing if that is greater.
    at
        The position of the window that is sampled by `method` and shown in full, m. By default it
        is the middle one.
    cycles
        The standard deviation of the S-transform's window, in periods.
    carrier
        The velocities hold at this frequency, Hz, and the mean Vs reaches 0.9 of its wavelengths.
        By default it is the records' strongest.
    band
        The lowest and the highest frequency to use, Hz. By default, those of the records' energy.
    damage
        "sharp" or "fading", if it is known how the damaged zone ends. By default both are weighed.
    blow
        "point", or "ring" for a force all round the tunnel. By default the records tell.
    sweep
        A vibrator's pilot signal at the records' sample rate, or a file whose first trace it is.
    method, seed, effort
        As in `bayesinv.SamplerSettings`.
    scheduler
        The address of a Dask scheduler for the windows. By default this machine's cores are used.
    resume
        A folder in which finished windows are saved, and looked for by a later run.
    progress
        Called with a stage's name and the share of the work done.
    spacing
        Between neighbouring receivers, m.
    offset
        From the source to the file's first receiver, m; one value, or one for each file. It is
        negative if the source lies among the receivers or beyond the last.
    sample_rate
        Hz.
    geometry
        A table of station,x[,y[,z]] in m, in place of `spacing`.
    source
        Its position x[, y[, z]] in m, in place of `offset`. Coordinates that are left out are taken
        from the nearest receiver.
    channels
        Those to keep, such as "1-12,15". The others still count for `spacing` and `offset`.
    components
        Letters of Z, N, E, R and T. "R" is for all channels, "ZR" repeats along the channels,
        "24Z24R" gives blocks, and "Z,R" gives one such pattern for each file.

    Returns
    -------
    result
        Its `section` has every window's figures, and its `save` writes the output folder.

    Raises
    ------
    InputError
        If an argument is not usable, or the records hold no guided wave.
    """
    settings = SamplerSettings(method, seed, effort)
    layout = Layout(spacing, offset, sample_rate, geometry, source, channels, components)
    progress = progress or (lambda stage, share: None)

    progress("Measuring", 0.0)
    survey = read_survey(
        records,
        radius=radius,
        model=model,
        window=window,
        step=step,
        cycles=cycles,
        carrier=carrier,
        band=band,
        damage=damage,
        blow=blow,
        sweep=sweep,
        layout=layout,
    )
    workers = Workers(scheduler, resume)
    summary = invert_survey(survey, survey.window_at(at), settings, workers, progress)

    overrides = {name: value for name, value in asdict(layout).items() if value is not None}
    options = {
        "radius": radius,
        "window": survey.window_length,
        "step": step,
        "cycles": cycles,
        "band": band,
        "damage": damage,
        "blow": blow,
    }
    return TunnelInversion(
        notices=(*survey.notices, *posterior_warnings(summary)),
        analysis=summary.analysis,
        posterior=summary.analysis.posterior,
        _tunnel=summary,
        _sources=tuple(map(InputFile.of, survey.files)),
        _settings=asdict(settings) | overrides | options,
    )


def window_model(
    records: Record | Sequence[Record] | Paths,
    *,
    radius: float | None = None,
    model: Prior | str | Path | None = None,
    window: float | None = None,
    at: float | None = None,
    cycles: float = DEFAULT_CYCLES,
    carrier: float | None = None,
    band: tuple[float, float] | None = None,
    damage: Damage | None = None,
    blow: Blow | None = None,
    sweep: np.ndarray | str | Path | None = None,
    spacing: float | None = None,
    offset: Sequence[float] | float | None = None,
    sample_rate: float | None = None,
    geometry: str | Path | None = None,
    source: Sequence[float] | None = None,
    channels: str | None = None,
    components: str | None = None,
) -> WindowModel:
    """The NumPyro model of one window, for `bayesinv.analyse` or for NumPyro's own samplers.

    Parameters
    ----------
    records, radius, window, cycles, carrier, band, damage, blow, sweep
        As for `tunnel.invert`.
    model
        As for `tunnel.invert`. The rock has the most layers that this allows, and its damaged zone
        fades if it may. The exponent of that reaches down to 0, which is a sharp zone.
    at
        The window's position, m. By default it is the middle one.
    spacing, offset, sample_rate, geometry, source, channels, components
        Overrides of the files' headers, as for `tunnel.invert`.

    Returns
    -------
    model
        It takes no arguments, and returns the `Ground` that it drew.
    """
    layout = Layout(spacing, offset, sample_rate, geometry, source, channels, components)
    survey = read_survey(
        records,
        radius=radius,
        model=model,
        window=window,
        cycles=cycles,
        carrier=carrier,
        band=band,
        damage=damage,
        blow=blow,
        sweep=sweep,
        layout=layout,
    )
    problem = survey.problem(survey.window_at(at))
    *_, most_flexible = problem.models(problem.match().velocities).values()
    return most_flexible
