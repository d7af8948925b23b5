"""From raw records to one clean gather for each position of source and spread."""

from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.processing.cleaning import channels
from bayesinv.processing.cleaning.blows import split
from bayesinv.processing.cleaning.components import merged, place, rotated, without_leakage
from bayesinv.processing.cleaning.hum import hum_notices
from bayesinv.processing.cleaning.polarity import reversed_channels
from bayesinv.processing.cleaning.screening import screen
from bayesinv.processing.cleaning.stack import stack
from bayesinv.processing.spectra import STEP, Spectra, grid, spectra_of

# Receivers whose distances from the source differ by less than this, m, measure no velocity.
MIN_APERTURE = 0.01


@dataclass(frozen=True, eq=False)
class Gather:
    """The stacked blows at one position of source and spread.

    Attributes
    ----------
    record
        The stack, with its horizontals rotated and its reversed channels turned over.
    spectra
        By component ("Z", "R" or "T"). It lacks the components whose receivers span no distance,
        and those that hold only leakage from the other wave type.
    """

    record: Record
    spectra: dict[str, Spectra]


def prepare(
    records: Sequence[Record], sweep: np.ndarray | None
) -> tuple[list[Gather], list[Notice]]:
    """Screen, split, stack and rotate the records, and take their spectra on one grid.

    Parameters
    ----------
    records
        Raw records whose sources are known.
    sweep
        A vibrator's pilot signal at the records' sample rate; None for blows.

    Raises
    ------
    InputError
        If no gather has two working channels of one component at different offsets.
    """
    screened = [screen(_in_order(raw), sweep) for raw in merged(list(records))]
    faults = [fault for each in screened for fault in each.faults]
    hum_lines = {line for each in screened for line in each.hum_lines}
    stacks, stack_notices = _stacks([each.record for each in screened])

    gathers = []
    frequency = grid(stacks) if stacks else np.zeros(0)
    for record in stacks:
        gather, turned_over = _gather(record, frequency, hum_lines)
        gathers.append(gather)
        masks = {"reversed-channel": turned_over, "short-record": channels.cut_short(record)}
        faults += channels.faults_of(record, masks)

    notices = channels.describe(faults) + stack_notices
    if not any(gather.spectra for gather in gathers):
        names = channels.listed([record.name for record in records])
        likely_cause = f" {notices[0].message}" if notices else ""
        raise InputError(
            f"{names}: no two working channels of one component lie at different distances from "
            "the source. Check that the channels hold a signal, and the geometry (--spacing, "
            f"--offset, --geometry).{likely_cause}"
        )
    return gathers, notices + hum_notices(hum_lines, "subtracted, and not picked")


def _in_order(record: Record) -> Record:
    """The channels by component, then offset, then position, so that repeat blows line up."""
    order = np.lexsort((*record.receivers.T, record.offsets, record.components))
    return record.select(order)


def _stacks(records: list[Record]) -> tuple[list[Record], list[Notice]]:
    """One stacked and rotated record for each position of source and spread."""
    notices = []
    blows_by_position: dict[tuple[bytes, bytes, bytes], list[Record]] = defaultdict(list)
    for record in records:
        if not record.traces.any():
            continue
        blows = split(record)
        if len(blows) > 1:
            message = f"{record.name} holds {len(blows)} blows; stacked."
            notices.append(Notice("several-blows", message, warning=False))
        position = (place(record.source), place(record.receivers), record.components.tobytes())
        blows_by_position[position] += blows

    stacks = []
    for blows in blows_by_position.values():
        stacked, stacking_notices = stack(blows)
        stacked, rotation_notices = rotated(stacked)
        stacks.append(stacked)
        notices += stacking_notices + rotation_notices
    return stacks, notices


def _gather(
    record: Record, frequency: np.ndarray, hum_lines: Set[int]
) -> tuple[Gather, np.ndarray]:
    """A stack's gather with its reversed channels turned over, and a mask of those channels."""
    by_component = without_leakage(_component_spectra(record, frequency, hum_lines))
    sign = np.ones(len(record.traces))
    for component, spectra in by_component.items():
        rows = record.components == component
        sign[rows] = np.where(reversed_channels(spectra), -1, 1)
        by_component[component] = replace(spectra, values=spectra.values * sign[rows])
    corrected = replace(record, traces=record.traces * sign[:, None])
    return Gather(corrected, by_component), sign < 0


def _component_spectra(
    record: Record, frequency: np.ndarray, hum_lines: Set[int]
) -> dict[str, Spectra]:
    """The spectra of each component, unusable within half a step of the grid from a hum line."""
    log_distance = np.abs(np.log(frequency[:, None] / sorted(hum_lines)))
    near_hum = np.any(log_distance < np.log(STEP) / 2, axis=1)
    by_component = {}
    for component in "ZRT":
        rows = record.components == component
        if rows.any() and np.ptp(record.offsets[rows]) >= MIN_APERTURE:
            spectra = spectra_of(record.select(rows), frequency)
            contrast = np.where(near_hum, 0, spectra.contrast)
            by_component[component] = replace(spectra, contrast=contrast)
    return by_component
