"""The peaks of a ping's posterior: over layer counts, and over the cycles in which each echo could lie.

Every carrier cycle of every echo is an optimum, so a sampler cannot be left to find them. From each peak, echoes are
added, removed, moved, split and merged. A linear fit of primary echoes foretells what each change is worth, and the
promising ones are climbed with the full model, the best first.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from itertools import count as counter

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.signal import find_peaks

from bayesinv.core.messages import InputError
from bayesinv.seabed.forward.reflection import NEPERS_A_DECIBEL
from bayesinv.seabed.inversion.peaks import HEARD, Peak, climb
from bayesinv.seabed.measure.spectrum import Spectrum
from bayesinv.seabed.model.coordinates import (
    DISTORTION,
    DISTORTION_SPREAD,
    ECHO,
    GAIN,
    LOSS,
    SHARED,
    THINNEST,
    TIME,
    Known,
)
from bayesinv.seabed.model.ping import Problem, log_distortion, noise_floor

# In units of log evidence: what a further echo usually costs; how far below the best a peak still matters.
_OCCAM, THOROUGH, BRISK = 8.0, 6.5, 3.5
_CONTRADICTED = 20.0
_CLIMBS_A_LAYER = 8
_CLOSE = 2.5  # echoes within so many resolutions are refitted together
_SAME = 0.6  # rad of the carrier; times closer than this belong to one peak
_FIRST_LOSS = np.log(0.03)
_COLOURED = 16.0  # χ² of two degrees of freedom


def search(
    spectrum: Spectrum,
    known: Known,
    counts: tuple[int, int],
    pulses: tuple[bool, ...],
    reach: float,
) -> list[Peak]:
    """The peaks within `reach` of the highest, in order. `pulses` has True for a distorted one, False for a true."""

    def best(found: Iterable[Peak | None]) -> list[Peak]:
        peaks = sorted(filter(None, found), key=lambda peak: -peak.log_evidence)
        return [peak for peak in peaks if peak.log_evidence > peaks[0].log_evidence - reach]

    def explore(spectrum: Spectrum) -> list[Peak]:
        each = (
            _explore(spectrum, known.without_cores(), counts, distorted, reach)
            for distorted in pulses
        )
        return best(chain.from_iterable(each))

    peaks = explore(spectrum)
    if peaks and (weight := _recoloured(peaks[0])) is not None:
        peaks = explore(replace(spectrum, weight=weight))
    if np.isfinite(known.core).any() or np.isfinite(known.loss).any():
        free, peaks = (
            peaks,
            best(climb(replace(peak.problem, known=known), peak.mode) for peak in peaks),
        )
        # The noise's level is inferred, so a core that the ping contradicts would just be fitted badly.
        if free and (not peaks or peaks[0].log_evidence < free[0].log_evidence - _CONTRADICTED):
            raise InputError(
                "its echoes contradict the model file. Check --gain, and that each [[layer]] has an echo of its own"
            )
    if not peaks:
        raise InputError(
            f"no seabed of {counts[0]} layers or more gives these echoes. Check --gain and the model"
        )
    return peaks


def _explore(
    spectrum: Spectrum, known: Known, counts: tuple[int, int], distorted: bool, reach: float
) -> list[Peak]:
    def score(log_evidence: float, count: int) -> float:
        return log_evidence - 1e3 * max(counts[0] - count, 0)

    def is_heard(peak: Peak) -> bool:
        """Any number of interfaces could hide in the noise. They are not counted, unless the prior demands them."""
        return peak.count <= counts[0] or np.abs(peak.layers[:, ECHO]).min() > peak.least_echo

    order, best, budget = counter(), -np.inf, _CLIMBS_A_LAYER * (counts[1] + 2)
    queue = [(-np.inf, next(order), *_first_echo(spectrum, distorted))]
    tried: list[np.ndarray] = []
    peaks: list[Peak] = []
    while queue and -queue[0][0] > best - reach and len(tried) < budget:
        shared, layers = heapq.heappop(queue)[2:]
        if _among(layers, tried) or _among(layers, [peak.layers for peak in peaks]):
            continue
        tried.append(layers)
        problem = Problem(
            spectrum, known, np.int64(len(layers)), known.active(len(layers), distorted)
        )
        start = np.zeros(len(problem.active))
        start[: SHARED + layers.size] = np.r_[shared, layers.ravel()]
        # Without the strong echoes the gain may have sunk, and left no room for them.
        start[GAIN] = max(start[GAIN], 0)
        peak = climb(problem, start)
        if peak is None or _among(peak.layers, [other.layers for other in peaks]):
            continue
        peaks.append(peak)
        if is_heard(peak):
            best = max(best, score(peak.log_evidence, peak.count))
        if score(peak.log_evidence, peak.count) > best - reach:
            for gain, changed in _changes(peak):
                is_faint = len(changed) > max(peak.count, counts[0]) and gain < HEARD**2 / 2
                if 1 <= len(changed) <= counts[1] and not is_faint:
                    foretold = score(
                        peak.log_evidence + gain - _OCCAM * (len(changed) - peak.count),
                        len(changed),
                    )
                    heapq.heappush(queue, (-foretold, next(order), peak.mode[:SHARED], changed))
    return [peak for peak in peaks if peak.count >= counts[0] and is_heard(peak)]


def _among(layers: np.ndarray, others: list[np.ndarray]) -> bool:
    times = layers[:, TIME]
    return any(
        len(other) == len(times) and np.abs(other[:, TIME] - times).max() < _SAME
        for other in others
    )


def _first_echo(spectrum: Spectrum, distorted: bool) -> tuple[np.ndarray, np.ndarray]:
    """The sea floor's. With a pulse of unknown phase, it is taken to be positive."""
    time = spectrum.floor + spectrum.resolution * np.linspace(-1, 1, 101)
    weight = spectrum.weight**2 / np.sum(spectrum.weight**2)
    match = np.exp(-2j * np.pi * np.outer(time, spectrum.frequency)) @ (weight * spectrum.value)
    best, shared = np.argmax(np.abs(match if distorted else match.real)), np.zeros(SHARED)
    shared[DISTORTION.start] = distorted * np.angle(match[best]) / DISTORTION_SPREAD[0]
    amplitude = np.abs(match[best]) if distorted else match[best].real
    return shared, np.array([[_FIRST_LOSS, 0, 2 * np.pi * spectrum.centre * time[best], amplitude]])


