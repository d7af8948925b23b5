"""What is reported of the ping that was sampled in full: its keys of summary.json, and tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayesinv.core.units import quantity
from bayesinv.io.tables.echoes import FEATURES, CoredEchoes
from bayesinv.seabed.inversion.draws import QUANTILES, interface_probabilities
from bayesinv.seabed.inversion.inputs import PingSurvey
from bayesinv.seabed.inversion.matching import match_sediments
from bayesinv.seabed.inversion.peaks import PingPeak
from bayesinv.seabed.inversion.posterior import PingPosterior
from bayesinv.seabed.inversion.spectral import LayerEstimate, SpectralEstimates, spectral_estimates
from bayesinv.seabed.model import sediments
from bayesinv.seabed.model.ping_prior import CORE_KEYS
from bayesinv.seabed.model.seabed import LAYER_SITES, log_distortion


@dataclass(frozen=True, eq=False)
class SedimentLayer:
    """One layer of the most probable count.

    Attributes
    ----------
    quantities
        The mean, standard deviation and quantiles of each of `LAYER_SITES` that the layer has.
    speed_from
        What tells its speed from its density.
    probability
        That there is an interface at its top, over all counts.
    classes
        The probability of each published class of sediment.
    match
        The probability of each cored sediment; None without a table of them.
    """

    quantities: dict[str, dict[str, float]]
    speed_from: Literal["core", "relation"]
    probability: float
    classes: dict[str, float]
    match: dict[str, float] | None

    def summary(self) -> dict[str, Any]:
        """An entry of `sediments` in summary.json."""
        quantities = {site: self.quantities.get(site) for site in LAYER_SITES}
        return {
            **quantities,
            "speed_from": self.speed_from,
            "probability": self.probability,
            "class": self.classes,
            "match": self.match,
        }


@dataclass(frozen=True, eq=False)
class PingSummary:
    """A ping's posterior, and all that is derived from it.

    Attributes
    ----------
    survey, index
        The pings, and this one's place among them from 0.
    posterior
        Its draws.
    cored
        A table of cored echoes to match, if there is one.
    correction
        What heave, draft and tide add to its depths under the transducer, m.
    """

    survey: PingSurvey
    index: int
    posterior: PingPosterior
    cored: CoredEchoes | None = None
    correction: float = 0.0

    @property
    def peak(self) -> PingPeak:
        """The most probable peak of the most probable count."""
        return self.posterior.peak

    @property
    def count(self) -> int:
        """The most probable number of layers."""
        return self.peak.count

    def median(self, site: str) -> np.ndarray:
        """Each layer's posterior median of one of `LAYER_SITES`."""
        return np.median(self.posterior.draws[site][..., : self.count], axis=(0, 1))

    @cached_property
    def spectral(self) -> SpectralEstimates:
        """The paper's estimates, at the peak's times and gain and the median densities."""
        spectrum = self.peak.spectrum
        seabed = self.peak.seabed()
        source = seabed.mirror * np.exp(log_distortion(seabed.distortion, spectrum))
        water = self.survey.prior.water
        speed = np.r_[water["speed"], self.median("speed")]
        density = np.r_[water["density"], self.median("density")]
        return spectral_estimates(spectrum, np.asarray(source), self.peak.times, speed, density)

    @cached_property
    def features(self) -> dict[str, LayerEstimate]:
        """The `FEATURES` by which each layer is matched to cored sediments.

        The impedance is that which the steps alone give, since only they shape the echoes.
        """
        water = self.survey.prior.water
        steps = self.posterior.draws["step"][..., : self.count]
        draws = water["speed"] * water["density"] * np.cumprod(steps, axis=2)
        impedance = LayerEstimate(np.median(draws, axis=(0, 1)), draws.std(axis=(0, 1)))
        estimates = {"impedance": impedance} | self.spectral.figures
        return {name: estimates[name] for name in FEATURES}

    @cached_property
    def layers(self) -> list[SedimentLayer]:
        """The layers, from the sea floor down."""
        probabilities = interface_probabilities(self.peak, self.posterior.ensemble)
        return [self._layer(index, probability) for index, probability in enumerate(probabilities)]

    def summary(self) -> dict[str, Any]:
        """This ping's keys of summary.json."""
        posterior = self.posterior
        return {
            "ping": self.index + 1,
            "layers": posterior.count_probabilities,
            "sediments": [layer.summary() for layer in self.layers],
            "water_depth": quantity(posterior.ensemble["water_depth"]),
            "corrected_depth": quantity(posterior.ensemble["water_depth"] + self.correction),
            "gain": quantity(posterior.ensemble["gain"]),
            "multiple": self.survey.multiple._asdict() if self.survey.multiple else None,
            "reverberation": self.peak.spectrum.mixing is not None,
            "band": self.peak.spectrum.frequency[[0, -1]],
            "snr": self.peak.snr,
            "least_step": self.peak.least_step,
            "spectral": self.spectral.summary(),
            **posterior.analysis.shared_summary(),
        }

    def layer_columns(self) -> dict[str, Any]:
        """The columns of layers.csv."""
        columns: dict[str, Any] = {"layer": range(self.count)}
        for site in LAYER_SITES:
            quantities = [layer.quantities.get(site, {}) for layer in self.layers]
            for ending in QUANTILES:
                columns[f"{site}_{ending}"] = [each.get(ending) for each in quantities]
        columns["speed_from"] = [layer.speed_from for layer in self.layers]
        for name in sediments.CLASSES:
            columns[name] = [layer.classes[name] for layer in self.layers]
        return columns

    def echo_columns(self) -> dict[str, Any]:
        """The columns of echoes.csv. That of the sediments is left for the user to fill in."""
        columns: dict[str, Any] = {"layer": range(self.count)}
        for name, estimate in self.features.items():
            columns[name] = estimate.value
            columns[f"{name}_sd"] = estimate.sd
        columns["sediment"] = [""] * self.count
        return columns

    def _layer(self, index: int, probability: float) -> SedimentLayer:
        prior = self.survey.prior
        draws = {site: self.posterior.draws[site][..., index] for site in LAYER_SITES}
        quantities = {
            site: quantity(values) for site, values in draws.items() if np.isfinite(values).all()
        }
        core = prior.layer[index] if index < len(prior.layer) else {}
        is_cored = any(key in core for key in CORE_KEYS)
        impedance_index = draws["impedance"] / (sediments.INDEX_DENSITY * prior.water["speed"])
        return SedimentLayer(
            quantities=quantities,
            speed_from="core" if is_cored else "relation",
            probability=probability,
            classes=sediments.class_probabilities(impedance_index, draws["density"]),
            match=self._match(index),
        )

    def _match(self, index: int) -> dict[str, float] | None:
        if self.cored is None:
            return None
        values = np.array([estimate.value[index] for estimate in self.features.values()])
        errors = np.array([estimate.sd[index] for estimate in self.features.values()])
        return match_sediments(values, errors, self.cored)
