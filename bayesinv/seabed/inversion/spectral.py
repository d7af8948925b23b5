"""The spectral methods of Gonchar, Fedoseenkov and Shundel, which need only the echoes' times.

Each echo is stripped of the others. Its spectrum over that of the echo above gives a layer's loss.
A pair of echoes over the source's spectrum gives R(f), whose ripple gives the speeds in and under
a thin layer. Multiples are left out. Equations are numbered as in the paper.

References
----------
Gonchar, Fedoseenkov and Shundel (2013), Spectral methods of layer-by-layer determination of bottom
materials lithologic features in profilograms.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bayesinv.inference.least_squares import LevenbergMarquardt
from bayesinv.seabed.forward.reflection import LAW_FREQUENCY, NEPERS_PER_DECIBEL
from bayesinv.seabed.measure.spectrum import EchoSpectrum

# The degree of the polynomial that is each echo's spectrum. A higher one is noisier.
_DEGREE = 3
# The random draws of those spectra that the standard deviations come from.
_DRAWS = 200
# The quantiles one standard deviation either side of a Gaussian's median.
_ONE_SIGMA = (0.159, 0.841)
# Slopes and means use this middle share of the band, since a polynomial is loosest at its ends.
_MIDDLE_SHARE = 0.8
# It is added to an echo's amplitude, so that a zero has a logarithm.
_TINY = 1e-12
# A layer is thin if it is under this many wavelengths thick, at the band's low end.
_MAX_WAVELENGTHS = 2.0
# Its ripple is clear if the echo from its base is this many standard errors.
_MIN_RIPPLE_SIGMAS = 4.0
# Reflection coefficients are held within this, so that impedances stay finite.
_MAX_COEFFICIENT = 0.95
# A ripple is fitted only if both of its coefficients start within this.
_MAX_START_COEFFICIENT = 0.9
# The fitted two-way time stays within this factor of the echoes'.
_MAX_STRETCH = 2.0


class RippleSpeeds(NamedTuple):
    """m/s: in a thin layer, under it, and in the twin layer that gives the same |R|."""

    speed: float
    speed_below: float
    twin_speed: float


@dataclass(frozen=True, eq=False)
class ThinLayerRipple:
    """The ripple of |R(f)| at the top of a thin layer.

    Attributes
    ----------
    layer
        Its number, from 0.
    measured, fitted
        |R| at each frequency.
    period
        Of the ripple, Hz.
    r_min, r_max
        The extremes that |R| would have without loss.
    speeds
        What those give.
    """

    layer: int
    measured: np.ndarray
    fitted: np.ndarray
    period: float
    r_min: float
    r_max: float
    speeds: RippleSpeeds

    def summary(self) -> dict[str, Any]:
        """An entry of `thin_layers` in summary.json."""
        return {
            "layer": self.layer,
            "period": self.period,
            "r_min": self.r_min,
            "r_max": self.r_max,
            **self.speeds._asdict(),
        }


class LayerEstimate(NamedTuple):
    """A value for each layer, and its standard deviation. Both are NaN where there is none."""

    value: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True, eq=False)
class SpectralEstimates:
    """What the paper's methods give.

    Attributes
    ----------
    echoes
        The spectrum of each layer's top echo over the source's; shape (layer, frequency).
    figures
        The `skewness` and `kurtosis` of that echo's power spectrum, and the layer's
        `attenuation` in dB/m/kHz and the `exponent` of its law.
    ripples
        Those of the thin layers.
    """

    echoes: np.ndarray
    figures: dict[str, LayerEstimate]
    ripples: list[ThinLayerRipple]

    def summary(self) -> dict[str, Any]:
        """The key `spectral` of summary.json."""
        layers = []
        for layer in range(len(self.echoes)):
            row = {}
            for name, estimate in self.figures.items():
                row[name] = estimate.value[layer]
                row[f"{name}_sd"] = estimate.sd[layer]
            layers.append(row)
        return {"layers": layers, "thin_layers": [ripple.summary() for ripple in self.ripples]}


class _StrippedEchoes(NamedTuple):
    """Smooth spectra of all the echoes, over the source's and without their delays.

    Attributes
    ----------
    draws
        Shape (draw, echo, frequency). The first draw is the fit, and the others scatter about it
        by its errors.
    amplitude_sd
        The standard error of a lone echo's amplitude.
    """

    draws: np.ndarray
    amplitude_sd: float


class _ThinLayer(NamedTuple):
    """What a ripple's fit starts from.

    Attributes
    ----------
    number, delay
        The layer's number, and its two-way time in s.
    top, base
        Its interfaces' reflection coefficients, with their signs, from the echoes' phase.
    passage
        The share of amplitude left at each frequency after two passages through it.
    impedance_above, density, density_below
        In SI units.
    """

    number: int
    delay: float
    top: float
    base: float
    passage: np.ndarray
    impedance_above: float
    density: float
    density_below: float


def speeds_from_extremes(
    r_max: float, r_min: float, impedance_above: float, density: float, density_below: float
) -> RippleSpeeds:
    """The speeds in and under a thin layer, from the extremes of its ripple (eqs. 2 and 3).

    Parameters
    ----------
    r_max, r_min
        R, with its sign, where the layer is a whole number of half-wavelengths thick, and
        half-way between those frequencies.
    impedance_above, density, density_below
        z₁ in kg/m²/s, and the densities in and under the layer in kg/m³.

    Notes
    -----
    Under the layer z₃ = z₁·(1 + r_max)/(1 − r_max), and in it z₂² = z₁z₃·(1 + r_min)/(1 − r_min).
    The twin has the impedance z₁z₃/z₂.
    """
    below = impedance_above * (1 + r_max) / (1 - r_max)
    within = np.sqrt(impedance_above * below * (1 + r_min) / (1 - r_min))
    twin = impedance_above * below / within
    return RippleSpeeds(within / density, below / density_below, twin / density)


def moments(frequency: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The skewness and the excess kurtosis of power spectra along the last axis (eqs. 10 and 11).

    Each spectrum is scaled to unit area, and its moments are about its centroid.
    """
    share = power / power.sum(axis=-1, keepdims=True)
    offset = frequency - np.sum(share * frequency, axis=-1, keepdims=True)
    second, third, fourth = (np.sum(share * offset**order, axis=-1) for order in (2, 3, 4))
    return third / second**1.5, fourth / second**2 - 3


