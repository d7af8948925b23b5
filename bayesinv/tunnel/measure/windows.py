"""The phase and group velocities in each window along the wall, with their covariance."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.processing.dispersion.stransform.ridge import Ridge, follow
from bayesinv.processing.dispersion.stransform.transform import Voice
from bayesinv.tunnel.measure.wall import WallShot

FREQUENCIES, FEWEST_POINTS = 12, 4
_SLOWEST = 3.0  # of a group slowness, over the strongest arrival's
_KINK = 0.02  # of the wavenumber; neighbouring points that differ more than their group velocities allow are two waves
_UNEVEN = 0.15  # of the change across a window, by which its mean may miss the value at its middle
_SHRINK, _LEAST_ERROR = 0.5, 1e-5


@dataclass(frozen=True, eq=False)
class Window:
    """position: of its middle, m. frequency: Hz. heard: at which of those there is a wave.

    logs: ln of the phase velocities, then of the group velocities, in m/s; with their `covariance`.
    shot, rows: the nearest shot that covers it, and its traces. arrival: s, of each frequency from that shot.
    """

    position: float
    frequency: np.ndarray
    heard: np.ndarray
    logs: np.ndarray
    covariance: np.ndarray
    shot: WallShot
    rows: np.ndarray
    arrival: np.ndarray

    @property
    def distance(self) -> float:
        """From that shot's source, m."""
        return abs(self.position - self.shot.source)

    def curve(self, kind: str) -> Curve:
        own = np.flatnonzero(self.heard) + FREQUENCIES * (kind == "group")
        value = np.exp(self.logs[own])
        return Curve(
            self.frequency[self.heard],
            value,
            value * np.sqrt(np.diag(self.covariance)[own]),
            kind=kind,
        )


def measure(
    shots: list[WallShot], band: tuple[float, float], middles: np.ndarray, length: float
) -> list[Window | None]:
    """None where no wave is followed over enough frequencies."""
    frequency = np.geomspace(*band, FREQUENCIES)
    found: list[list[Window]] = [[] for _ in middles]
    for shot in (shot for shot in shots if shot.slowness > 0):
        voices = [shot.transform.voice(one) for one in frequency]
        for own, middle in zip(found, middles, strict=True):
            rows = shot.rows(middle, length)
            if rows is not None and (window := _of_one_shot(shot, voices, rows, float(middle))):
                own.append(window)
    return [_combined(own) if own else None for own in found]


def _of_one_shot(
    shot: WallShot, voices: list[Voice], rows: np.ndarray, middle: float
) -> Window | None:
    frequency, along = (
        np.array([voice.frequency for voice in voices]),
        shot.offsets[rows] - abs(middle - shot.source),
    )
    ridges = _one_wave(
        frequency, [follow(voice, rows, along, _SLOWEST * shot.slowness) for voice in voices]
    )
    if len(ridges) < FEWEST_POINTS:
        return None
    heard = np.isin(np.arange(FREQUENCIES), list(ridges))
    wavenumber, slowness, arrivals, change, roughness = map(
        np.array, zip(*ridges.values(), strict=True)
    )
    scatter = np.vstack(
        [roughness[:, 0] / wavenumber[:, None], roughness[:, 1] / slowness[:, None]]
    )
    # A receiver's misplacement or a patch of rock errs at every frequency. Few terms tell that only roughly.
    shared = scatter @ scatter.T / scatter.shape[1]
    uneven = _UNEVEN * np.tile(change / wavenumber, 2)
    own = _SHRINK * np.diag(shared) + _LEAST_ERROR**2
    both, covariance, logs = np.tile(heard, 2), np.eye(2 * FREQUENCIES), np.zeros(2 * FREQUENCIES)
    covariance[np.ix_(both, both)] = (
        (1 - _SHRINK) * shared + np.diag(own) + np.outer(uneven, uneven)
    )
    logs[both] = np.log(np.r_[2 * np.pi * frequency[heard] / wavenumber, 1 / slowness])
    arrival = np.full(FREQUENCIES, np.nan)
    arrival[heard] = arrivals
    return Window(middle, frequency, heard, logs, covariance, shot, rows, arrival)


def _one_wave(frequency: np.ndarray, ridges: list[Ridge | None]) -> dict[int, Ridge]:
    """The longest chain in which each wavenumber follows from the last and from their group slownesses."""
    chains: list[dict[int, Ridge]] = []
    for index, ridge in enumerate(ridges):
        if ridge is None:
            continue
        joins = []
        for chain in chains:
            last, before = max(chain), chain[max(chain)]
            span = np.pi * (frequency[index] - frequency[last])
            errors = np.mean(ridge.roughness**2 + before.roughness**2, axis=1) @ [1, span**2]
            miss = ridge.wavenumber - before.wavenumber - span * (ridge.slowness + before.slowness)
            if index - last <= 3 and abs(miss) < _KINK * ridge.wavenumber + 3 * np.sqrt(errors):
                joins.append(chain)
        chains.append(max(joins, key=len, default={}) | {index: ridge})
    return max(chains, key=len, default={})


def _combined(each: list[Window]) -> Window:
    """Shots count by their precision. They share the receivers and the rock, so the errors fall only to the least's."""
    if len(each) == 1:
        return each[0]
    nearest = min(each, key=lambda one: one.distance)
    used = [np.tile(one.heard, 2) for one in each]
    precisions = [
        np.linalg.inv(one.covariance) * np.outer(own, own)
        for one, own in zip(each, used, strict=True)
    ]
    count = np.sum(used, axis=0)
    covariance = np.linalg.inv(sum(precisions) + np.diag(count == 0))
    logs = covariance @ sum(
        precision @ one.logs for precision, one in zip(precisions, each, strict=True)
    )
    misses = np.array(
        [(one.logs - logs) * own for one, own in zip(each, used, strict=True)]
    ) / np.maximum(count, 1)
    covariance = covariance * np.sqrt(np.outer(*[np.maximum(count, 1)] * 2)) + misses.T @ misses
    heard = count[:FREQUENCIES] > 0
    return Window(
        nearest.position,
        nearest.frequency,
        heard,
        logs,
        covariance,
        nearest.shot,
        nearest.rows,
        nearest.arrival,
    )
