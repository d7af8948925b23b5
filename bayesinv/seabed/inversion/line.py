"""A line of pings, each inverted by itself, as horizons and a section."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.core.pings import Pings
from bayesinv.io.output.netcdf import as_tree
from bayesinv.seabed.inversion.draws import (
    at_depths,
    importance_draws,
    interface_times,
    odds,
    pooled,
)
from bayesinv.seabed.inversion.inputs import Survey
from bayesinv.seabed.inversion.search import BRISK
from bayesinv.seabed.inversion.summary import presence
from bayesinv.tasks.run import Failure, Workers, attempt

if TYPE_CHECKING:
    from xarray import DataTree

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
FEWEST_DRAWS = 20  # effective ones; under this the intervals are rough
_DRAWS, _MOST_PEAKS = 384, 4
_LINK, _GAP = (
    1.5,
    5,
)  # a horizon moves by at most so many resolutions a ping, and may be lost for so many pings
_SEDIMENT_SPEED = 1600.0  # m/s, to lay out the depths


@dataclass(frozen=True, eq=False)
class Sounding:
    """One ping. Arrays have `QUANTILES` along their first axis.

    layers: for the most probable count; `time` and `depth` are those of each layer's top, under the transducer.
    impedance: over all counts, at steps of depth under the sea floor.
    """

    layers: dict[str, np.ndarray]
    presence: np.ndarray
    impedance: np.ndarray
    ess: float


@dataclass(frozen=True, eq=False)
class Line:
    """soundings, failures: by ping, from 0; a failure is its cause. step: m between depths."""

    survey: Survey
    soundings: dict[int, Sounding]
    failures: dict[int, str]
    step: float

    @classmethod
    def of(
        cls, survey: Survey, distorted: bool, seed: int, workers: Workers, progress: Progress | None
    ) -> "Line":
        step = _SEDIMENT_SPEED * survey.pulse.resolution / 4
        pings = survey.pings
        alone = (
            Pings(trace, pings.sample_rate, delay=delay)
            for trace, delay in zip(pings.traces, pings.delay, strict=True)
        )
        tasks = (
            partial(attempt, sound, replace(survey, pings=one), distorted, step, (seed, n))
            for n, one in enumerate(alone)
        )
        results = dict(
            enumerate(
                workers.run(
                    tasks, len(pings), progress and partial(progress, "Inverting the pings")
                )
            )
        )
        failures = {
            index: one.message for index, one in results.items() if isinstance(one, Failure)
        }
        return cls(
            survey,
            {index: one for index, one in results.items() if isinstance(one, Sounding)},
            failures,
            step,
        )

    def horizons(self) -> dict[str, np.ndarray]:
        """Columns with a row for each interface of each ping. Horizon 0 is the sea floor."""
        pings = np.array([index for index, one in self.soundings.items() for _ in one.presence])
        every = self.soundings.values()
        columns = {"ping": pings + 1, "horizon": self._linked()}
        if (distance := self.survey.pings.distance) is not None:
            columns["distance"] = distance[pings]
        columns["probability"] = np.concatenate([one.presence for one in every])
        for name in next(iter(every)).layers:
            values = np.hstack([one.layers[name] for one in every])
            columns |= {f"{name}_{key}": row for key, row in zip(QUANTILES, values, strict=True)}
        return columns

    def section(self) -> tuple[np.ndarray, np.ndarray]:
        """Depths under the transducer, m, and the impedance's quantiles, shape (quantile, ping, depth)."""
        tops = {
            index: round(one.layers["depth"][1, 0] / self.step)
            for index, one in self.soundings.items()
        }
        first = min(tops.values())
        last = max(top + self.soundings[index].impedance.shape[1] for index, top in tops.items())
        grid = np.full((len(QUANTILES), len(self.survey.pings), last - first), np.nan, np.float32)
        for index, top in tops.items():
            own = self.soundings[index].impedance
            grid[:, index, top - first : top - first + own.shape[1]] = own
        return self.step * (np.arange(first, last) + 0.5), grid

    def groups(self) -> "DataTree":
        import xarray

        depth, grid = self.section()
        labels = {
            "quantile": list(QUANTILES.values()),
            "ping": np.arange(grid.shape[1]) + 1,
            "depth": depth,
        }
        return as_tree({"section": xarray.Dataset({"impedance": (list(labels), grid)}, labels)})

    def summary(self) -> dict[str, Any]:
        counts = [len(one.presence) for one in self.soundings.values()]
        return {
            "pings": len(self.survey.pings),
            "failed": [index + 1 for index in self.failures],
            "rough": [index + 1 for index, one in self.soundings.items() if one.ess < FEWEST_DRAWS],
            "layers": dict(zip(*np.unique(counts, return_counts=True), strict=True)),
        }

    def _linked(self) -> np.ndarray:
        """Interfaces are followed by their time under the sea floor, the closest pairs first."""
        tolerance, numbers, total = _LINK * self.survey.pulse.resolution, [], 1
        seen: dict[int, tuple[int, float]] = {}
        for index, one in self.soundings.items():
            times, own = one.layers["time"][1] - one.layers["time"][1, 0], {0: 0}
            seen = {number: last for number, last in seen.items() if index - last[0] <= _GAP}
            pairs = [
                (abs(time - last[1]), k, number)
                for k, time in enumerate(times)
                for number, last in seen.items()
            ]
            for gap, layer, number in sorted(pairs):
                if gap < tolerance and layer not in own and number not in own.values():
                    own[layer] = number
            for layer in range(1, len(times)):
                if layer not in own:
                    own[layer], total = total, total + 1
                seen[own[layer]] = index, times[layer]
            numbers += [own[layer] for layer in range(len(times))]
        return np.array(numbers)


def sound(survey: Survey, distorted: bool, step: float, seed: tuple[int, int]) -> Sounding:
    """Of a survey with one ping."""
    rng = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:]))
    peaks = survey.peaks(0, (distorted,), BRISK)[:_MOST_PEAKS]
    drawn = [
        importance_draws(peak, rng, _DRAWS // (2 if place else 1), 1)
        for place, peak in enumerate(peaks)
    ]
    main = int(odds(drawn).argmax())
    if drawn[main].ess < 3 * FEWEST_DRAWS:
        drawn[main] = importance_draws(peaks[main], rng, 2 * _DRAWS, 3)
    peak, every = peaks[main], pooled(drawn, rng, 2 * _DRAWS)
    # Rival peaks may put an echo in another cycle. Each of their layers is taken for the nearest one here.
    spectrum, times = peak.problem.spectrum, interface_times(every)
    nearest = np.nanargmin(np.abs(times[:, None] - (spectrum.start + peak.times)[:, None]), axis=2)
    has = (
        np.abs(np.take_along_axis(times, nearest, 1) - spectrum.start - peak.times)
        < spectrum.resolution
    )
    values = {
        "time": times,
        "depth": every["water_depth"][:, None] + every["depth"],
        "impedance": every["impedance"],
    }
    shares = list(QUANTILES.values())
    layers = {
        name: np.nanquantile(
            np.where(has, np.take_along_axis(value, nearest, 1), np.nan), shares, axis=0
        )
        for name, value in values.items()
    }
    depth = np.arange(step / 2, _SEDIMENT_SPEED * (spectrum.span - peak.times[0]) / 2 + step, step)
    impedance = np.quantile(at_depths(every, "impedance", depth), shares, axis=0).astype(np.float32)
    return Sounding(layers, presence(peak, every), impedance, drawn[main].ess)
