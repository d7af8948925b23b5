"""Candidate surveys, many at a time, and the time that they take in the field."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np

from bayesinv.processing.cleaning.pilot import LEAST_LISTENING_SECONDS
from bayesinv.waves.wavelets import VibratorSweep, Wavelet


@dataclass(frozen=True, eq=False)
class Designs:
    """One entry for each design: an even line of geophones, with one source position off its end.

    spacing, offset: m; the offset is from the source to the first geophone.
    horizontal: whether each geophone has a radial one beside it.
    wavelet: the place of its source in a list of them.
    """

    geophones: np.ndarray
    spacing: np.ndarray
    offset: np.ndarray
    stacks: np.ndarray
    horizontal: np.ndarray
    wavelet: np.ndarray

    @classmethod
    def every(cls, *choices: Sequence[Any]) -> "Designs":
        """All combinations of the choices for each field, in order."""
        return cls(*map(np.array, zip(*product(*choices), strict=True)))

    def __len__(self) -> int:
        return len(self.stacks)

    def __getitem__(self, keep: Any) -> "Designs":
        return Designs(*(np.atleast_1d(getattr(self, field.name)[keep]) for field in fields(self)))

    def varied(self, **columns: Any) -> "Designs":
        """With these fields replaced. One design is repeated for as many values as are given."""
        changed = replace(self, **columns)
        return Designs(
            *np.broadcast_arrays(*(getattr(changed, field.name) for field in fields(self)))
        )

    @property
    def length(self) -> np.ndarray:
        """From the source to the last geophone, m."""
        return self.offset + (self.geophones - 1) * self.spacing


@dataclass(frozen=True)
class Pace:
    """Seconds to plant and lift one geophone, and from one blow or sweep to the next."""

    setup: float
    shot: float

    def seconds(self, designs: Designs) -> np.ndarray:
        return (
            self.setup * designs.geophones * (1 + designs.horizontal) + self.shot * designs.stacks
        )


def usual_shot_time(wavelet: Wavelet) -> float:
    """A sweep and its listening, or the time to swing a hammer and look at the record, s."""
    return (
        wavelet.sweep_time + LEAST_LISTENING_SECONDS if isinstance(wavelet, VibratorSweep) else 10.0
    )
