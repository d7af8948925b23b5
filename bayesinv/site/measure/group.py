"""Group velocities along the picked fundamental mode, by the S-transform."""

from typing import NamedTuple

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.processing.dispersion.stransform.ridge import FEWEST_TRACES, follow
from bayesinv.processing.dispersion.stransform.spectra import Slants, SlantSpectra
from bayesinv.processing.dispersion.stransform.transform import STransform
from bayesinv.site.measure.measurement import Measurement
from bayesinv.site.measure.picking import CARRIERS

_FLOOR, _WORST = 0.03, 0.25  # of a group velocity's relative error
_SLOWEST = 3.0  # group slowness over phase slowness


class Grouped(NamedTuple):
    """spectra: of the first gather that gave a velocity, with time from its trigger."""

    spectra: SlantSpectra
    curve: Curve


def group_velocities(measured: Measurement, cycles: float) -> Grouped | None:
    """Of the first wave type that was picked. Each gather counts by its errors, and their scatter adds to those."""
    wave = measured.curve.wave[0]
    picks = measured.curve.select((measured.curve.wave == wave) & (measured.curve.mode == 0))
    found, spectra = [], None
    for gather in measured.gathers:
        record = gather.select(
            gather.components
            == next((c for c in CARRIERS[wave] if c in gather.components), gather.components[0])
        )
        if (
            not len(picks)
            or record.components[0] not in CARRIERS[wave]
            or len(np.unique(record.offsets)) < FEWEST_TRACES
        ):
            continue
        levelled = record.traces / np.maximum(record.traces.std(axis=1, keepdims=True), 1e-300)
        transform, offsets = (
            STransform(levelled, record.sample_rate, record.delay, cycles),
            record.offsets,
        )
        rows, along = np.arange(len(offsets)), offsets - (offsets.min() + offsets.max()) / 2
        found.append(np.full((2, len(picks)), np.nan))
        for index, (frequency, velocity) in enumerate(
            zip(picks.frequency, picks.value, strict=True)
        ):
            wavenumber = 2 * np.pi * frequency / velocity
            ridge = follow(transform.voice(frequency), rows, along, _SLOWEST / velocity, wavenumber)
            if ridge and abs(ridge.wavenumber / wavenumber - 1) < 0.1:
                found[-1][:, index] = (
                    ridge.slowness,
                    np.mean(ridge.roughness[1] ** 2) + (_FLOOR * ridge.slowness) ** 2,
                )
        if spectra is None and np.isfinite(found[-1]).any():
            low, high = picks.value.min(), picks.value.max()
            slants = Slants.of(
                transform, offsets, np.unique(picks.frequency), 0.0, (low / _SLOWEST, 1.3 * high)
            )
            spectra = slants.spectra(rows, np.geomspace(low / 1.5, 1.5 * high, 150))
    if spectra is None:
        return None
    slowness, variance = np.swapaxes(found, 0, 1)
    heard = np.isfinite(slowness).any(axis=0)
    slowness, weight = np.nan_to_num(slowness[:, heard]), np.nan_to_num(1 / variance[:, heard])
    mean = np.average(slowness, 0, weight)
    error = np.sqrt(1 / weight.max(axis=0) + np.average((slowness - mean) ** 2, 0, weight)) / mean
    good = error < _WORST
    if not good.any():
        return None
    curve = Curve(
        picks.frequency[heard][good], 1 / mean[good], (error / mean)[good], wave=wave, kind="group"
    )
    return Grouped(spectra, curve)
