"""From noise along a profile to a section corrected for relief, and the evidence for a body."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Progress
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.curves.reading import write_curve
from bayesinv.io.model_file import read_model
from bayesinv.io.notes import Notes
from bayesinv.io.output.folder import Source
from bayesinv.io.output.netcdf import as_group, as_tree, write_posterior
from bayesinv.io.paths import Paths, file_names
from bayesinv.io.tables.writer import write_table
from bayesinv.report import page
from bayesinv.report.result import Result
from bayesinv.report.sketch import FREQUENCY, POSITION, Axis, Mesh, Series, Sketch
from bayesinv.sounding.forward.intensity import check_poisson
from bayesinv.sounding.inversion.search import FEWEST_STATIONS, search
from bayesinv.sounding.inversion.section import Section
from bayesinv.sounding.inversion.summary import Findings
from bayesinv.sounding.measure import wavelengths
from bayesinv.sounding.measure.survey import lay_out, read
from bayesinv.sounding.model.body import BodyModel
from bayesinv.sounding.model.prior import Prior
from bayesinv.sounding.report import pages
from bayesinv.tasks.run import Workers

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sounding(Result):
    """posterior: the content of posterior.nc, given that there is a body; None if none was searched for."""

    _title = "Microseismic sounding"
    posterior: "DataTree | None"
    _found: Findings

    @property
    def converged(self) -> bool:
        return not (self._found.search and self._found.search.diagnostics.doubt)

    @property
    def intensities(self) -> dict[str, np.ndarray]:
        """The columns of intensity.csv."""
        return self._found.table()

    @property
    def section(self) -> dict[str, np.ndarray] | None:
        """The columns of section.csv; None if the wavelengths are not known."""
        return self._found.section_table()

    @property
    def hv(self) -> dict[str, Curve]:
        """The H/V curve of each station that has three components."""
        return self._found.measured.hv

    @property
    def model(self) -> BodyModel | None:
        """The NumPyro model of the body. It is most accurate near this posterior, where it was checked."""
        return self._found.search.model if self._found.search else None

    def _figures(self) -> dict[str, Any]:
        return self._found.summary()

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._found, units)

    def _sections(self, units: Units) -> list[page.Section]:
        return pages.sections(self._found, units)

    def _sketch(self) -> Sketch:
        if section := self._found.section:
            mesh = Mesh(
                section.x,
                section.depth,
                10 * np.log10(section.corrected),
                Axis("Corrected intensity", "dB"),
            )
            return Sketch(POSITION, Axis("Depth", "m", log=True, down=True), mesh=mesh)
        found = self._found.measured.intensities
        along, axis = (found.frequency, FREQUENCY)
        if along is None:
            along, axis = found.wavelength, Axis("Wavelength", "m", log=True)
        return Sketch(
            axis,
            Axis("Relative intensity", log=True),
            tuple(Series(along, one) for one in found.value.T),
        )

    def _write(self, folder: Path, units: Units) -> None:
        write_table(folder / "intensity.csv", self.intensities)
        if section := self.section:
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
    """The section under a profile, from files of noise records or from one table of intensities.

    geometry: a table of station,x[,y[,z]] in m. reference: the fixed station's name.
    velocity, curve, ground: one of them gives the wavelengths: a Rayleigh velocity in m/s, a dispersion curve, or
        a layered ground. With none, records give only intensities and H/V curves.
    depth_factor: each wavelength is drawn at this times its length.
    relief: "measured", through the stations' elevations, or "gaussian", fitted to them.
    band: Hz; by default 0.2 to 20. window: s; by default 16 periods of the lowest frequency.
    model: a model file, or its keys `contrast`, `centre` and `width`.
    method, seed, effort, progress: as for `bayesinv.invert`. scheduler, resume: as for `bayesinv.section`.
    """
    check_settings(method, seed, effort)
    check_poisson(poisson)
    if relief not in ("measured", "gaussian"):
        raise InputError(f"Unknown relief {relief!r}. Use measured or gaussian.")
    if not 0 < depth_factor <= 2:
        raise InputError(
            f"--depth-factor is {depth_factor}. Give depth over wavelength, above 0 and up to 2."
        )
    prior = (
        read_model(model, Prior.of) if isinstance(model, str | Path) else Prior.of(**model or {})
    )
    to_wavelengths, said = wavelengths.chosen(velocity, curve, ground)
    progress, notes, workers = (
        progress or (lambda stage, share: None),
        Notes(),
        Workers(scheduler, resume),
    )
    settings: dict[str, Any] = {"method": method, "seed": seed, "effort": effort}

    progress("Measuring", 0.0)
    measured = read(records, geometry, reference, band, window, notes)
    found = Findings(measured)
    if measured.intensities.frequency is None and to_wavelengths:
        raise InputError(
            "The table gives wavelengths and no frequencies. Leave out --velocity, --curve and --ground."
        )
    if (to_wavelengths or measured.intensities.wavelength is not None) and len(
        measured.intensities.stations
    ) > 1:
        survey = lay_out(measured, to_wavelengths, relief, notes)
        solving = partial(progress, "Solving the relief")
        section = Section.of(
            survey, poisson, depth_factor, workers, lambda share: solving(share / 2)
        )
        enough = len(survey.x) >= FEWEST_STATIONS
        found = Findings(
            measured,
            survey,
            section,
            search(section, prior, workers, progress, **settings) if enough else None,
        )
    groups = found.search and {
        "posterior": found.search.parameters.sampled,
        "sample_stats": found.search.stats,
    }
    files = measured.files + [
        Path(path) for path in (curve, ground, model) if isinstance(path, str | Path)
    ]
    return Sounding(
        notices=(*said, *notes.notices(), *found.cautions()),
        posterior=as_tree({name: as_group(draws) for name, draws in groups.items()})
        if groups
        else None,
        _found=found,
        _sources=tuple(map(Source.of, files)),
        _settings=settings
        | {
            "reference": reference,
            "velocity": velocity,
            "depth_factor": depth_factor,
            "relief": relief,
        }
        | {"poisson": poisson, "band": band, "window": window},
    )
