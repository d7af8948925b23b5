"""The designs to choose from, and the time that each takes in the field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError
from bayesinv.processing.cleaning.pilot import LEAST_LISTENING_SECONDS
from bayesinv.survey.forward.acquisition import MAX_STACKS, check_count
from bayesinv.survey.forward.layout import (
    DEFAULT_GEOPHONES,
    DEFAULT_OFFSET,
    DEFAULT_SPACING,
    MAX_GEOPHONES,
)
from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.waves.wavelets import VibratorSweep, Wavelet

# What a search tries for each option that is left out: round numbers that a crew would use.
_SEARCHED_GEOPHONES = (12, 24, 36, 48, 72, 96)
_SEARCHED_SPACINGS = (0.25, 0.5, 1, 1.5, 2, 3, 4, 5)  # m
_SEARCHED_OFFSETS = (2, 3, 5, 7, 10, 15, 20, 30, 40, 60)  # m
_SEARCHED_BLOWS = (*range(1, 11), 12, 15, 20, 25, 30, 40, 50, 60, 80, 100)
_SEARCHED_SWEEPS = (*_SEARCHED_BLOWS, 120, 150, 200, 250, 300, 400, 500, 600, 800, 1000)
# A chirp's band is cut at this many edges, ends included. Any two may bound a narrower sweep.
_BAND_EDGES = 6
# The most designs in one call, which bounds its time and memory.
_MAX_DESIGNS = 200_000
# The range of a spacing or an offset, m. Beyond it the unit is likely to be wrong.
_MIN_DISTANCE = 0.01
_MAX_DISTANCE = 10_000
# The time to swing a hammer and look at the record, s.
_BLOW_SECONDS = 10.0


@dataclass(frozen=True)
class DesignOptions:
    """The arguments of `design` that shape the line. Each list is a choice, and None is open."""

    geophones: int | Sequence[int] | None
    spacing: float | Sequence[float] | None
    offset: float | Sequence[float] | None
    stacks: int | Sequence[int] | None
    components: str | None
    length: float | None


@dataclass(frozen=True, eq=False)
class DesignChoices:
    """All that may be chosen.

    Attributes
    ----------
    designs
        Every combination of the options. In a search they all have the most `stacks`, which the
        search then lowers.
    stacks
        The counts of blows or sweeps allowed, rising.
    wavelets
        The sources that `designs.wavelet` indexes.
    """

    designs: CandidateDesigns
    stacks: np.ndarray
    wavelets: list[Wavelet]


@dataclass(frozen=True)
class FieldPace:
    """How fast the crew works.

    Attributes
    ----------
    setup_time
        To plant and lift one geophone, s.
    shot_time
        From one blow or sweep to the next, s.
    """

    setup_time: float
    shot_time: float

    def field_time(self, designs: CandidateDesigns) -> np.ndarray:
        """The cost of each design, s. A radial geophone takes as long as a vertical one."""
        sensors_per_station = 1 + designs.horizontal
        planting = self.setup_time * designs.geophones * sensors_per_station
        return planting + self.shot_time * designs.stacks


def make_pace(wavelet: Wavelet, setup_time: float, shot_time: float | None) -> FieldPace:
    """Check the times, s. By default a shot is a hammer's swing, or a sweep and its listening."""
    _, source_end = wavelet.span
    if shot_time is None:
        is_sweep = isinstance(wavelet, VibratorSweep)
        shot_time = source_end + LEAST_LISTENING_SECONDS if is_sweep else _BLOW_SECONDS
    if not (0 <= setup_time < np.inf and source_end <= shot_time < np.inf):
        raise InputError(
            "--setup-time or --shot-time is too short. "
            "Give seconds, with time for the whole sweep or blow."
        )
    return FieldPace(setup_time, shot_time)


