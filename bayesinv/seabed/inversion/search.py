"""The peaks of a ping's posterior: over layer counts, and over the cycles in which echoes may lie.

Every carrier cycle of every echo is an optimum, so a sampler cannot be left to find them. This is
a best-first search. From each peak, `moves.py` offers other sets of echoes and predicts what they
gain, and the promising ones are climbed with the full model.
"""

import heapq
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.seabed.inversion.moves import floor_echo, moves_from
from bayesinv.seabed.inversion.peaks import (
    DETECTION_SIGMAS,
    FLOOR_DETECTION_SIGMAS,
    SHARED_DETECTION_SIGMAS,
    PingPeak,
    climb,
)
from bayesinv.seabed.measure.noise import first_noise, fitted_noise, log_likelihood
from bayesinv.seabed.measure.spectrum import EchoSpectrum
from bayesinv.seabed.model.coordinates import CAUSALITY, ECHO, GAIN, SHARED, TIME, layer_rows
from bayesinv.seabed.model.density import PingDensity
from bayesinv.seabed.model.ping_prior import NormalSpread, PingPrior

# How far below the highest log evidence a peak still matters: for a ping that is sampled in full,
# and for each of the many pings of a line.
THOROUGH = 6.5
BRISK = 3.5

# What a further echo usually costs in log evidence: its Occam factor.
_ECHO_COST = 8.0
# The penalty in log evidence for each layer short of the fewest allowed. It is far beyond any
# tolerance, so that the search goes on until it has enough.
_MISSING_LAYER_COST = 1e3
# A model file is refused if it lowers the log evidence by more than this.
_MAX_CORE_COST = 20.0
# The budget of climbs is this many for each layer allowed, and for `_SPARE_LAYERS` more.
_CLIMBS_PER_LAYER = 8
_SPARE_LAYERS = 2
# rad of the carrier. Sets of echoes whose times all agree within this belong to one peak.
_SAME_TIME = 0.6
# The search is repeated, so many times at most, while the noise that its residual shows is this
# much higher in log likelihood than the noise that it assumed.
_MAX_REPEATS = 2
_BETTER_NOISE = 2.0
# The stated pulse is given up once it is this far behind the distorted one in log evidence, with as
# many echoes, and at least so many. Distorted echoes would otherwise be mended by ever more layers.
# With fewer, the distortion may be standing in for a thin layer.
_HOPELESS_PULSE = 8.0
_ECHOES_TO_JUDGE = 3
# Moves are tried only from peaks that are this close to the highest.
_WORTH_MOVING_FROM = 2.5
# A causality of just 1 or 0 is far more probable than any other, if a ping fixes it to this
# deviation and finds it within so many of them.
_SETTLED_CAUSALITY = 0.04
_SETTLED_SIGMAS = 2.0


def search(
    spectrum: EchoSpectrum,
    prior: PingPrior,
    counts: tuple[int, int],
    pulses: Sequence[bool],
    tolerance: float,
) -> list[PingPeak]:
    """The peaks that matter, the highest evidence first.

    Parameters
    ----------
    spectrum, prior
        The ping, and what is known before it.
    counts
        The fewest and the most layers.
    pulses
        The hypotheses on the pulse: False for the stated one, and True for a distorted one.
    tolerance
        How far below the highest log evidence a peak is kept.

    Raises
    ------
    InputError
        With the cause alone, if no seabed fits or the echoes contradict the cores.
    """
    # A core belongs to the echo of its number, which is not known until all are found.
    uncored = prior.without_cores()

    starts: dict[bool, list[PingPeak]] = {distorted: [] for distorted in pulses}

    def explore(spectrum: EchoSpectrum, tolerance: float) -> list[PingPeak]:
        """Search under each pulse in `starts`, and leave its best peak there if it matters."""
        by_pulse: dict[bool, list[PingPeak]] = {}
        rivals: list[PingPeak] = []
        for distorted in sorted(starts, reverse=True):
            echo_search = _EchoSearch(spectrum, uncored, counts, distorted, tolerance, rivals)
            by_pulse[distorted] = echo_search.run(starts.pop(distorted))
            rivals = echo_search.peaks
        for peak in reversed(_highest(itertools.chain(*by_pulse.values()), _HOPELESS_PULSE)):
            starts[peak.distorted] = [peak]
        return _highest(itertools.chain(*by_pulse.values()), tolerance)

    spectrum = first_noise(spectrum)
    peaks = explore(spectrum, BRISK)
    for _ in range(_MAX_REPEATS):
        noise = _better_noise(peaks[0]) if peaks else None
        if noise is None:
            break
        spectrum = noise
        peaks = explore(spectrum, BRISK)
    if tolerance > BRISK:
        peaks = explore(spectrum, tolerance)
    if not peaks:
        raise InputError(
            f"no seabed of {counts[0]} layers or more gives these echoes. Check --gain and the "
            "model"
        )
    if prior.has_cores:
        peaks = _with_cores(peaks, prior, tolerance)
    return _with_settled_causality(peaks, tolerance)


