"""The channel screening that every method applies to a raw record."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.hum import without_hum
from bayesinv.processing.cleaning.pilot import correlated

# A record of fewer samples holds no octave of frequencies.
FEWEST_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class ScreenedRecord:
    """A record after screening, and what was wrong with it.

    Attributes
    ----------
    record
        All the channels, in the order given, without drift or mains hum. Those that must not be
        used hold zeros.
    usable
        Mask of the channels that may be used, shape (channel,).
    faults
        What is wrong with which channels. `channels.describe` turns these into warnings.
    hum_lines
        The nominal frequencies of the hum that was subtracted, Hz.
    """

    record: Record
    usable: np.ndarray
    faults: tuple[channels.ChannelFault, ...]
    hum_lines: frozenset[int]


def screen(
    raw: Record, sweep: np.ndarray | None = None, *, compare_neighbours: bool = True
) -> ScreenedRecord:
    """Find a record's bad channels, set them to zero, and take drift and hum from the others.

    The steps, in order:

    1. Invalid, dead and clipped channels are found in the raw samples. If over a third of the
       live channels are clipped, they are reported but kept.
    2. A linear trend and the mains hum are subtracted.
    3. A vibrator's record is correlated with its pilot signal.
    4. Channels far weaker or noisier than their neighbours are found. This comes last because hum
       or an uncorrelated sweep would pass for noise.

    Parameters
    ----------
    raw
        The record as it was read.
    sweep
        A vibrator's pilot signal at the record's sample rate; None for a blow.
    compare_neighbours
        Whether to take step 4. Neighbours are the channels at like offsets, so it needs the
        source's position.

    Raises
    ------
    InputError
        If the record is too short, or the sweep is not usable.
    """
    samples = raw.traces.shape[1]
    if samples < FEWEST_SAMPLES:
        raise InputError(f"{raw.name}: {samples} samples are too few. Record the whole blow.")

    masks = channels.raw_faults(raw)
    usable = _usable(masks)
    faults = channels.faults_of(raw, masks)

    traces = np.where(usable[:, None], raw.traces, 0)
    record, hum_lines = without_hum(replace(raw, traces=signal.detrend(traces)))
    if sweep is not None:
        record = correlated(record, sweep)

    if compare_neighbours:
        masks = channels.unlike_neighbours(record, usable)
        usable &= _usable(masks)
        faults += channels.faults_of(record, masks)
        record = replace(record, traces=record.traces * usable[:, None])
    return ScreenedRecord(record, usable, tuple(faults), frozenset(hum_lines))


def _usable(masks: dict[str, np.ndarray]) -> np.ndarray:
    """Mask of the channels that have no fault for which a channel is left out."""
    left_out = [mask for code, mask in masks.items() if code != "clipped-record"]
    return ~np.any(left_out, axis=0)
