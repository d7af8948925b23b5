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
WAVE_COMPONENTS = {"rayleigh": ("Z", "R"), "love": ("T",)}


def wave_spectra(gathers: list[Gather], wave: str) -> list[Spectra]:
    """The spectra of the preferred component, from each gather that can show this wave type."""
    chosen = []
    for gather in gathers:
        available = [letter for letter in WAVE_COMPONENTS[wave] if letter in gather.spectra]
        if available:
            chosen.append(gather.spectra[available[0]])
    return chosen


def pick_wave(gathers: list[Spectra], wave: str) -> tuple[Curve | None, list[Notice]]:
    """Pick one wave type's phase velocities.

    Ridges are found for each source position, so that their scatter is known. Their peaks are then
    pooled, joined into ridges again, and labelled.

    Returns
    -------
    picks
        None if there is no coherent wave.
    notices
        Of air waves, incoherent shots, too few geophones and positions that disagree.
    """
    positions: list[list[Ridge]] = []
    incoherent = []
    with_air_wave = []
    for spectra in gathers:
        ridges, has_air_wave = surface_waves(_ridges(spectra))
        if ridges:
            positions.append(ridges)
        else:
            incoherent.append(spectra.record.name)
        if has_air_wave:
            with_air_wave.append(spectra.record.name)

    notices = _air_wave_notices(with_air_wave)
    pooled = find_ridges(pool(positions))
    if not pooled:
        return None, notices
    notices += _incoherent_notices(incoherent, wave)
    notices += _few_geophones_notices(gathers)
    notices += disagreement(positions)
    return label(pooled, wave), notices


def _ridges(spectra: Spectra) -> list[Ridge]:
    """One gather's ridges: by SASW for two channels, and otherwise by beamforming."""
    if len(spectra.spread.offsets) == 2:
        return [pair_ridge(spectra)]
    return find_ridges(find_peaks(spectra))


def _air_wave_notices(names: list[str]) -> list[Notice]:
    if not names:
        return []
    message = f"{listed(names)}: a wave with the speed of sound at every frequency was not picked."
    return [Notice("air-wave", message, warning=False)]


def _incoherent_notices(names: list[str], wave: str) -> list[Notice]:
    if not names:
        return []
    message = (
        f"{listed(names)}: no coherent {wave.capitalize()} wave; left out. Check the geometry."
    )
    return [Notice("incoherent-shot", message)]


def _few_geophones_notices(gathers: list[Spectra]) -> list[Notice]:
    """A warning if no gather has enough channels to fit two waves at once."""
    most = max(len(spectra.spread.offsets) for spectra in gathers)
    if most >= 2 * CHANNELS_PER_WAVE:
        return []
    message = (
        f"{most} geophones cannot tell modes apart, so the picks may mix them. More geophones can."
    )
    return [Notice("few-geophones", message)]