def _changes(peak: Peak) -> Iterator[tuple[float, np.ndarray]]:
    """Other sets of echoes, each with the rise of the log likelihood that a linear fit foretells."""
    spectrum, layers = peak.problem.spectrum, peak.layers
    omega, samples = 2 * np.pi * spectrum.centre, spectrum.gate.sum()
    pulse = spectrum.weight * np.exp(
        log_distortion(DISTORTION_SPREAD * peak.mode[DISTORTION], spectrum)
    )
    nepers = (
        NEPERS_A_DECIBEL * np.exp(layers[:-1, LOSS]) * 1.6 * np.diff(layers[:, TIME]) / omega
    )  # a Hz, at 1600 m/s
    shapes = pulse * np.exp(
        -np.outer(np.r_[0, np.cumsum(nepers)], spectrum.frequency - spectrum.centre)
    )
    own = (
        layers[:, [ECHO]]
        * shapes
        * np.exp(1j * np.outer(layers[:, TIME], spectrum.frequency / spectrum.centre))
    )
    residual = spectrum.weight * peak.residual
    close = np.diff(layers[:, TIME]) < _CLOSE * omega * spectrum.resolution
    groups = [
        range(first, last) for first in range(peak.count) for last in range(first + 1, first + 4)
    ]
    groups = [
        group
        for group in groups
        if group.stop <= peak.count and close[group.start : group.stop - 1].all()
    ]

    for group in [range(peak.count - 1, peak.count - 1), *groups]:
        target, kept = residual + own[group].sum(axis=0), np.delete(layers, group, axis=0)
        lost = np.vdot(target, target).real - np.vdot(residual, residual).real
        near = (layers[group.start, TIME], layers[group.stop - 1, TIME]) if group else None
        for explained, times, amplitudes in _echo_fits(spectrum, shapes[group.start], target, near):
            gain = samples * np.log(
                peak.squares / max(peak.squares + lost - explained, noise_floor(spectrum))
            )
            if len(group) == 1 and not len(times):  # the others can take over some of its part
                gain = max(
                    gain, -((layers[group.start, ECHO] / peak.errors[group.start, ECHO]) ** 2) / 2
                )
            above = layers[np.maximum(np.searchsorted(layers[:, TIME], times) - 1, 0), LOSS]
            new = np.column_stack([np.minimum(above, _FIRST_LOSS), 0 * times, times, amplitudes])
            changed = np.vstack([kept, new])
            changed = changed[np.argsort(changed[:, TIME])]
            if (
                len(changed) > len(layers) and not group
            ):  # a half-space's loss was unchecked, and may hide the echo
                changed[-2, LOSS] = min(changed[-2, LOSS], _FIRST_LOSS)
            if np.all(np.diff(changed[:, TIME]) > THINNEST * omega * spectrum.resolution):
                yield gain, changed


