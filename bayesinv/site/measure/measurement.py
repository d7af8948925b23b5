"""The walk from records to curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, WAVES, Curve, join
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.processing.cleaning.channels import listed
from bayesinv.processing.cleaning.gathers import Gather, prepare
from bayesinv.processing.dispersion.ellipticity import ellipticity_along
from bayesinv.processing.dispersion.image import DispersionImage, image_of
from bayesinv.processing.spectra import POINTS_PER_OCTAVE
from bayesinv.site.measure.limits import band_notice
from bayesinv.site.measure.picking import WAVE_COMPONENTS, pick_wave, wave_spectra


@dataclass(frozen=True, eq=False)
class Measurement:
    """The curves measured in a set of records, and what they were measured in.

    Attributes
    ----------
    curve
        Phase velocities, m/s, with their standard deviations. The mode is 0 where that is sure,
        and -1 elsewhere.
    ellipticity
        Absolute, of the fundamental Rayleigh mode; None without coherent radial motion.
    gathers
        Cleaned, stacked and rotated; one for each position of source and spread.
    images
        A dispersion image for each wave type that was picked.
    notices
        Warnings, and notes on how the records were understood.
    """

    curve: Curve
    ellipticity: Curve | None
    gathers: tuple[Record, ...]
    images: tuple[DispersionImage, ...]
    notices: tuple[Notice, ...]

    @property
    def all_picks(self) -> Curve:
        """The phase velocities, and the ellipticities if there are any."""
        return join([self.curve, self.ellipticity]) if self.ellipticity else self.curve


def measure(
    records: Sequence[Record],
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | None = None,
) -> Measurement:
    """Pick dispersion and ellipticity curves from shot records.

    Parameters
    ----------
    records
        Raw records whose sources are known.
    band
        The lowest and highest frequency to keep, Hz. Modes are still told apart on all frequencies.
    sweep
        A vibrator's pilot signal at the records' sample rate, with which they are correlated.

    Raises
    ------
    InputError
        If the records hold no coherent surface wave within the band.
    """
    band = _checked_band(band)
    if not len(records):
        raise InputError("There are no records. Give at least one.")
    gathers, notices = prepare(records, sweep)

    curves = []
    images = []
    outside_band = []
    ellipticity = None
    for wave in WAVES:
        spectra = wave_spectra(gathers, wave)
        picks, picking_notices = pick_wave(spectra, wave)
        notices += picking_notices
        if picks is None:
            notices += _not_found_notices(gathers, wave)
            continue
        in_band = (picks.frequency >= band[0]) & (picks.frequency <= band[1])
        if not in_band.any():
            outside_band.append(picks)
            continue
        images.append(image_of(spectra, picks))
        picks = picks.select(in_band)
        curves.append(picks)
        notices += [band_notice(picks, spectra, band), *_mode_notices(picks)]
        if wave == "rayleigh":
            ellipticity, ellipticity_notices = _ellipticity(picks, gathers)
            notices += ellipticity_notices

    if not curves:
        names = listed([gather.record.name for gather in gathers])
        cause = _why_no_picks(gathers, notices, outside_band)
        raise InputError(f"{names}: no coherent surface wave. {cause}")
    stacks = tuple(gather.record for gather in gathers)
    return Measurement(join(curves), ellipticity, stacks, tuple(images), tuple(notices))


def _checked_band(band: tuple[float, float] | None) -> tuple[float, float]:
    """The band asked for, Hz; every frequency if none was."""
    if band is None:
        return 0.0, np.inf
    if len(band) != 2 or not 0 <= band[0] < band[1]:
        raise InputError(
            f"The band {band} is not usable. Give a lower, then a higher frequency in Hz (--band)."
        )
    return band


def _ellipticity(picks: Curve, gathers: list[Gather]) -> tuple[Curve | None, list[Notice]]:
    """The ellipticity, with a warning if there is radial motion but it gives none."""
    if not any({"Z", "R"} <= set(gather.spectra) for gather in gathers):
        return None, []
    ellipticity = ellipticity_along(picks, gathers)
    if ellipticity is None:
        message = "No ellipticity was measured: the radial motion follows no sure fundamental mode."
        return None, [Notice("no-ellipticity", message)]
    return ellipticity, []


def _not_found_notices(gathers: list[Gather], wave: str) -> list[Notice]:
    """A note that a wave type gave no picks, if its components were recorded at all."""
    recorded = {letter for gather in gathers for letter in gather.record.components}
    if recorded.isdisjoint(WAVE_COMPONENTS[wave]):
        return []
    message = f"No {wave.capitalize()} wave was picked: its components are too weak or incoherent."
    return [Notice("wave-not-found", message, warning=False)]


def _mode_notices(picks: Curve) -> list[Notice]:
    """A note of one wave type's picks of unknown mode. It is a warning if they all are."""
    unknown = picks.frequency[picks.mode == UNKNOWN_MODE]
    if not len(unknown):
        return []
    message = (
        f"{len(unknown)} of {len(picks)} {str(picks.wave[0]).capitalize()} picks, between "
        f"{unknown.min():.3g} and {unknown.max():.3g} Hz, may belong to higher modes, so they "
        "name no mode."
    )
    return [Notice("unknown-mode", message, warning=len(unknown) == len(picks))]


def _why_no_picks(gathers: list[Gather], notices: list[Notice], outside_band: list[Curve]) -> str:
    """The likeliest cause of there being not one pick, and what to do about it."""
    if outside_band:
        frequency = join(outside_band).frequency
        return (
            f"It was found only from {frequency.min():.3g} to {frequency.max():.3g} Hz. "
            "Widen --band."
        )
    if any(notice.code == "air-wave" for notice in notices):
        return (
            "The only wave has the speed of sound at every frequency, as an air wave has. "
            "Bury the geophones, or use a heavier source and a longer spread."
        )
    all_spectra = [spectra for gather in gathers for spectra in gather.spectra.values()]
    if all(spectra.above_noise.sum() < POINTS_PER_OCTAVE for spectra in all_spectra):
        return (
            "No blow stands above the noise. Check the trigger, stack more blows, or give --sweep."
        )
    if all(len(spectra.spread.offsets) == 2 for spectra in all_spectra):
        return (
            "The two channels are unrelated, or their phase fits no single count of cycles. "
            "Check their polarity and order, or move them closer together."
        )
    return (
        "Nothing travels away from the source at a wavelength that the spread can measure. Check "
        "the channels' order, the source's position and the spacing (--offset, --spacing), and "
        "for crosstalk."
    )