def make_choices(wavelet: Wavelet, options: DesignOptions, *, searching: bool) -> DesignChoices:
    """Every design that the options allow.

    If `searching`, an open option takes many values, and a chirp's band may be narrowed. If not,
    an open option takes the default of `simulate`.
    """

    def given_or_default(given: ArrayLike | None, searched: ArrayLike, default: float) -> ArrayLike:
        if given is not None:
            return given
        return searched if searching else default

    searched_stacks = _SEARCHED_SWEEPS if isinstance(wavelet, VibratorSweep) else _SEARCHED_BLOWS
    given_geophones = given_or_default(options.geophones, _SEARCHED_GEOPHONES, DEFAULT_GEOPHONES)
    given_spacings = given_or_default(options.spacing, _SEARCHED_SPACINGS, DEFAULT_SPACING)
    given_offsets = given_or_default(options.offset, _SEARCHED_OFFSETS, DEFAULT_OFFSET)
    given_stacks = given_or_default(options.stacks, searched_stacks, 1)

    geophones = _counts(given_geophones, "--geophones", 2, MAX_GEOPHONES)
    spacings = _distances(given_spacings, "--spacing")
    offsets = _distances(given_offsets, "--offset")
    stacks = _counts(given_stacks, "--stacks", 1, MAX_STACKS)
    horizontal = _horizontal_choices(options.components, searching)
    wavelets = [wavelet]
    if searching and isinstance(wavelet, VibratorSweep):
        wavelets = _narrower_sweeps(wavelet)

    first_stacks = [max(stacks)] if searching else stacks
    designs = _every_combination(
        geophones, spacings, offsets, first_stacks, horizontal, range(len(wavelets))
    )
    if options.length is not None:
        designs = _within_length(designs, options.length)
    return DesignChoices(designs, np.sort(stacks), wavelets)


def _distinct(given: ArrayLike) -> list[object]:
    """The values in their order, each once. An empty list gives [None], which no check passes."""
    return list(dict.fromkeys(np.ravel(given).tolist())) or [None]


def _counts(given: ArrayLike, option: str, least: int, most: int) -> list[int]:
    return [check_count(value, option, least, most) for value in _distinct(given)]


def _distances(given: ArrayLike, option: str) -> list[float]:
    distances = []
    for value in _distinct(given):
        if not isinstance(value, int | float) or not _MIN_DISTANCE <= value <= _MAX_DISTANCE:
            raise InputError(
                f"{option} is {value}. Give {_MIN_DISTANCE} to {_MAX_DISTANCE}, in m. "
                "The source stands off the line's end."
            )
        distances.append(float(value))
    return distances


def _horizontal_choices(components: str | None, searching: bool) -> list[bool]:
    """The values that a design's `horizontal` may take."""
    if components is None:
        return [False, True] if searching else [False]
    if components not in ("Z", "ZR", "RZ"):
        raise InputError(
            f"The components are {components!r}. "
            "Give Z for vertical geophones, or ZR to add radial ones."
        )
    return [components != "Z"]


def _narrower_sweeps(sweep: VibratorSweep) -> list[Wavelet]:
    """The whole band, then parts of an octave or more, which get more of the sweep's time."""
    lowest, highest = sweep.band
    inner_edges = np.geomspace(lowest, highest, _BAND_EDGES)[1:-1]
    rounded_edges = [float(f"{edge:.2g}") for edge in inner_edges]
    bands = [sweep.band]
    for low, high in combinations([lowest, *rounded_edges, highest], 2):
        if high >= 2 * low and (low, high) not in bands:
            bands.append((low, high))
    return [replace(sweep, band=band) for band in bands]


def _every_combination(*choices: Sequence[float]) -> CandidateDesigns:
    """From the values allowed for each field of `CandidateDesigns`, in the fields' order."""
    count = math.prod(len(values) for values in choices)
    if count > _MAX_DESIGNS:
        raise InputError(
            f"These lists make {count:,} designs, and the limit is {_MAX_DESIGNS:,}. Shorten them."
        )
    columns = zip(*product(*choices), strict=True)
    return CandidateDesigns(*(np.array(column) for column in columns))


def _within_length(designs: CandidateDesigns, length: float) -> CandidateDesigns:
    fits = designs.length <= length
    if not fits.any():
        raise InputError(
            f"--length is {length:g} m, and the shortest line takes {designs.length.min():g} m "
            "from source to last geophone. "
            "Give more room, or a smaller --geophones, --spacing or --offset."
        )
    return designs[fits]
