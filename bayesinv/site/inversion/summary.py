"""What a posterior over layered ground says, in the terms of a site report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.parameters import Parameters, quantity
from bayesinv.layered.profile import (
    AVERAGE_DEPTHS,
    CONTACT_BORDERS,
    CONTACT_CLASSES,
    depth_resolved,
)
from bayesinv.layered.quantities import profiles
from bayesinv.layered.space import GroundPrior
from bayesinv.site.inversion.draws import Draws, Fit

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# The data count as constraining Poisson's ratio where they move this share of its prior's probability.
_INFORMED = 0.4


@dataclass(frozen=True, eq=False)
class Column:
    """Properties against depth (m). Bands have the shape (quantile, depth), at `QUANTILES`, in SI units."""

    depth: np.ndarray
    vs: np.ndarray
    prior_vs: np.ndarray
    gmax: np.ndarray
    vp: np.ndarray
    poisson: np.ndarray
    prior_poisson: np.ndarray
    contact: np.ndarray  # shape (class, depth): the probability of each of `CONTACT_CLASSES`
    poisson_resolved: np.ndarray


@dataclass(frozen=True, eq=False)
class Findings:
    """`space` and `parameters` are the most probable layer count's; the rest is averaged over the counts."""

    curve: Curve
    space: GroundPrior
    layers: dict[int, float]
    unsettled: list[int]  # counts whose sampling was given up, as they seemed improbable
    log_evidence: float
    diagnostics: Diagnostics
    parameters: Parameters
    draws: Draws
    fit: Fit
    depth_resolved: float
    column: Column
    bedrock_vs: float

    @property
    def vs30_extrapolated(self) -> bool:
        return self.depth_resolved < 30

    def vs_average(self, depth: float) -> dict[str, float]:
        return quantity(profiles(self.draws.pooled).average(depth))

    def site_classes(self) -> dict[str, dict[str, float]]:
        return profiles(self.draws.pooled).site_classes()

    def bedrock(self) -> dict[str, Any]:
        """The chance that the chosen Vs is reached within the depth resolved, and its depth and period if so."""
        pooled = profiles(self.draws.pooled)
        depth = pooled.depth_to(self.bedrock_vs)
        seen = depth <= self.depth_resolved
        period = 4 * pooled.travel_time(np.where(seen, depth, 0.0))
        enough = seen.mean() >= 0.05
        return {
            "vs": self.bedrock_vs,
            "probability": float(seen.mean()),
            "depth": quantity(depth[seen]) if enough else None,
            "period": quantity(period[seen]) if enough else None,
        }

    def poisson_ranges(self) -> list[tuple[float, float]]:
        """Depth ranges, m, in which the data constrain Poisson's ratio."""
        edges = np.flatnonzero(np.diff(self.column.poisson_resolved, prepend=False, append=False))
        return [
            (self.column.depth[top], self.column.depth[base - 1])
            for top, base in edges.reshape(-1, 2)
        ]

    def summary(self) -> dict[str, Any]:
        holds, verdict = self.laplace_verdict()
        return {
            "vs_average": {depth: self.vs_average(depth) for depth in AVERAGE_DEPTHS},
            "depth_resolved": self.depth_resolved,
            "vs30_extrapolated": self.vs30_extrapolated,
            "site_class": self.site_classes(),
            "bedrock": self.bedrock(),
            "poisson_resolved": self.poisson_ranges(),
            "layers": self.layers,
            "log_evidence": self.log_evidence,
            "errors": {"scale": self.fit.error_scale, "length": self.fit.error_length},
            "diagnostics": self.diagnostics.summary(),
            "laplace": {"holds": holds, "verdict": verdict},
            "parameters": {
                name: self.parameters.summary(name)
                for name in self.parameters.sampled
                if "average" not in name
            },
        }

    def laplace_verdict(self) -> tuple[bool, str]:
        return self.diagnostics.laplace_verdict(self.parameters)


def resolved_depth(curve: Curve, fit: Fit, draws: Draws) -> float:
    """From the wavelengths that the posterior explains, or with ellipticity alone, from the top layer's Vs."""
    explained = curve.is_velocity & (fit.stray < 0.5)
    if explained.any():
        longest = np.max(curve.value[explained] / curve.frequency[explained])
    else:
        longest = np.median(draws.pooled["vs"][..., 0]) / curve.frequency.min()
    return depth_resolved(profiles(draws.pooled), profiles(draws.prior), float(longest))


def senses_vp(curve: Curve, space: GroundPrior) -> bool:
    """One Rayleigh mode trades Vp for Vs and layering. What it seems to say of Vp comes from the prior on those."""
    second_view = ~curve.is_velocity | (curve.wave == "love") | (curve.mode > 0)
    return bool(second_view.any() or not space.vs.free[: int(space.count)].all())


def against_depth(draws: Draws, resolved: float, sees_vp: bool) -> Column:
    """Down to 30 m or somewhat past the depth resolved, finer near the surface."""
    bottom = max(30.0, 1.25 * resolved)
    depth = np.unique(np.round(np.geomspace(1, 21, 240) - 1, 12) * bottom / 20).round(3)

    def down(values: dict[str, np.ndarray], name: str) -> np.ndarray:
        return profiles(values).at(values[name], depth).reshape(-1, len(depth))

    vs, poisson, prior_poisson = (
        down(draws.pooled, "vs"),
        down(draws.pooled, "poisson"),
        down(draws.uninformed, "poisson"),
    )
    classes = np.digitize(poisson, CONTACT_BORDERS)
    # The share of the posterior in each fifth of the prior; a fixed ratio has no fifths.
    fifths = np.quantile(prior_poisson, [0.2, 0.4, 0.6, 0.8], axis=0)
    shares = np.diff((poisson[None] <= fifths[:, None]).mean(axis=1), axis=0, prepend=0, append=1)
    informed = (np.abs(shares - 0.2).sum(axis=0) / 2 > _INFORMED) & (
        np.diff(fifths, axis=0).min(axis=0) > 1e-9
    )
    gmax = down(draws.pooled, "density") * vs**2
    bands = {"vs": vs, "gmax": gmax, "vp": down(draws.pooled, "vp"), "poisson": poisson}
    bands |= {"prior_vs": down(draws.prior, "vs"), "prior_poisson": prior_poisson}
    return Column(
        depth=depth,
        **{name: np.quantile(values, QUANTILES, axis=0) for name, values in bands.items()},
        contact=np.array(
            [(classes == index).mean(axis=0) for index in range(len(CONTACT_CLASSES))]
        ),
        poisson_resolved=informed & (depth <= resolved) & sees_vp,
    )
