"""The spectral methods of Gonchar, Fedoseenkov and Shundel (2013), which need only the echoes' times.

Each echo is stripped of the others. Its spectrum over the one above gives a layer's loss, and a pair of echoes over
the source's gives R(f), whose ripple gives the speeds in and under a thin layer. Multiples are left out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import least_squares

from bayesinv.seabed.forward.reflection import NEPERS_A_DECIBEL
from bayesinv.seabed.measure.spectrum import Spectrum
from bayesinv.seabed.model.ping import noise_floor

_DEGREE, _DRAWS = 3, 200
_THIN = 2.0  # wavelengths at the band's low end
_CLEAR_RIPPLE = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class Ripple:
    """A thin layer. measured, fitted: |R(f)| at its top. least, most: the extremes that it would have without loss.

    speeds: m/s, in the layer and under it; then the twin's in the layer, which gives the same |R|.
    """

    layer: int
    measured: np.ndarray
    fitted: np.ndarray
    period: float
    least: float
    most: float
    speeds: tuple[float, float, float]

    def summary(self) -> dict[str, Any]:
        speeds = dict(zip(("speed", "speed_below", "twin_speed"), self.speeds, strict=True))
        return {
            "layer": self.layer,
            "period": self.period,
            "r_min": self.least,
            "r_max": self.most,
        } | speeds


@dataclass(frozen=True, eq=False)
class Spectral:
    """echoes: each layer's top echo over the source's, shape (layer, frequency).
    figures: each name to a value and an error for each layer; NaN where there is none.
    """

    echoes: np.ndarray
    figures: dict[str, np.ndarray]
    ripples: list[Ripple]

    def summary(self) -> dict[str, Any]:
        layers = [
            {
                name + end: pair[layer, column]
                for name, pair in self.figures.items()
                for column, end in enumerate(("", "_sd"))
            }
            for layer in range(len(self.echoes))
        ]
        return {"layers": layers, "thin_layers": [ripple.summary() for ripple in self.ripples]}


def speeds_from_extremes(
    r_max: float, r_min: float, impedance_above: float, density: float, density_below: float
) -> tuple[float, float, float]:
    """Eqs. 2 and 3: the speed in a thin layer, that under it, and the twin's. In SI units.

    `r_max` is R where the layer is whole half-wavelengths thick, and `r_min` half-way between, with their signs.
    """
    below = impedance_above * (1 + r_max) / (1 - r_max)
    within = np.sqrt(impedance_above * below * (1 + r_min) / (1 - r_min))
    return within / density, below / density_below, impedance_above * below / within / density


def moments(frequency: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eqs. 10 and 11: skewness and excess kurtosis along the last axis, for unit area and about the centroid."""
    share = power / power.sum(axis=-1, keepdims=True)
    offset = frequency - np.sum(share * frequency, axis=-1, keepdims=True)
    second, third, fourth = (np.sum(share * offset**order, axis=-1) for order in (2, 3, 4))
    return third / second**1.5, fourth / second**2 - 3


