"""Why the picks end where they do."""

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.messages import Notice
from bayesinv.processing.spectra import STEP, Spectra

# An end within this factor of a wavelength limit of the spread is put down to that limit. It is
# three steps of the grid.
_NEAR_LIMIT = STEP**3

_BAND_ASKED = "the band asked for (--band)"


def band_notice(picks: Curve, gathers: list[Spectra], band: tuple[float, float]) -> Notice:
    """Say over which band one wave type was picked, and what limits each end.

    Parameters
    ----------
    picks
        Of that wave type.
    gathers
        The spectra in which they were picked.
    band
        The lowest and highest frequency that the user asked for, Hz.
    """
    frequency = picks.frequency
    wavelength = picks.value / frequency
    low_limit = _low_limit(frequency.min() / STEP, wavelength.max(), gathers, band[0])
    high_limit = _high_limit(frequency.max() * STEP, wavelength.min(), gathers, band[1])
    message = (
        f"{str(picks.wave[0]).capitalize()} waves were picked from {frequency.min():.3g} to "
        f"{frequency.max():.3g} Hz, at wavelengths of {wavelength.min():.3g} to "
        f"{wavelength.max():.3g} m. The low end is set by {low_limit}. "
        f"The high end is set by {high_limit}."
    )
    return Notice("picked-band", message, warning=False)


def _low_limit(
    next_frequency: float, longest_picked: float, gathers: list[Spectra], lowest_asked: float
) -> str:
    """Why the grid's next frequency below the picks has none, and the remedy."""
    if next_frequency < lowest_asked:
        return _BAND_ASKED
    deepest = max((gather.spread for gather in gathers), key=lambda spread: spread.longest)
    if longest_picked * _NEAR_LIMIT < deepest.longest:
        return _signal_limit(
            gathers,
            next_frequency,
            if_unrecorded="the record's length; record for longer",
            better_source="a heavier source",
        )
    if deepest.longest < deepest.near_field_limit:
        return "the spread's length; a longer spread would see deeper"
    return "the source's near field; a more distant source would see deeper"


def _high_limit(
    next_frequency: float, shortest_picked: float, gathers: list[Spectra], highest_asked: float
) -> str:
    """Why the grid's next frequency above the picks has none, and the remedy."""
    if next_frequency > highest_asked:
        return _BAND_ASKED
    if shortest_picked / _NEAR_LIMIT < min(gather.spread.shortest for gather in gathers):
        return "aliasing; closer geophones would see shallower"
    return _signal_limit(
        gathers,
        next_frequency,
        if_unrecorded="the sample rate; sample faster",
        better_source="a nearer or lighter source",
    )


def _signal_limit(
    gathers: list[Spectra], frequency: float, *, if_unrecorded: str, better_source: str
) -> str:
    """What keeps a frequency that the spread supports from being picked."""
    row = np.isclose(gathers[0].frequency, frequency)
    if not any(gather.duration[row].any() for gather in gathers):
        return if_unrecorded
    if not any(gather.above_noise[row].any() for gather in gathers):
        return f"noise as loud as the blow; more blows or {better_source} would help"
    return f"a loss of coherence along the spread; more blows or {better_source} may help"
