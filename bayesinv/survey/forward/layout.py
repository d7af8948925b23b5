"""Where the geophones and the source of a simulated survey stand."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.notes import Notes
from bayesinv.io.records.geometry import read_geometry
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.placing import line_of
from bayesinv.survey.forward.rig import GEOPHONES, MOST_GEOPHONES, OFFSET, SPACING, check_count

# Nearer to a point force than this, m, the motion is without bound. Farther, no layers are flat.
NEAREST, FARTHEST = 0.01, 1e5


def positions(
    geophones: int | None, spacing: float | None, offset: Any, geometry: Any, source: Any
) -> tuple[np.ndarray, list[np.ndarray], list[Notice]]:
    """The receivers, shape (geophone, 3), and each shot's source, in m. The arguments are those of `simulate`."""
    given = Layout(spacing=spacing, offset=offset, geometry=geometry, source=source)
    notes, listed = Notes(), None
    if geometry is None:
        check_count(
            count := GEOPHONES if geophones is None else geophones, "--geophones", 1, MOST_GEOPHONES
        )
        geometry = (spacing or SPACING) * np.arange(count)
    elif geophones is not None:
        raise InputError("--geophones and --geometry both count the receivers. Give one of them.")
    elif isinstance(geometry, str | Path):
        table = read_geometry(geometry, notes)
        geometry, listed = table.positions, table.source
    check_count(count := len(np.atleast_1d(geometry)), "The count of receivers", 1, MOST_GEOPHONES)
    receivers = Record(np.zeros((count, 2)), 1, geometry, name="The geometry").receivers

    if source is not None:
        listed = np.append(np.ravel(source), np.full(3 - np.size(source), np.nan))
    if listed is None or given.offsets():
        first, direction = line_of(receivers * [1, 1, 0])
        sources = [
            first - each * direction + receivers[0] * [0, 0, 1]
            for each in given.offsets() or [OFFSET]
        ]
    else:
        nearest = receivers[np.argmin(np.nansum((receivers - listed) ** 2, axis=1))]
        sources = [np.where(np.isnan(listed), nearest, listed)]
    for point in sources:
        distance = np.linalg.norm(receivers - point, axis=1)
        if distance.min() < NEAREST:
            raise InputError(
                f"The source stands on geophone {distance.argmin() + 1}. Move it (--offset, --source)."
            )
        if distance.max() > FARTHEST:
            raise InputError(
                f"A geophone is {distance.max():.3g} m from the source. Give both in m, from one origin."
            )
    notices = notes.notices()
    if np.ptp(np.vstack([receivers, *sources])[:, 2]) > 0:
        notices.append(
            Notice(
                "relief-ignored",
                "The elevations differ. They count in distances, but the ground is flat.",
            )
        )
    return receivers, sources, notices
