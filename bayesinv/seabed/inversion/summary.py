"""All that is found about one ping, and its keys of summary.json."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.messages import Progress
from bayesinv.inference.diagnostics import Diagnostics
from bayesinv.inference.parameters import Parameters, compare, quantity
from bayesinv.inference.posterior import DRAWS, RUNS
from bayesinv.inference.run import weigh
from bayesinv.inference.target import Values
from bayesinv.io.output.netcdf import as_group, as_tree
from bayesinv.io.tables.echoes import FEATURES, CoredEchoes
from bayesinv.seabed.inversion.draws import Drawn, importance_draws, interface_times, odds, pooled
from bayesinv.seabed.inversion.inputs import Survey
from bayesinv.seabed.inversion.matching import match
from bayesinv.seabed.inversion.peaks import Peak
from bayesinv.seabed.inversion.spectral import Spectral, analyse
from bayesinv.seabed.model import sediments
from bayesinv.seabed.model.ping import LAYER_SITES, log_distortion

if TYPE_CHECKING:
    from xarray import DataTree

_BUDGET = 0.03  # of the sampler's usual one; it starts at the peak
_SAMPLED, _MOST_SAMPLED = 0.25, 2  # peaks of less probability keep their importance draws
_MOST_PEAKS = 24
_SHARED_SITES = ("floor_time", "water_depth", "gain", "exponent")


@dataclass(frozen=True, eq=False)
class Findings:
    """index: the ping's, from 0. peak: the most probable one of the most probable count.

    every: draws over all counts, along one axis. best: those of that count, with the axes (run, draw, …).
    """

    survey: Survey
    index: int
    peak: Peak
    layers: dict[int, float]
    every: Values
    best: Values
    parameters: Parameters
    diagnostics: Diagnostics
    cored: CoredEchoes | None

    @classmethod
    def of(
        cls,
        survey: Survey,
        index: int,
        peaks: list[Peak],
        cored: CoredEchoes | None,
        progress: Progress | None,
        **settings: Any,
    ) -> "Findings":
        rng = np.random.default_rng(settings["seed"])
        drawn = [importance_draws(peak, rng, 512, 2) for peak in peaks[:_MOST_PEAKS]]
        chance, counts = odds(drawn), np.array([one.peak.count for one in drawn])
        count = max(counts, key=lambda count: chance[counts == count].sum())
        order = sorted(
            range(len(drawn)), key=lambda place: (counts[place] != count, -chance[place])
        )
        sampled = [order[0], *(place for place in order[1:] if chance[place] > _SAMPLED)][
            :_MOST_SAMPLED
        ]
        settings["effort"] *= _BUDGET
        weighings = [
            weigh([drawn[place].peak.model()], **settings, progress=progress) for place in sampled
        ]
        for place, weighing in zip(sampled, weighings, strict=True):
            values = {
                name: value.reshape(-1, *value.shape[2:])
                for name, value in weighing.best.values().items()
            }
            drawn[place] = replace(
                drawn[place], values={name: values[name] for name in drawn[place].values}
            )

        main, peak = weighings[0].best, drawn[order[0]].peak
        own = [one for one in drawn if one.peak.count == count]
        best = {
            name: value.reshape(RUNS, DRAWS, *value.shape[1:])
            for name, value in pooled(own, rng, RUNS * DRAWS).items()
        }
        each = [
            _diagnostics(weighing, drawn[place])
            for place, weighing in zip(sampled, weighings, strict=True)
        ]
        doubt, seconds = (
            next((one.doubt for one in each if one.doubt), ""),
            sum(one.seconds for one in each),
        )
        parameters = compare(
            main, best, best, lambda values: _named(values, peak), _free(peak), rng
        )
        layers = {
            int(number): float(chance[counts == number].sum()) for number in np.unique(counts)
        }
        every = pooled(drawn, rng, RUNS * DRAWS)
        return cls(
            survey,
            index,
            peak,
            layers,
            every,
            best,
            parameters,
            replace(each[0], doubt=doubt, seconds=seconds),
            cored,
        )

    @property
    def count(self) -> int:
        return self.peak.count

    @cached_property
    def spectral(self) -> Spectral:
        peak, spectrum = self.peak, self.peak.problem.spectrum
        seabed, water = peak.seabed(), self.survey.prior.water
        speed, density = (
            np.r_[water[key], np.median(self.best[key], (0, 1))[: self.count]]
            for key in ("speed", "density")
        )
        source = seabed.amplitude * np.exp(log_distortion(seabed.distortion, spectrum))
        return analyse(spectrum, source, peak.times, speed, density)

    @cached_property
    def presence(self) -> np.ndarray:
        """For each layer, the probability of an interface at its top, over all counts."""
        return presence(self.peak, self.every)

    def features(self) -> np.ndarray:
        """For each layer and each of `FEATURES`, the value and its error."""
        impedance = self.best["impedance"][..., : self.count]
        own = np.column_stack([np.median(impedance, (0, 1)), impedance.std((0, 1))])
        return np.stack([own, *(self.spectral.figures[name] for name in FEATURES[1:])], axis=1)

    def sediments(self) -> list[dict[str, Any]]:
        rows, prior = [], self.survey.prior
        for layer, features in enumerate(self.features()):
            own = {site: self.best[site][..., layer] for site in LAYER_SITES}
            row: dict[str, Any] = {
                site: quantity(draws) if np.isfinite(draws).all() else None
                for site, draws in own.items()
            }
            is_cored = layer < len(prior.layer) and bool(
                prior.layer[layer].keys() - {"attenuation"}
            )
            row["speed_from"] = "core" if is_cored else "relation"
            row["probability"] = self.presence[layer]
            row["class"] = sediments.class_probabilities(
                own["impedance"] / (1e3 * prior.water["speed"]), own["density"]
            )
            rows.append(
                row | {"match": self.cored and match(features[:, 0], features[:, 1], self.cored)}
            )
        return rows

    def summary(self) -> dict[str, Any]:
        verdict = self.diagnostics.laplace_verdict(self.layer_parameters())
        return {
            "ping": self.index + 1,
            "layers": self.layers,
            "sediments": self.sediments(),
            "water_depth": quantity(self.every["water_depth"]),
            "gain": quantity(self.every["gain"]),
            "band": self.peak.problem.spectrum.frequency[[0, -1]],
            "snr": self.peak.snr,
            "least_step": self.peak.least_step,
            "spectral": self.spectral.summary(),
            "diagnostics": self.diagnostics.summary(),
            "laplace": dict(zip(("holds", "verdict"), verdict, strict=True)),
            "parameters": {name: self.parameters.summary(name) for name in self.parameters.varying},
        }

    def layer_parameters(self) -> Parameters:
        """Those that the ping itself is to fix."""
        kept = [
            name
            for name in self.parameters.varying
            if name.startswith(("impedance", "travel_time", "floor_time"))
        ]
        return replace(
            self.parameters, sampled={name: self.parameters.sampled[name] for name in kept}
        )

    def groups(self) -> "DataTree":
        def group(values: Values, count: int, *more: str) -> Any:
            shaped = {
                name: values[name].reshape(RUNS, DRAWS, -1)
                for name in (*LAYER_SITES, *_SHARED_SITES, *more)
            }
            found = as_group(
                {name: value[..., 0] for name, value in shaped.items() if name not in LAYER_SITES}
            )
            for site in LAYER_SITES:
                finite = bool(np.isnan(shaped[site][..., count - 1]).all())
                found[site] = (
                    ("chain", "draw", "finite_" * finite + "layer"),
                    shaped[site][..., : count - finite],
                )
            return found

        posterior = group(self.best, self.count)
        fixed = [
            name
            for name, array in posterior.items()
            if not array.size or np.allclose(array, array[0, 0], 1e-9, 0)
        ]
        ensemble = group(self.every, int(self.every["layers"].max()), "layers")
        return as_tree({"posterior": posterior.drop_vars(fixed), "ensemble": ensemble})


def presence(peak: Peak, every: Values) -> np.ndarray:
    """The share of draws with an interface within half a resolution of each of the peak's."""
    spectrum = peak.problem.spectrum
    gaps = np.abs(interface_times(every)[:, None] - (spectrum.start + peak.times)[:, None])
    return (gaps < spectrum.resolution / 2).any(axis=2).mean(axis=0)


