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
from bayesinv.processing.dispersion.image import Image, image_of
from bayesinv.processing.spectra import POINTS_PER_OCTAVE
from bayesinv.site.measure.limits import band_notice
from bayesinv.site.measure.picking import CARRIERS, carriers, pick


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a set of records says about the ground.

    curve: phase velocities, m/s, with their standard deviations. Mode 0 where that is sure, else -1.
    ellipticity: absolute, of the fundamental Rayleigh mode; None without coherent radial motion.
    gathers: cleaned, stacked and rotated; one for each position of source and spread.
    images: one for each wave type that was picked.
    """

    curve: Curve
    ellipticity: Curve | None
    gathers: tuple[Record, ...]
    images: tuple[Image, ...]
    notices: tuple[Notice, ...]


def measure(
    records: Sequence[Record],
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | None = None,
) -> Measurement:
    """Pick dispersion and ellipticity curves from shot records whose sources are known.

    band: the lowest and highest frequency to keep, Hz. Modes are still told apart on all frequencies.
    sweep: a vibrator's pilot signal at the records' rate, with which they are correlated.

    Raises InputError if the records hold no coherent surface wave.
    """
    band = (0.0, np.inf) if band is None else band
    if len(band) != 2 or not 0 <= band[0] < band[1]:
        raise InputError(
            f"The band {band} is not usable. Give a lower, then a higher frequency in Hz (--band)."
        )
    if not len(records):
        raise InputError("There are no records. Give at least one.")
    gathers, notices = prepare(records, sweep)

    curves, images, outside = [], [], []
    ellipticity = None
    for wave in WAVES:
        spectra = carriers(gathers, wave)
        picks, said = pick(spectra, wave)
        notices += said
        if picks is None:
            if any(
                np.isin(gather.record.components, list(CARRIERS[wave])).any() for gather in gathers
            ):
                message = f"No {wave.capitalize()} wave was picked: its components are too weak or incoherent."
                notices.append(Notice("wave-not-found", message, warning=False))
            continue
        inside = (picks.frequency >= band[0]) & (picks.frequency <= band[1])
        if not inside.any():
            outside.append(picks)
            continue
        images.append(image_of(spectra, picks))
        picks = picks.select(inside)
        curves.append(picks)
        notices += [band_notice(picks, spectra, band), *_mode_notices(picks)]
        if wave == "rayleigh" and any({"Z", "R"} <= set(gather.spectra) for gather in gathers):
            ellipticity = ellipticity_along(picks, gathers)
            if ellipticity is None:
                message = "No ellipticity was measured: the radial motion follows no sure fundamental mode."
                notices.append(Notice("no-ellipticity", message))
    if not curves:
        raise InputError(_refusal(gathers, notices, outside))
    stacked = tuple(gather.record for gather in gathers)
    return Measurement(join(curves), ellipticity, stacked, tuple(images), tuple(notices))


def _mode_notices(picks: Curve) -> list[Notice]:
    unknown = picks.frequency[picks.mode == UNKNOWN_MODE]
    if not len(unknown):
        return []
    message = (
        f"{len(unknown)} of {len(picks)} {str(picks.wave[0]).capitalize()} picks, between "
        f"{unknown.min():.3g} and {unknown.max():.3g} Hz, may belong to higher modes, so they name no mode."
    )
    return [Notice("unknown-mode", message, warning=len(unknown) == len(picks))]


def _refusal(gathers: list[Gather], notices: list[Notice], outside: list[Curve]) -> str:
    """Why there is not one pick, and what to do about it."""
    spectra = [each for gather in gathers for each in gather.spectra.values()]
    if outside:
        frequency = join(outside).frequency
        cause = f"It was found only from {frequency.min():.3g} to {frequency.max():.3g} Hz. Widen --band."
    elif any(notice.code == "air-wave" for notice in notices):
        cause = (
            "The only wave has the speed of sound at every frequency, as an air wave has. "
            "Bury the geophones, or use a heavier source and a longer spread."
        )
    elif all(each.audible.sum() < POINTS_PER_OCTAVE for each in spectra):
        cause = (
            "No blow stands above the noise. Check the trigger, stack more blows, or give --sweep."
        )
    elif all(len(each.spread.offsets) == 2 for each in spectra):
        cause = (
            "The two channels are unrelated, or their phase fits no single count of cycles. "
            "Check their polarity and order, or move them closer together."
        )
    else:
        cause = (
            "Nothing travels away from the source at a wavelength that the spread can measure. Check the "
            "channels' order, the source's position and the spacing (--offset, --spacing), and for crosstalk."
        )
    return (
        f"{listed([gather.record.name for gather in gathers])}: no coherent surface wave. {cause}"
    )
