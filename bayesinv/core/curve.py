"""Measurements against frequency: velocities and ellipticities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError

WAVES = ("rayleigh", "love")
VELOCITY_KINDS = ("phase", "group")
ELLIPTICITY_KINDS = ("absolute", "signed", "noise")
UNKNOWN_MODE = -1
_COLUMNS = ("frequency", "value", "sigma", "wave", "mode", "kind")


@dataclass(frozen=True, init=False, eq=False)
class Curve:
    """Measured points. Every argument but `name` is one value for all points, or one for each.

    frequency: Hz.
    value: velocity in m/s, or ellipticity (horizontal over vertical motion), as `kind` says.
    sigma: standard deviation, in the unit of `value`; None or NaN where there is none.
    wave: "rayleigh" or "love".
    mode: from 0, the fundamental; -1 if unknown.
    kind: "phase" or "group" for a velocity. For an ellipticity "absolute", "signed" (retrograde is
        positive) or "noise" (an H/V ratio of ambient noise).
    name: for messages, usually the file's.
    """

    frequency: np.ndarray
    value: np.ndarray
    sigma: np.ndarray
    wave: np.ndarray
    mode: np.ndarray
    kind: np.ndarray
    name: str

    def __init__(
        self,
        frequency: ArrayLike,
        value: ArrayLike,
        sigma: ArrayLike | None = None,
        *,
        wave: ArrayLike = "rayleigh",
        mode: ArrayLike = 0,
        kind: ArrayLike = "phase",
        name: str = "curve",
    ) -> None:
        frequency = np.array(frequency, float, ndmin=1)
        if frequency.ndim != 1 or not frequency.size:
            raise InputError(
                f"{name}: the frequencies have shape {frequency.shape}. Give a list of them."
            )

        def column(label: str, given: ArrayLike, dtype: type) -> np.ndarray:
            array: np.ndarray = np.asarray(given, dtype)
            if array.shape not in ((), frequency.shape):
                raise InputError(
                    f"{name}: {frequency.size} frequencies but {array.size} of {label}. Give one for each."
                )
            return np.broadcast_to(array, frequency.shape).copy()

        vars(self).update(
            frequency=frequency,
            value=column("value", value, float),
            sigma=column("sigma", np.nan if sigma is None else sigma, float),
            wave=column("wave", wave, str),
            mode=column("mode", mode, float),
            kind=column("kind", kind, str),
            name=name,
        )
        self._check()
        vars(self).update(mode=self.mode.astype(int))

    def __len__(self) -> int:
        return len(self.frequency)

    @property
    def is_velocity(self) -> np.ndarray:
        """Which points are velocities; the others are ellipticities."""
        return np.isin(self.kind, VELOCITY_KINDS)

    def select(self, keep: np.ndarray) -> "Curve":
        """The points chosen by a mask or by indices."""
        return Curve(**{column: getattr(self, column)[keep] for column in _COLUMNS}, name=self.name)

    def _check(self) -> None:
        kinds = VELOCITY_KINDS + ELLIPTICITY_KINDS
        whole_mode = (
            np.isfinite(self.mode)
            & (self.mode >= UNKNOWN_MODE)
            & (self.mode == np.round(self.mode))
        )
        for column, good, remedy in (
            (
                "frequency",
                (self.frequency > 0) & np.isfinite(self.frequency),
                "a positive number, in Hz",
            ),
            ("kind", np.isin(self.kind, kinds), "one of " + ", ".join(kinds)),
            ("wave", np.isin(self.wave, WAVES), " or ".join(WAVES)),
            (
                "wave",
                self.is_velocity | (self.wave == "rayleigh"),
                "rayleigh: Love waves have no ellipticity",
            ),
            ("value", np.isfinite(self.value), "a finite number"),
            ("value", (self.value > 0) | (self.kind == "signed"), "a positive number"),
            (
                "sigma",
                ~(self.sigma <= 0) & ~np.isinf(self.sigma),
                "a positive number, or leave it out",
            ),
            ("mode", whole_mode, "a whole number from 0, or leave it out"),
        ):
            if not good.all():
                point = int(np.argmin(good))
                found = getattr(self, column)[point]
                raise InputError(
                    f"{self.name}, point {point + 1}: {column} is {found}. Give {remedy}."
                )


def join(curves: Sequence[Curve]) -> Curve:
    """All the points of several curves, in the order given."""
    columns = {
        column: np.concatenate([getattr(curve, column) for curve in curves]) for column in _COLUMNS
    }
    return Curve(**columns, name=", ".join(dict.fromkeys(curve.name for curve in curves)))
