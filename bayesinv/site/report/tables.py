"""The tables and exchange files of a posterior over layered ground."""

from pathlib import Path

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE
from bayesinv.core.ground import Ground
from bayesinv.core.units import FEET, Units
from bayesinv.io.grounds.reading import write_geopsy, write_layers, write_model96
from bayesinv.io.tables.writer import write_table
from bayesinv.layered.points import sigma_or_customary
from bayesinv.layered.profile import CONTACT_CLASSES
from bayesinv.layered.quantities import profiles
from bayesinv.site.inversion.summary import Findings

_EXPORTED = 200
_BAND = {"q05": 0, "q50": 2, "q95": 4}


def grounds(found: Findings) -> Ground:
    """The pooled draws as one batch, with the water on top if there is any."""
    columns = {}
    for name in ("thickness", "vs", "vp", "density"):
        values = np.concatenate(found.draws.pooled[name])
        if found.space.water is not None:
            values = np.insert(values, 0, getattr(found.space.water, name), axis=1)
        columns[name] = values
    return Ground(**columns)


def write(found: Findings, folder: Path, units: Units) -> None:
    _write_profile(found, folder / "profile.csv", units)
    _write_fit(found, folder / "fit.csv", units)
    batch, counts = grounds(found), found.draws.pooled["layers"].ravel()
    columns = [np.asarray(leaf) for leaf in batch.tree_flatten()[0]]

    def ground(draw: int) -> Ground:
        return Ground(
            columns[0][draw, : counts[draw] - 1],
            *(column[draw, : counts[draw]] for column in columns[1:]),
        )

    some = [ground(draw) for draw in np.random.default_rng(0).permutation(len(counts))[:_EXPORTED]]
    write_geopsy(some, folder / "grounds-geopsy.txt")
    write_layers(some, folder / "grounds.csv", feet=units == FEET)
    write_model96(ground(_most_typical(found)), folder / "typical.model96")


def _most_typical(found: Findings) -> int:
    """The draw nearest the median profile. The median itself is no layered ground, and need not fit."""
    pooled = found.draws.pooled
    vs = profiles(pooled).at(pooled["vs"], found.column.depth)
    return int(np.argmin(np.abs(np.log(vs / found.column.vs[2])).sum(axis=-1)))


def _write_profile(found: Findings, path: Path, units: Units) -> None:
    column = found.column
    known = np.where(column.poisson_resolved, 1.0, np.nan)
    table = {
        f"depth ({units.length})": units(column.depth),
        "resolved": (column.depth <= found.depth_resolved) * 1,
    }
    for name, unit, band in (
        ("vs", f" ({units.speed})", units(column.vs)),
        ("gmax", " (Pa)", column.gmax),
        ("vp", f" ({units.speed})", units(column.vp) * known),
        ("poisson", "", column.poisson * known),
    ):
        table |= {f"{name} {label}{unit}": band[row] for label, row in _BAND.items()}
    table |= {
        f"probability {name}": row * known
        for name, row in zip(CONTACT_CLASSES, column.contact, strict=True)
    }
    write_table(path, table)


def _write_fit(found: Findings, path: Path, units: Units) -> None:
    curve, fit = found.curve, found.fit
    factor = np.where(curve.is_velocity, units(1.0), 1.0)
    predicted = np.quantile(fit.predicted, [0.05, 0.5, 0.95], axis=0) * factor
    table = {
        "frequency (Hz)": curve.frequency,
        "wave": curve.wave,
        "kind": curve.kind,
        "mode": [None if mode == UNKNOWN_MODE else mode for mode in curve.mode],
        "unit": np.where(curve.is_velocity, units.speed, ""),
        "measured": curve.value * factor,
        "sigma": sigma_or_customary(curve) * factor,
        **{f"predicted {label}": row for label, row in zip(_BAND, predicted, strict=True)},
        "likeliest mode": fit.modes.argmax(axis=0),
        "mode probability": fit.modes.max(axis=0),
        "stray probability": fit.stray,
    }
    write_table(path, table)