def spectral_estimates(
    spectrum: EchoSpectrum,
    source: np.ndarray,
    times: np.ndarray,
    speed: np.ndarray,
    density: np.ndarray,
) -> SpectralEstimates:
    """Apply the paper's methods to one ping.

    Parameters
    ----------
    spectrum
        The ping.
    source
        The spectrum of a perfect mirror's echo from the sea floor, without its delay.
    times
        The echoes', s after the gate's start.
    speed, density
        From the water down, in SI units. The sediments' speeds serve only for path lengths, to
        which the results are little sensitive.

    Notes
    -----
    The log ratio of the echoes from a layer's base and top falls as its two-way loss, A·(f/f₀)ⁿ
    about the band's centre f₀. A parabola in f/f₀ − 1 has the slope s = A·n and the second
    coefficient b = s·(n − 1)/2. So n = 1 + 2b/s, and the attenuation is from s, for n = 1.
    """
    stripped = _strip_echoes(spectrum, source * _delay_factors(spectrum, times))
    echoes = stripped.draws.real
    slope, curvature = _loss_parabolas(spectrum, echoes)
    thickness = speed[1:-1] * np.diff(times) / 2
    slope_per_attenuation = 2 * thickness * NEPERS_PER_DECIBEL * spectrum.centre / LAW_FREQUENCY
    skewness, kurtosis = moments(spectrum.frequency, (spectrum.sent * echoes) ** 2)
    draws = {
        "skewness": skewness,
        "kurtosis": kurtosis,
        "attenuation": slope / slope_per_attenuation,
        "exponent": 1 + 2 * curvature / slope,
    }
    figures = {name: _estimate(values, len(times)) for name, values in draws.items()}

    passages = _passages(spectrum, times, speed, slope[0])
    ripples = _ripples(spectrum, source, times, stripped, passages, speed[0], density)
    return SpectralEstimates(echoes[0], figures, ripples)


def _delay_factors(spectrum: EchoSpectrum, times: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(times, spectrum.frequency))


def _in_middle(spectrum: EchoSpectrum) -> np.ndarray:
    return np.abs(spectrum.band_position) < _MIDDLE_SHARE


def _strip_echoes(spectrum: EchoSpectrum, primaries: np.ndarray) -> _StrippedEchoes:
    """Fit all the echoes together, each as its `primaries` row times a smooth spectrum.

    That is a real polynomial, plus an imaginary constant which takes up an error of its time.
    """
    polynomials = legendre.legvander(spectrum.band_position, _DEGREE).T
    basis = np.vstack([polynomials, np.full(len(spectrum.frequency), 1j)])
    terms = (primaries[:, None] * basis).reshape(-1, basis.shape[1])
    # Viewed as real numbers, each complex sample is two data.
    design = spectrum.whitened(terms).view(float)
    data = spectrum.whitened(spectrum.value).view(float)
    inverse = np.linalg.pinv(design)
    fitted = data @ inverse

    squares = np.sum((data - fitted @ design) ** 2) + spectrum.error_floor
    degrees_of_freedom = max(2 * spectrum.samples - len(design), 1)
    noise_sd = np.sqrt(squares / degrees_of_freedom)
    noise = np.random.default_rng(0).normal(0, noise_sd, (_DRAWS, len(data)))
    coefficients = np.vstack([fitted, fitted + noise @ inverse])
    draws = coefficients.reshape(_DRAWS + 1, len(primaries), -1) @ basis
    return _StrippedEchoes(draws, float(noise_sd / np.linalg.norm(design[0])))


