"""Proposal distributions that are learnt from earlier draws of a posterior.

A proposal is made of *charts*. Each is a transport map with a Student-t mixture in the map's
coordinates, fitted to one set of points:

- the whole posterior;
- its *frontier*, where the other charts fall short of it. A narrow optimum lies there. It holds
  little mass early in a search, and would die out if no chart of its own kept drawing from it;
- each separate region, since one map cannot straighten two ridges.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesinv.inference.smc.mixture import StudentMixture, fit_mixture
from bayesinv.inference.smc.transport import TransportMaps, as_points, fit_transport_map
from bayesinv.inference.weights import draw_categorical, largest_exponent, log_sum_exp, resample

# Weighted points are resampled to this many rows for each effective one, within these limits.
# More rows fit better, and cost time.
_ROWS_PER_ESS = 5
_WHOLE_ROWS = (1000, 4000)
_FRONTIER_ROWS = (500, 1000)
# Of the chains' many draws, so many are used for the whole, and so many for all the regions.
_CHAIN_ROWS_FOR_WHOLE = 2000
_CHAIN_ROWS_FOR_REGIONS = 8000
# A region gets a chart if it has this many rows for each coordinate.
_REGION_ROWS_PER_COORDINATE = 10
# The most components of each mixture, and the most regions.
_WHOLE_COMPONENTS = 4
_FRONTIER_COMPONENTS = 2
_MAX_REGIONS = 5
# Mixtures are widened by this factor: too narrow a proposal costs far more than too wide a one.
_WIDENING = 1.1
# Shares of the draws that come from these two charts. Regions share the rest by their size.
_WHOLE_SHARE = 0.15
_FRONTIER_SHARE = 0.25
# The frontier holds this share of the points' effective sample size.
_FRONTIER_ESS_SHARE = 0.1
# Points times charts that stay in the processor's cache.
_BLOCK = 1024


class _Chart(NamedTuple):
    """A map, and in its coordinates the rows that it was learnt from and their mixture."""

    transport: TransportMaps
    rows: np.ndarray
    mixture: StudentMixture


class Proposal(NamedTuple):
    """A mixture in which each component lies in the coordinates of its chart's transport map.

    Attributes
    ----------
    chart
        The chart of each component.
    learnt_rows, starts
        The rows that the charts were learnt from. Each chart's rows run from its entry of `starts`
        to the next entry.
    """

    maps: TransportMaps
    mixture: StudentMixture
    chart: np.ndarray
    learnt_rows: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, charts: Sequence[_Chart], shares: Sequence[float]) -> "Proposal":
        """The charts together, each with a weight in proportion to its share."""
        fields = zip(*(chart.mixture for chart in charts), strict=True)
        mixture = StudentMixture(*map(np.concatenate, fields))
        sizes = [len(chart.mixture.means) for chart in charts]
        chart_of_component = np.repeat(np.arange(len(charts)), sizes)
        log_shares = np.log(np.divide(shares, sum(shares)))[chart_of_component]
        return cls(
            maps=TransportMaps.stack([chart.transport for chart in charts]),
            mixture=mixture._replace(log_weights=mixture.log_weights + log_shares),
            chart=chart_of_component,
            learnt_rows=np.vstack([chart.rows for chart in charts]),
            starts=np.cumsum([0, *(len(chart.rows) for chart in charts)]),
        )

    def log_terms(self, x: np.ndarray) -> np.ndarray:
        """The log of each component's part of the density, shape (component, point)."""
        parts = []
        for block in np.array_split(x, _block_count(len(x) * len(self.starts))):
            y, log_jacobian = self.maps.forward(as_points(block))
            distances = self.mixture.distances(y.swapaxes(0, 1)[self.chart])
            parts.append(self.mixture.log_terms(distances) - log_jacobian[self.chart])
        return np.hstack(parts)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent rows from the proposal."""
        components = rng.choice(len(self.chart), count, p=np.exp(self.mixture.log_weights))
        blocks = np.array_split(components, _block_count(2 * count))
        return np.vstack([self.from_chart(self.mixture.draw(rng, each), each) for each in blocks])

    def to_chart(self, x: np.ndarray, components: np.ndarray) -> np.ndarray:
        """Each row in the coordinates of its own component."""
        return self._by_chart(lambda points: self.maps.forward(points)[0], x, components)

    def from_chart(self, y: np.ndarray, components: np.ndarray) -> np.ndarray:
        """The inverse of `to_chart`."""
        return self._by_chart(self.maps.inverse, y, components)

    def differences(self, rng: np.random.Generator, components: np.ndarray) -> np.ndarray:
        """For each component, the difference of two random rows that its chart was learnt from."""
        chart = self.chart[components]
        pairs = rng.integers(self.starts[chart], self.starts[chart + 1], (2, len(chart)))
        ahead, behind = self.learnt_rows[pairs]
        return ahead - behind

    def _by_chart(
        self,
        transform: Callable[[np.ndarray], np.ndarray],
        rows: np.ndarray,
        components: np.ndarray,
    ) -> np.ndarray:
        """Deal the rows out to their charts, transform all at once, and collect them again."""
        chart = self.chart[components]
        chart_count = len(self.starts) - 1
        rows_so_far = np.cumsum(chart == np.arange(chart_count)[:, None], axis=1)
        slot = rows_so_far[chart, np.arange(len(chart))] - 1
        points = np.zeros((rows.shape[1], chart_count, slot.max() + 1))
        points[:, chart, slot] = rows.T
        # A slot that no row fills may lie far outside its chart.
        with np.errstate(over="ignore"):
            return transform(points)[:, chart, slot].T


def fit_search_proposal(
    rng: np.random.Generator,
    x: np.ndarray,
    log_weights: np.ndarray,
    log_posterior: np.ndarray,
    ess: float,
) -> Proposal:
    """Charts of the whole and of its frontier, for tempering.

    Parameters
    ----------
    x, log_weights, log_posterior
        Weighted rows, and the log density at each of the distribution to be proposed for.
    ess
        About how many independent points the rows amount to.
    """
    possible = log_weights > -np.inf
    x, log_weights, log_posterior = x[possible], log_weights[possible], log_posterior[possible]
    chosen = resample(rng, log_weights, _row_count(ess, _WHOLE_ROWS))
    whole = _fit_chart(rng, x[chosen], ess, _WHOLE_COMPONENTS)

    log_ratio = log_posterior - log_sum_exp(Proposal.of([whole], [1]).log_terms(x))
    weights = np.exp(log_weights - log_weights.max())
    edge = np.quantile(log_ratio, 1 - _FRONTIER_ESS_SHARE, weights=weights, method="inverted_cdf")
    beyond = log_ratio >= edge
    frontier = _fit_frontier(rng, x[beyond], (log_weights + log_ratio)[beyond], ess)
    return Proposal.of([whole, frontier], [1 - _FRONTIER_SHARE, _FRONTIER_SHARE])


def fit_detailed_proposal(
    rng: np.random.Generator, x: np.ndarray, log_ratio: np.ndarray, ess: float
) -> Proposal:
    """Charts of the whole, of its frontier and of each region, for the Markov chains.

    Parameters
    ----------
    x, log_ratio
        Posterior draws, and ln(posterior / the last proposal) at each.
    ess
        About how many independent points the draws amount to.
    """
    chosen = rng.permutation(len(x))[:_CHAIN_ROWS_FOR_WHOLE]
    whole = _fit_chart(rng, x[chosen], ess, _WHOLE_COMPONENTS)
    frontier = _fit_frontier(rng, x, log_ratio, ess)

    x = x[rng.permutation(len(x))[:_CHAIN_ROWS_FOR_REGIONS]]
    clusters = fit_mixture(rng, x[:_CHAIN_ROWS_FOR_WHOLE], ess / 2, _MAX_REGIONS)
    region = draw_categorical(rng, clusters.responsibilities(x))
    sizes = np.bincount(region) / len(x)
    large = np.flatnonzero(sizes * len(x) > _REGION_ROWS_PER_COORDINATE * x.shape[1])
    regions = [_fit_chart(rng, x[region == index], ess * sizes[index], 1) for index in large]
    region_shares = (1 - _WHOLE_SHARE - _FRONTIER_SHARE) * sizes[large]
    return Proposal.of([whole, frontier, *regions], [_WHOLE_SHARE, _FRONTIER_SHARE, *region_shares])


def _fit_frontier(
    rng: np.random.Generator, x: np.ndarray, log_weights: np.ndarray, whole_ess: float
) -> _Chart:
    """A chart of the rows that weigh most. The weights are flattened, so that enough count."""
    ess = _FRONTIER_ESS_SHARE * whole_ess
    exponent = largest_exponent(np.zeros(len(x)), log_weights, 1.0, _FRONTIER_ESS_SHARE)
    chosen = resample(rng, exponent * log_weights, _row_count(ess, _FRONTIER_ROWS))
    return _fit_chart(rng, x[chosen], ess, _FRONTIER_COMPONENTS)


def _fit_chart(rng: np.random.Generator, x: np.ndarray, ess: float, max_components: int) -> _Chart:
    transport = fit_transport_map(x, ess)
    y, _ = transport.forward(as_points(x))
    rows = y[:, 0].T
    return _Chart(transport, rows, fit_mixture(rng, rows * _WIDENING, ess, max_components))


def _row_count(ess: float, limits: tuple[int, int]) -> int:
    return int(np.clip(_ROWS_PER_ESS * ess, *limits))


def _block_count(points: int) -> int:
    return int(np.ceil(points / _BLOCK))
