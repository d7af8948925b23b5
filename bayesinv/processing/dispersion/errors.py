"""The errors of a velocity that more blows would not lessen.

All are relative standard deviations: shares of the velocity, or equally of the wavenumber.
"""

import numpy as np

from bayesinv.processing.dispersion.peaks import Peak
from bayesinv.processing.dispersion.ridges import Ridge, column
from bayesinv.processing.spectra import POINTS_PER_OCTAVE
from bayesinv.processing.spread import ReceiverPair

# Spacing, tilt, coupling and ground that is not quite flat: no survey knows a velocity better
# than this.
FLOOR = 0.01
# Body and leaking waves have not parted from the surface wave at wavelengths near the mean offset.
# In whole wavefields of random grounds, their effect rises between these ratios of the two,
NEAR_FIELD_RATIOS = (0.25, 0.75)
# from nothing to this size.
NEAR_FIELD = 0.06
# A mode too close to be resolved moves a peak by about this share of a cell.
UNRESOLVED_CELLS = 0.03
# The side lobe of an equally strong wave one cell away moves a peak by 3/π² of a cell times a
# cosine. This is the root mean square of that, in cells.
PULL_CELLS = 3 / np.pi**2 / np.sqrt(2)
# A kink is measured by the scatter of this many picks about a straight line. Over more, a mode's
# own curvature would count too.
KINK_POINTS = 5


def bias(peak: Peak) -> float:
    """The systematic error of one source position's peak.

    These parts add in quadrature: the floor, the near field and, for more than two receivers, the
    unresolved modes and the side lobes of other waves. The last two are shifts of a share of a
    cell, so they matter most where the spread holds few wavelengths.
    """
    variance = FLOOR**2 + (NEAR_FIELD * nearness(peak)) ** 2
    if not isinstance(peak.spread, ReceiverPair):
        cells = peak.wavenumber / peak.spread.cell
        # The rest of the power is taken to be a faster wave, at about half the wavenumber.
        other_amplitude = np.sqrt(max(1 / peak.share - 1, 0))
        cells_apart = max(cells / 2, 1)
        pull = PULL_CELLS * other_amplitude / cells_apart
        variance += (UNRESOLVED_CELLS**2 + pull**2) / cells**2
    return float(np.sqrt(variance))


def nearness(peak: Peak) -> float:
    """How deep a peak lies in the source's near field: from 0, in the far field, to 1."""
    ratio = peak.wavelength / peak.spread.offsets.mean()
    return float(np.interp(ratio, NEAR_FIELD_RATIOS, (0, 1)))


def total_errors(ridge: Ridge) -> np.ndarray:
    """Each pooled peak's random and systematic error, raised where its ridge dips or kinks."""
    stated = np.hypot(column(ridge, "error"), column(ridge, "bias"))
    rows = column(ridge, "row")
    log_velocity = np.log(column(ridge, "velocity"))
    # The near field reads low, so a dip at long wavelengths may be wholly its work.
    near_field_dip = _dips(rows, log_velocity) * [nearness(peak) for peak in ridge]
    return np.max([stated, near_field_dip, _kinks(rows, log_velocity)], axis=0)


def _dips(rows: np.ndarray, log_velocity: np.ndarray) -> np.ndarray:
    """How far each pick lies below the fastest one in the octave above it."""
    rows_above = rows - rows[:, None]
    in_next_octave = (rows_above >= 0) & (rows_above <= POINTS_PER_OCTAVE)
    fastest = np.where(in_next_octave, log_velocity, -np.inf).max(axis=1)
    return fastest - log_velocity


def _kinks(rows: np.ndarray, log_velocity: np.ndarray) -> np.ndarray:
    """The scatter about a straight line round each pick.

    A mode is smooth. A kink is where the peak passes from one mode to another.
    """
    kinks = np.zeros(len(rows))
    for index, row in enumerate(rows):
        steps = rows - row
        near = np.argsort(np.abs(steps), kind="stable")[:KINK_POINTS]
        line = np.polyfit(steps[near], log_velocity[near], 1)
        residuals = log_velocity[near] - np.polyval(line, steps[near])
        kinks[index] = np.std(residuals, ddof=2)
    return kinks
