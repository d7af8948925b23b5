"""What the user gives, read and checked, and the problems that it poses."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.prior import Prior
from bayesinv.core.record import Record
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.model_file import read_ground, read_prior
from bayesinv.io.output.folder import Source
from bayesinv.io.paths import Paths, expand
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.io.records.sweep import read_sweep
from bayesinv.location.forward import fundamental
from bayesinv.location.measure.blows import find_blows
from bayesinv.location.measure.repeats import stack_repeats
from bayesinv.location.model.problem import Problem, pose
from bayesinv.location.model.response import Response

Records = Record | Sequence[Record] | Paths
MOST_PLACES = 30


@dataclass(frozen=True, eq=False)
class Inputs:
    """problems: one for each place struck, those of most blows first. prior: of a ground to infer too."""

    problems: list[Problem]
    prior: Prior | None
    curve: Curve | None
    notices: list[Notice]
    sources: tuple[Source, ...]
    settings: dict[str, Any]


def read_inputs(
    records: Records,
    curve: Curve | str | Path | None,
    ground: Ground | str | Path | None,
    model: Prior | str | Path | None,
    geophone: float | None,
    band: tuple[float, float] | None,
    sweep: np.ndarray | str | Path | None,
    layout: dict[str, Any],
) -> Inputs:
    options, response = Layout(**layout), Response(geophone, blow=sweep is None)
    others = [
        Path(path)
        for path in (curve, ground, model, sweep, options.geometry)
        if isinstance(path, str | Path)
    ]
    curve, ground, prior, notices = _dispersion(curve, ground, model)
    given = ground if curve is None else fundamental(curve)
    limits = _limits(band, given)

    listed: Any = [records] if isinstance(records, Record | str | Path) else list(records)
    files: list[Path] = []
    if not any(isinstance(record, Record) for record in listed):
        files = [
            file
            for file in expand(listed)
            if file.resolve() not in {other.resolve() for other in others}
        ]
        listed, said = read_records(files, options, sources=False)
        notices = said + notices
    elif layout or not all(isinstance(record, Record) for record in listed):
        raise InputError(
            "A Record carries its own layout. Give either Records alone, or files and their layout."
        )
    if options.offsets() or options.source is not None:
        notices.append(
            Notice(
                "source-ignored", "--offset and --source place the source, so they were not used."
            )
        )
    if isinstance(sweep, str | Path):
        sweep = read_sweep(sweep, listed[0].sample_rate)

    blows, said = find_blows(listed, sweep)
    problems, passed_over = _problems(blows, limits, given, response)
    notices += [
        *said,
        *(notice for problem in problems for notice in problem.notices),
        *passed_over,
    ]
    sources = tuple(map(Source.of, dict.fromkeys(files + others)))
    settings = asdict(options) | {"band": band, "geophone": geophone}
    return Inputs(problems, prior, curve, list(dict.fromkeys(notices)), sources, settings)


def _dispersion(
    curve: Curve | str | Path | None,
    ground: Ground | str | Path | None,
    model: Prior | str | Path | None,
) -> tuple[Curve | None, Ground | None, Prior | None, list[Notice]]:
    notices: list[Notice] = []
    prior = read_prior(model) if isinstance(model, str | Path) else model
    if ground is not None and (curve is not None or prior is not None):
        raise InputError(
            "--ground fixes the dispersion, and leaves nothing for --curve or --model. Give it alone."
        )
    if isinstance(curve, str | Path):
        curves, notices = read_curves(curve)
        curve = join(curves)
    if isinstance(ground, str | Path):
        ground, notices = read_ground(ground)
    if prior is not None and (ground := _fixed(prior)) is not None:
        return _dispersion(curve, ground, None)
    if curve is not None and np.isnan(fundamental(curve).sigma).any():
        notices.append(
            Notice(
                "assumed-errors", f"{curve.name}: velocities with no sigma got the customary 5 %."
            )
        )
    return curve, ground, prior, notices


def _fixed(prior: Prior) -> Ground | None:
    try:
        return prior.ground()
    except InputError:
        return None


def _limits(band: tuple[float, float] | None, given: Curve | Ground | None) -> tuple[float, float]:
    if band is not None and (len(band) != 2 or not 0 <= band[0] < band[1]):
        raise InputError(
            f"The band {band} is not usable. Give a lower, then a higher frequency in Hz (--band)."
        )
    low, high = (0.0, np.inf) if band is None else band
    if not isinstance(given, Curve):
        return low, high
    first, last = given.frequency[[0, -1]]
    if max(low, first) >= min(high, last):
        raise InputError(
            f"{given.name} covers {first:.3g} to {last:.3g} Hz, all outside --band. Widen that."
        )
    return max(low, first), min(high, last)


def _problems(
    blows: list[Record], band: tuple[float, float], given: Curve | Ground | None, response: Response
) -> tuple[list[Problem], list[Notice]]:
    stacks = stack_repeats(blows)
    if len(stacks) > MOST_PLACES:
        raise InputError(
            f"{blows[0].name}: {len(stacks)} events with waveforms of their own, and the limit is {MOST_PLACES}. "
            "Give fewer records at a time, or cut a long one."
        )
    problems, refusals = [], []
    for stack in stacks:
        try:
            problems.append(pose(stack, band, given, response))
        except InputError as error:
            refusals.append((stack.record.time[[0, -1]], error))
    if not problems:
        raise refusals[0][1]
    return problems, [
        Notice(
            "event-left-out", f"The stretch from {start:.2f} to {end:.2f} s was left out. {error}"
        )
        for (start, end), error in refusals
    ]
