"""Reads records of any supported format, which is told from the content."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from bayesinv.core.messages import InputError, Notice, counted, some
from bayesinv.core.record import Record
from bayesinv.io import limits
from bayesinv.io.notes import Notes
from bayesinv.io.paths import Paths, expand, read_bytes, short_names
from bayesinv.io.records import components
from bayesinv.io.records.assembly import assemble
from bayesinv.io.records.formats import miniseed, sac, seg2, segy
from bayesinv.io.records.formats.trace_table import read_trace_table
from bayesinv.io.records.geometry import read_geometry
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.placing import to_metres
from bayesinv.io.records.shot import NOWHERE, NotRecordsError, RawShot
from bayesinv.io.records.stations import Piece, gather

__all__ = ["Layout", "read_records"]

_Value = TypeVar("_Value")
_FORMATS = (
    (seg2.is_seg2, seg2.read_seg2),
    (miniseed.is_miniseed, miniseed.read_miniseed),
    (sac.is_sac, sac.read_sac),
    (segy.is_segy, segy.read_segy),
    (segy.is_su, segy.read_su),
)


# Damaged bytes read as huge numbers and NaN, which are reported by name further on.
@np.errstate(all="ignore")
def read_records(
    paths: Paths,
    layout: Layout = Layout(),  # noqa: B008
    *,
    sources: bool = True,
) -> tuple[list[Record], list[Notice]]:
    """One Record for each shot in these files, folders or wildcards, and notices on how they were read.

    Reads SEG-2, SEG-Y, SU, SAC, miniSEED and tables. Files that each hold one station or one component
    are gathered into one Record. A file that is none of these is named in a warning and passed over.
    With `sources` false, whatever the files or the layout say of the source is neither read nor checked.
    """
    notes = Notes()
    files = expand(paths)
    geometry = None
    if layout.geometry is not None:
        geometry = read_geometry(layout.geometry, notes)
        files = [
            file for file in files if file.resolve() != Path(layout.geometry).resolve()
        ] or files
    contents = _read_files(files, layout, notes)
    if not sources:
        layout, geometry = (
            replace(layout, offset=None, source=None),
            geometry and replace(geometry, source=None),
        )
        contents = {file: list(map(_without_source, shots)) for file, shots in contents.items()}
    inputs = _gather(contents, layout, notes)
    offsets = _for_each_shot(layout.offsets(), inputs, "--offset")
    shots = to_metres([shot for shots in inputs for shot in shots], notes)
    del contents, inputs

    records = []
    understood: dict[str, list[Record]] = {}
    for offset in offsets:
        # Taken off the list, so that a file's bytes are freed as its record is made.
        record, line = assemble(shots.pop(0), layout, geometry, offset, notes)
        records.append(record)
        understood.setdefault(line, []).append(record)
    lines = [_describe(line, alike, sources) for line, alike in understood.items()]
    return components.merge(records, notes), lines + notes.notices()


def reader_for(data: bytes) -> Callable[[bytes, str, Notes], list[RawShot]] | None:
    """The reader of the seismic format that `data` is in, if it is in one."""
    return next((read for recognises, read in _FORMATS if recognises(data)), None)


def holds_whole_shots(path: Path) -> bool:
    """Whether the file is in a format that keeps a shot's channels together, so that it can be read by itself."""
    try:
        return reader_for(read_bytes(path)) in (seg2.read_seg2, segy.read_segy, segy.read_su)
    except InputError:
        return False


def _read_files(files: list[Path], layout: Layout, notes: Notes) -> dict[Path, list[RawShot]]:
    contents, strays, digests = {}, {}, dict[bytes, str]()
    traces = samples = 0
    for file, name in zip(files, short_names(files), strict=True):
        data = read_bytes(file)
        reader = reader_for(data)
        try:
            shots = (
                reader(data, name, notes)
                if reader
                else read_trace_table(data, name, notes, layout.sample_rate)
            )
        except NotRecordsError as error:
            strays[name] = str(error)
            continue
        contents[file] = shots
        traces += sum(len(shot.traces) for shot in shots)
        samples += sum(len(trace.samples) for shot in shots for trace in shot.traces)
        limits.TRACES.check(traces, f"The files up to {name}")
        limits.SAMPLES.check(samples, f"The files up to {name}")
        if (original := digests.setdefault(hashlib.sha256(data).digest(), name)) != name:
            notes.warn(
                name,
                "copied-file",
                f"a copy of {original}, so not a blow of its own. Leave one out.",
            )
    if not contents:
        first, *others = strays
        also = f" Nor are there records in {some(others)}." if others else ""
        raise InputError(
            f"{strays[first]}{also} Give the seismograph's files, "
            "or a table with a column for each channel and a row for each sample."
        )
    for name, reason in strays.items():
        notes.warn(name, "stray-file", "passed over: " + reason.removeprefix(f"{name}: "))
    return contents


def _without_source(shot: RawShot) -> RawShot:
    return replace(shot, traces=[replace(trace, source=NOWHERE) for trace in shot.traces])


def _gather(
    contents: dict[Path, list[RawShot]], layout: Layout, notes: Notes
) -> list[list[RawShot]]:
    """The shots of each input, with their components. A gathered set of files is one input."""
    patterns = layout.patterns()
    named = {} if patterns else components.from_names(list(contents))
    by_file = len(patterns) == len(contents) > 1
    inputs, pieces = [], []
    for number, (file, shots) in enumerate(contents.items()):
        if by_file:
            shots = [components.with_pattern(shot, patterns[number], notes) for shot in shots]
        elif file in named and not any(trace.component for shot in shots for trace in shot.traces):
            notes.warn(
                shots[0].name,
                "component-from-name",
                f"taken as {named[file]} by name. If not, give --components.",
            )
            shots = [
                replace(s, traces=[replace(t, component=named[file]) for t in s.traces])
                for s in shots
            ]
        first = shots[0]
        if np.isfinite(first.traces[0].start) or (len(shots) == 1 and len(first.traces) == 1):
            pieces += [Piece(file, first.name, first.form, trace) for trace in first.traces]
        else:
            inputs.append(shots)
    inputs += [[shot] for shot in gather(pieces, notes)]
    if by_file or not patterns:
        return inputs
    each = iter(_for_each_shot(patterns, inputs, "--components"))
    return [
        [components.with_pattern(shot, next(each) or "", notes) for shot in shots]
        for shots in inputs
    ]


def _for_each_shot(
    values: Sequence[_Value], inputs: list[list[RawShot]], option: str
) -> list[_Value | None]:
    count = sum(map(len, inputs))
    if len(values) <= 1:
        return [values[0] if values else None] * count
    if len(values) == count:
        return list(values)
    if len(values) == len(inputs):
        return [value for value, shots in zip(values, inputs, strict=True) for _ in shots]
    names = some([shot.name for shots in inputs for shot in shots])
    raise InputError(
        f"{option} has {len(values)} values for {counted(count, 'record')} ({names}). "
        "Give one value, or one for each file in that order."
    )


def _describe(line: str, records: list[Record], with_sources: bool) -> Notice:
    def source(record: Record) -> str:
        return "unknown" if record.source is None else f"{record.offsets[0]:.4g} m"

    distances = list(dict.fromkeys(map(source, records)))
    sources = (
        "source unknown"
        if distances == ["unknown"]
        else f"source to first receiver {some(distances)}"
    )
    line += f"; {sources}" * with_sources
    return Notice("read", f"{some([record.name for record in records], 2)}: {line}.", warning=False)