def _highest(peaks: Iterable[PingPeak | None], tolerance: float) -> list[PingPeak]:
    ranked = sorted(filter(None, peaks), key=lambda peak: -peak.log_evidence)
    return [peak for peak in ranked if peak.log_evidence > ranked[0].log_evidence - tolerance]


def _better_noise(peak: PingPeak) -> EchoSpectrum | None:
    """The spectrum with the noise that a peak's residual shows; None if its own is as good."""
    assumed = peak.spectrum
    shown = fitted_noise(assumed, peak.residual, np.abs(peak.pulse), peak.times)
    gain = log_likelihood(shown, peak.residual) - log_likelihood(assumed, peak.residual)
    has_lost_reverberation = shown.mixing is None and assumed.mixing is not None
    return shown if gain > _BETTER_NOISE or has_lost_reverberation else None


def _with_settled_causality(peaks: list[PingPeak], tolerance: float) -> list[PingPeak]:
    """Climb again with the causality fixed, if the ping shows it clearly to be whole or absent."""
    best = peaks[0]
    sd = best.density.prior.causality.sd * np.linalg.norm(best.cholesky[CAUSALITY])
    nearest = float(best.causality > 0.5)
    if not (0 < sd < _SETTLED_CAUSALITY and abs(best.causality - nearest) < _SETTLED_SIGMAS * sd):
        return peaks
    prior = replace(best.density.prior, causality=NormalSpread(np.float64(nearest), np.float64(0)))
    densities = [PingDensity.of(each.spectrum, prior, each.count, each.distorted) for each in peaks]
    climbed = [
        climb(density, each.mode * density.is_free)
        for density, each in zip(densities, peaks, strict=True)
    ]
    return _highest(climbed, tolerance) or peaks


def _with_cores(uncored: list[PingPeak], prior: PingPrior, tolerance: float) -> list[PingPeak]:
    """Climb again from each peak, with the cores."""
    climbed = (climb(replace(peak.density, prior=prior), peak.mode) for peak in uncored)
    peaks = _highest(climbed, tolerance)
    # The noise's level is inferred, so a core that the ping contradicts would only be fitted badly.
    if not peaks or peaks[0].log_evidence < uncored[0].log_evidence - _MAX_CORE_COST:
        raise InputError(
            "its echoes contradict the model file. Check --gain, and that each [[layer]] has an "
            "echo of its own"
        )
    return peaks


@dataclass(frozen=True, order=True)
class _QueuedStart:
    """A start for a climb. The least `cost` is taken first, and of equal ones the oldest."""

    cost: float
    age: int
    shared: np.ndarray = field(compare=False)
    echoes: np.ndarray = field(compare=False)


