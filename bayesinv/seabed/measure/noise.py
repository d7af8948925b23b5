"""The noise among a ping's echoes: its colour, and the reverberation under the sea floor.

Layers too fine to resolve, and scatterers in the volume, return a random echo. Unlike the noise of
the water it has the pulse's own spectrum, begins at the floor, and fades. Its variance at the time
t after the floor is taken as s·exp(−t/τ) times the water's. Counted as noise, it widens the
intervals, where it would otherwise pass for a stack of thin layers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.special import softmax

from bayesinv.seabed.measure.spectrum import EchoSpectrum

# The strengths s that are tried.
_STRENGTHS = np.geomspace(0.3, 1e4, 30)
# τ is log-normal about this many periods of the band's centre, which a loss of 0.15 dB/m/kHz gives,
# with this deviation of its log. It is tried at these multiples of that deviation.
_USUAL_DECAY_PERIODS = 18.0
_DECAY_SPREAD = 0.7
_DECAY_SCORES = np.linspace(-2, 3, 8)
# Scatterers lie this many times as densely as the samples, so that their side lobes are right.
_OVERSAMPLING = 2
# The water's variance is tried at these multiples of what fits each of those best.
_LEVELS = np.geomspace(0.4, 1.3, 7)
# This share of the samples may hold an echo that is not fitted, with this many times the variance.
_MISSED_SHARE = 0.04
_MISSED_POWER = 8.0
# Reverberation is taken to be there if it raises the log likelihood by this much.
_MIN_LOG_LIKELIHOOD_GAIN = 4.0
# Before any fit, a sample is part of an echo if its power is this many times the local variance,
# which noise reaches once in 400 samples. So are this many samples on either side of it.
_ECHO_POWER = 6.0
_ECHO_SAMPLES = 2
_MASKING_ROUNDS = 6
# A fitted echo takes up the noise within this many resolutions of it.
_FITTED_REACH = 0.7
# The χ², of two degrees of freedom, above which a trend in the residual's spectrum is real.
_COLOURED_CHI_SQUARED = 16.0


class Reverberation(NamedTuple):
    """s, as it shows through a filter matched to the pulse; τ in s; and the floor's time, s."""

    strength: float
    decay: float
    floor: float

    def profile(self, time: np.ndarray) -> np.ndarray:
        """Its variance over the water's, at times after the gate's start."""
        return (
            self.strength * (time >= self.floor) * np.exp(-np.abs(time - self.floor) / self.decay)
        )


def first_noise(spectrum: EchoSpectrum) -> EchoSpectrum:
    """Allow for the reverberation that shows between the echoes, before any is fitted."""
    taper = np.hanning(len(spectrum.frequency))
    power = _power(spectrum, taper * spectrum.value)
    # Between echoes, nothing is trusted beyond the model's own error.
    power += spectrum.error_floor / spectrum.samples * np.mean(taper**2)
    in_gate = spectrum.gate > 0
    is_noise = in_gate
    for _ in range(_MASKING_ROUNDS):
        reverberation, water = _fit_reverberation(spectrum, power, is_noise)
        variance = water * (1 + (reverberation.profile(spectrum.time) if reverberation else 0))
        is_echo = power > _ECHO_POWER * variance
        is_echo[np.abs(spectrum.time - spectrum.floor).argmin()] = True
        is_noise = is_noise & ~binary_dilation(is_echo, iterations=_ECHO_SAMPLES)
        if is_noise.sum() <= 2 * _ECHO_SAMPLES:
            return spectrum
    return _with_reverberation(spectrum, reverberation, np.ones_like(taper))


def fitted_noise(
    spectrum: EchoSpectrum, residual: np.ndarray, pulse: np.ndarray, echo_times: np.ndarray
) -> EchoSpectrum:
    """The spectrum with the noise that a fit's `residual` shows.

    `pulse` is the real pulse's amplitude over the stated one's. A fit takes the noise with it at
    its `echo_times`, s after the gate's start, so those samples are left out.
    """
    plain = replace(spectrum, mixing=None, precision=np.ones_like(spectrum.gate))
    power = _power(plain, pulse * residual)
    power += spectrum.error_floor / spectrum.samples * np.mean(pulse**2)
    is_fitted = (
        np.abs(spectrum.time[:, None] - echo_times).min(axis=1)
        < _FITTED_REACH * spectrum.resolution
    )
    is_noise = (spectrum.gate > 0) & ~is_fitted
    reverberation, _ = _fit_reverberation(plain, power, is_noise)
    fitted = _with_reverberation(plain, reverberation, pulse)

    trend = _colour(fitted, residual)
    if trend is None:
        return fitted
    coloured = replace(plain, weight=plain.weight * np.exp(-trend / 2))
    return _with_reverberation(coloured, reverberation, pulse)


