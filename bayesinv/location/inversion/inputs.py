"""What the user gives, read and checked, and the problems that it poses."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.model_file import read_ground, read_prior
from bayesinv.io.output.folder import InputFile
from bayesinv.io.paths import Paths, expand
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.io.records.sweep import read_sweep
from bayesinv.location.forward import fundamental
from bayesinv.location.measure.blows import find_blows
from bayesinv.location.measure.measurement import WHOLE_BAND
from bayesinv.location.measure.repeats import stack_repeats
from bayesinv.location.model.problem import LocationProblem, pose_problem
from bayesinv.location.model.response import ResponsePrior

Records = Record | Sequence[Record] | Paths

# Each place is sampled by itself, so this bounds the time that one run can take.
_MAX_PLACES = 30


@dataclass(frozen=True, eq=False)
class LocationInputs:
    """The user's input, ready for sampling.

    Attributes
    ----------
    problems
        One for each place that was struck, those of most blows first.
    prior
        Of a ground to infer too.
    curve
        The user's whole curve, which that ground must fit.
    notices
        From reading and measuring, each once.
    sources
        The files that were read.
    """

    problems: list[LocationProblem]
    prior: Prior | None
    curve: Curve | None
    notices: list[Notice]
    sources: tuple[InputFile, ...]


class _GivenDispersion(NamedTuple):
    """What the user knows of the dispersion. A `ground` excludes the other two."""

    curve: Curve | None
    ground: Ground | None
    prior: Prior | None
    notices: list[Notice]


class _GivenRecords(NamedTuple):
    """The records, and the files and the notices that reading them involved."""

    records: list[Record]
    files: list[Path]
    notices: list[Notice]


def read_inputs(
    records: Records,
    layout: Layout | None = None,
    *,
    curve: Curve | str | Path | None = None,
    ground: Ground | str | Path | None = None,
    model: Prior | str | Path | None = None,
    geophone: float | None = None,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
) -> LocationInputs:
    """Read the input, find and stack the blows, and build a model for each place.

    The arguments are those of `locate`.

    Raises
    ------
    InputError
        If an argument is unusable, or if no blow holds a surface wave.
    """
    layout = layout or Layout()
    response = ResponsePrior(geophone, blow=sweep is None)
    dispersion = _read_dispersion(curve, ground, model)
    given = dispersion.ground if dispersion.curve is None else fundamental(dispersion.curve)
    usable_band = _usable_band(band, given)

    options = (curve, ground, model, sweep, layout.geometry)
    other_files = [Path(option) for option in options if isinstance(option, str | Path)]
    raw = _read_records(records, layout, other_files)
    if isinstance(sweep, str | Path):
        sweep = read_sweep(sweep, raw.records[0].sample_rate)
    blows, blow_notices = find_blows(raw.records, sweep)
    problems, left_out = _pose_problems(blows, usable_band, given, response)

    notices = raw.notices + dispersion.notices
    if layout.offsets() or layout.source is not None:
        message = "--offset and --source place the source, so they were not used."
        notices.append(Notice("source-ignored", message))
    notices += blow_notices
    for problem in problems:
        notices += problem.notices
    notices += left_out

    return LocationInputs(
        problems=problems,
        prior=dispersion.prior,
        curve=dispersion.curve,
        notices=list(dict.fromkeys(notices)),
        sources=tuple(InputFile.of(file) for file in dict.fromkeys(raw.files + other_files)),
    )


def _read_records(given: Records, layout: Layout, other_files: list[Path]) -> _GivenRecords:
    """Read files, if that is what was given. `other_files` may share a folder with the records."""
    items = [given] if isinstance(given, Record | str | Path) else list(given)
    records = [item for item in items if isinstance(item, Record)]
    paths = [item for item in items if not isinstance(item, Record)]
    if records:
        if paths or not layout.is_empty:
            raise InputError(
                "A Record carries its own layout. Give either Records alone, or files and their "
                "layout."
            )
        return _GivenRecords(records, files=[], notices=[])

    excluded = {file.resolve() for file in other_files}
    files = [file for file in expand(paths) if file.resolve() not in excluded]
    records, notices = read_records(files, layout, sources=False)
    return _GivenRecords(records, files, notices)


def _read_dispersion(
    curve: Curve | str | Path | None,
    ground: Ground | str | Path | None,
    model: Prior | str | Path | None,
) -> _GivenDispersion:
    prior = read_prior(model) if isinstance(model, str | Path) else model
    if ground is not None and (curve is not None or prior is not None):
        raise InputError(
            "--ground fixes the dispersion, and leaves nothing for --curve or --model. Give it "
            "alone."
        )

    notices: list[Notice] = []
    if isinstance(curve, str | Path):
        curves, notices = read_curves(curve)
        curve = join(curves)
    if isinstance(ground, str | Path):
        ground, notices = read_ground(ground)

    fixed_ground = None if prior is None else _fixed_ground(prior)
    if fixed_ground is not None:
        return _read_dispersion(curve, fixed_ground, model=None)
    if curve is not None and np.isnan(fundamental(curve).sigma).any():
        message = f"{curve.name}: velocities with no sigma got the customary 5 %."
        notices.append(Notice("assumed-errors", message))
    return _GivenDispersion(curve, ground, prior, notices)


def _fixed_ground(prior: Prior) -> Ground | None:
    """The one ground that a prior allows, if it leaves nothing free."""
    try:
        return prior.ground()
    except InputError:
        return None


def _usable_band(
    band: tuple[float, float] | None, given: Curve | Ground | None
) -> tuple[float, float]:
    """The user's band in Hz, narrowed to the frequencies of a given curve."""
    if band is not None and (len(band) != 2 or not 0 <= band[0] < band[1]):
        raise InputError(
            f"The band {band} is not usable. Give a lower, then a higher frequency in Hz (--band)."
        )
    low, high = WHOLE_BAND if band is None else band
    if not isinstance(given, Curve):
        return low, high

    first, last = given.frequency[[0, -1]]
    if max(low, first) >= min(high, last):
        raise InputError(
            f"{given.name} covers {first:.3g} to {last:.3g} Hz, all outside --band. Widen that."
        )
    return max(low, first), min(high, last)


def _pose_problems(
    blows: list[Record],
    band: tuple[float, float],
    given: Curve | Ground | None,
    response: ResponsePrior,
) -> tuple[list[LocationProblem], list[Notice]]:
    """A problem for each place, and a notice for each that cannot be located unless none can."""
    stacks = stack_repeats(blows)
    if len(stacks) > _MAX_PLACES:
        raise InputError(
            f"{blows[0].name}: {len(stacks)} events with waveforms of their own, and the limit is "
            f"{_MAX_PLACES}. Give fewer records at a time, or cut a long one."
        )

    problems = []
    errors = []
    notices = []
    for stack in stacks:
        try:
            problems.append(pose_problem(stack, band, given, response))
        except InputError as error:
            start, end = stack.record.time[[0, -1]]
            message = f"The stretch from {start:.2f} to {end:.2f} s was left out. {error}"
            notices.append(Notice("event-left-out", message))
            errors.append(error)
    if not problems:
        raise errors[0]
    return problems, notices
