"""From noise records to each station's intensity against the reference's, and to H/V curves.

Windows lie on one grid of clock times, so that stations share them. Only their band powers are kept, and a record
of any length passes through in pieces.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import get_window

from bayesinv.core.curve import Curve
from bayesinv.core.messages import InputError, some
from bayesinv.io.notes import Notes
from bayesinv.io.records.shot import Trace
from bayesinv.io.tables.intensities import Intensities
from bayesinv.sounding.forward.intensity import band_weights

FEWEST_WINDOWS = 8
_STEP = 0.106  # in ln frequency, as in the paper
_PERIODS = 16  # of the lowest frequency in a window, which then resolves the band
_HIGHEST = 0.35  # of the sample rate, to keep the band clear of the anti-alias filter
_GLITCH = 10.0  # robust deviations of the jump between two samples
_MOST_STILL = (
    0.02  # the share of a window for which the signal may stand still, as in a gap that was filled
)
_OUTLIER = 3.5
_MAD = 1.4826


@dataclass
class Channel:
    """ln of the band powers in each window, by its number on the grid; and the samples that the next one needs."""

    powers: dict[int, np.ndarray] = field(default_factory=dict)
    spoilt: int = 0
    start: float = np.nan
    rate: float = np.nan
    rest: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def take(self, trace: Trace, frequency: np.ndarray, window: float) -> None:
        rate, samples, start = trace.sample_rate, np.asarray(trace.samples, float), trace.start
        if rate == self.rate and abs((start - self.start) * rate - len(self.rest)) < 0.5:
            samples, start = np.concatenate([self.rest, samples]), self.start
        size, hop = round(window * rate) + 1, window / 2
        number = int(np.ceil((start - 0.5 / rate) / hop))
        bands = _Bands(frequency, size - 1, rate)
        while (first := max(round((number * hop - start) * rate), 0)) + size <= len(samples):
            jumps = np.diff(samples[first : first + size])
            if _is_live(jumps):
                self.powers[number] = bands.log_powers(jumps)
            else:
                self.spoilt += 1
            number += 1
        first = min(first, len(samples))
        self.start, self.rate, self.rest = start + first / rate, rate, samples[first:].copy()


class _Bands:
    def __init__(self, frequency: np.ndarray, size: int, rate: float) -> None:
        lines = np.fft.rfftfreq(size, 1 / rate)[1:]
        lines = lines[lines < 1.3 * frequency.max()]
        weights = band_weights(np.log(lines / frequency[:, None])) / lines
        weights[frequency > _HIGHEST * rate] = np.nan
        self._taper = get_window("hann", size)
        # Undoes the differencing, so that stations may differ in their sample rates.
        response = (2 * np.sin(np.pi * lines / rate)) ** 2 * rate * np.sum(self._taper**2)
        self._weights = weights / weights.sum(axis=1, keepdims=True) / response

    def log_powers(self, jumps: np.ndarray) -> np.ndarray:
        """From the differences of the samples, in which a drift is a constant, and a step or a spike stands alone.

        Those are taken out. Cutting into a burst of real shaking would add power, so each band keeps the lesser.
        """
        jumps = jumps - np.median(jumps)
        both = np.array([jumps, _without_glitches(jumps)])
        spectra = np.fft.rfft((both - both.mean(axis=1, keepdims=True)) * self._taper)
        return np.log(
            np.min(
                np.abs(spectra[:, 1 : 1 + self._weights.shape[1]]) ** 2 @ self._weights.T, axis=0
            )
            + 1e-300
        )


def _without_glitches(jumps: np.ndarray) -> np.ndarray:
    limit = _GLITCH * _MAD * np.median(np.abs(jumps[jumps != 0]))
    glitch = np.abs(jumps) > limit
    first = glitch & ~np.r_[False, glitch[:-1]]
    # After a spike the signal goes on where it was, so what it moved meanwhile is kept.
    moved = np.bincount(np.cumsum(first)[glitch] - 1, jumps[glitch])
    cleaned = jumps * ~glitch
    cleaned[first] = moved * (np.abs(moved) <= limit)
    return cleaned


def _is_live(jumps: np.ndarray) -> bool:
    still = np.diff(np.flatnonzero(np.r_[True, np.diff(jumps) != 0, True])).max()
    return bool(np.isfinite(jumps).all() and still <= max(_MOST_STILL * len(jumps), 8))


def measure(
    traces: Iterable[Trace],
    reference: str | None,
    band: tuple[float, float],
    window: float | None,
    notes: Notes,
) -> tuple[Intensities, dict[str, Curve]]:
    """Intensities relative to the reference station, and the H/V curve of each station with three components."""
    window = window or _PERIODS / band[0]
    lowest = max(band[0], _PERIODS / window)
    frequency = lowest * np.exp(np.arange(0, np.log(band[1] / lowest) + 1e-9, _STEP))
    if not frequency.size:
        raise InputError(
            f"Windows of {window:g} s reach down to {lowest:.3g} Hz only. Lengthen --window."
        )
    stations: dict[str, dict[str, Channel]] = defaultdict(lambda: defaultdict(Channel))
    for trace in traces:
        stations[trace.station][trace.component or "Z"].take(trace, frequency, window)

    base = named(reference, list(stations))
    if len(stations[base]["Z"].powers) < FEWEST_WINDOWS:
        raise InputError(
            f"{base} has fewer than {FEWEST_WINDOWS} usable windows of {window:g} s on a vertical channel. Give "
            "longer records, another --reference, or a higher --band, whose windows are shorter."
        )
    found, curves = {}, {}
    for name, channels in stations.items():
        ratios = _shared([channels["Z"]], stations[base]["Z"])
        if len(ratios) < FEWEST_WINDOWS:
            message = f"left out: its vertical channel shares fewer than {FEWEST_WINDOWS} usable windows with {base}."
            notes.warn(name, "no-shared-windows", message)
        else:
            found[name] = _centre(ratios)
            if found[name][3] < 0.75 * (len(ratios) + channels["Z"].spoilt):
                notes.warn(
                    name, "disturbed", "over a quarter of the windows were disturbed, and left out."
                )
        horizontals = [channel for letter, channel in channels.items() if letter != "Z"]
        if (
            len(horizontals) == 2
            and len(ratios := _shared(horizontals, channels["Z"])) >= FEWEST_WINDOWS
        ):
            middle, spread = (part / 2 for part in _centre(ratios)[:2])
            if (ok := np.isfinite(middle) & (spread > 0)).any():
                ratio = np.exp(middle[ok])
                curves[name] = Curve(
                    frequency[ok], ratio, ratio * spread[ok], kind="noise", name=name
                )
    middle, _, error = (np.array([each[part] for each in found.values()]).T for part in range(3))
    heard = np.isfinite(middle).any(axis=1)
    if not heard.any():
        raise InputError(f"The band lies above {_HIGHEST} times the sample rate. Lower --band.")
    # The reference is 1 by definition. Its own error is in every other station's.
    error[:, list(found).index(base)] = np.nanmax(error, axis=1, initial=1e-3)
    line = f"{len(found)} stations in windows of {window:g} s, from {lowest:.3g} to {frequency[heard][-1]:.3g} Hz."
    notes.say("Noise", "read", line)
    return Intensities(
        list(found), frequency[heard], None, np.exp(middle[heard]), error[heard], base
    ), curves


def named(wanted: str | None, stations: list[str]) -> str:
    """The one station that the user means, who may leave out its network and location."""
    if wanted is None and len(stations) == 1:
        return stations[0]
    parts = str(wanted).casefold().replace("_", ".")
    exact = [name for name in stations if name.casefold().replace("_", ".") == parts]
    matches = exact or [
        name for name in stations if f".{parts}." in f".{name.casefold().replace('_', '.')}."
    ]
    if wanted is None or len(matches) != 1:
        cause = (
            "The fixed station is not named"
            if wanted is None
            else f"{wanted!r} does not name one station"
        )
        raise InputError(f"{cause}. Give --reference with one of {some(stations)}.")
    return matches[0]


def _shared(over: list[Channel], under: Channel) -> np.ndarray:
    """ln of the power ratios in the windows that all have. Several channels `over` give their geometric mean."""
    numbers = sorted(set(under.powers).intersection(*(channel.powers for channel in over)))
    return np.array(
        [np.mean([one.powers[n] for one in over], axis=0) - under.powers[n] for n in numbers]
    )


def _centre(ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The mean over the windows that are like the rest, their scatter, the mean's error, and how many were kept.

    The logarithm of a noisy power is biased, but alike above and below the line.
    """
    kept = np.ones(len(ratios), bool)
    for _ in range(3):
        middle = np.median(ratios[kept], axis=0)
        scores = np.nan_to_num(
            (ratios - middle) / (_MAD * np.median(np.abs(ratios[kept] - middle), axis=0) + 1e-12)
        )
        # A disturbance spreads over bands, so it shows in their running mean before it does in any one.
        runs = np.cumsum(np.pad(scores, ((0, 0), (3, 2))), axis=1)
        worst = np.abs(runs[:, 5:] - runs[:, :-5]).max(axis=1) / np.sqrt(5)
        kept = worst <= max(2 * _OUTLIER, np.median(worst))
    spread = _MAD * np.median(np.abs(ratios[kept] - middle), axis=0)
    values = np.clip(ratios[kept], middle - _OUTLIER * spread, middle + _OUTLIER * spread)
    misses = values - values.mean(axis=0)
    # Neighbouring windows overlap, and the noise's sources change slowly.
    alike = np.nansum(misses[1:] * misses[:-1]) / (np.nansum(misses**2) + 1e-300)
    worth = len(values) * (1 - np.clip(alike, 0.03, 0.9)) / (1 + np.clip(alike, 0.03, 0.9))
    return (
        values.mean(axis=0),
        misses.std(axis=0, ddof=1),
        misses.std(axis=0, ddof=1) / np.sqrt(worth),
        len(values),
    )
