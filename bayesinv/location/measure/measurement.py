"""From one stack of blows to its surface wave, by whichever method the array allows."""

from dataclasses import replace

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.location.measure.dense import track_ridge
from bayesinv.location.measure.phases import MIN_RECEIVERS_FOR_SCATTER
from bayesinv.location.measure.sparse import Dispersion, track_phases
from bayesinv.location.measure.wave import TrackedWave
from bayesinv.processing.cleaning import channels
from bayesinv.processing.dispersion.sasw import FEWEST_POINTS
from bayesinv.processing.spectra import grid, spectra_of

# The band, in Hz, of a user who sets no limits.
WHOLE_BAND = (0.0, np.inf)


def track_wave(
    record: Record, band: tuple[float, float], known: Dispersion | None
) -> tuple[TrackedWave, list[Notice]]:
    """The surface wave of one blow, and notices about the channels.

    Parameters
    ----------
    record
        One blow, or a stack of blows, on vertical channels.
    band
        The lowest and highest frequency that may be used, in Hz.
    known
        The dispersion, if the user gave it.

    Raises
    ------
    InputError
        If no surface wave stands above the noise.
    """
    spectra = spectra_of(record, grid([record]))
    if spectra.above_noise.sum() < FEWEST_POINTS:
        raise InputError(
            f"{record.name}: no event stands above the noise, so there is nothing to locate. Give "
            "a record that holds a blow and some quiet time, or --sweep if the source is a "
            "vibrator."
        )

    wave = None
    notices = []
    if len(record.traces) >= MIN_RECEIVERS_FOR_SCATTER:
        wave, faults = track_ridge(spectra, band)
    if wave is None:
        wave = track_phases(spectra, band, known)
        faults = []  # every channel is used here, whatever the search for a ridge made of it
        notices.append(_one_mode_assumed(record))
    if wave is None:
        raise _no_surface_wave(record, band)

    faults += channels.faults_of(record, {"short-record": channels.cut_short(record)})
    # The rough position that sorted the channels must not pass for a known source.
    wave = replace(wave, record=replace(wave.record, source=None))
    return wave, channels.describe(faults) + notices


def _one_mode_assumed(record: Record) -> Notice:
    return Notice(
        "few-geophones",
        f"{record.name}: the receivers are too few or too far apart to tell modes apart, so the "
        "record was taken to hold one. A second mode or an echo can misplace the source; more "
        "receivers would show it.",
    )


def _no_surface_wave(record: Record, band: tuple[float, float]) -> InputError:
    low, high = band
    limits = "" if band == WHOLE_BAND else f" between {low:.3g} and {high:.3g} Hz"
    return InputError(
        f"{record.name}: no event to locate, as no surface wave crosses the receivers above the "
        f"noise{limits}. Check that the record holds a blow, the channels' order and positions, "
        "and any --band or --sweep."
    )