def log_likelihood(spectrum: EchoSpectrum, residual: np.ndarray) -> float:
    """Of a residual under a spectrum's noise at its best level, to compare two kinds of noise."""
    squares = np.sum(np.abs(spectrum.whitened(residual)) ** 2) + spectrum.error_floor
    log_volume = spectrum.samples * np.log(spectrum.weight).mean()
    if spectrum.mixing is not None:
        log_volume += np.linalg.slogdet(spectrum.mixing).logabsdet
    return float(2 * log_volume - spectrum.samples * np.log(squares))


def _power(spectrum: EchoSpectrum, values: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.fft(spectrum.weight * values, norm="ortho")) ** 2


def _fit_reverberation(
    spectrum: EchoSpectrum, power: np.ndarray, is_noise: np.ndarray
) -> tuple[Reverberation | None, float]:
    """The reverberation in some samples, or None; and the water's variance with it.

    Few samples fix the strength and the decay only loosely, so their logs are averaged over the
    likelihood.
    """
    time, power, floor = spectrum.time[is_noise], power[is_noise], spectrum.floor
    decays = _USUAL_DECAY_PERIODS / spectrum.centre * np.exp(_DECAY_SPREAD * _DECAY_SCORES)
    shapes = [Reverberation(1.0, decay, floor).profile(time) for decay in decays]
    relative = 1 + np.r_[0, _STRENGTHS][:, None, None] * shapes
    # Shape (level, strength, decay), and then sample.
    water = _LEVELS[:, None, None] * np.mean(power / relative, axis=2)
    variance = water[..., None] * relative
    ratio = power / variance
    missed = np.log(_MISSED_SHARE / _MISSED_POWER) - ratio / _MISSED_POWER
    log_likelihoods = np.sum(np.logaddexp(-ratio, missed) - np.log(variance), axis=3)

    without, with_any = log_likelihoods[:, 0, 0], log_likelihoods[:, 1:] - _DECAY_SCORES**2 / 2
    if with_any.max() < without.max() + _MIN_LOG_LIKELIHOOD_GAIN:
        return None, float(water[without.argmax(), 0, 0])
    weights = softmax(with_any)
    strength, decay, level = (
        float(np.exp(np.sum(weights * np.log(values))))
        for values in (_STRENGTHS[:, None], decays, water[:, 1:])
    )
    return Reverberation(strength, decay, floor), level


def _with_reverberation(
    spectrum: EchoSpectrum, reverberation: Reverberation | None, pulse: np.ndarray
) -> EchoSpectrum:
    """Whiten by the symmetric root of I + F·diag(profile)·Fᴴ, where F's columns are echoes."""
    if reverberation is None:
        return spectrum
    count = int(spectrum.samples)
    time = spectrum.time[:count]
    dense = np.arange(_OVERSAMPLING * count) * time[1] / _OVERSAMPLING
    scatterers = spectrum.whitened(pulse * np.exp(2j * np.pi * np.outer(dense, spectrum.frequency)))
    scatterers = scatterers[:, :count].T
    echoes = scatterers[:, ::_OVERSAMPLING]
    # Through the matched filter, the water's noise and the reverberation gain unlike amounts.
    matched = np.mean(pulse**2) / np.sum(spectrum.weight**2 * pulse**4)
    strengths = matched * reverberation.profile(dense) / _OVERSAMPLING
    covariance = np.eye(count) + scatterers * strengths @ scatterers.conj().T
    variances, directions = np.linalg.eigh(covariance)
    root = directions / np.sqrt(variances) @ directions.conj().T

    precision = np.ones(len(spectrum.gate))
    precision[:count] = (
        np.linalg.norm(root @ echoes, axis=0) / np.linalg.norm(echoes, axis=0)
    ) ** 2
    # The noise keeps its level just under the floor, to which the model's own error is scaled.
    at_floor = precision.min()
    mixing = np.eye(len(precision), dtype=complex)
    mixing[:count, :count] = root / np.sqrt(at_floor)
    return replace(spectrum, mixing=mixing, precision=precision / at_floor)


def _colour(spectrum: EchoSpectrum, residual: np.ndarray) -> np.ndarray | None:
    """A parabola through the log of the whitened residual's power; None unless it is clear."""
    by_frequency = np.fft.ifft(spectrum.whitened(residual), norm="ortho")
    log_power = np.log(np.abs(by_frequency) ** 2 + spectrum.error_floor / len(by_frequency))
    basis = np.polynomial.legendre.legvander(spectrum.band_position, 2)[:, 1:]
    coefficients, *_ = np.linalg.lstsq(basis, log_power - log_power.mean(), rcond=None)
    trend = basis @ coefficients
    # Only the gate's share of the frequencies are independent, and each power is an exponential
    # variable, whose log has the variance π²/6.
    chi_squared = trend @ trend * spectrum.gate.mean() / (np.pi**2 / 6)
    return trend if chi_squared > _COLOURED_CHI_SQUARED else None
