"""The main job: from shot records to a Vs profile."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.io.paths import Paths
from bayesinv.site.inversion.invert import SiteInversion, invert
from bayesinv.site.measure.picks import pick


def masw(
    records: Record | Sequence[Record] | Paths,
    *,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    model: Prior | str | Path | None = None,
    method: str = "auto",
    seed: int = 0,
    effort: float = 1.0,
    bedrock: float = 800.0,
    log: str | Path | None = None,
    progress: Progress | None = None,
    **layout: Any,
) -> SiteInversion:
    """`pick` and then `invert`, with the arguments of both. Ellipticity is used if the records have it."""
    if progress:
        progress("Picking", 0.0)
    picks = pick(records, band=band, sweep=sweep, **layout)
    curves = [picks.curve, picks.ellipticity] if picks.ellipticity else [picks.curve]
    result = invert(
        curves,
        model=model,
        method=method,
        seed=seed,
        effort=effort,
        bedrock=bedrock,
        log=log,
        progress=progress,
    )
    return replace(
        result,
        picks=picks,
        notices=picks.notices + result.notices,
        _sources=picks._sources + result._sources,
        _settings=result._settings | picks._settings,
    )
