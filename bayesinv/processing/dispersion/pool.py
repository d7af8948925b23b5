"""The peaks of all source positions, merged into one set with honest errors."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bayesinv.core.messages import Notice
from bayesinv.processing.dispersion.errors import bias
from bayesinv.processing.dispersion.peaks import Peak
from bayesinv.processing.dispersion.ridges import Ridge, column

# Source positions that differ by less than this share, or half a cell, saw the same wave.
SAME_WAVE = 0.12
# Where this many positions could have seen a wave, one alone is not believed.
MANY_POSITIONS = 4


def pool(positions: list[list[Ridge]]) -> list[Peak]:
    """One peak for each wave and frequency, from the ridges of each source position."""
    rows: dict[int, list[Peak]] = defaultdict(list)
    for peak in (peak for ridges in positions for ridge in ridges for peak in ridge):
        rows[peak.row].append(peak)
    spreads = [ridges[0][0].spread for ridges in positions]
    pooled = []
    for peaks in rows.values():
        while peaks:
            same = _same_wave(peaks)
            peaks = [peak for peak in peaks if peak not in same]
            if (
                len(same) > 1
                or sum(spread.supports(same[0].wavenumber) for spread in spreads) < MANY_POSITIONS
            ):
                pooled.append(_merge(same))
    return pooled


def disagreement(positions: list[list[Ridge]]) -> list[Notice]:
    """A warning if the source positions' main ridges are too far apart for flat layers."""
    velocities = defaultdict(list)
    for main, *_ in positions:
        for peak in main:
            velocities[peak.row].append(peak.velocity)
    ranges = [np.ptp(each) / np.mean(each) for each in velocities.values() if len(each) > 1]
    if not ranges or np.median(ranges) < SAME_WAVE:
        return []
    message = (
        f"Source positions typically differ in velocity by {100 * np.median(ranges):.0f} %. The ground may "
        "change along the line, or a geometry may be wrong. Process the positions one by one and compare."
    )
    return [Notice("positions-disagree", message)]


def _same_wave(peaks: list[Peak]) -> list[Peak]:
    """The strongest peak, and from each other source position the nearest one that is near enough."""
    centre = max(peaks, key=lambda peak: peak.evidence).wavenumber
    nearest: dict[object, Peak] = {}
    for peak in sorted(peaks, key=lambda peak: abs(peak.wavenumber - centre)):
        if abs(peak.wavenumber - centre) < max(SAME_WAVE * centre, peak.spread.cell / 2):
            nearest.setdefault(peak.spread, peak)
    return list(nearest.values())


def _merge(same: list[Peak]) -> Peak:
    noise, biases = column(same, "error"), np.array([bias(peak) for peak in same])
    weight = 1 / (noise**2 + biases**2)
    weight /= weight.sum()
    logs = np.log(column(same, "wavenumber"))
    mean = weight @ logs
    scatter = weight @ (logs - mean) ** 2 / max(1 - weight @ weight, 1e-9)
    variance = max(weight**2 @ noise**2, scatter * (weight @ weight))
    # Scatter between positions shows ground that is not flat. More positions do not make it flatter.
    unevenness = max(scatter - variance, 0)
    return replace(
        same[int(weight.argmax())],
        wavenumber=float(np.exp(mean)),
        error=float(np.sqrt(variance)),
        bias=float(np.sqrt((weight @ biases) ** 2 + unevenness)),
        share=float(weight @ column(same, "share")),
        evidence=float(column(same, "evidence").sum()),
    )