def _diagnostics(weighing: Any, drawn: Drawn) -> Diagnostics:
    named = _named(drawn.values, drawn.peak)
    return Diagnostics.of(
        weighing, np.stack(list(named.values()), axis=-1).reshape(RUNS, DRAWS, -1)
    )


def _named(values: Values, peak: Peak) -> Values:
    finite = ("travel_time", "loss", "thickness")
    named = {site: values[site] for site in (*_SHARED_SITES, "contrast")}
    named |= {
        f"{site}[{layer}]": values[site][..., layer]
        for site in LAYER_SITES
        for layer in range(site == "depth", peak.count - (site in finite))
    }
    return named | {f"distortion[{index}]": values["distortion"][..., index] for index in range(4)}


def _free(peak: Peak) -> list[str]:
    """Those of the named quantities that fix all the others."""
    last, known = peak.count - 1, peak.problem.known
    shared = ["gain", "exponent", "contrast", *(f"distortion[{index}]" for index in range(4))]
    names = [
        "floor_time",
        f"attenuation[{last}]",
        *np.compress(peak.problem.active[: len(shared)], shared).tolist(),
    ]
    names += [f"{site}[{layer}]" for site in ("travel_time", "loss") for layer in range(last)]
    names += [f"impedance[{layer}]" for layer in range(peak.count)]
    return names + [
        f"speed[{layer}]" for layer in range(peak.count) if not (known.core[layer, :, 1] == 0).any()
    ]
