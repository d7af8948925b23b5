"""Channels that must not be used, and the words to name them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bayesinv.core.messages import Notice
from bayesinv.core.record import Record
from bayesinv.processing.envelope import loudness, quiet_level

# No recorder writes more; such a sample is corrupt, and its square may overflow.
LARGEST_SAMPLE = 1e40
NEIGHBOURS = 4
# Coupling and decay make neighbours differ a few times in amplitude, never this much.
DEAD_RATIO = 0.02
# A noisy channel has this many times its neighbours' noise power, and the noise is a real part of it.
NOISY_RATIO = 25.0
NOISY_SHARE = 0.1
# The recorder's filter rings round a clipped top, so the flat part may lie somewhat below the peak.
PLATEAU_HEIGHT = 0.8
PLATEAU_RIPPLE = 0.015
PLATEAU_SAMPLES = 5
# The flat part's share of its swing's width at half height. For a sine it is under 0.25.
PLATEAU_SHARE = 0.55
# With this many steps to the peak, equal samples there are no accident of rounding.
FINE_STEPS = 1e4
# A wave is still passing above this share of its peak power, if that is this far above the noise.
STILL_PASSING = 0.5
CUT_CONTRAST = 100.0
NAMES_SHOWN = 3
_ADVICE = {
    "invalid-channel": "samples that are not usable numbers; left out. Export the record again.",
    "dead-channel": "dead; left out. Check the geophone and its connection.",
    "noisy-channel": "far noisier than the neighbours; left out. Check the planting and the cable.",
    "clipped-channel": "clipped; left out. Lower the gain or move the source away.",
    "clipped-record": "clipped, but too many to leave out, so the picks may be off. Lower the gain.",
    "short-record": "the record ends while the wave passes, so the picks may be off. Record for longer.",
    "reversed-channel": "polarity opposite to the rest; turned over. Check the connection.",
    "unpaired-channel": "horizontal, with no partner at right angles and not in line or across it; left out.",
}


@dataclass(frozen=True)
class Fault:
    """What is wrong with which channels of the record called `name`."""

    code: str
    name: str
    channels: tuple[int, ...]


def faults_of(record: Record, masks: dict[str, np.ndarray]) -> list[Fault]:
    return [
        Fault(code, record.name, tuple(sorted(record.channels[mask].tolist())))
        for code, mask in masks.items()
        if mask.any()
    ]


def listed(names: list[str]) -> str:
    """A few names, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def describe(faults: list[Fault]) -> list[Notice]:
    """One warning for each fault, however many records share it."""
    names = defaultdict(list)
    for fault in faults:
        names[fault.code, fault.channels].append(fault.name)
    return [
        Notice(
            code,
            f"{listed(where)}, channel{'s' * (len(ids) > 1)} {', '.join(map(str, ids))}: {_ADVICE[code]}",
        )
        for (code, ids), where in names.items()
    ]


def broken(record: Record) -> dict[str, np.ndarray]:
    """Masks of the channels whose raw samples show a fault."""
    invalid = ~(np.abs(record.traces) < LARGEST_SAMPLE).all(axis=1)
    traces = np.where(invalid[:, None], 0, record.traces)
    dead = ~invalid & (np.ptp(traces, axis=1) == 0)
    live = ~invalid & ~dead
    peak = np.abs(traces).max(axis=1)
    clipped = live & np.array([_is_cut_off(trace) for trace in traces])
    # The recorder has one limit. A flat top there gives away the channels that only touched it.
    at_limit = live & (peak > PLATEAU_HEIGHT * peak.max())
    if at_limit.sum() <= live.sum() / 2 and any(_has_plateau(trace) for trace in traces[at_limit]):
        clipped |= at_limit
    code = "clipped-channel" if clipped.sum() <= live.sum() / 3 else "clipped-record"
    return {"invalid-channel": invalid, "dead-channel": dead, code: clipped}


def _is_cut_off(trace: np.ndarray) -> bool:
    """Whether three samples in a row have exactly the trace's highest or lowest value."""
    peak = np.abs(trace).max()
    on_rail = ((trace == trace.max()) | (trace == trace.min())) & (
        np.abs(trace) > PLATEAU_HEIGHT * peak
    )
    level = on_rail[1:-1] & (trace[:-2] == trace[1:-1]) & (trace[2:] == trace[1:-1])
    return bool(level.any() and peak > FINE_STEPS * np.diff(np.unique(trace)).min(initial=np.inf))


def _has_plateau(trace: np.ndarray) -> bool:
    """Whether one of the highest swings has a flat top, as clipping leaves after filtering or stacking."""
    peak = np.abs(trace).max()
    if np.diff(np.unique(trace)).min() > PLATEAU_RIPPLE * peak:
        return False
    for (lobe,) in ndimage.find_objects(ndimage.label(np.abs(trace) > peak / 2)[0]):
        swing = np.abs(trace[lobe])
        level = np.median(swing)
        flat = np.sum(np.abs(swing - level) < PLATEAU_RIPPLE * peak)
        if level > PLATEAU_HEIGHT * peak and flat >= max(
            PLATEAU_SAMPLES, PLATEAU_SHARE * len(swing)
        ):
            return True
    return False


def cut_short(record: Record) -> np.ndarray:
    """Mask of the channels at which the wave is still passing when the record ends."""
    power = loudness(record.traces, record.sample_rate)
    return power[:, -1] > np.maximum(
        STILL_PASSING * power.max(axis=1), CUT_CONTRAST * quiet_level(power)
    )


def unlike_neighbours(record: Record, good: np.ndarray) -> dict[str, np.ndarray]:
    """Masks of the `good` channels that are far weaker or far noisier than those next to them."""
    dead, noisy = np.zeros((2, len(good)), bool)
    power = np.mean(record.traces**2, axis=1)
    noise_share = quiet_level(loudness(record.traces, record.sample_rate))
    for letter in set(record.components):
        own = np.flatnonzero(good & (record.components == letter))
        if len(own) <= NEIGHBOURS:
            continue
        distance = np.abs(record.offsets[own, None] - record.offsets[own]) + np.diag(
            np.full(len(own), np.inf)
        )
        near = own[np.argsort(distance, axis=1)[:, :NEIGHBOURS]]
        dead[own] = power[own] < DEAD_RATIO**2 * np.sort(power[near], axis=1)[:, 1]
        drowned = noise_share[own] > np.maximum(
            NOISY_RATIO * np.median(noise_share[near], axis=1), NOISY_SHARE
        )
        loud = (power * noise_share)[own] > NOISY_RATIO * np.median(
            (power * noise_share)[near], axis=1
        )
        noisy[own] = drowned | (loud & (noise_share[own] > NOISY_SHARE))
    return {"dead-channel": dead, "noisy-channel": noisy & ~dead}
