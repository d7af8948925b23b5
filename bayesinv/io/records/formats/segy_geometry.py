"""Positions from the trace headers of one SEG-Y or SU shot."""

import numpy as np

from bayesinv.io.notes import Notes
from bayesinv.io.records.formats.segy_header import SIGNATURE, scaled

_ARC_SECONDS, _DEGREES, _PACKED_DEGREES = 2, 3, 4
_USUAL_SPACING = (0.1, 30.0)  # m


def positions(
    headers: np.ndarray, metres: float, name: str, notes: Notes
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Receivers and sources, shape (trace, 3), and whether in degrees. `metres` is the file's unit."""
    units = headers["counit"][0]
    geographic = units in (_ARC_SECONDS, _DEGREES, _PACKED_DEGREES)

    def points(x: str, y: str, elevation: np.ndarray) -> np.ndarray:
        plan = np.column_stack([scaled(headers[field], headers["scalco"]) for field in (x, y)])
        plan = _degrees(plan, units) if geographic else plan * metres
        return np.column_stack([plan, scaled(elevation, headers["scalel"]) * metres])

    receivers = points("gx", "gy", headers["gelev"])
    sources = points("sx", "sy", headers["selev"].astype(float) - headers["sdepth"])
    if (headers["signature"] == SIGNATURE).all():
        return receivers, sources if headers["has_source"].all() else sources * np.nan, False
    offsets = headers["offset"] * metres
    if not np.ptp(receivers, axis=0).any() and np.ptp(offsets) > 0:
        receivers = np.zeros_like(receivers)
        receivers[:, 0] = _along_line(offsets, headers["scalco"], name, notes)
        return receivers, np.zeros_like(sources), False
    if (
        not headers["selev"].any()
        and not headers["sdepth"].any()
        and abs(receivers[:, 2]).min() > 1
    ):
        sources[:, 2] = np.nan  # left unfilled
    distances = np.linalg.norm((receivers - sources)[:, :2], axis=1)
    if not geographic and offsets.any():
        readings = abs(offsets), abs(scaled(offsets, headers["scalco"]))
        if not any(np.allclose(distances, reading, rtol=0.05, atol=1) for reading in readings):
            notes.warn(
                name,
                "offsets-disagree",
                "the offsets in the headers (bytes 37-40) disagree with the coordinates, which were used. "
                "If those are wrong, give --spacing and --offset.",
            )
    return receivers, sources, geographic


def track(headers: np.ndarray, metres: float) -> tuple[np.ndarray, bool]:
    """Where each trace of a profile was shot, shape (trace, 2), and whether in degrees."""
    fields = ("sx", "sy") if headers["sx"].any() or headers["sy"].any() else ("gx", "gy")
    plan, units = (
        np.column_stack([scaled(headers[field], headers["scalco"]) for field in fields]),
        headers["counit"][0],
    )
    geographic = units in (_ARC_SECONDS, _DEGREES, _PACKED_DEGREES)
    return _degrees(plan, units) if geographic else plan * metres, geographic


def _degrees(values: np.ndarray, units: int) -> np.ndarray:
    if units == _PACKED_DEGREES:  # ±DDDMMSS
        size = abs(values)
        return np.sign(values) * (size // 10_000 + size // 100 % 100 / 60 + size % 100 / 3600)
    return values / 3600 if units == _ARC_SECONDS else values


def _along_line(offsets: np.ndarray, scalar: np.ndarray, name: str, notes: Notes) -> np.ndarray:
    """Positions from the offset field alone; NaN if its unit is in doubt."""
    # The standard applies no scalar to offsets, but writers that need fractions of a metre do.
    rescaled = scaled(offsets, scalar)
    if not np.array_equal(rescaled, offsets):
        low, high = _USUAL_SPACING
        likely = [x for x in (offsets, rescaled) if low <= np.median(np.diff(np.unique(x))) <= high]
        if len(likely) != 1:
            return offsets * np.nan
        offsets = likely[0]
    notes.warn(
        name,
        "offsets-only",
        "the headers hold offsets but no coordinates, and offsets are rounded to whole units. "
        "If the spacing shown is not exact, give --spacing and --offset.",
    )
    nearest = int(np.argmin(offsets))
    steps = np.diff(offsets)
    if (
        offsets.min() >= 0
        and nearest < len(steps)
        and (steps[:nearest] < 0).all()
        and (steps[nearest:] >= 0).all()
    ):
        # A split spread written without signs.
        before = nearest + (steps[nearest] == 0)
        return np.concatenate([-offsets[:before], offsets[before:]])
    return offsets
