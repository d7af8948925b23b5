"""From raw records to one clean gather for each position of source and spread."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.blows import split
from bayesinv.processing.cleaning.components import merged, place, rotated
from bayesinv.processing.cleaning.hum import without_hum
from bayesinv.processing.cleaning.leakage import without_leakage
from bayesinv.processing.cleaning.pilot import correlated
from bayesinv.processing.cleaning.polarity import reversed_channels
from bayesinv.processing.cleaning.stack import stack
from bayesinv.processing.spectra import STEP, Spectra, grid, spectra_of

# Fewer samples hold no octave of frequencies.
FEWEST_SAMPLES = 32
# Receivers whose distances from the source differ by less, m, measure no velocity.
LEAST_APERTURE = 0.01


@dataclass(frozen=True, eq=False)
class Gather:
    """A stacked record, and the spectra of those of its components ("Z", "R", "T") that span a distance."""

    record: Record
    spectra: dict[str, Spectra]


def prepare(
    records: Sequence[Record], sweep: np.ndarray | None
) -> tuple[list[Gather], list[Notice]]:
    """Screen, split, stack and rotate the records, and take their spectra on one grid."""
    notices: list[Notice] = []
    faults: list[channels.Fault] = []
    hum: set[int] = set()
    positions: dict[tuple, list[Record]] = defaultdict(list)
    for raw in merged(list(records)):
        record, found, lines = _screened(raw, sweep)
        faults += found
        hum |= lines
        if not record.traces.any():
            continue
        blows = split(record)
        if len(blows) > 1:
            notices.append(
                Notice("several-blows", f"{raw.name} holds {len(blows)} blows; stacked.", False)
            )
        positions[place(record.source), place(record.receivers), record.components.tobytes()] += (
            blows
        )

    stacks = []
    for blows in positions.values():
        stacked, unlike = stack(blows)
        turned, odd = rotated(stacked)
        stacks.append(turned)
        notices += unlike + odd
    gathers = []
    frequency = grid(stacks) if stacks else np.zeros(0)
    for record in stacks:
        gather, turned_over = _transformed(record, frequency, hum)
        masks = {"reversed-channel": turned_over, "short-record": channels.cut_short(record)}
        faults += channels.faults_of(record, masks)
        gathers.append(gather)
    notices = channels.describe(faults) + notices
    if not any(gather.spectra for gather in gathers):
        raise InputError(
            f"{channels.listed([record.name for record in records])}: no two working channels of one "
            "component lie at different distances from the source. Check that the channels hold a signal, "
            "and the geometry (--spacing, --offset, --geometry)."
            + "".join(f" {each.message}" for each in notices[:1])
        )
    if hum:
        lines_named = ", ".join(map(str, sorted(hum)))
        notices.append(
            Notice(
                "mains-hum", f"Mains hum at {lines_named} Hz was subtracted, and not picked.", False
            )
        )
    return gathers, notices


def _screened(
    raw: Record, sweep: np.ndarray | None
) -> tuple[Record, list[channels.Fault], set[int]]:
    """The record in order of component and offset, with no drift or hum and its bad channels set to zero."""
    if raw.traces.shape[1] < FEWEST_SAMPLES:
        raise InputError(
            f"{raw.name}: {raw.traces.shape[1]} samples are too few. Record the whole blow."
        )
    record = raw.select(np.lexsort((*raw.receivers.T, raw.offsets, raw.components)))
    masks = channels.broken(record)
    faults = channels.faults_of(record, masks)
    good = ~np.any([mask for code, mask in masks.items() if code != "clipped-record"], axis=0)
    record = replace(record, traces=signal.detrend(np.where(good[:, None], record.traces, 0)))
    record, lines = without_hum(record)
    if sweep is not None:
        record = correlated(record, sweep)
    masks = channels.unlike_neighbours(record, good)
    good &= ~np.any(list(masks.values()), axis=0)
    return (
        replace(record, traces=record.traces * good[:, None]),
        faults + channels.faults_of(record, masks),
        lines,
    )


def _transformed(record: Record, frequency: np.ndarray, hum: set[int]) -> tuple[Gather, np.ndarray]:
    """The gather with its reversed channels turned over, and a mask of them."""
    humming = np.any(np.abs(np.log(frequency[:, None] / sorted(hum))) < np.log(STEP) / 2, axis=1)
    sign, spectra = np.ones(len(record.traces)), {}
    for letter in "ZRT":
        own = record.components == letter
        if own.any() and np.ptp(record.offsets[own]) >= LEAST_APERTURE:
            found = spectra_of(record.select(own), frequency)
            spectra[letter] = replace(found, contrast=np.where(humming, 0, found.contrast))
    spectra = without_leakage(spectra)
    for letter, found in spectra.items():
        own = record.components == letter
        sign[own] = np.where(reversed_channels(found), -1, 1)
        spectra[letter] = replace(found, values=found.values * sign[own])
    return Gather(replace(record, traces=record.traces * sign[:, None]), spectra), sign < 0
