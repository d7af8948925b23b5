"""From pings to the seabed's layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.messages import InputError, Notice, Progress
from bayesinv.core.pings import Chirp, Pings
from bayesinv.core.units import Units
from bayesinv.inference.run import check_settings
from bayesinv.io.output.folder import Source
from bayesinv.io.output.netcdf import write_posterior
from bayesinv.io.tables.echoes import FEATURES, read_echoes
from bayesinv.io.tables.writer import write_table
from bayesinv.report.page import Section
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.seabed.inversion import envelopes
from bayesinv.seabed.inversion.inputs import Survey, read_traces, set_up
from bayesinv.seabed.inversion.line import QUANTILES, Line
from bayesinv.seabed.inversion.peaks import Peak
from bayesinv.seabed.inversion.search import THOROUGH
from bayesinv.seabed.inversion.summary import Findings
from bayesinv.seabed.inversion.warnings import cautions, line_cautions
from bayesinv.seabed.model.ping import LAYER_SITES, PingModel
from bayesinv.seabed.model.prior import Prior, as_prior
from bayesinv.seabed.report import pages, plots
from bayesinv.tasks.run import Workers

if TYPE_CHECKING:
    from xarray import DataTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeabedInversion(Result):
    """posterior: the content of posterior.nc, for one ping."""

    _title = "Seabed layers"
    posterior: "DataTree"
    _found: Findings
    _line: Line | None

    @property
    def converged(self) -> bool:
        return not self._found.diagnostics.doubt

    @property
    def horizons(self) -> dict[str, np.ndarray] | None:
        """The columns of horizons.csv, if there is a line."""
        return self._line.horizons() if self._line else None

    def _figures(self) -> dict[str, Any]:
        return self._found.summary() | {"line": self._line and self._line.summary()}

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._found, self._line, units)

    def _sections(self, units: Units) -> list[Section]:
        return pages.sections(self._found, self._line, units)

    def _sketch(self) -> Sketch:
        return plots.sketch(self._found, self._line)

    def _write(self, folder: Path, units: Units) -> None:
        write_posterior(self.posterior, folder / "posterior.nc")
        rows, features = self._found.sediments(), self._found.features()
        columns: dict[str, Any] = {"layer": range(len(rows))}
        figures = {
            f"{site}_{key}": [row[site] and row[site][key] for row in rows]
            for site in LAYER_SITES
            for key in QUANTILES
        }
        classes = {name: [row["class"][name] for row in rows] for name in rows[0]["class"]}
        write_table(
            folder / "layers.csv",
            columns | figures | {"speed_from": [row["speed_from"] for row in rows]} | classes,
        )
        for name, (values, errors) in zip(FEATURES, features.transpose(1, 2, 0), strict=True):
            columns |= {name: values, f"{name}_sd": errors}
        write_table(folder / "echoes.csv", columns | {"sediment": [""] * len(rows)})
        if self._line:
            write_table(folder / "horizons.csv", self._line.horizons())
            write_posterior(self._line.groups(), folder / "section.nc")


def invert(
    traces: Pings | str | Path,
    *,
    chirp: Chirp | Sequence[float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    compressed: bool | None = None,
    gain: float | Sequence[float] | None = None,
    model: Prior | str | Path | None = None,
    echoes: str | Path | None = None,
    ping: int | None = None,
    sample_rate: float | None = None,
    band: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Progress | None = None,
) -> SeabedInversion | envelopes.Envelopes:
    """The posterior over the sediment layers under each ping. Traces that hold only an envelope give the floor alone.

    chirp, sweep: the pulse, or its samples at the traces' rate, or their file. By default it is the header's chirp.
    compressed: whether the traces were correlated with the pulse. By default that is told from them.
    gain: the pulse's amplitude at 1 m in the traces' unit, or its bounds. By default it is inferred.
    model: the water, and what a core shows. echoes: a table of cored echoes to match.
    ping: from 1; this one alone. By default all are inverted, and the middle one is sampled in full.
    sample_rate: Hz, in place of the headers'. band, window: the frequencies (Hz) and two-way times (s) to use.
    method, seed, effort, progress: as for `bayesinv.invert`.
    scheduler, resume: as for `bayesinv.section`.
    """
    check_settings(method, seed, effort)
    prior, (pings, tracked, notices) = as_prior(model), read_traces(traces, sample_rate)
    cored, said = read_echoes(echoes) if echoes is not None else (None, [])
    sources = tuple(
        Source.of(path) for path in (traces, sweep, model, echoes) if isinstance(path, str | Path)
    )
    settings: dict[str, Any] = {"method": method, "seed": seed, "effort": effort}
    speed = prior.water["speed"]
    given = {"sample_rate": sample_rate, "water_speed": speed}
    if envelopes.is_envelope(pings.traces):
        floor = envelopes.pick_floor(pings)
        notices += envelopes.cautions(pings, floor) + envelopes.against_the_track(
            pings, speed * floor / 2, tracked
        )
        return envelopes.Envelopes(
            notices=tuple(notices),
            floor_time=floor,
            _pings=pings,
            _water_speed=speed,
            _sources=sources,
            _settings=given,
        )

    survey = set_up(pings, prior, chirp, sweep, compressed, gain, band, window)
    if progress:
        progress("Searching for echoes", 0.0)
    index, peaks = _in_full(survey, ping)
    with threadpool_limits(1, "blas"):
        found = Findings.of(survey, index, peaks, cored, progress, **settings)
    line = (
        Line.of(survey, found.peak.distorted, seed, Workers(scheduler, resume), progress)
        if ping is None and len(pings) > 1
        else None
    )
    state = "already compressed" if survey.pulse.compressed else "raw"
    water = f"{speed:g} m/s and {prior.water['density']:g} kg/m³"
    notices.append(
        Notice(
            "pulse",
            f"Taken as {state} echoes of {survey.sent}, in water of {water}.",
            warning=False,
        )
    )
    notices += envelopes.against_the_track(
        pings, np.median(found.every["water_depth"])[None], tracked[[index]]
    )
    return SeabedInversion(
        notices=(*notices, *said, *cautions(found), *(line_cautions(line) if line else ())),
        posterior=found.groups(),
        _found=found,
        _line=line,
        _sources=sources,
        _settings=settings | given | {"gain": gain, "band": band, "window": window},
    )


def ping_model(
    traces: Pings | str | Path,
    *,
    chirp: Chirp | Sequence[float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    compressed: bool | None = None,
    gain: float | Sequence[float] | None = None,
    model: Prior | str | Path | None = None,
    ping: int | None = None,
    sample_rate: float | None = None,
    band: tuple[float, float] | None = None,
    window: tuple[float, float] | None = None,
) -> PingModel:
    """The NumPyro model of one ping's most probable layers. The arguments are those of `invert`."""
    survey = set_up(
        read_traces(traces, sample_rate).pings,
        as_prior(model),
        chirp,
        sweep,
        compressed,
        gain,
        band,
        window,
    )
    return _in_full(survey, ping)[1][0].model()


def _in_full(survey: Survey, ping: int | None) -> tuple[int, list[Peak]]:
    """The ping asked for, or else the usable one nearest the middle, and its peaks."""
    pings, causes = survey.pings, []
    if ping is not None and not (isinstance(ping, Integral) and 1 <= ping <= len(pings)):
        raise InputError(f"--ping is {ping!r}. Give a whole number from 1 to {len(pings)}.")
    for index in (
        [ping - 1]
        if ping
        else sorted(range(len(pings)), key=lambda index: abs(index - len(pings) // 2))
    ):
        try:
            with threadpool_limits(1, "blas"):
                return index, survey.peaks(index, (False, True), THOROUGH)
        except InputError as error:
            causes.append(f"ping {index + 1}: {error}")
    remedy = "" if "--" in causes[0] else " Check the pulse, the sample rate and --window."
    raise InputError(
        f"{pings.name}, {causes[0]}.{' No other ping is usable.' * (len(causes) > 1)}{remedy}"
    )
