"""Candidate surveys, held many at a time so that their forecasts are computed together."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class CandidateDesigns:
    """Evenly spaced lines of geophones, each with one source position off its end.

    Every field has one entry for each design. Indexing gives a `CandidateDesigns` again, even of
    a single design.

    Attributes
    ----------
    geophones
        The count of stations.
    spacing
        Between neighbouring stations, m.
    offset
        From the source to the first station, m.
    stacks
        The count of blows or sweeps.
    horizontal
        Whether each vertical geophone has a radial one beside it.
    wavelet
        The index of the source in the list of wavelets that goes with these designs.
    """

    geophones: np.ndarray
    spacing: np.ndarray
    offset: np.ndarray
    stacks: np.ndarray
    horizontal: np.ndarray
    wavelet: np.ndarray

    def __len__(self) -> int:
        return len(self.stacks)

    def __getitem__(self, keep: int | slice | np.ndarray) -> "CandidateDesigns":
        columns = [getattr(self, field.name) for field in fields(self)]
        return CandidateDesigns(*(np.atleast_1d(column[keep]) for column in columns))

    def varied(
        self,
        *,
        geophones: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        stacks: ArrayLike | None = None,
        horizontal: ArrayLike | None = None,
    ) -> "CandidateDesigns":
        """These designs with some fields replaced.

        The fields are broadcast, so a single design is repeated for as many values as are given.
        """
        columns = np.broadcast_arrays(
            self.geophones if geophones is None else geophones,
            self.spacing if spacing is None else spacing,
            self.offset,
            self.stacks if stacks is None else stacks,
            self.horizontal if horizontal is None else horizontal,
            self.wavelet,
        )
        return CandidateDesigns(*columns)

    @property
    def length(self) -> np.ndarray:
        """From the source to the last geophone, m."""
        return self.offset + (self.geophones - 1) * self.spacing

    @property
    def components(self) -> np.ndarray:
        """The letters of each design's geophones: "Z", or "ZR" with radial ones."""
        return np.where(self.horizontal, "ZR", "Z")
