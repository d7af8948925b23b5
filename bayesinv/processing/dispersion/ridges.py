"""Peaks joined across frequency into ridges, and the ridges that cannot be surface waves."""

from collections import defaultdict

import numpy as np

from bayesinv.processing.dispersion.peaks import Peak

Ridge = list[Peak]  # in order of frequency

# Phase over group velocity, which is the slope of log wavenumber against log frequency.
SLOPE_RANGE = (0.6, 5.0)
FIRST_SLOPES = (1.0, 1.6, 2.5)
SLOPE_POINTS = 5
# The next peak must lie this near to where the ridge was heading: in cells, plus a share for its bending.
REACH_CELLS = 0.35
REACH_SHARE = 0.02
# Hum or a notch in the source may hide a third of an octave.
LONGEST_GAP = 4
FEWEST_POINTS = 4
# The log of the odds against noise. Each point has paid for its own search; this pays for the ridge's.
LEAST_EVIDENCE = 12.0
# Group velocity seldom exceeds phase velocity by more than this.
FASTEST_GROUP = 1.25


def evidence(ridge: Ridge) -> float:
    return sum(peak.evidence for peak in ridge)


def column(peaks: Ridge, name: str) -> np.ndarray:
    """One attribute of every peak."""
    return np.array([getattr(peak, name) for peak in peaks])


def find_ridges(peaks: list[Peak]) -> list[Ridge]:
    """Follow the strongest peak up and down in frequency, then the strongest that is left, and so on."""
    free: dict[int, list[Peak]] = defaultdict(list)
    for peak in peaks:
        free[peak.row].append(peak)
    ridges = []
    for seed in sorted(peaks, key=lambda peak: -peak.evidence):
        if seed not in free[seed.row]:
            continue
        ridge = max((_follow(seed, slope, free) for slope in FIRST_SLOPES), key=evidence)
        if len(ridge) >= FEWEST_POINTS and evidence(ridge) >= LEAST_EVIDENCE:
            ridges.append(ridge)
            for peak in ridge:
                free[peak.row].remove(peak)
    return sorted(ridges, key=lambda ridge: -column(ridge, "evidence") @ column(ridge, "share"))


def _follow(seed: Peak, first_slope: float, free: dict[int, list[Peak]]) -> Ridge:
    ridge = [seed]
    for direction in (1, -1):
        while (peak := _next_peak(ridge[-SLOPE_POINTS:], direction, first_slope, free)) is not None:
            ridge.append(peak)
        # A stray peak or two beyond a gap are as likely to be noise or another mode.
        while len(ridge) > 2 and abs(ridge[-1].row - ridge[-3].row) > 3 and seed not in ridge[-2:]:
            ridge.pop()
        ridge.reverse()
    return ridge


def _next_peak(
    tail: Ridge, direction: int, first_slope: float, free: dict[int, list[Peak]]
) -> Peak | None:
    last = tail[-1]
    heading = np.clip(slope(tail), *SLOPE_RANGE) if len(tail) > 2 else first_slope
    for step in range(1, LONGEST_GAP + 2):
        if candidates := free[last.row + direction * step]:
            expected = last.wavenumber * (candidates[0].frequency / last.frequency) ** heading
            nearest = min(candidates, key=lambda peak: abs(peak.wavenumber - expected))
            reach = (
                REACH_CELLS * max(last.spread.cell, nearest.spread.cell) + REACH_SHARE * expected
            )
            if abs(nearest.wavenumber - expected) < reach:
                return nearest
    return None


def slope(peaks: Ridge) -> float:
    """Phase over group velocity along a stretch of a ridge."""
    x, y = np.log(column(peaks, "frequency")), np.log(column(peaks, "wavenumber"))
    x -= x.mean()
    return float(x @ y / (x @ x))


def slopes(ridge: Ridge) -> np.ndarray:
    """Phase over group velocity round each point."""
    half = SLOPE_POINTS // 2
    return np.array(
        [slope(ridge[max(index - half, 0) : index + half + 1]) for index in range(len(ridge))]
    )
