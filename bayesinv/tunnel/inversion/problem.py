"""All that one window's inversion needs, as plain arrays that can be sent to a worker."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp
from threadpoolctl import threadpool_limits

from bayesinv.core.prior import Prior
from bayesinv.core.units import quantity
from bayesinv.inference.smc.tempering import ImpossibleError
from bayesinv.tunnel.forward.helical import Blow
from bayesinv.tunnel.inversion.matched import matched_velocities
from bayesinv.tunnel.inversion.quick import RockFit
from bayesinv.tunnel.inversion.reference import (
    DAMPING_SPREAD,
    ReferenceRock,
    ReferenceSearch,
    damping_of,
)
from bayesinv.tunnel.measure.gather import WindowGather
from bayesinv.tunnel.measure.velocities import MIN_FREQUENCIES, WallVelocities, combine
from bayesinv.tunnel.model.prior import FADING, Damage, RivalName, rival_priors
from bayesinv.tunnel.model.window import WindowModel

# A blend of orders may seem faster than any guided wave, so the reference's prior also suits
# velocities that are this share of the ridges'.
_SLOWER_THAN_RIDGES = 0.9
# A ring of force is rare, so it is taken only if its log likelihood is this much the higher.
_RING_MARGIN = 10.0
# Undamaged rock is tried as the reference unless it misses the ridges by this much more in χ²/2.
_PLAINLY_DAMAGED = 25.0
# The damping's summary is taken over this many of its quantiles.
_DAMPING_QUANTILES = 1000


@dataclass(frozen=True, eq=False)
class MatchedWindow:
    """What the whole wavefield shows in one window.

    Attributes
    ----------
    velocities
        Of the axisymmetric wave.
    damping, damping_sd
        The estimate of the damping ratio, which may be negative, and its deviation.
    unexplained
        The median share, over the bands, of the nearest shot's waves that the reference leaves.
    """

    velocities: WallVelocities
    damping: float
    damping_sd: float
    unexplained: float

    def damping_quantity(self) -> dict[str, float]:
        """The damping ratio as summary.json holds it: a normal that is cut off at 0."""
        above = (np.arange(_DAMPING_QUANTILES) + 0.5) / _DAMPING_QUANTILES
        log_positive = log_ndtr(self.damping / self.damping_sd)
        return quantity(self.damping - self.damping_sd * ndtri_exp(np.log(above) + log_positive))


@dataclass(frozen=True, eq=False)
class WindowProblem:
    """One window's data, and what is known of the tunnel.

    Attributes
    ----------
    position
        Of its middle, m.
    ridges
        The strongest wave's velocities.
    gathers
        Of each shot that covers it, the nearest first.
    prior, damage, radius, carrier, blow
        As in `TunnelSurvey`.
    """

    position: float
    ridges: WallVelocities
    gathers: list[WindowGather]
    prior: Prior
    damage: Damage | None
    radius: float
    carrier: float
    blow: Blow

    @threadpool_limits.wrap(1, "blas")  # The matrices are too small to share between threads.
    def likelier_blow(self) -> Blow:
        """Whether the nearest shot has the waves of a point or those of a ring."""
        _, point = replace(self, blow="point")._reference()
        _, ring = replace(self, blow="ring")._reference()
        return "ring" if ring.cost < point.cost - _RING_MARGIN else "point"

    @threadpool_limits.wrap(1, "blas")
    def match(self) -> MatchedWindow:
        """Measure every shot against the reference."""
        search, at_centres = self._reference()
        latents = at_centres.latents
        curves = search.curves_about(latents)
        reference = search.at(latents, self.gathers[0])
        fits = [reference, *(search.at(latents, each, like=reference) for each in self.gathers[1:])]
        velocities = combine([matched_velocities(fit, reference, *curves) for fit in fits])
        if velocities.measured.sum() < MIN_FREQUENCIES:
            velocities = self.ridges
        return MatchedWindow(
            velocities=velocities,
            damping=damping_of(latents[-1] + reference.last_step[-1]),
            damping_sd=float(DAMPING_SPREAD * np.sqrt(reference.covariance[-1, -1])),
            unexplained=float(np.median(reference.fit.unexplained_shares()[velocities.measured])),
        )

    def models(self, velocities: WallVelocities) -> dict[RivalName, WindowModel]:
        """The rival models of the velocities. Damaged and undamaged rock have even odds."""
        rivals = rival_priors(self.prior, [velocities.curve("phase")], self.damage)
        twins = (
            {FADING, len(rivals[FADING].rules)} if FADING in rivals and not self.damage else set()
        )
        return {
            name: WindowModel.of(
                velocities, rock, self.radius, self.carrier, odds=0.5 if name in twins else 1.0
            )
            for name, rock in rivals.items()
        }

    def _reference(self) -> tuple[ReferenceSearch, ReferenceRock]:
        """The search, and the rock that fits the nearest shot best at the bands' centres.

        It is of the most flexible rival, since a fading zone may also be sharp, or else undamaged.

        Raises
        ------
        ImpossibleError
            If no rival's prior holds a solid.
        """
        phase = self.ridges.curve("phase")
        slower = replace(phase, value=_SLOWER_THAN_RIDGES * phase.value)
        *simpler, most_flexible = rival_priors(self.prior, [phase, slower], self.damage).values()
        rocks = [most_flexible, *(rock for rock in simpler if not rock.is_damaged)]
        fits = [
            RockFit(WindowModel.of(self.ridges, rock, self.radius, self.carrier)) for rock in rocks
        ]
        starts = {fit: optimum for fit in fits if (optimum := fit.search())}
        if not starts:
            raise ImpossibleError

        least_cost = min(start.expansion.cost for start in starts.values())
        gather = self.gathers[0].centres()
        references = []
        for fit, start in starts.items():
            if start.expansion.cost < least_cost + _PLAINLY_DAMAGED:
                search = ReferenceSearch(fit, self.blow)
                references.append((search, search.best(gather, start.x)))
        return max(references, key=lambda pair: pair[1].log_evidence)
