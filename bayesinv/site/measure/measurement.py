"""The walk from records to curves."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesinv.curve import Curve
from bayesinv.messages import InputError, Notice
from bayesinv.record import Record
from bayesinv.site.measure.image import Image, image_of
from bayesinv.site.measure.modes import label
from bayesinv.site.measure.peaks import find_peaks
from bayesinv.site.measure.pool import pool
from bayesinv.site.measure.ridges import find_ridges, is_alias, is_sound
from bayesinv.site.measure.spectra import grid, spectra_of
from bayesinv.site.measure.stack import stack


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a set of records says about the ground."""

    curve: Curve
    ellipticity: Curve | None
    gathers: tuple[Record, ...]
    images: tuple[Image, ...]
    notices: tuple[Notice, ...]


def measure(
    records: Sequence[Record], band: tuple[float, float] | None = None, sweep: np.ndarray | None = None
) -> Measurement:
    """Pick dispersion curves from shot records."""
    groups = defaultdict(list)
    for record in records:
        centred = replace(record, traces=record.traces - record.traces.mean(axis=1, keepdims=True))
        groups[record.offsets.tobytes()].append(centred.select(record.components == "Z"))
    gathers = [stack(blows, [blow.traces.any(axis=1) for blow in blows])[0] for blows in groups.values()]
    frequency = grid(gathers)
    if band is not None:
        frequency = frequency[(frequency >= band[0]) & (frequency <= band[1])]
    spectra = [spectra_of(gather, frequency) for gather in gathers]
    found = [[r for r in find_ridges(find_peaks(s)) if not is_alias(r) and not is_sound(r)] for s in spectra]
    ridges = find_ridges(pool([each for each in found if each]))
    if not ridges:
        raise InputError("The records hold no coherent surface wave. Check the geometry and the source.")
    curve = label(ridges, "rayleigh")
    return Measurement(curve, None, tuple(gathers), (image_of(spectra, curve),), ())
