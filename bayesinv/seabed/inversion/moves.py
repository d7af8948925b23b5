"""The search's moves: from one peak's echoes to other sets of echoes that may fit better.

A move takes out a group of up to three close echoes, or none, and puts up to two in their place.
That adds, removes, shifts, splits or merges echoes. A linear fit of primary echoes to the residual
predicts what each move gains, at a small part of the cost of a climb with the full model.

Echoes are rows of a layer's echo coordinates, in order of time. Their times are in rad of the
band's centre, and their amplitudes are real.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.signal import find_peaks

from bayesinv.seabed.forward.reflection import NEPERS_PER_DECIBEL, causal_phase
from bayesinv.seabed.forward.transducer import PHASE_SD
from bayesinv.seabed.inversion.peaks import SHARED_DETECTION_SIGMAS, PingPeak
from bayesinv.seabed.measure.spectrum import EchoSpectrum
from bayesinv.seabed.model.coordinates import DISTORTION, ECHO, LOSS, PER_LAYER, SHARED, TIME
from bayesinv.seabed.model.ping_prior import MIN_DELAY, KnownPulse
from bayesinv.seabed.model.seabed import log_distortion

# The log of the loss in dB/m/kHz with which a new layer starts. It is low, so as to hide no echo.
_START_LOSS = np.log(0.03)
# km/s. It turns a layer's loss a metre into one a second, for the shapes of the echoes under it.
_SEDIMENT_SPEED = 1.6
# The number of trial times within a resolution on either side of the first clear echo.
_FLOOR_TRIALS = 101
# Neighbouring echoes within this many resolutions are refitted together.
_CLOSE = 2.5
# The most echoes that one move takes out.
_MAX_GROUP = 3
# Their replacements are sought up to this many resolutions before and after them.
_NEARBY = 1.5
# Trial times in a cycle of the band's highest frequency, at least.
_TRIALS_PER_CYCLE = 12
# The trial times of a pair are thinned to about this many, since every two of them are tried.
_MAX_PAIR_TRIALS = 150
# A new pair is this many times the thinnest layer apart, so that its climb starts inside the prior.
_PAIR_MARGIN = 1.2
# How many of the best single echoes, and of the best pairs, become moves.
_BEST_FITS = 3


class EchoMove(NamedTuple):
    """A new set of echoes, and the rise of the log likelihood that the linear fit predicts."""

    improvement: float
    echoes: np.ndarray


class _EchoFit(NamedTuple):
    """Up to two new echoes, and the sum of squares that they explain."""

    explained: float
    times: np.ndarray
    amplitudes: np.ndarray


def floor_echo(spectrum: EchoSpectrum, pulse: KnownPulse | None) -> tuple[np.ndarray, np.ndarray]:
    """The search's start: the shared coordinates, and the sea floor's echo alone.

    `pulse` is None for the stated one. If its phase is unknown, the echo is taken to be positive.
    """
    time = spectrum.floor + spectrum.resolution * np.linspace(-1, 1, _FLOOR_TRIALS)
    shape = np.exp(log_distortion(pulse.mean, spectrum)) if pulse else 1.0
    weight = spectrum.weight**2 * np.conj(shape) / np.sum(np.abs(spectrum.weight * shape) ** 2)
    advance = np.exp(-2j * np.pi * np.outer(time, spectrum.frequency))
    correlation = advance @ (weight * spectrum.value)

    has_free_phase = pulse is not None and not pulse.mean.any()
    amplitude = np.abs(correlation) if has_free_phase else correlation.real
    best = np.argmax(np.abs(amplitude))
    shared = np.zeros(SHARED)
    if has_free_phase:
        shared[DISTORTION.start] = np.angle(correlation[best]) / PHASE_SD
    echo = np.zeros((1, PER_LAYER))
    echo[:, LOSS] = _START_LOSS
    echo[:, TIME] = 2 * np.pi * spectrum.centre * time[best]
    echo[:, ECHO] = amplitude[best]
    return shared, echo


def moves_from(peak: PingPeak) -> Iterator[EchoMove]:
    """The promising moves from a peak that leave no layer too thin."""
    spectrum = peak.spectrum
    echoes = peak.echoes
    omega = 2 * np.pi * spectrum.centre
    shapes = _echo_shapes(peak)
    delays = np.exp(1j * np.outer(echoes[:, TIME], spectrum.frequency / spectrum.centre))
    primaries = spectrum.whitened(echoes[:, [ECHO]] * shapes * delays)
    residual = spectrum.whitened(peak.residual)

    # An empty group adds an echo anywhere, with the shape of the lowest one.
    nothing = range(peak.count - 1, peak.count - 1)
    for group in [nothing, *_close_groups(peak)]:
        target = residual + primaries[group].sum(axis=0)
        lost = np.vdot(target, target).real - np.vdot(residual, residual).real
        matched = _MatchedFilter(spectrum, shapes[group.start], target)
        fits = matched.fits_near(echoes[group, TIME]) if group else _new_echoes(matched, peak)
        for fit in fits:
            squares = max(peak.squares + lost - fit.explained, spectrum.error_floor)
            improvement = spectrum.samples * np.log(peak.squares / squares)
            if len(group) == 1 and not len(fit.times):
                # The other echoes can take over some of a removed one's part.
                z_score = echoes[group.start, ECHO] / peak.echo_sd[group.start, ECHO]
                improvement = max(improvement, -(z_score**2) / 2)
            moved = _replaced(echoes, group, fit)
            if np.all(np.diff(moved[:, TIME]) > MIN_DELAY * omega * spectrum.resolution):
                yield EchoMove(improvement, moved)


def faint_echoes(peak: PingPeak) -> tuple[np.ndarray, np.ndarray]:
    """The times, s, and the signed standard scores of the likeliest echoes that a peak lacks."""
    spectrum = peak.spectrum
    matched = _MatchedFilter(spectrum, _echo_shapes(peak)[-1], spectrum.whitened(peak.residual))
    score = matched.amplitude * np.sqrt(2 * spectrum.samples * matched.energy / peak.squares)
    apart = max(spectrum.resolution / matched.time[1], 1)
    found, _ = find_peaks(np.abs(score), height=SHARED_DETECTION_SIGMAS, distance=apart)
    found = found[matched.time[found] > peak.times[0] + spectrum.resolution]
    return matched.time[found], score[found]


def _new_echoes(matched: "_MatchedFilter", peak: PingPeak) -> Iterator[_EchoFit]:
    """The best lone echoes anywhere, and at each horizon of the neighbouring pings."""
    yield from matched.single_echoes()
    horizons = peak.density.prior.horizons
    for time in peak.spectrum.floor + horizons.time[horizons.sign != 0]:
        is_near = np.abs(matched.time - time) < peak.spectrum.resolution
        yield from matched.single_echoes(np.flatnonzero(is_near))


def _echo_shapes(peak: PingPeak) -> np.ndarray:
    """The spectrum of an undelayed echo of amplitude 1 from each interface."""
    spectrum = peak.spectrum
    echoes = peak.echoes
    nepers_per_cycle = NEPERS_PER_DECIBEL * np.exp(echoes[:-1, LOSS]) * _SEDIMENT_SPEED
    nepers_per_hertz = nepers_per_cycle * np.diff(echoes[:, TIME]) / (2 * np.pi * spectrum.centre)
    above = np.r_[0, np.cumsum(nepers_per_hertz)]
    frequency = spectrum.frequency
    phase = peak.causality * frequency * causal_phase(frequency, spectrum.centre)
    return peak.pulse * np.exp(np.outer(above, spectrum.centre - frequency + 1j * phase))


def _close_groups(peak: PingPeak) -> Iterator[range]:
    """Each echo alone, and each run of close neighbours."""
    omega = 2 * np.pi * peak.spectrum.centre
    is_close = np.diff(peak.echoes[:, TIME]) < _CLOSE * omega * peak.spectrum.resolution
    for first in range(peak.count):
        for last in range(first, min(first + _MAX_GROUP, peak.count)):
            if is_close[first:last].all():
                yield range(first, last + 1)


def _replaced(echoes: np.ndarray, group: range, fit: _EchoFit) -> np.ndarray:
    """The echoes with those of `fit` in place of a group."""
    layer_above = np.maximum(np.searchsorted(echoes[:, TIME], fit.times) - 1, 0)
    new = np.zeros((len(fit.times), PER_LAYER))
    new[:, LOSS] = np.minimum(echoes[layer_above, LOSS], _START_LOSS)
    new[:, TIME] = fit.times
    new[:, ECHO] = fit.amplitudes
    moved = np.vstack([np.delete(echoes, group, axis=0), new])
    moved = moved[np.argsort(moved[:, TIME])]
    if not group:
        # Nothing has checked the loss of what was the half-space, and it may hide the new echo.
        moved[-2, LOSS] = min(moved[-2, LOSS], _START_LOSS)
    return moved


class _MatchedFilter:
    """Least-squares fits of echoes of one `shape`, a spectrum, to a whitened `target`.

    Attributes
    ----------
    time, phase
        The trial times over the gate, in s and in rad of the band's centre.
    energy
        At each trial time, the whitened sum of squares of an echo of amplitude 1.
    amplitude
        At each trial time, that of a lone echo.
    """

    def __init__(self, spectrum: EchoSpectrum, shape: np.ndarray, target: np.ndarray) -> None:
        spacing = spectrum.frequency[1] - spectrum.frequency[0]
        least_size = _TRIALS_PER_CYCLE * spectrum.frequency[-1] / spacing
        self._size = 2 ** int(np.ceil(np.log2(least_size)))
        self._spectrum = spectrum
        self._shape = spectrum.weight * shape
        self.time = np.arange(int(spectrum.span * spacing * self._size)) / (self._size * spacing)
        self.phase = 2 * np.pi * spectrum.centre * self.time
        self._carrier = np.exp(-2j * np.pi * spectrum.frequency[0] * self.time)
        precision = np.interp(self.time, spectrum.time, spectrum.precision)
        self._plain_energy = np.vdot(self._shape, self._shape).real
        self.energy = self._plain_energy * precision
        cross_spectrum = np.conj(self._shape) * spectrum.weighted_back(target)
        self.amplitude = self._correlation(cross_spectrum) / precision

    def fits_near(self, phases: np.ndarray) -> Iterator[_EchoFit]:
        """No echo, the best single ones and the best pairs, about the times `phases`."""
        omega = 2 * np.pi * self._spectrum.centre
        nearby = _NEARBY * omega * self._spectrum.resolution
        is_near = (self.phase > phases[0] - nearby) & (self.phase < phases[-1] + nearby)
        trials = np.flatnonzero(is_near)
        yield _EchoFit(0.0, np.zeros(0), np.zeros(0))
        yield from self.single_echoes(trials)
        yield from self._pairs(trials[:: 1 + len(trials) // _MAX_PAIR_TRIALS])

    def single_echoes(self, trials: np.ndarray | None = None) -> Iterator[_EchoFit]:
        """The best lone echoes at these indices of the trial times, or at any."""
        if trials is None:
            trials = np.arange(len(self.time))
        explained = self.energy * self.amplitude**2
        maxima = trials[find_peaks(explained[trials])[0]]
        for best in maxima[np.argsort(-explained[maxima])][:_BEST_FITS]:
            yield _EchoFit(explained[best], self.phase[[best]], self.amplitude[[best]])

    def _pairs(self, trials: np.ndarray) -> Iterator[_EchoFit]:
        """The best pairs. Tables have a row for the earlier echo, and a column for the later."""
        lag = np.abs(trials[:, None] - trials)
        min_gap = _PAIR_MARGIN * MIN_DELAY * self._spectrum.resolution
        is_pair = (trials[:, None] < trials) & (self.time[lag] > min_gap)
        autocorrelation = self._correlation(np.abs(self._shape) ** 2)
        overlap = is_pair * autocorrelation[lag]

        # The solution of the two normal equations.
        alone = self.amplitude[trials]
        earlier = (alone[:, None] - overlap * alone) / (1 - overlap**2)
        later = alone - overlap * earlier
        explained = is_pair * self.energy[trials] * (earlier * alone[:, None] + later * alone)

        is_maximum = explained == maximum_filter(explained, 3)
        rows, columns = np.nonzero(is_pair & is_maximum)
        for best in np.argsort(-explained[rows, columns])[:_BEST_FITS]:
            row, column = rows[best], columns[best]
            amplitudes = np.array([earlier[row, column], later[row, column]])
            yield _EchoFit(explained[row, column], self.phase[trials[[row, column]]], amplitudes)

    def _correlation(self, cross_spectrum: np.ndarray) -> np.ndarray:
        """At each trial time, over an echo's energy without reverberation."""
        baseband = np.fft.fft(cross_spectrum, self._size)[: len(self.time)]
        return (baseband * self._carrier).real / self._plain_energy
