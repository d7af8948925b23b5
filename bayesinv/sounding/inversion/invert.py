"""From noise along a profile to a section corrected for relief, and the evidence for a body."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.units import Units
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.groups import labelled_group
from bayesinv.inference.settings import SamplerSettings
from bayesinv.io.curves.reading import write_curve
from bayesinv.io.model_file import read_model
from bayesinv.io.notes import Notes
from bayesinv.io.output.folder import InputFile
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.io.paths import Paths, file_names
from bayesinv.io.tables.intensities import Intensities
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.sounding.forward.intensity import check_poisson, check_share
from bayesinv.sounding.inversion.search import MIN_STATIONS, PROGRESS_AT_SEARCH, search_for_body
from bayesinv.sounding.inversion.section import IntensitySection
from bayesinv.sounding.inversion.summary import SoundingSummary
from bayesinv.sounding.measure.profile import RELIEF_KINDS, lay_out
from bayesinv.sounding.measure.reading import read_measurements
from bayesinv.sounding.measure.wavelengths import RayleighVelocity, choose_velocity
from bayesinv.sounding.model.body import OBSERVED_SITE, BodyModel
from bayesinv.sounding.model.prior import BodyPrior
from bayesinv.sounding.report import pages, plots
from bayesinv.tasks.run import Workers

if TYPE_CHECKING:
    from xarray import DataTree

# Depth over wavelength. A Rayleigh wave has almost no energy deeper than this.
_MAX_DEPTH_FACTOR = 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sounding(Result):
    """What `sounding.invert` returns.

    Attributes
    ----------
    analysis
        The draws, diagnostics and Laplace errors, given that there is a body. Its rivals are
        "outcropping" and "buried", if both could be probable. None if no body was searched for.
    posterior
        The content of posterior.nc; None likewise.
    """

    _title = "Microseismic sounding"
    analysis: Analysis | None
    posterior: "DataTree | None"
    _summary: SoundingSummary

    @property
    def converged(self) -> bool:
        """False if a body was searched for, and the sampler's draws cannot be trusted."""
        return self.analysis is None or self.analysis.converged

    @property
    def intensities(self) -> dict[str, np.ndarray]:
        """The columns of intensity.csv."""
        return self._summary.intensity_table()

    @property
    def section(self) -> dict[str, np.ndarray] | None:
        """The columns of section.csv; None if the wavelengths are not known."""
        return self._summary.section_table()

    @property
    def hv(self) -> dict[str, Curve]:
        """The H/V curve of each station that has three components."""
        return self._summary.measurements.hv

    @property
    def model(self) -> BodyModel | None:
        """The NumPyro model of the more probable kind of body; None if none was searched for.

        It is most accurate near this posterior, where it was checked against the full solver.
        """
        return None if self.analysis is None else self.analysis.model

    def _figures(self) -> dict[str, Any]:
        return self._summary.figures()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._summary, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._summary, units)

    def _sketch(self) -> Sketch:
        if self._summary.section:
            return plots.section_sketch(self._summary.section)
        return plots.spectra_sketch(self._summary.measurements.intensities)

    def _write(self, folder: Path, units: Units) -> None:
        write_table(folder / "intensity.csv", self.intensities)
        section = self.section
        if section is not None:
            write_table(folder / "section.csv", section)
        if self.posterior is not None:
            write_posterior(self.posterior, folder / "posterior.nc")
        for name, curve in zip(file_names(list(self.hv)), self.hv.values(), strict=True):
            write_curve(curve, folder / f"hv-{name}.csv")


