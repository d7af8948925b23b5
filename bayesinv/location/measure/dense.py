"""The wave across an array dense enough to show it as a ridge in frequency and wavenumber."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import UnivariateSpline

from bayesinv.location.measure.frame import Frame
from bayesinv.location.measure.search import rough_position
from bayesinv.location.measure.wave import Wave, band_spectra, unwrapped
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.polarity import reversed_channels
from bayesinv.processing.dispersion.peaks import find_peaks
from bayesinv.processing.dispersion.ridges import column, find_ridges
from bayesinv.processing.dispersion.vetting import surface_waves
from bayesinv.processing.spectra import POINTS_PER_OCTAVE, Spectra
from bayesinv.processing.spread import unit

# Paths that differ by less than this share of the array's radius, as at the centre of a ring, show no velocity.
_LEAST_PATH = 0.05
# The smooth curve may miss the ridge's peaks by this much phase over the spread of the paths, rad.
_GUIDE_MISFIT = 0.05


def follow_ridge(
    spectra: Spectra, band: tuple[float, float]
) -> tuple[Wave | None, list[channels.Fault]]:
    """The strongest surface wave within `band`, Hz, if there is one, and the faults that its direction reveals."""
    frame = Frame.of(spectra.record.receivers)
    source = frame.to_survey(rough_position(spectra, frame))
    record = replace(spectra.record, receivers=spectra.record.receivers[:, :2], source=source)
    if np.ptp(record.offsets) < _LEAST_PATH * frame.radius:
        return None, []
    # Round an areal array, channels at like distances lie on unlike ground and may rightly differ.
    masks = channels.unlike_neighbours(record, np.full(len(record.traces), frame.is_line))
    faults, good = channels.faults_of(record, masks), ~np.any(list(masks.values()), axis=0)
    spectra = replace(spectra, record=record.select(good), values=spectra.values[:, good])
    sign = np.where(reversed_channels(spectra), -1, 1)
    faults += channels.faults_of(spectra.record, {"reversed-channel": sign < 0})
    record = replace(spectra.record, traces=spectra.record.traces * sign[:, None])
    spectra = replace(spectra, record=record, values=spectra.values * sign)

    ridges, _ = surface_waves(find_ridges(find_peaks(spectra)))
    ridge = [peak for main in ridges[:1] for peak in main if band[0] <= peak.frequency <= band[1]]
    if len(ridge) < POINTS_PER_OCTAVE // 2:
        return None, faults
    path = record.offsets - record.offsets.mean()
    error = np.hypot(
        column(ridge, "error") * column(ridge, "wavenumber"), _GUIDE_MISFIT / path.std()
    )
    guide = UnivariateSpline(
        column(ridge, "frequency"), column(ridge, "wavenumber"), 1 / error, s=len(ridge) / 2
    )
    frequency, values = band_spectra(record, ridge[0].frequency, ridge[-1].frequency)
    wavenumber = guide(frequency)
    phase = unwrapped(np.mean(unit(values) * np.exp(1j * np.outer(path, wavenumber)), axis=0))
    return Wave(
        record, Frame.of(record.receivers), frequency, values, path, wavenumber, phase
    ), faults
