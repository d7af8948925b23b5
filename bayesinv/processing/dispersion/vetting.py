"""Ridges that are not guided surface waves: aliases, sound, body waves and chance."""

import numpy as np

from bayesinv.processing.dispersion.ridges import (
    FASTEST_GROUP,
    FEWEST_POINTS,
    Ridge,
    column,
    slope,
    slopes,
)
from bayesinv.processing.spectra import POINTS_PER_OCTAVE

# Phase over group velocity is never below that of a plate's bending waves.
FLATTEST = 0.5
# Sound travels at these speeds, m/s, at −15 and +40 °C.
SOUND_SPEEDS = (322.0, 355.0)
SOUND_SCATTER = 0.01
STEADY_SHARE = 0.9
# A real surface wave leads at some frequencies. It holds there a share of the power that scattered waves
# do not reach, and that channels in random order would give with no more than this chance.
LEADING_SHARE = 0.35
LEADING_CHANCE = 1e-4
LEADING_POINTS = 5
# That would ask too much of three or four channels, so this share over an octave is enough too.
PURE_SHARE = 0.9


def surface_waves(ridges: list[Ridge]) -> tuple[list[Ridge], bool]:
    """One gather's ridges that may be modes, the main one first, and whether there was an air wave."""
    ridges = [ridge for ridge in ridges if len(ridge) >= FEWEST_POINTS and not _is_artefact(ridge)]
    kept = [ridge for ridge in ridges if not _is_sound(ridge)]
    heard_sound = len(kept) < len(ridges)
    leading = [ridge for ridge in kept if _leads(ridge)]
    if not leading:
        return [], heard_sound
    main = leading[0]
    # Once the main wave aliases it may turn up at any velocity, so nothing else is safe.
    aliased_from = main[-1].velocity / main[-1].spread.shortest
    others = [
        [peak for peak in ridge if peak.frequency <= aliased_from]
        for ridge in kept
        if ridge is not main
    ]
    return [main, *(ridge for ridge in others if len(ridge) >= FEWEST_POINTS)], heard_sound


def _leads(ridge: Ridge) -> bool:
    least = max(LEADING_SHARE, 1 - LEADING_CHANCE ** (1 / (len(ridge[0].spread.offsets) - 1)))
    share = column(ridge, "share")
    return bool(
        np.sum(share >= least) >= LEADING_POINTS or np.sum(share >= PURE_SHARE) >= POINTS_PER_OCTAVE
    )


def _is_artefact(ridge: Ridge) -> bool:
    """Whether the group velocity gives the ridge away.

    Aliasing shifts the wavenumber but keeps the group velocity, which then fits a far slower wave. The
    alias of a returning wave has a negative one. A wave cut off by the record's end leaks into other
    frequencies with its wavenumber unchanged, as if the group velocity were infinite.
    """
    if len(ridge[0].spread.offsets) == 2:
        return False
    wavenumber = column(ridge, "wavenumber")
    fits_slower = FASTEST_GROUP * slopes(ridge) * wavenumber > wavenumber + ridge[0].spread.alias
    return bool(fits_slower.mean() > 0.5 or slope(ridge) < FLATTEST)


def _is_sound(ridge: Ridge) -> bool:
    """The air wave keeps the speed of sound at every frequency."""
    velocity = column(ridge, "velocity")
    speed = np.median(velocity)
    steady = np.abs(velocity / speed - 1) < SOUND_SCATTER + 2 * column(ridge, "error")
    return bool(SOUND_SPEEDS[0] < speed < SOUND_SPEEDS[1] and steady.mean() >= STEADY_SHARE)
