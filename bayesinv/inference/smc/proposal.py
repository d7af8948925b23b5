"""What earlier points have taught about a posterior's shape, in a form that proposes new ones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesinv.inference.smc.mixture import Mixture, fit_mixture
from bayesinv.inference.smc.transport import TransportMaps, fit_warp, stacked
from bayesinv.inference.weights import largest_exponent, log_total, pick, resample

_MOST_LEARNT = 4000
_WIDENING = 1.1  # a proposal that is too narrow costs far more than one that is too wide
_MOST_REGIONS = 5
_BLOCK = 1024  # points times charts that stay in the cache
# Shares of the fresh draws that come from the chart of the whole and from that of the frontier.
_WHOLE, _FRONTIER = 0.15, 0.25
_FRONTIER_KEPT = 0.1  # of the points' effective count


class _Chart(NamedTuple):
    """A warp, and in its coordinates the points that it was learnt from and a mixture."""

    warp: TransportMaps
    y: np.ndarray
    mixture: Mixture


class Proposal(NamedTuple):
    """A mixture in which each component lies in the coordinates of one `chart`'s warp.

    known: the points that the charts were learnt from, each chart's from its entry of `starts` to the next.
    """

    warps: TransportMaps
    mixture: Mixture
    chart: np.ndarray
    known: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, charts: list[_Chart], shares: Sequence[float]) -> "Proposal":
        mixture = Mixture(*map(np.concatenate, zip(*(one.mixture for one in charts), strict=True)))
        chart = np.repeat(np.arange(len(charts)), [len(one.mixture.mean) for one in charts])
        mixture = mixture._replace(
            log_weight=mixture.log_weight + np.log(np.divide(shares, sum(shares)))[chart]
        )
        starts = np.cumsum([0, *(len(one.y) for one in charts)])
        return cls(
            stacked([one.warp for one in charts]),
            mixture,
            chart,
            np.vstack([one.y for one in charts]),
            starts,
        )

    def log_parts(self, x: np.ndarray) -> np.ndarray:
        """Each component's part of the density, shape (component, point)."""
        parts = []
        for block in np.array_split(x, -(-len(x) * len(self.starts) // _BLOCK)):
            y, log_volume = self.warps.straighten(np.ascontiguousarray(block.T)[:, None])
            distances = self.mixture.distances(y.swapaxes(0, 1)[self.chart])
            parts.append(self.mixture.log_parts(distances) - log_volume[self.chart])
        return np.hstack(parts)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        chosen = rng.choice(len(self.chart), count, p=np.exp(self.mixture.log_weight))
        blocks = np.array_split(chosen, -(-2 * count // _BLOCK))
        return np.vstack([self.bend(self.mixture.draw(rng, block), block) for block in blocks])

    def straighten(self, x: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Each row in the coordinates of its `chosen` component."""
        return self._in_own_chart(lambda points: self.warps.straighten(points)[0], x, chosen)

    def bend(self, y: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return self._in_own_chart(self.warps.bend, y, chosen)

    def differences(self, rng: np.random.Generator, chosen: np.ndarray) -> np.ndarray:
        """For each component, that between two of its chart's points."""
        chart = self.chart[chosen]
        ahead, behind = self.known[
            rng.integers(self.starts[chart], self.starts[chart + 1], (2, len(chart)))
        ]
        return ahead - behind

    def _in_own_chart(self, function: Callable, rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        chart, charts = self.chart[chosen], np.arange(len(self.starts) - 1)
        place = np.cumsum(chart == charts[:, None], axis=1)[chart, np.arange(len(chart))] - 1
        points = np.zeros((rows.shape[1], len(charts), place.max() + 1))
        points[:, chart, place] = rows.T
        with np.errstate(over="ignore"):  # a place that no row fills may lie far outside its chart
            return function(points)[:, chart, place].T


def search_guide(
    rng: np.random.Generator,
    x: np.ndarray,
    log_weight: np.ndarray,
    log_posterior: np.ndarray,
    worth: float,
) -> Proposal:
    """Charts of the whole and of its frontier, from weighted rows that are `worth` that many independent ones.

    The frontier is where the first chart falls short of the posterior. A narrow optimum lies there. It holds little
    of the mass early in a search, and would die out if no chart of its own kept drawing from it.
    """
    x, log_weight, log_posterior = (
        array[log_weight > -np.inf] for array in (x, log_weight, log_posterior)
    )
    whole = _chart(
        rng, x[resample(rng, log_weight, int(np.clip(5 * worth, 1000, _MOST_LEARNT)))], worth, 4
    )
    neglect = log_posterior - log_total(Proposal.of([whole], [1]).log_parts(x))
    weight = np.exp(log_weight - log_weight.max())
    outer = neglect >= np.quantile(
        neglect, 1 - _FRONTIER_KEPT, weights=weight, method="inverted_cdf"
    )
    frontier = _frontier(rng, x[outer], (log_weight + neglect)[outer], _FRONTIER_KEPT * worth)
    return Proposal.of([whole, frontier], [1 - _FRONTIER, _FRONTIER])


def detailed_guide(
    rng: np.random.Generator, x: np.ndarray, log_ratio: np.ndarray, worth: float
) -> Proposal:
    """Charts of the whole, of the frontier, and of each region, since one warp cannot straighten two ridges.

    The rows have equal weights, and `log_ratio` is ln(posterior / the last guide) at each.
    """
    whole = _chart(rng, x[rng.permutation(len(x))[: _MOST_LEARNT // 2]], worth, 4)
    frontier = _frontier(rng, x, log_ratio, _FRONTIER_KEPT * worth)
    x = x[rng.permutation(len(x))[: 2 * _MOST_LEARNT]]
    clusters = fit_mixture(rng, x[: _MOST_LEARNT // 2], worth / 2, _MOST_REGIONS)
    region = pick(rng, clusters.shares(x))
    sizes = np.bincount(region) / len(x)
    large = np.flatnonzero(sizes * len(x) > 10 * x.shape[1])
    regions = [_chart(rng, x[region == index], worth * sizes[index], 1) for index in large]
    return Proposal.of(
        [whole, frontier, *regions], [_WHOLE, _FRONTIER, *(1 - _WHOLE - _FRONTIER) * sizes[large]]
    )


def _frontier(
    rng: np.random.Generator, x: np.ndarray, log_weight: np.ndarray, worth: float
) -> _Chart:
    """The weights are softened, so that enough points count."""
    exponent = largest_exponent(np.zeros(len(x)), log_weight, 1.0, _FRONTIER_KEPT)
    return _chart(
        rng, x[resample(rng, exponent * log_weight, int(np.clip(5 * worth, 500, 1000)))], worth, 2
    )


def _chart(rng: np.random.Generator, x: np.ndarray, worth: float, most_components: int) -> _Chart:
    warp = fit_warp(x, worth)
    y = warp.straighten(np.ascontiguousarray(x.T)[:, None])[0][:, 0].T
    return _Chart(warp, y, fit_mixture(rng, y * _WIDENING, worth, most_components))
