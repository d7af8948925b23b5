"""From the points that a file lists to a Curve, with the checks that all formats share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.curve import UNKNOWN_MODE, VELOCITY_KINDS, Curve
from bayesinv.core.messages import InputError, counted, numbered
from bayesinv.io import limits
from bayesinv.io.notes import Notes

VELOCITY_RANGE = (10.0, 15_000.0)  # m/s: from below the softest peat to above the mantle


def make_curve(
    name: str,
    lines: Sequence[int] | np.ndarray,
    frequency: np.ndarray,
    value: np.ndarray,
    sigma: np.ndarray,
    *,
    wave: ArrayLike = "rayleigh",
    mode: ArrayLike = 0,
    kind: ArrayLike = "phase",
    notes: Notes,
    noun: str = "line",
) -> Curve:
    """All in SI. A value of 0 or NaN, and a sigma of 0, mean none. `lines` places each point in the file."""
    lines = np.asarray(lines)
    limits.POINTS.check(len(lines), name)
    wave, mode, kind = (np.broadcast_to(given, lines.shape) for given in (wave, mode, kind))
    keep = ~np.isnan(value) & ((value != 0) | (kind == "signed"))
    if not keep.any():
        raise InputError(
            f"{name}: it holds no point with a value. Check that it is the right file."
        )
    is_velocity = np.isin(kind, VELOCITY_KINDS)
    too_wide = keep & is_velocity & (sigma >= value)
    low, high = VELOCITY_RANGE
    for values, good, complaint in (
        (
            frequency,
            ~np.isnan(frequency),
            "the frequency is missing. Fill it in, or remove the point.",
        ),
        (
            frequency,
            (frequency > 0) & np.isfinite(frequency),
            "the frequency is {:g} Hz. Give a positive one.",
        ),
        (
            value,
            (value > 0) | (kind == "signed"),
            "the value is {:g}. Give a positive one, or leave it empty.",
        ),
        (
            value,
            ~is_velocity | ((value >= low) & (value <= high)),
            "the velocity is {:g} m/s, which no ground has. If it is in km/s or is a slowness, say so in "
            "the heading or with --columns, such as 'frequency,velocity km/s'.",
        ),
        (
            sigma,
            ~(sigma < 0) & ~np.isinf(sigma),
            "the uncertainty is {:g}. Give a positive one, or leave it empty.",
        ),
        (
            sigma,
            ~too_wide | (too_wide.sum() < keep.sum() / 2),
            "the uncertainty, {:g} m/s, exceeds the velocity. Check its unit and the order of the columns.",
        ),
        (
            mode,
            (mode >= UNKNOWN_MODE) & (mode < 1000) & (mode % 1 == 0),
            "the mode is {:g}. Count modes from 0.",
        ),
    ):
        if (bad := keep & ~good).any():
            row = int(np.argmax(bad))
            raise InputError(f"{name}, {noun} {lines[row]}: {complaint.format(values[row])}")
    if not keep.all():
        notes.warn(
            name,
            "empty-points",
            f"left out {numbered(noun, lines[~keep].tolist())}: the value is 0 or empty.",
        )
    if too_wide.any():
        where = numbered(noun, lines[too_wide].tolist())
        notes.warn(name, "wide-uncertainty", f"the uncertainty exceeds the velocity on {where}.")
    lacking = keep & ~(sigma > 0)
    if lacking.any() and (keep & ~lacking).any():
        notes.warn(
            name, "no-uncertainty", f"no uncertainty on {numbered(noun, lines[lacking].tolist())}."
        )
    sigma = np.where(lacking, np.nan, sigma)
    return Curve(
        frequency[keep],
        value[keep],
        sigma[keep],
        wave=wave[keep],
        mode=mode[keep],
        kind=kind[keep],
        name=name,
    )


def branches(curve: Curve) -> dict[tuple[str, str, int], list[int]]:
    """The points of each wave, kind and mode."""
    found: dict[tuple[str, str, int], list[int]] = {}
    for point, key in enumerate(
        zip(curve.wave.tolist(), curve.kind.tolist(), curve.mode.tolist(), strict=True)
    ):
        found.setdefault(key, []).append(point)
    return found


def summary(curve: Curve) -> str:
    names = [
        f"{wave.title()} {kind} {'velocity' if kind in VELOCITY_KINDS else 'ellipticity'}, "
        f"mode {'unknown' if mode == UNKNOWN_MODE else mode}"
        for wave, kind, mode in branches(curve)
    ]
    what = "; ".join(names) if len(names) <= 4 else counted(len(names), "curve")
    return f"{what}{'; no uncertainties' if np.isnan(curve.sigma).all() else ''}"


def require_velocities(curve: Curve, path: object, form: str) -> None:
    if not curve.is_velocity.all():
        raise InputError(
            f"{path}: {form} holds velocities, and {curve.name} has ellipticities. Write those as CSV."
        )
