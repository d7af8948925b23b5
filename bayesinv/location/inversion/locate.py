"""From records to the source's position and time: `locate`, its result, and `source_model`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import Progress
from bayesinv.core.prior import Prior
from bayesinv.core.units import Units
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.settings import SamplerSettings
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.io.records.layout import Layout
from bayesinv.location.inversion.inputs import Records, read_inputs
from bayesinv.location.inversion.solution import SourcePosterior, sample_source, sample_with_ground
from bayesinv.location.inversion.summary import LocationSummary
from bayesinv.location.inversion.warnings import location_warnings
from bayesinv.location.model.source import SourceModel
from bayesinv.location.report import pages, plots
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Location(Result):
    """The result of `locate`.

    Attributes
    ----------
    analysis
        The draws, the diagnostics and the Laplace comparison for the source of most blows.
    posterior
        The content of posterior.nc, for that source.
    """

    _title = "Source location"
    analysis: Analysis
    posterior: "DataTree"
    _main: LocationSummary
    _places: list[SourcePosterior]

    @property
    def converged(self) -> bool:
        """False if the draws of any source cannot be trusted."""
        return all(place.analysis.converged for place in self._places)

    def _figures(self) -> dict[str, Any]:
        sources = [{**place.quantities(), "blows": place.blows()} for place in self._places]
        return self._main.figures() | {"sources": sources}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._main, self._places, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._main, self._places, units)

    def _sketch(self) -> Sketch:
        return plots.sketch(self._places)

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
    spacing: float | None = None,
    offset: Sequence[float] | float | None = None,
    sample_rate: float | None = None,
    geometry: str | Path | None = None,
    source: Sequence[float] | None = None,
    channels: str | None = None,
    components: str | None = None,
) -> Location:
    """The posterior over where and when a blow was struck.

    Neither the trigger nor any stated source position is used. Times are on each record's own
    clock. Blows from different places are told apart by their waveforms, and each place is located.

    Parameters
    ----------
    records
        Records, or their files, folders or wildcards.
    curve
        The phase velocities of the fundamental Rayleigh mode, or their file. By default they are
        measured from the records.
    ground
        A known ground or its file, whose dispersion is taken as exact. It excludes `curve` and
        `model`.
    model
        A prior, or a model file, for a layered ground to infer together with the source.
    geophone
        The geophones' natural frequency in Hz, if it is known; 0 for a flat response.
    band
        The lowest and highest frequency to use, in Hz.
    sweep
        A vibrator's pilot signal at the records' sample rate, or a file whose first trace it is.
    method
        "auto", "nuts" or "laplace".
    seed
        Of the sampler's random numbers.
    effort
        Multiplies the sampler's budget.
    progress
        Called with the name of each stage and the share of it that is done.
    spacing
        Between neighbouring receivers, in m. This and the rest override the headers of files, and
        cannot be given with a `Record`.
    offset, source
        The source's distance from the first receiver, and its position. They are accepted as by
        the other commands, and ignored with a warning.
    sample_rate
        In Hz.
    geometry
        A table of station,x[,y[,z]], in m.
    channels
        Those to keep, such as "1-12,15".
    components
        Letters of Z, N, E, R and T for the channels, such as "ZR" or "24Z24R". Only Z is used.

    Raises
    ------
    InputError
        If an argument is unusable, or if the records hold no surface wave.
    """
    settings = SamplerSettings(method, seed, effort)
    layout = Layout(spacing, offset, sample_rate, geometry, source, channels, components)
    inputs = read_inputs(
        records,
        layout,
        curve=curve,
        ground=ground,
        model=model,
        geophone=geophone,
        band=band,
        sweep=sweep,
    )
    first, *others = inputs.problems
    if inputs.prior is None:
        main = sample_source(first, settings, progress)
    else:
        main = sample_with_ground(first, inputs.prior, inputs.curve, settings, progress)
    places = [main, *(sample_source(problem, settings, progress) for problem in others)]

    summary = LocationSummary.of(main, seed)
    return Location(
        notices=(*inputs.notices, *location_warnings(places)),
        analysis=main.analysis,
        posterior=summary.tree(),
        _main=summary,
        _places=places,
        _sources=inputs.sources,
        _settings=asdict(layout) | {"band": band, "geophone": geophone} | asdict(settings),
    )


def source_model(
    records: Records,
    *,
    curve: Curve | str | Path | None = None,
    ground: Ground | str | Path | None = None,
    geophone: float | None = None,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    spacing: float | None = None,
    offset: Sequence[float] | float | None = None,
    sample_rate: float | None = None,
    geometry: str | Path | None = None,
    source: Sequence[float] | None = None,
    channels: str | None = None,
    components: str | None = None,
) -> SourceModel:
    """The NumPyro model that `locate` samples for the source of most blows.

    It takes no arguments, and returns and records `x`, `y` and `time`. Its observed sites are
    `wavefront` and `dispersion`.

    Parameters
    ----------
    records
        Records, or their files, folders or wildcards.
    curve, ground
        The dispersion, as for `locate`. By default it is measured from the records.
    geophone, band, sweep
        The natural frequency in Hz, the frequencies to use, and a vibrator's pilot signal, as for
        `locate`.
    spacing, sample_rate, geometry, channels, components
        Overrides of the files' headers, as for `locate`.
    offset, source
        Accepted as by the other commands, and ignored.

    Raises
    ------
    InputError
        If an argument is unusable, or if the records hold no surface wave.
    """
    layout = Layout(spacing, offset, sample_rate, geometry, source, channels, components)
    inputs = read_inputs(
        records, layout, curve=curve, ground=ground, geophone=geophone, band=band, sweep=sweep
    )
    return inputs.problems[0].model
