"""Where the geophones and the source of a simulated survey stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.notes import Notes
from bayesinv.io.records.geometry import read_geometry
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.placing import line_of
from bayesinv.survey.forward.acquisition import check_count

# The line that is laid out when none is described.
DEFAULT_GEOPHONES = 24
DEFAULT_SPACING = 2.0  # m
DEFAULT_OFFSET = 10.0  # m, from the source to the first geophone
# The most receivers in a record, which bounds its memory.
MAX_GEOPHONES = 1000
# The least distance from source to geophone, m. The motion at a point force is unbounded.
_MIN_DISTANCE = 0.01
# The greatest, m. No layers are flat over such a distance, so the coordinates must be at fault.
_MAX_DISTANCE = 1e5


@dataclass(frozen=True, eq=False)
class SurveyPositions:
    """Coordinates x, y and elevation, in m.

    Attributes
    ----------
    receivers
        Shape (geophone, 3).
    sources
        One point for each record.
    """

    receivers: np.ndarray
    sources: list[np.ndarray]

    def offsets(self, source: np.ndarray) -> np.ndarray:
        """The distance from `source` to each geophone, m."""
        return np.linalg.norm(self.receivers - source, axis=1)

    @property
    def farthest(self) -> float:
        """The greatest distance from any source to any geophone, m."""
        return max(self.offsets(source).max() for source in self.sources)


def lay_out(
    geophones: int | None,
    spacing: float | None,
    offset: float | Sequence[float] | None,
    geometry: ArrayLike | str | Path | None,
    source: float | Sequence[float] | None,
) -> tuple[SurveyPositions, list[Notice]]:
    """Place the geophones and the sources. The arguments are those of `simulate`."""
    # Layout refuses bad numbers, and options that contradict each other, as for real records.
    layout = Layout(spacing=spacing, offset=offset, geometry=geometry, source=source)  # type: ignore[arg-type]
    notes = Notes()
    receivers, source_point = _receivers(geophones, spacing, geometry, notes)
    if source is not None:
        unstated = np.full(3 - np.size(source), np.nan)
        source_point = np.append(np.ravel(source), unstated)

    if source_point is None or layout.offsets():
        sources = _in_line_sources(receivers, layout.offsets() or [DEFAULT_OFFSET])
    else:
        sources = [_completed(source_point, receivers)]
    positions = SurveyPositions(receivers, sources)
    _check_distances(positions)

    notices = notes.notices()
    elevations = np.vstack([receivers, *sources])[:, 2]
    if np.ptp(elevations) > 0:
        message = "The elevations differ. They count in distances, but the ground is flat."
        notices.append(Notice("relief-ignored", message))
    return positions, notices


def _receivers(
    geophones: int | None,
    spacing: float | None,
    geometry: ArrayLike | str | Path | None,
    notes: Notes,
) -> tuple[np.ndarray, ArrayLike | None]:
    """The receivers, shape (geophone, 3), and the source if a table of geometry lists one."""
    listed_source = None
    if geometry is None:
        count = DEFAULT_GEOPHONES if geophones is None else geophones
        check_count(count, "--geophones", 1, MAX_GEOPHONES)
        coordinates = (spacing or DEFAULT_SPACING) * np.arange(count)
    elif geophones is not None:
        raise InputError("--geophones and --geometry both count the receivers. Give one of them.")
    elif isinstance(geometry, str | Path):
        table = read_geometry(geometry, notes)
        coordinates = table.positions
        listed_source = table.source
    else:
        coordinates = np.asarray(geometry)

    count = len(np.atleast_1d(coordinates))
    check_count(count, "The count of receivers", 1, MAX_GEOPHONES)
    # A record with empty traces checks the coordinates and pads them to three.
    placeholder = Record(np.zeros((count, 2)), 1, coordinates, name="The geometry")
    return placeholder.receivers, listed_source


def _in_line_sources(receivers: np.ndarray, offsets: list[float]) -> list[np.ndarray]:
    """Points on the line's extension, `offsets` m before the first geophone and level with it."""
    first, direction = line_of(receivers * [1, 1, 0])
    elevation = receivers[0] * [0, 0, 1]
    return [first - offset * direction + elevation for offset in offsets]


def _completed(source: ArrayLike, receivers: np.ndarray) -> np.ndarray:
    """The source, with the coordinates that are NaN taken from the nearest receiver."""
    point = np.asarray(source)
    squared_distance = np.nansum((receivers - point) ** 2, axis=1)
    nearest = receivers[np.argmin(squared_distance)]
    return np.where(np.isnan(point), nearest, point)


def _check_distances(positions: SurveyPositions) -> None:
    for source in positions.sources:
        offsets = positions.offsets(source)
        if offsets.min() < _MIN_DISTANCE:
            raise InputError(
                f"The source stands on geophone {offsets.argmin() + 1}. "
                "Move it (--offset, --source)."
            )
        if offsets.max() > _MAX_DISTANCE:
            raise InputError(
                f"A geophone is {offsets.max():.3g} m from the source. "
                "Give both in m, from one origin."
            )