class _EchoSearch:
    """The search under one hypothesis on the pulse. The arguments are as for `search`.

    `rivals` are the `peaks` of the search under the other hypothesis, if that came first.
    """

    def __init__(
        self,
        spectrum: EchoSpectrum,
        prior: PingPrior,
        counts: tuple[int, int],
        distorted: bool,
        tolerance: float,
        rivals: list[PingPeak],
    ) -> None:
        self._rivals = rivals
        self._spectrum = spectrum
        self._prior = prior
        self._fewest, self._most = counts
        self._distorted = distorted
        self._tolerance = tolerance
        self._queue: list[_QueuedStart] = []
        self._ages = itertools.count()
        self._tried: list[np.ndarray] = []
        self.peaks: list[PingPeak] = []
        self._best_score = -np.inf

    def run(self, earlier: Sequence[PingPeak]) -> list[PingPeak]:
        """Every peak reached that has enough layers, and no echo lost in the noise.

        It starts from the peaks of an `earlier` search, or else from the sea floor's echo.
        """
        for each in earlier:
            self._enqueue(np.inf, each.mode[:SHARED], each.echoes)
        if not earlier:
            pulse = self._prior.pulse if self._distorted else None
            self._enqueue(np.inf, *floor_echo(self._spectrum, pulse))
        budget = _CLIMBS_PER_LAYER * (self._most + _SPARE_LAYERS)
        while self._queue and len(self._tried) < budget:
            start = heapq.heappop(self._queue)
            if not self._matters(-start.cost):
                break
            if _is_among(start.echoes, self._tried) or self._is_known(start.echoes):
                continue
            self._tried.append(start.echoes)
            peak = self._climb(start)
            if peak is not None and not self._is_known(peak.echoes):
                self._add(peak)
        return [
            peak for peak in self.peaks if peak.count >= self._fewest and self._is_detected(peak)
        ]

    def _climb(self, start: _QueuedStart) -> PingPeak | None:
        count = len(start.echoes)
        density = PingDensity.of(self._spectrum, self._prior, count, self._distorted)
        x = np.zeros(len(density.is_free))
        x[:SHARED] = start.shared
        layer_rows(x)[:count] = start.echoes
        x *= density.is_free
        # Without the strong echoes the gain may have sunk, and left no room for them.
        x[GAIN] = max(x[GAIN], 0)
        return climb(density, x)

    def _add(self, peak: PingPeak) -> None:
        """Keep a new peak, and if it matters queue the moves from it."""
        self.peaks.append(peak)
        score = self._score(peak.log_evidence, peak.count)
        is_detected = self._is_detected(peak)
        if is_detected:
            self._best_score = max(self._best_score, score)
        simpler = [each.log_evidence for each in self._rivals if each.count <= peak.count]
        is_behind = peak.log_evidence < max(simpler, default=-np.inf) - _HOPELESS_PULSE
        is_hopeless = is_behind and peak.count >= _ECHOES_TO_JUDGE
        if is_hopeless or score < self._best_score - _WORTH_MOVING_FROM:
            return
        own_support = self._support(peak.echoes).sum()
        for move in moves_from(peak):
            support = self._support(move.echoes).sum() - own_support
            count = len(move.echoes)
            is_optional_echo = count > max(peak.count, self._fewest)
            sigmas = SHARED_DETECTION_SIGMAS if support > 0 else DETECTION_SIGMAS
            is_faint = move.improvement < sigmas**2 / 2
            if not 1 <= count <= self._most or (is_optional_echo and (is_faint or not is_detected)):
                continue
            gain = move.improvement + support - _ECHO_COST * (count - peak.count)
            log_evidence = peak.log_evidence + gain
            self._enqueue(self._score(log_evidence, count), peak.mode[:SHARED], move.echoes)

    def _enqueue(self, score: float, shared: np.ndarray, echoes: np.ndarray) -> None:
        heapq.heappush(self._queue, _QueuedStart(-score, next(self._ages), shared, echoes))

    def _score(self, log_evidence: float, count: int) -> float:
        return log_evidence - _MISSING_LAYER_COST * max(self._fewest - count, 0)

    def _matters(self, score: float) -> bool:
        return score > self._best_score - self._tolerance

    def _is_known(self, echoes: np.ndarray) -> bool:
        return _is_among(echoes, [peak.echoes for peak in self.peaks])

    def _is_detected(self, peak: PingPeak) -> bool:
        """Whether every echo stands above the noise, or the prior demands them all.

        Any number of interfaces could hide in the noise, so those are not counted.
        """
        buried = np.where(self._support(peak.echoes) > 0, SHARED_DETECTION_SIGMAS, DETECTION_SIGMAS)
        least = np.r_[FLOOR_DETECTION_SIGMAS, buried] * peak.amplitude_sd
        return peak.count <= self._fewest or bool(np.all(np.abs(peak.echoes[:, ECHO]) > least))

    def _support(self, echoes: np.ndarray) -> np.ndarray:
        """What the neighbouring pings add to the log prior of each echo under the floor."""
        time = echoes[1:, TIME] / (2 * np.pi * self._spectrum.centre)
        return np.asarray(self._prior.horizons.log_factors(time, echoes[1:, ECHO], self._spectrum))


def _is_among(echoes: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether another set has as many echoes, at the same times."""
    return any(
        len(other) == len(echoes) and np.abs(other[:, TIME] - echoes[:, TIME]).max() < _SAME_TIME
        for other in others
    )
