"""The picks of one wave type, from the spectra of all gathers."""

from dataclasses import replace

import numpy as np

from bayesinv.curve import Curve
from bayesinv.messages import Notice
from bayesinv.site.measure.channels import listed
from bayesinv.site.measure.gathers import Gather
from bayesinv.site.measure.modes import label
from bayesinv.site.measure.peaks import find_peaks
from bayesinv.site.measure.pool import disagreement, pool
from bayesinv.site.measure.ridges import Ridge, find_ridges
from bayesinv.site.measure.sasw import pair_ridge
from bayesinv.site.measure.spectra import Spectra
from bayesinv.site.measure.vetting import surface_waves

# Tilt, misalignment and scattering leak one wave type into the other's component. A component counts
# where it has this share of the other's power; for Love waves that takes a geophone turned by 35°.
LEAST_POWER = {"rayleigh": 0.1, "love": 0.5}
CARRIERS = {"rayleigh": "ZR", "love": "T"}


def carrier(gather: Gather, wave: str) -> Spectra | None:
    """The component in which to pick a wave type, silenced where it may only be the other's leakage."""
    own = [gather.spectra[letter] for letter in CARRIERS[wave] if letter in gather.spectra]
    others = [spectra for letter, spectra in gather.spectra.items() if letter not in CARRIERS[wave]]
    if not own or not others:
        return own[0] if own else None
    own_power, other_power = (
        np.max([np.median(np.abs(each.values), axis=1) ** 2 for each in group], axis=0)
        for group in (own, others)
    )
    strong = own_power >= LEAST_POWER[wave] * other_power
    # Leakage swells here and there. A wave type that the source really makes is strong over most of the band.
    if np.sum(strong & own[0].audible) <= own[0].audible.sum() / 2:
        return None if wave == "love" or own[0].audible.any() else own[0]
    return replace(own[0], contrast=np.where(strong, own[0].contrast, 0))


def pick(gathers: list[Spectra], wave: str) -> tuple[Curve | None, list[Notice]]:
    """Ridges are found for each source position, so that their scatter is known, and then pooled."""
    positions: list[list[Ridge]] = []
    silent, sounding = [], []
    for spectra in gathers:
        pair = len(spectra.spread.offsets) == 2
        ridges, heard_sound = surface_waves(
            [pair_ridge(spectra)] if pair else find_ridges(find_peaks(spectra))
        )
        positions += [ridges] * bool(ridges)
        silent += [spectra.record.name] * (not ridges)
        sounding += [spectra.record.name] * heard_sound

    notices = []
    if sounding:
        message = f"{listed(sounding)}: a wave with the speed of sound at every frequency was not picked."
        notices.append(Notice("air-wave", message, warning=False))
    ridges = find_ridges(pool(positions))
    if not ridges:
        return None, notices
    if silent:
        message = f"{listed(silent)}: no coherent {wave.capitalize()} wave; left out. Check the geometry."
        notices.append(Notice("incoherent-shot", message))
    if all(len(spectra.spread.offsets) == 2 for spectra in gathers):
        message = "Two geophones cannot tell modes apart, so the picks may mix them. A longer spread can."
        notices.append(Notice("two-geophones", message))
    return label(ridges, wave), notices + disagreement(positions)
