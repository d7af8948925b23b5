"""Horizontal over vertical motion of the fundamental Rayleigh mode."""

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.processing.cleaning.components import place
from bayesinv.processing.cleaning.gathers import Gather
from bayesinv.processing.dispersion.peaks import independent_count
from bayesinv.processing.spectra import Spectra
from bayesinv.processing.spread import outgoing

# The picked wave must hold this share of the power of both components.
LEAST_SHARE = 0.5
# Horizontal and vertical geophones differ in gain and coupling, alike at all stations, by about this share.
GAIN_FLOOR = 0.05
# One station's ratio is off by at least this share, from its planting and tilt.
STATION_FLOOR = 0.05
# Body waves bias the ratio by about this share at a mean offset of one wavelength, less farther out.
NEAR_FIELD = 0.12
# The standard error of a median over that of a mean.
MEDIAN_LOSS = 1.25


def ellipticity_along(picks: Curve, gathers: list[Gather]) -> Curve | None:
    """Absolute ellipticity at the mode 0 picks that both components carry; None if there are none."""
    pairs = [
        (each.spectra["Z"], each.spectra["R"])
        for each in gathers
        if {"Z", "R"} <= set(each.spectra)
    ]
    points = []
    for frequency, velocity in zip(
        picks.frequency[picks.mode == 0], picks.value[picks.mode == 0], strict=True
    ):
        found = [_log_ratio(*pair, frequency, 2 * np.pi * frequency / velocity) for pair in pairs]
        if any(found):
            logs, variances = np.transpose([each for each in found if each])
            mean = np.average(logs, weights=1 / variances)
            scatter = (
                np.average((logs - mean) ** 2, weights=1 / variances)
                * len(logs)
                / max(len(logs) - 1, 1)
            )
            # The same geophones serve every source position, so their errors do not average out.
            error = np.sqrt(max(1 / np.mean(1 / variances), scatter) + GAIN_FLOOR**2)
            points.append((frequency, np.exp(mean), np.exp(mean) * error))
    return Curve(*np.transpose(points), kind="absolute", name="ellipticity") if points else None


def _log_ratio(
    vertical: Spectra, radial: Spectra, frequency: float, wavenumber: float
) -> tuple[float, float] | None:
    """Log ellipticity from one gather, and its variance. For two stations it is the mean of their ratios."""
    row = int(np.searchsorted(vertical.frequency, frequency))
    if not (vertical.audible[row] and radial.audible[row] and vertical.spread.supports(wavenumber)):
        return None
    stations, variance = [], 0.0
    for spectra in (vertical, radial):
        spread, levelled = spectra.spread, spectra.levelled[row]
        count = len(levelled)
        # A reversed channel cannot be found among two, and there is no other mode to steer away from.
        amplitude = (
            abs(np.mean(levelled * spread.steering(wavenumber).conj())) if count > 2 else 1.0
        )
        if amplitude**2 < LEAST_SHARE:
            return None
        variance += max(1 / amplitude**2 - 1, 1 / (spectra.contrast[row] - 1)) / (
            2 * np.sqrt(count)
        )
        # Undo the levelling, which leaves the wave's own amplitude at each station.
        restored = amplitude * np.abs(
            spectra.values[row] / levelled / outgoing(wavenumber, spread.offsets, spread.order)
        )
        stations.append(
            dict(zip(map(place, spectra.record.receivers), np.log(restored), strict=True))
        )
    ratios = np.array(
        [stations[1][key] - level for key, level in stations[0].items() if key in stations[1]]
    )
    if len(ratios) < 2:
        return None
    independent = independent_count(ratios - ratios.mean())
    variance += max(ratios.var(ddof=1), STATION_FLOOR**2) * MEDIAN_LOSS**2 / independent
    variance += (NEAR_FIELD * 2 * np.pi / wavenumber / vertical.spread.offsets.mean()) ** 2
    return float(np.median(ratios)), float(variance)
