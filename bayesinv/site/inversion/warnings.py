"""The warnings that a posterior over layered ground can call for."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from bayesinv.core.messages import Notice
from bayesinv.inference.posterior import NEGLIGIBLE
from bayesinv.layered.points import sigma_or_customary
from bayesinv.layered.quantities import profiles
from bayesinv.site.inversion.summary import Findings


def cautions(found: Findings) -> Iterator[Notice]:
    yield from found.diagnostics.notices(
        "Try --effort 4, or fewer layers or narrower bounds in a model file; "
        "and check the fit for picks on a wrong mode."
    )
    if found.vs30_extrapolated:
        pooled = profiles(found.draws.pooled)
        share = 1 - np.median(pooled.travel_time(found.depth_resolved) / pooled.travel_time(30.0))
        yield Notice(
            "vs30-extrapolated",
            f"The data resolve the top {found.depth_resolved:.3g} m. Vs30 and the site class rest on the prior "
            f"below that, for {100 * share:.0f} % of the travel time. Longer wavelengths would settle it: a longer "
            "spread, a heavier source, or an ambient-noise curve.",
        )
    yield from _about_the_fit(found)
    yield from _about_the_prior(found)


def _about_the_fit(found: Findings) -> Iterator[Notice]:
    curve, fit = found.curve, found.fit
    if (missing := np.isnan(curve.sigma)).any():
        along = "correlated along the curve" if fit.error_length else "independent"
        yield Notice(
            "assumed-errors",
            f"{missing.sum()} of {len(curve)} points have no sigma. A smooth curve need not be an accurate one, "
            f"so velocities got the customary 5 % (ellipticities about 15 %), {along}.",
        )
    if (stray := fit.stray > 0.5).any():
        where = ", ".join(f"{frequency:.3g}" for frequency in np.sort(curve.frequency[stray]))
        yield Notice(
            "stray-points",
            f"No ground explains the points at {where} Hz, so they were given no weight.",
        )
    smooth = curve.is_velocity | (np.abs(curve.value) < 2)  # near a pole a difference means little
    misfit = np.median(
        np.sum(((fit.predicted - curve.value) / sigma_or_customary(curve))[:, smooth] ** 2, axis=1)
    )
    count = max(int(smooth.sum()), 1)
    if not fit.error_length and misfit > chdtri(count, 1e-4):
        yield Notice(
            "poor-fit",
            f"The fit misses by {np.sqrt(misfit / count):.1f} sigma on average, so the intervals are too narrow. "
            'Use errors = "estimate", allow more layers, or check the picks.',
        )
    elif fit.error_scale > 2.5 or stray.mean() > 0.2:
        yield Notice(
            "poor-fit",
            f"Flat layers fit these points poorly: errors are {fit.error_scale:.1f} times the stated ones, and "
            f"{stray.sum()} of {len(curve)} points are strays. Check the picks for a wrong mode, and the prior.",
        )


def _about_the_prior(found: Findings) -> Iterator[Notice]:
    most = max(found.layers)
    if len(found.layers) > 1 and found.layers[most] > 0.7:
        yield Notice(
            "more-layers",
            f"The data prefer the most layers allowed, {most}. Try layers = [{most}, {most + 3}] in a model file.",
        )
    # One more layer can always hide, so it is seldom much less probable than the count before it.
    if missed := [
        n
        for n in found.unsettled
        if found.layers[n] < NEGLIGIBLE and found.layers.get(n - 1, 0) > 0.3
    ]:
        yield Notice(
            "layers-unsettled",
            f"Grounds of {missed[0]} layers or more were not explored to the end, and are likelier than shown. The "
            "intervals may be a little narrow for it. --effort 3 explores them further.",
        )
    space, pressed = found.space, []
    for layer in np.flatnonzero(space.vs.free[: int(space.count)]):
        place = np.log(found.draws.best["vs"][..., layer] / space.vs.low[layer])
        place /= np.log(space.vs.high[layer] / space.vs.low[layer])
        if max(np.mean(place < 0.02), np.mean(place > 0.98)) > 0.25:
            pressed.append(f"vs[{layer + (space.water is not None)}]")
    if pressed:
        yield Notice(
            "at-bound", f"The data press {', '.join(pressed)} against the prior's bound. Widen it."
        )
    if space.elastic.free.any() and not found.column.poisson_resolved.any():
        remedy = (
            ""
            if not found.curve.is_velocity.all()
            else " Ellipticity, from horizontal geophones, can."
        )
        yield Notice(
            "poisson-unresolved",
            f"These data do not constrain Poisson's ratio or Vp, so they cannot tell wet ground from dry.{remedy}",
        )
