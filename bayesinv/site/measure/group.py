"""Group velocities along the picked fundamental mode, by the S-transform."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.record import Record
from bayesinv.processing.dispersion.stransform.ridge import FEWEST_TRACES, follow
from bayesinv.processing.dispersion.stransform.spectra import Slants, SlantSpectra
from bayesinv.processing.dispersion.stransform.transform import STransform
from bayesinv.site.measure.measurement import Measurement
from bayesinv.site.measure.picking import WAVE_COMPONENTS

# This relative error is added in quadrature to every group velocity, for what the scatter between
# traces does not show.
_ERROR_FLOOR = 0.03
# A group velocity with a larger relative error is left out.
_MAX_ERROR = 0.25
# The group slowness is sought up to this many times the phase slowness.
_MAX_SLOWNESS_RATIO = 3.0
# A wave whose wavenumber differs from the pick's by this share or more is another wave.
_SAME_WAVE = 0.1

# The report's spectra try group velocities up to this many times the fastest pick.
_PLOT_FASTEST_GROUP = 1.3
# Their phase velocities reach beyond the picks by this factor,
_PLOT_MARGIN = 1.5
# and are this many.
_PLOT_VELOCITIES = 150


@dataclass(frozen=True, eq=False)
class GroupVelocities:
    """What the S-transform adds to the picks.

    Attributes
    ----------
    spectra
        Of the first gather that gave a velocity, for the report. Its time zero is the trigger.
    curve
        The fundamental mode's group velocities, m/s, with their standard deviations.
    """

    spectra: SlantSpectra
    curve: Curve


def group_velocities(measured: Measurement, cycles: float) -> GroupVelocities | None:
    """Measure group velocities at the mode 0 picks of the first wave type that was picked.

    Parameters
    ----------
    measured
        The picks, and the gathers that they came from.
    cycles
        The standard deviation of the S-transform's window, in periods.

    Returns
    -------
    group
        None if no group velocity is precise enough.
    """
    wave = measured.curve.wave[0]
    fundamental = (measured.curve.wave == wave) & (measured.curve.mode == 0)
    if not fundamental.any():
        return None
    picks = measured.curve.select(fundamental)

    slownesses = []
    variances = []
    spectra = None
    for gather in measured.gathers:
        record = _wave_channels(gather, wave)
        if record is None:
            continue
        levelled = record.traces / np.maximum(record.traces.std(axis=1, keepdims=True), 1e-300)
        transform = STransform(levelled, record.sample_rate, record.delay, cycles)
        slowness, variance = _group_slowness(transform, record.offsets, picks)
        slownesses.append(slowness)
        variances.append(variance)
        if spectra is None and np.isfinite(slowness).any():
            spectra = _slant_spectra(transform, record.offsets, picks)
    if spectra is None:
        return None
    curve = _pooled(np.array(slownesses), np.array(variances), picks)
    return None if curve is None else GroupVelocities(spectra, curve)


def _wave_channels(gather: Record, wave: str) -> Record | None:
    """The component in which this wave type is measured; None if it has too few offsets."""
    for component in WAVE_COMPONENTS[wave]:
        if component in gather.components:
            record = gather.select(gather.components == component)
            return record if len(np.unique(record.offsets)) >= FEWEST_TRACES else None
    return None


def _group_slowness(
    transform: STransform, offsets: np.ndarray, picks: Curve
) -> tuple[np.ndarray, np.ndarray]:
    """One gather's group slowness (s/m) at each pick, and its variance; NaN where there is none."""
    rows = np.arange(len(offsets))
    along = offsets - (offsets.min() + offsets.max()) / 2
    slowness = np.full(len(picks), np.nan)
    variance = np.full(len(picks), np.nan)
    for index, (frequency, velocity) in enumerate(zip(picks.frequency, picks.value, strict=True)):
        wavenumber = 2 * np.pi * frequency / velocity
        slowest = _MAX_SLOWNESS_RATIO / velocity
        ridge = follow(transform.voice(frequency), rows, along, slowest, wavenumber)
        if ridge is not None and abs(ridge.wavenumber / wavenumber - 1) < _SAME_WAVE:
            _, slowness_errors = ridge.roughness
            slowness[index] = ridge.slowness
            variance[index] = np.mean(slowness_errors**2) + (_ERROR_FLOOR * ridge.slowness) ** 2
    return slowness, variance


def _slant_spectra(transform: STransform, offsets: np.ndarray, picks: Curve) -> SlantSpectra:
    """One gather's spectra round the picks."""
    slowest = picks.value.min()
    fastest = picks.value.max()
    group_range = (slowest / _MAX_SLOWNESS_RATIO, _PLOT_FASTEST_GROUP * fastest)
    slants = Slants.of(transform, offsets, np.unique(picks.frequency), 0.0, group_range)
    velocity = np.geomspace(slowest / _PLOT_MARGIN, _PLOT_MARGIN * fastest, _PLOT_VELOCITIES)
    return slants.spectra(np.arange(len(offsets)), velocity)


def _pooled(slowness: np.ndarray, variance: np.ndarray, picks: Curve) -> Curve | None:
    """Group velocities from the inverse-variance mean of slownesses of shape (gather, pick).

    The variance is that of the best gather plus the scatter between the gathers. Neither is
    divided by their number.
    """
    has_value = np.isfinite(slowness).any(axis=0)
    slowness = np.nan_to_num(slowness[:, has_value])
    weight = np.nan_to_num(1 / variance[:, has_value])
    mean = np.average(slowness, axis=0, weights=weight)
    scatter = np.average((slowness - mean) ** 2, axis=0, weights=weight)
    relative_error = np.sqrt(1 / weight.max(axis=0) + scatter) / mean

    precise = relative_error < _MAX_ERROR
    if not precise.any():
        return None
    frequency = picks.frequency[has_value][precise]
    sigma = (relative_error / mean)[precise]
    return Curve(frequency, 1 / mean[precise], sigma, wave=picks.wave[0], kind="group")
