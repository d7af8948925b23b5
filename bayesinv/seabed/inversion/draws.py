"""Draws of a ping's posterior, pooled over its peaks."""

from dataclasses import dataclass

import jax
import numpy as np

from bayesinv.inference.importance import importance_sample
from bayesinv.inference.posterior import probabilities
from bayesinv.inference.target import Values
from bayesinv.inference.weights import resample
from bayesinv.seabed.inversion.peaks import Peak, fits


@dataclass(frozen=True, eq=False)
class Drawn:
    """One peak's draws, with equal weights along the first axis, and their effective number."""

    peak: Peak
    values: Values
    log_evidence: float
    ess: float


def importance_draws(peak: Peak, rng: np.random.Generator, count: int, rounds: int) -> Drawn:
    free, problem = np.flatnonzero(peak.problem.active), jax.device_put(peak.problem)

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, Values]:
        whole = np.zeros((len(x), len(peak.mode)))
        whole[:, free] = x
        return fits(problem, whole)[::2]

    found = importance_sample(
        evaluate, peak.mode[free], peak.root[np.ix_(free, free)], rng, count, rounds
    )
    return Drawn(
        peak,
        {name: value[found.chosen] for name, value in found.more.items()},
        found.log_integral,
        found.ess,
    )


def odds(drawn: list[Drawn]) -> np.ndarray:
    return probabilities([one.log_evidence for one in drawn])


def pooled(drawn: list[Drawn], rng: np.random.Generator, count: int) -> Values:
    """Each peak has its share. `layers` is each draw's count, and `distorted` its pulse."""
    owner = rng.permutation(resample(rng, np.log(odds(drawn) + 1e-300), count))
    pool = {name: np.empty((count, *value.shape[1:])) for name, value in drawn[0].values.items()}
    for index in np.unique(owner):
        places = np.flatnonzero(owner == index)
        for name, value in drawn[index].values.items():
            pool[name][places] = value[places % len(value)]
    peaks = [one.peak for one in drawn]
    return pool | {
        "layers": np.array([peak.count for peak in peaks])[owner],
        "distorted": np.array([peak.distorted for peak in peaks])[owner],
    }


def at_depths(values: Values, name: str, depth: np.ndarray) -> np.ndarray:
    """Each draw's value at these depths under the sea floor, m; shape (draw, depth)."""
    layer = np.sum(values["depth"][:, 1:, None] <= depth, axis=1)
    return np.take_along_axis(values[name], layer, axis=1)


def interface_times(values: Values) -> np.ndarray:
    """The two-way time of each layer's top, s; NaN beyond a draw's count."""
    delays = np.cumsum(values["travel_time"][:, :-1], axis=1)
    return values["floor_time"][:, None] + np.pad(delays, ((0, 0), (1, 0)))
