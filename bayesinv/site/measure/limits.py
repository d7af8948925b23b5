"""Why the picks end where they do."""

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import Notice
from bayesinv.processing.spectra import STEP, Spectra
from bayesinv.processing.spread import LONGEST_IN_MEAN_OFFSETS

# An end this close to a limit of the spread, in steps of the grid, is put down to that limit.
NEAR_STEPS = 3


def band_notice(picks: Curve, gathers: list[Spectra], band: tuple[float, float]) -> Notice:
    """The band of one wave type's picks, and what limits each end."""
    wavelength = picks.value / picks.frequency
    low, high = picks.frequency.min(), picks.frequency.max()
    widest = max((gather.spread for gather in gathers), key=lambda spread: spread.longest)
    shortest = min(gather.spread.shortest for gather in gathers)

    if low / STEP < band[0]:
        below = "the band asked for (--band)"
    elif wavelength.max() * STEP**NEAR_STEPS < widest.longest:
        below = _lost(
            gathers, low / STEP, "the record's length; record for longer", "a heavier source"
        )
    elif widest.longest < LONGEST_IN_MEAN_OFFSETS * widest.offsets.mean():
        below = "the spread's length; a longer spread would see deeper"
    else:
        below = "the source's near field; a more distant source would see deeper"
    if high * STEP > band[1]:
        above = "the band asked for (--band)"
    elif wavelength.min() / STEP**NEAR_STEPS < shortest:
        above = "aliasing; closer geophones would see shallower"
    else:
        above = _lost(
            gathers, high * STEP, "the sample rate; sample faster", "a nearer or lighter source"
        )
    message = (
        f"{str(picks.wave[0]).capitalize()} waves were picked from {low:.3g} to {high:.3g} Hz, at "
        f"wavelengths of {wavelength.min():.3g} to {wavelength.max():.3g} m. The low end is set by {below}. "
        f"The high end is set by {above}."
    )
    return Notice("picked-band", message, warning=False)


def _lost(gathers: list[Spectra], frequency: float, unrecorded: str, remedy: str) -> str:
    """What keeps a frequency that the spread supports from being picked."""
    rows = np.isclose(gathers[0].frequency, frequency)
    if not any(gather.duration[rows].any() for gather in gathers):
        return unrecorded
    if not any(gather.audible[rows].any() for gather in gathers):
        return f"noise as loud as the blow; more blows or {remedy} would help"
    return f"a loss of coherence along the spread; more blows or {remedy} may help"
