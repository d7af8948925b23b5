"""The picks of one wave type, from the spectra of all gathers."""

from bayesinv.core.curve import Curve
from bayesinv.core.messages import Notice
from bayesinv.processing.cleaning.channels import listed
from bayesinv.processing.cleaning.gathers import Gather
from bayesinv.processing.dispersion.modes import label
from bayesinv.processing.dispersion.peaks import CHANNELS_PER_WAVE, find_peaks
from bayesinv.processing.dispersion.pool import disagreement, pool
from bayesinv.processing.dispersion.ridges import Ridge, find_ridges
from bayesinv.processing.dispersion.sasw import pair_ridge
from bayesinv.processing.dispersion.vetting import surface_waves
from bayesinv.processing.spectra import Spectra

# The components in which each wave type is picked, in order of preference.
CARRIERS = {"rayleigh": "ZR", "love": "T"}


def carriers(gathers: list[Gather], wave: str) -> list[Spectra]:
    """One component of each gather that can show this wave type."""
    choices = [
        [each.spectra[letter] for letter in CARRIERS[wave] if letter in each.spectra]
        for each in gathers
    ]
    return [own[0] for own in choices if own]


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
        message = (
            f"{listed(sounding)}: a wave with the speed of sound at every frequency was not picked."
        )
        notices.append(Notice("air-wave", message, warning=False))
    ridges = find_ridges(pool(positions))
    if not ridges:
        return None, notices
    if silent:
        message = (
            f"{listed(silent)}: no coherent {wave.capitalize()} wave; left out. Check the geometry."
        )
        notices.append(Notice("incoherent-shot", message))
    if (most := max(len(spectra.spread.offsets) for spectra in gathers)) < 2 * CHANNELS_PER_WAVE:
        message = f"{most} geophones cannot tell modes apart, so the picks may mix them. More geophones can."
        notices.append(Notice("few-geophones", message))
    return label(ridges, wave), notices + disagreement(positions)
