"""How much better a fit of the wavefield does than a fit of the picks, as rehearsals have shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesinv.survey.model.designs import CandidateDesigns

# With fewer geophones than this, `masw` fits the picks.
MIN_WAVEFIELD_GEOPHONES = 8


class LinearVariances(NamedTuple):
    """The squares of those fields of `ForecastErrors`, with the quantities along the last axis."""

    stated: np.ndarray
    conditional: np.ndarray
    scatter: np.ndarray
    bias: np.ndarray


class WavefieldGain(NamedTuple):
    """The wavefield's figures over those of the picks.

    The first axis of every array is that of designs. A rehearsal has two: its line without radial
    geophones, and with them.

    Attributes
    ----------
    ratios
        Of the variances.
    depth_ratio
        Of the depth that is reached.
    is_fitted
        Whether the wavefield would be fitted. If not, the ratios are 1.
    """

    ratios: LinearVariances
    depth_ratio: np.ndarray
    is_fitted: np.ndarray


@dataclass(frozen=True, eq=False)
class WavefieldGains:
    """The last rehearsal of each count of geophones. Without any, the picks are fitted."""

    by_geophones: Mapping[int, WavefieldGain] = field(default_factory=dict)

    def of(self, designs: CandidateDesigns) -> WavefieldGain:
        """Each design takes the gain of the count that is nearest to its own."""
        ones = np.ones(len(designs))
        if not self.by_geophones:
            return WavefieldGain(LinearVariances(*[ones[:, None]] * 4), ones, ones < 0)
        counts, gains = zip(*self.by_geophones.items(), strict=True)
        nearest = np.argmin(np.abs(np.log(designs.geophones[:, None] / counts)), axis=1)
        rows = nearest, designs.horizontal.astype(int)

        is_fitted = np.array([gain.is_fitted for gain in gains])[rows]
        is_fitted &= designs.geophones >= MIN_WAVEFIELD_GEOPHONES
        by_field = np.stack([gain.ratios for gain in gains], axis=1)
        ratios = [np.where(is_fitted[:, None], each[rows], 1) for each in by_field]
        depth_ratio = np.array([gain.depth_ratio for gain in gains])[rows]
        return WavefieldGain(
            LinearVariances(*ratios), np.where(is_fitted, depth_ratio, 1), is_fitted
        )