def _echo_fits(
    spectrum: Spectrum, shape: np.ndarray, target: np.ndarray, near: tuple[float, float] | None
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The squares explained, the times (rad) and the amplitudes: of one echo anywhere, or of up to two `near`."""
    omega, spacing = 2 * np.pi * spectrum.centre, spectrum.frequency[1] - spectrum.frequency[0]
    size = 2 ** int(np.ceil(np.log2(12 * spectrum.frequency[-1] / spacing)))
    time = np.arange(int(spectrum.span * spacing * size)) / (size * spacing)
    carrier, energy = np.exp(-2j * np.pi * spectrum.frequency[0] * time), np.vdot(shape, shape).real
    match = (np.fft.fft(np.conj(shape) * target, size)[: len(time)] * carrier).real / energy
    turns, where = omega * time, np.arange(len(time))
    if near:
        yield 0.0, np.zeros(0), np.zeros(0)
        reach = 1.5 * omega * spectrum.resolution
        where = np.flatnonzero((turns > near[0] - reach) & (turns < near[1] + reach))
    singles = where[find_peaks(match[where] ** 2)[0]]
    for best in singles[np.argsort(-np.abs(match[singles]))[:3]]:
        yield energy * match[best] ** 2, turns[[best]], match[[best]]
    if near:
        where = where[:: 1 + len(where) // 150]
        lag = np.abs(where[:, None] - where)
        apart = (where[:, None] < where) & (time[lag] > 1.2 * THINNEST * spectrum.resolution)
        overlap = (
            apart
            * ((np.fft.fft(np.abs(shape) ** 2, size)[: len(time)] * carrier).real / energy)[lag]
        )
        first = (match[where, None] - overlap * match[where]) / (1 - overlap**2)
        second = match[where] - overlap * first
        explained = apart * energy * (first * match[where, None] + second * match[where])
        rows, columns = np.nonzero(apart & (explained == maximum_filter(explained, 3)))
        for best in np.argsort(-explained[rows, columns])[:3]:
            at = rows[best], columns[best]
            yield explained[at], turns[where[list(at)]], np.array([first[at], second[at]])


def _recoloured(peak: Peak) -> np.ndarray | None:
    """Weights that whiten the residual, if it is clearly not white."""
    spectrum = peak.problem.spectrum
    residual = np.fft.ifft(spectrum.whitened(peak.residual), norm="ortho")
    power = np.log(np.abs(residual) ** 2 + noise_floor(spectrum) / len(residual))
    basis = np.polynomial.legendre.legvander(spectrum.across, 2)[:, 1:]
    trend = basis @ np.linalg.lstsq(basis, power - power.mean(), rcond=None)[0]
    # The log of an exponential variable has the variance π²/6.
    is_coloured = trend @ trend * spectrum.gate.mean() > _COLOURED * np.pi**2 / 6
    return spectrum.weight * np.exp(-trend / 2) if is_coloured else None
