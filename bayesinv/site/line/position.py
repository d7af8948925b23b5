"""One window's task: pick it, invert it, and keep only what the section shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve, join
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.layered.quantities import profiles
from bayesinv.site.inversion.infer import infer
from bayesinv.site.inversion.warnings import cautions
from bayesinv.site.measure.measurement import measure

LAYERS = 4  # unless the model says; weighing several counts would take five times as long
SHARES = np.linspace(0, 1, 101)
_POINTS = 24  # every window has room for just so many, so that all share one compiled model
_FEWEST_POINTS = 6
_ENOUGH_KNOWN = 0.5
_EFFORT = 0.3


@dataclass(frozen=True, eq=False)
class Position:
    """vs: m/s, at each of `SHARES` and each depth. predicted: the curve's 5, 50 and 95 % quantiles."""

    curve: Curve
    predicted: np.ndarray
    vs: np.ndarray
    vs30: dict[str, float]
    site_class: dict[str, dict[str, float]]
    depth_resolved: float
    shots: int
    diagnostics: dict[str, Any]
    warnings: tuple[Notice, ...]


def solve(
    records: list[Record], depth: np.ndarray, prior: Prior, picking: dict, settings: dict
) -> Position:
    if not records:
        raise InputError(
            "no shot crosses this window from one side. Shorten --window, or add shots beyond it."
        )
    measured = measure(records, **picking)
    curve, notices = _chosen(
        join([measured.curve, measured.ellipticity] if measured.ellipticity else [measured.curve])
    )
    found = infer(
        curve,
        prior,
        usual_counts=(LAYERS, LAYERS),
        block=_POINTS,
        **settings | {"effort": _EFFORT * settings["effort"]},
    )[0]
    pooled = found.draws.pooled
    return Position(
        curve=curve,
        predicted=np.quantile(found.fit.predicted, [0.05, 0.5, 0.95], axis=0),
        vs=np.quantile(profiles(pooled).at(pooled["vs"], depth), SHARES, axis=(0, 1)).astype(
            np.float32
        ),
        vs30=found.vs_average(30),
        site_class=found.site_classes(),
        depth_resolved=found.depth_resolved,
        shots=len(records),
        diagnostics=found.diagnostics.summary(),
        warnings=tuple(
            notice for notice in (*measured.notices, *notices, *cautions(found)) if notice.warning
        ),
    )


def _chosen(curve: Curve) -> tuple[Curve, list[Notice]]:
    """Picks of unknown mode cost minutes, so they are used only if most picks are such."""
    known, notices = curve.mode != UNKNOWN_MODE, []
    if not known.all() and known.sum() >= max(_ENOUGH_KNOWN * len(curve), _FEWEST_POINTS):
        curve = curve.select(known)
        notices = [
            Notice(
                "modes-left-out",
                "Picks of unknown mode were left out. masw on these shots would use them.",
            )
        ]
    if len(curve) < _FEWEST_POINTS:
        raise InputError(
            f"only {len(curve)} velocities could be picked. Lengthen --window, or widen --band."
        )
    order = np.lexsort((curve.frequency, curve.wave, curve.kind))
    return curve.select(
        order[np.unique(np.linspace(0, len(curve) - 1, _POINTS).round().astype(int))]
    ), notices
