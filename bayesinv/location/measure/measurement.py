"""The walk from one stack of blows to its wave."""

from dataclasses import replace

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.location.measure.dense import follow_ridge
from bayesinv.location.measure.phases import FEWEST_FOR_SCATTER
from bayesinv.location.measure.sparse import Dispersion, follow_phases
from bayesinv.location.measure.wave import Wave
from bayesinv.processing.cleaning import channels
from bayesinv.processing.dispersion.sasw import FEWEST_POINTS
from bayesinv.processing.spectra import grid, spectra_of


def measure(
    record: Record, band: tuple[float, float], known: Dispersion | None
) -> tuple[Wave, list[Notice]]:
    """The surface wave of one blow within `band`, Hz. Raises InputError if there is none."""
    spectra = spectra_of(record, grid([record]))
    if spectra.audible.sum() < FEWEST_POINTS:
        raise InputError(
            f"{record.name}: no event stands above the noise, so there is nothing to locate. Give a record that "
            "holds a blow and some quiet time, or --sweep if the source is a vibrator."
        )
    wave, faults = (
        follow_ridge(spectra, band) if len(record.traces) >= FEWEST_FOR_SCATTER else (None, [])
    )
    notices = []
    if wave is None:
        wave, faults = follow_phases(spectra, band, known), []
        message = (
            f"{record.name}: the receivers are too few or too far apart to tell modes apart, so the record was taken "
            "to hold one. A second mode or an echo can misplace the source; more receivers would show it."
        )
        notices.append(Notice("few-geophones", message))
    if wave is None:
        limited = "" if band == (0, np.inf) else " between {:.3g} and {:.3g} Hz".format(*band)
        raise InputError(
            f"{record.name}: no event to locate, as no surface wave crosses the receivers above the noise{limited}. "
            "Check that the record holds a blow, the channels' order and positions, and any --band or --sweep."
        )
    faults += channels.faults_of(record, {"short-record": channels.cut_short(record)})
    return replace(wave, record=replace(wave.record, source=None)), channels.describe(
        faults
    ) + notices