def _loss_parabolas(spectrum: EchoSpectrum, echoes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """s and b of `spectral_estimates` in nepers, each with the shape (draw, finite layer)."""
    middle = _in_middle(spectrum)
    offset = spectrum.frequency[middle] / spectrum.centre - 1
    log_ratios = np.diff(np.log(np.abs(echoes[..., middle]) + _TINY), axis=1)
    parabolas = log_ratios @ np.linalg.pinv(np.vander(offset, 3, increasing=True)).T
    return -parabolas[..., 1], -parabolas[..., 2]


def _passages(
    spectrum: EchoSpectrum, times: np.ndarray, speed: np.ndarray, loss: np.ndarray
) -> np.ndarray:
    """What spreading and `loss` leave of an echo across each finite layer, at each frequency.

    `loss` is two-way, in nepers at the band's centre. A negative one is noise, and taken as none.
    """
    water_path = speed[0] * (spectrum.start + times[0])
    sediment_path = np.r_[0, np.cumsum(np.diff(times) * speed[1:-1] ** 2)] / speed[0]
    path = water_path + sediment_path
    nepers = np.outer(np.maximum(loss, 0), spectrum.frequency / spectrum.centre)
    return (path[:-1] / path[1:])[:, None] * np.exp(-nepers)


def _ripples(
    spectrum: EchoSpectrum,
    source: np.ndarray,
    times: np.ndarray,
    stripped: _StrippedEchoes,
    passages: np.ndarray,
    water_speed: float,
    density: np.ndarray,
) -> list[ThinLayerRipple]:
    """Go down through the layers, and fit the ripple of each thin one that shows it clearly."""
    middle = _in_middle(spectrum)
    echoes = stripped.draws[0].real
    delayed = stripped.draws[0] * _delay_factors(spectrum, times)
    impedance = water_speed * density[0]
    # The echo of a perfect mirror at the layer's top, over that of one at the sea floor.
    mirror = np.ones(len(spectrum.frequency))
    ripples = []
    for layer, (delay, passage) in enumerate(zip(np.diff(times), passages, strict=True)):
        top = np.mean((echoes[layer] / mirror)[middle])
        top = np.clip(top, -_MAX_COEFFICIENT, _MAX_COEFFICIENT)
        base = np.mean((echoes[layer + 1] / (mirror * passage))[middle]) / (1 - top**2)

        base_echo = np.abs(echoes[layer + 1, middle].mean())
        is_clear = base_echo > _MIN_RIPPLE_SIGMAS * stripped.amplitude_sd
        is_thin = delay * spectrum.frequency[0] < 2 * _MAX_WAVELENGTHS
        if is_clear and is_thin and max(abs(top), abs(base)) < _MAX_START_COEFFICIENT:
            others = np.delete(delayed, [layer, layer + 1], axis=0).sum(axis=0)
            measured = np.abs(spectrum.value / source - others) / mirror  # eqs. 4 and 5
            densities = density[layer + 1], density[layer + 2]
            thin = _ThinLayer(layer, delay, top, base, passage, impedance, *densities)
            ripples.append(_fit_ripple(thin, measured, spectrum))
        impedance = impedance * (1 + top) / (1 - top)
        mirror = mirror * passage * (1 - top**2)
    return ripples


def _fit_ripple(layer: _ThinLayer, measured: np.ndarray, spectrum: EchoSpectrum) -> ThinLayerRipple:
    """Fit eq. 1, with loss, to |R| alone. The start tells the layer from its twin."""

    def modulus(unknowns: np.ndarray) -> np.ndarray:
        """|R| for one point (top, base, stretch), or for rows of them."""
        top, base, stretch = unknowns.T[..., None]
        delay = np.exp(2j * np.pi * spectrum.frequency * stretch * layer.delay)
        returned = base * layer.passage * delay
        return np.abs((top + returned) / (1 + top * returned))

    def misfits(unknowns: np.ndarray) -> np.ndarray:
        return spectrum.weight * (modulus(unknowns) - measured)

    lower = np.array([-_MAX_COEFFICIENT, -_MAX_COEFFICIENT, 1 / _MAX_STRETCH])
    upper = np.array([_MAX_COEFFICIENT, _MAX_COEFFICIENT, _MAX_STRETCH])
    start = np.array([layer.top, layer.base, 1])
    best = LevenbergMarquardt().fit(misfits, start, lower, upper).x

    top, base, stretch = best
    in_phase = (top + base) / (1 + top * base)
    out_of_phase = (top - base) / (1 - top * base)
    speeds = speeds_from_extremes(
        in_phase, out_of_phase, layer.impedance_above, layer.density, layer.density_below
    )
    r_min, r_max = sorted([abs(in_phase), abs(out_of_phase)])
    period = 1 / (stretch * layer.delay)
    return ThinLayerRipple(layer.number, measured, modulus(best), period, r_min, r_max, speeds)


def _estimate(draws: np.ndarray, count: int) -> LayerEstimate:
    """From a fit and the draws after it, padded to `count` layers."""
    low, high = np.quantile(draws[1:], _ONE_SIGMA, axis=0)
    missing = np.full(count - len(low), np.nan)
    return LayerEstimate(np.r_[draws[0], missing], np.r_[(high - low) / 2, missing])
