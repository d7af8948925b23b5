"""The `masw` command: from shot records to a Vs profile, Vs30 and site class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError, Notice, Progress
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.inference.settings import SamplerSettings, check_fit
from bayesinv.io.paths import Paths
from bayesinv.report.page import Section
from bayesinv.report.result import RefusalError
from bayesinv.site.inversion.invert import ProfileOptions, SiteInversion, invert_curves
from bayesinv.site.inversion.records import try_wavefield
from bayesinv.site.inversion.summary import BEDROCK_VS
from bayesinv.site.measure.picks import pick
from bayesinv.site.report import pages, wavefield
from bayesinv.site.wavefield.fit import WavefieldSummary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WavefieldInversion(SiteInversion):
    """A `SiteInversion` that was fitted to the whole wavefield."""

    _site: WavefieldSummary

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        return pages.answer(self._site, units, wavefield.answer_lines(self._site, units))

    def _fit_sections(self, units: Units) -> list[Section]:
        site = self._site
        sections = [wavefield.soil_section(site, units), wavefield.fit_section(site, units)]
        # The images show only Rayleigh waves' velocities.
        if len(site.modes.values) > 1:
            sections.append(Section("Picks beside the posterior", [pages.points_plot(site, units)]))
        return sections


def masw(
    records: Record | Sequence[Record] | Paths,
    *,
    fit: str = "wavefield",
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    bedrock: float = BEDROCK_VS,
    log: str | Path | None = None,
    progress: Progress | None = None,
    spacing: float | None = None,
    offset: Sequence[float] | float | None = None,
    sample_rate: float | None = None,
    geometry: str | Path | None = None,
    source: Sequence[float] | None = None,
    channels: str | None = None,
    components: str | None = None,
) -> SiteInversion:
    """Infer a Vs profile, Vs30 and site class from shot records.

    The arguments from `spacing` on override the files' headers; a `Record` carries its own layout.

    Parameters
    ----------
    records
        Shot records, or their files, folders or wildcards.
    fit
        "wavefield" fits the records' spectra with the complete response of the ground. Where that
        cannot be done, or explains too little, it warns and does as "picks" does: `pick`, and then
        `invert`. Either uses radial components if there are any.
    band
        The lowest and highest frequency to keep, in Hz.
    sweep
        A vibrator's pilot signal at the records' sample rate, or a file whose first trace it is.
    model
        The prior, or a model file. Whatever it leaves out is chosen from the data.
    method
        The sampler: "auto", "nuts" or "laplace".
    seed
        The same seed gives the same draws.
    effort
        Multiplies the sampler's budget.
    bedrock
        The Vs, in m/s, to which the depth and the site period are reported.
    log
        The file of a borehole or cone log, to draw over the profile.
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
        The channels' directions, as letters of Z, N, E, R and T. "R" is for all channels, "ZR"
        repeats along them, "24Z24R" gives blocks, and "Z,R" gives one such pattern for each file.

    Returns
    -------
    SiteInversion
        As from `invert`, with the curves and the cleaned records in its `picks`.

    Raises
    ------
    InputError
        If a file or an argument cannot be used, or the records hold no coherent surface wave. In
        the last case its `save` writes a report in which one can pick by hand.
    """
    check_fit(fit)
    options = ProfileOptions.read(model, SamplerSettings(method, seed, effort), bedrock, log)
    if progress:
        progress("Picking", 0.0)
    picks = pick(
        records,
        band=band,
        sweep=sweep,
        spacing=spacing,
        offset=offset,
        sample_rate=sample_rate,
        geometry=geometry,
        source=source,
        channels=channels,
        components=components,
    )
    site = None
    notices: list[Notice] = []
    if fit == "wavefield":
        site, notices = try_wavefield(
            picks._measured,
            options.prior,
            options.settings,
            band,
            bedrock_vs=bedrock,
            progress=progress,
        )
    inversion: SiteInversion
    if site:
        inversion = WavefieldInversion(
            notices=options.notices,
            _site=site,
            _log=options.log,
            _sources=options.sources,
            _settings=options.recorded(),
        )
    else:
        curves = [picks.curve, picks.ellipticity] if picks.ellipticity else [picks.curve]
        try:
            inversion = invert_curves(curves, options, progress)
        except InputError as error:
            raise RefusalError(str(error), picks) from None
    return replace(
        inversion,
        picks=picks,
        notices=(*picks.notices, *notices, *inversion.notices),
        _sources=picks._sources + inversion._sources,
        _settings=inversion._settings | picks._settings | {"fit": fit},
    )