def analyse(
    spectrum: Spectrum,
    source: np.ndarray,
    times: np.ndarray,
    speed: np.ndarray,
    density: np.ndarray,
) -> Spectral:
    """source: the spectrum of a mirror at the sea floor, without its delay. times: of the echoes within the gate, s.
    speed, density: from the water down. The speeds serve only for paths, to which the results are little sensitive.
    """
    frequency, delay = spectrum.frequency, np.diff(times)
    phases = np.exp(2j * np.pi * np.outer(times, frequency))
    drawn, noise = _stripped(spectrum, source * phases)
    echoes, thickness = drawn[0].real, speed[1:-1] * delay / 2
    middle = np.abs(spectrum.across) < 0.8
    centred = frequency[middle] / spectrum.centre - 1
    ratios = np.diff(np.log(np.abs(drawn.real[..., middle]) + 1e-12), axis=1)
    _, slope, bend = -np.moveaxis(
        ratios @ np.linalg.pinv(np.vander(centred, 3, increasing=True)).T, -1, 0
    )
    figures = dict(
        zip(
            ("skewness", "kurtosis"),
            moments(frequency, (spectrum.sent * drawn.real) ** 2),
            strict=True,
        )
    )
    figures["attenuation"] = slope / (2 * thickness * NEPERS_A_DECIBEL * spectrum.centre / 1e3)
    figures["exponent"] = 1 + 2 * bend / slope

    path = (
        speed[0] * (spectrum.start + times[0])
        + np.r_[0, np.cumsum(delay * speed[1:-1] ** 2)] / speed[0]
    )
    # Two passages through each layer. A loss that comes out negative is noise, and is taken as none.
    passages = (path[:-1] / path[1:])[:, None] * np.exp(
        -np.outer(np.maximum(slope[0], 0), frequency / spectrum.centre)
    )
    impedance, reach, ripples = speed[0] * density[0], np.ones(len(frequency)), []
    for layer, passage in enumerate(passages):
        others = np.delete(drawn[0] * phases, [layer, layer + 1], axis=0).sum(axis=0)
        measured = np.abs(spectrum.value / source - others) / reach  # eqs. 4 and 5
        top = np.clip(np.mean((echoes[layer] / reach)[middle]), -0.95, 0.95)
        base = np.mean((echoes[layer + 1] / (reach * passage))[middle]) / (1 - top**2)
        heard = np.abs(echoes[layer + 1, middle].mean()) > _CLEAR_RIPPLE * noise
        if heard and delay[layer] * frequency[0] < 2 * _THIN and max(abs(top), abs(base)) < 0.9:
            guess, densities = (top, base, delay[layer]), density[layer + 1 : layer + 3]
            ripples.append(_ripple(layer, spectrum, measured, passage, guess, impedance, densities))
        impedance, reach = impedance * (1 + top) / (1 - top), reach * passage * (1 - top**2)
    return Spectral(
        echoes, {name: _with_error(values, len(times)) for name, values in figures.items()}, ripples
    )


def _stripped(spectrum: Spectrum, primaries: np.ndarray) -> tuple[np.ndarray, float]:
    """Smooth spectra of all echoes, fitted together, and the error of a lone echo's amplitude.

    The shape is (draw, echo, frequency). The first draw is the fit, and the others scatter by its errors.
    """
    basis = np.vstack(
        [legendre.legvander(spectrum.across, _DEGREE).T, np.full(len(spectrum.across), 1j)]
    )
    design = spectrum.whitened((primaries[:, None] * basis).reshape(-1, basis.shape[1])).view(float)
    data, inverse = spectrum.whitened(spectrum.value).view(float), np.linalg.pinv(design)
    fitted, freedom = data @ inverse, max(2 * spectrum.gate.sum() - len(design), 1)
    sigma = np.sqrt((np.sum((data - fitted @ design) ** 2) + noise_floor(spectrum)) / freedom)
    scatter = np.random.default_rng(0).normal(0, sigma, (_DRAWS, len(data))) @ inverse
    drawn = np.vstack([fitted, fitted + scatter]).reshape(_DRAWS + 1, len(primaries), -1) @ basis
    return drawn, float(sigma / np.linalg.norm(design[0]))


def _ripple(
    layer: int,
    spectrum: Spectrum,
    measured: np.ndarray,
    passage: np.ndarray,
    guess: tuple,
    above: float,
    density: np.ndarray,
) -> Ripple:
    """Eq. 1 with loss, fitted to |R| alone. The start, from the echoes' phase, tells the layer from its twin."""

    def modulus(unknown: np.ndarray) -> np.ndarray:
        back = (
            unknown[1] * passage * np.exp(2j * np.pi * spectrum.frequency * unknown[2] * guess[2])
        )
        return np.abs((unknown[0] + back) / (1 + unknown[0] * back))

    found = least_squares(
        lambda unknown: spectrum.weight * (modulus(unknown) - measured),
        [*guess[:2], 1],
        bounds=([-0.95, -0.95, 0.5], [0.95, 0.95, 2]),
    ).x
    top, base, stretch = found
    extremes = (top + base) / (1 + top * base), (top - base) / (1 - top * base)
    speeds = speeds_from_extremes(*extremes, above, density[0], density[1])
    least, most = np.sort(np.abs(extremes))
    return Ripple(layer, measured, modulus(found), 1 / (stretch * guess[2]), least, most, speeds)


def _with_error(draws: np.ndarray, count: int) -> np.ndarray:
    low, high = np.quantile(draws[1:], [0.159, 0.841], axis=0)
    return np.vstack(
        [np.column_stack([draws[0], (high - low) / 2]), np.full((count - len(low), 2), np.nan)]
    )
