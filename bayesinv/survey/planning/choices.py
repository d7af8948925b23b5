"""The designs to choose from."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.survey.forward.rig import (
    GEOPHONES,
    MOST_GEOPHONES,
    MOST_STACKS,
    OFFSET,
    SPACING,
    check_count,
)
from bayesinv.survey.planning.designs import Designs
from bayesinv.waves.wavelets import VibratorSweep, Wavelet

_GEOPHONES = (12, 24, 36, 48, 72, 96)
_SPACINGS = (0.25, 0.5, 1, 1.5, 2, 3, 4, 5)
_OFFSETS = (2, 3, 5, 7, 10, 15, 20, 30, 40, 60)
_BLOWS = (*range(1, 11), 12, 15, 20, 25, 30, 40, 50, 60, 80, 100)
_SWEEPS = (*_BLOWS, 120, 150, 200, 250, 300, 400, 500, 600, 800, 1000)
_MOST_DESIGNS = 200_000


@dataclass(frozen=True, eq=False)
class Choices:
    """With a target, `designs` all have the most of `stacks`. Without one, they have each of them."""

    designs: Designs
    stacks: np.ndarray
    wavelets: list[Wavelet]


def make_choices(
    wavelet: Wavelet, searching: bool, length: float | None, components: str | None, **given: Any
) -> Choices:
    """`given` holds geophones, spacing, offset and stacks: each a value, a list of them, or None."""
    wide = (
        _GEOPHONES,
        _SPACINGS,
        _OFFSETS,
        _SWEEPS if isinstance(wavelet, VibratorSweep) else _BLOWS,
    )
    defaults = wide if searching else ([GEOPHONES], [SPACING], [OFFSET], [1])
    geophones, spacing, offset, stacks = (
        _listed(key, default if given[key] is None else given[key])
        for key, default in zip(("geophones", "spacing", "offset", "stacks"), defaults, strict=True)
    )
    if components not in (None, "Z", "ZR", "RZ"):
        raise InputError(
            f"The components are {components!r}. Give Z for vertical geophones, or ZR to add radial ones."
        )
    horizontal = [False, True] if searching and not components else [components in ("ZR", "RZ")]
    wavelets = _narrower(wavelet) if searching and isinstance(wavelet, VibratorSweep) else [wavelet]
    columns = (
        geophones,
        spacing,
        offset,
        [max(stacks)] if searching else stacks,
        horizontal,
        range(len(wavelets)),
    )
    if (count := np.prod([float(len(column)) for column in columns])) > _MOST_DESIGNS:
        raise InputError(
            f"These lists make {count:,.0f} designs, and the limit is {_MOST_DESIGNS:,}. Shorten them."
        )
    designs = Designs.every(*columns)
    if length is not None:
        if not designs.length.min() <= length:
            raise InputError(
                f"--length is {length:g} m, and the shortest line takes {designs.length.min():g} m from source to "
                "last geophone. Give more room, or a smaller --geophones, --spacing or --offset."
            )
        designs = designs[designs.length <= length]
    return Choices(designs, np.sort(stacks), wavelets)


def _listed(key: str, given: Any) -> list[Any]:
    values = list(dict.fromkeys(np.ravel(given).tolist()))
    for value in values or [None]:
        if key == "geophones":
            check_count(value, "--geophones", 2, MOST_GEOPHONES)
        elif key == "stacks":
            check_count(value, "--stacks", 1, MOST_STACKS)
        elif not isinstance(value, int | float) or not 0.01 <= value <= 1e4:
            raise InputError(
                f"--{key} is {value}. Give 0.01 to 10000, in m. The source stands off the line's end."
            )
    return values if key in ("geophones", "stacks") else [float(value) for value in values]


def _narrower(chirp: VibratorSweep) -> list[Wavelet]:
    """The whole band, then parts of it of an octave or more, which get more of the sweep's time."""
    low, high = chirp.band
    edges = [low, *(float(f"{edge:.2g}") for edge in np.geomspace(low, high, 6)[1:-1]), high]
    bands = [chirp.band, *(band for band in combinations(edges, 2) if band[1] >= 2 * band[0])]
    return [replace(chirp, band=band) for band in dict.fromkeys(bands)]