def invert(
    records: Paths,
    *,
    geometry: str | Path | None = None,
    reference: str | None = None,
    velocity: float | None = None,
    curve: Curve | str | Path | None = None,
    ground: Ground | str | Path | None = None,
    depth_factor: float = 0.5,
    relief: str = "measured",
    poisson: float = 0.25,
    from_left: float | None = None,
    band: tuple[float, float] | None = None,
    window: float | None = None,
    model: Mapping[str, Any] | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Progress | None = None,
) -> Sounding:
    """The section under a profile, corrected for relief, and the evidence for one upright body.

    Parameters
    ----------
    records
        Files or folders of noise records, or one table of intensities.
    geometry
        A table of station,x[,y[,z]], in m.
    reference
        The fixed station's name.
    velocity, curve, ground
        One of them gives the wavelengths: a Rayleigh velocity in m/s, a dispersion curve, or a
        layered ground. With none, records give only intensities and H/V curves.
    depth_factor
        Each wavelength is drawn at a depth of this times its length.
    relief
        "measured", through the stations' elevations, or "gaussian", fitted to them. Both are
        ridges. "round" is that Gaussian as a round hill, solved in three dimensions, whose summit
        the profile crosses.
    poisson
        Poisson's ratio of the ground.
    from_left
        The share of the noise's power that comes from the profile's start. By default it is
        inferred, or is a half if there are too few stations.
    band
        The lowest and the highest frequency, in Hz. For records the default is 0.2 to 20.
    window
        The duration of the windows of noise, in s; by default 16 periods of the lowest frequency.
    model
        A model file, or its keys `contrast`, `centre`, `width`, `roof` and `height`.
    method, seed, effort, progress
        As for `bayesinv.invert`.
    scheduler, resume
        As for `bayesinv.section`.

    Raises
    ------
    InputError
        If an option or a file cannot be used. The message gives the remedy.

    References
    ----------
    Zhostkov (2019), doi:10.1134/S0320791919050204.
    """
    settings = SamplerSettings(method, seed, effort)
    _check_section_options(poisson, relief, depth_factor)
    if from_left is not None:
        check_share(from_left)
    prior = _read_prior(model)
    rayleigh = choose_velocity(velocity, curve, ground)
    progress = progress or _ignore_progress
    workers = Workers(scheduler, resume)
    notes = Notes()

    def solving_progress(share: float) -> None:
        progress("Solving the relief", PROGRESS_AT_SEARCH * share)

    progress("Measuring", 0.0)
    measurements = read_measurements(records, geometry, reference, band, window, notes)
    section = search = None
    if _allows_section(measurements.intensities, rayleigh):
        profile = lay_out(measurements, rayleigh, relief, notes)
        section = IntensitySection.of(profile, poisson, depth_factor, workers, solving_progress)
        if len(profile.x) >= MIN_STATIONS:
            search = search_for_body(section, prior, from_left, settings, workers, progress)
            section = replace(section, from_left=float(np.median(search.from_left)))
        elif from_left is not None:
            section = replace(section, from_left=from_left)
    summary = SoundingSummary(measurements, section, search)

    other_files = [Path(path) for path in (curve, ground, model) if isinstance(path, str | Path)]
    options = {
        "reference": reference,
        "velocity": velocity,
        "depth_factor": depth_factor,
        "relief": relief,
        "poisson": poisson,
        "from_left": from_left,
        "band": band,
        "window": window,
    }
    velocity_notices = rayleigh.notices if rayleigh else ()
    return Sounding(
        notices=(*velocity_notices, *notes.notices(), *summary.warnings()),
        analysis=search.analysis if search else None,
        posterior=_posterior_tree(search.analysis) if search else None,
        _summary=summary,
        _sources=tuple(map(InputFile.of, measurements.files + other_files)),
        _settings=asdict(settings) | options,
    )


def _check_section_options(poisson: float, relief: str, depth_factor: float) -> None:
    check_poisson(poisson)
    if relief not in RELIEF_KINDS:
        raise InputError(f"Unknown relief {relief!r}. Use {', '.join(RELIEF_KINDS)}.")
    if not 0 < depth_factor <= _MAX_DEPTH_FACTOR:
        raise InputError(
            f"--depth-factor is {depth_factor}. Give depth over wavelength, above 0 and up to "
            f"{_MAX_DEPTH_FACTOR}."
        )


def _read_prior(model: Mapping[str, Any] | str | Path | None) -> BodyPrior:
    if isinstance(model, str | Path):
        return read_model(model, BodyPrior.of)
    return BodyPrior.of(**(model or {}))


def _ignore_progress(stage: str, share: float) -> None:
    pass


def _allows_section(intensities: Intensities, velocity: RayleighVelocity | None) -> bool:
    """Whether there are wavelengths and several stations. A velocity with no use is refused."""
    if velocity is not None and intensities.frequency is None:
        raise InputError(
            "The table gives wavelengths and no frequencies. "
            "Leave out --velocity, --curve and --ground."
        )
    has_wavelengths = velocity is not None or intensities.wavelength is not None
    return has_wavelengths and len(intensities.stations) > 1


def _posterior_tree(analysis: Analysis) -> "DataTree":
    """The analysis's tree, with the fixed quantities, levelled replicas and both kinds of body."""
    description = analysis.description
    every_quantity = labelled_group(description.variables(analysis.draws), description)
    replicas = analysis.posterior.children["posterior_predictive"].to_dataset()[OBSERVED_SITE]
    levelled = replicas.copy(data=analysis.model.errors.at_observed_levels(replicas.to_numpy()))
    ensemble = labelled_group(analysis.pooled, description)
    return analysis.tree(
        posterior=every_quantity, posterior_predictive=levelled.to_dataset(), ensemble=ensemble
    )
