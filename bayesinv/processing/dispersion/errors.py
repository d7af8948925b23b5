"""The errors of a velocity that more blows would not lessen. All are shares of the velocity."""

import numpy as np

from bayesinv.processing.dispersion.peaks import Peak
from bayesinv.processing.dispersion.ridges import Ridge, column
from bayesinv.processing.spectra import POINTS_PER_OCTAVE
from bayesinv.processing.spread import Pair

# Spacing, tilt, coupling and ground that is not quite flat: no survey knows a velocity better than this.
FLOOR = 0.01
# Body and leaking waves have not parted from the surface wave at wavelengths near the mean offset. Their
# effect on whole wavefields of random grounds rises between these ratios, to this size.
NEAR_FIELD_RATIOS = (0.25, 0.75)
NEAR_FIELD = 0.06
# A mode too close to be resolved moves a peak by about this share of a cell.
UNRESOLVED_CELLS = 0.03
# The side lobe of an equally strong wave one cell away moves a peak by 3/π² of a cell times a cosine.
PULL_CELLS = 3 / np.pi**2 / np.sqrt(2)


def bias(peak: Peak) -> float:
    """Standard deviation of the systematic error of one source position's peak."""
    variance = FLOOR**2 + (NEAR_FIELD * nearness(peak)) ** 2
    if not isinstance(peak.spread, Pair):
        cells = peak.wavenumber / peak.spread.cell
        # The rest of the power is taken to be a faster wave, at about half the wavenumber.
        pull = PULL_CELLS * np.sqrt(max(1 / peak.share - 1, 0)) / max(cells / 2, 1)
        variance += (UNRESOLVED_CELLS**2 + pull**2) / cells**2
    return float(np.sqrt(variance))


def along(ridge: Ridge) -> np.ndarray:
    """Each pick's error, raised where the shape of its ridge shows it to be too small."""
    rows, logs = column(ridge, "row"), np.log(column(ridge, "velocity"))
    above = rows - rows[:, None]
    # The near field reads low, so a dip at long wavelengths may be wholly its work.
    recovered = np.where((above >= 0) & (above <= POINTS_PER_OCTAVE), logs, -np.inf).max(axis=1)
    dip = (recovered - logs) * [nearness(peak) for peak in ridge]
    # A mode is smooth. A kink is where the peak passes from one mode to another.
    kink = np.zeros(len(ridge))
    for index, steps in enumerate(above):
        near = np.argsort(np.abs(steps), kind="stable")[:5]
        kink[index] = np.std(
            logs[near] - np.polyval(np.polyfit(steps[near], logs[near], 1), steps[near]), ddof=2
        )
    return np.max([np.hypot(column(ridge, "error"), column(ridge, "bias")), dip, kink], axis=0)


def nearness(peak: Peak) -> float:
    """From 0, in the far field, to 1."""
    return float(np.interp(peak.wavelength / peak.spread.offsets.mean(), NEAR_FIELD_RATIOS, (0, 1)))
