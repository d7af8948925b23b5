"""The shots of a line. Only their places are held; their traces are read again when a window needs them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.notes import Notes
from bayesinv.io.paths import Paths, expand
from bayesinv.io.records.given import as_records
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import holds_whole_shots, read_records

_FILES_HELD = 16


@dataclass(frozen=True, eq=False)
class Shot:
    """Positions as rows of x, y and z, m. `read` gives the record, with these positions."""

    receivers: np.ndarray
    source: np.ndarray
    read: Callable[[], Record]


def find_shots(
    given: Record | Sequence[Record] | Paths, layout: dict[str, Any], roll: float | None, sweep: Any
) -> tuple[list[Shot], np.ndarray | None, list[Notice], list[Path]]:
    """As `as_records`, but a file that cannot be used is named in a warning, and the rest go on."""
    if roll is not None and not np.isfinite(roll):
        raise InputError(
            f"--roll is {roll}. Give the distance that the spread moves between shots, in m."
        )
    items: Any = [given] if isinstance(given, Record | str | Path) else list(given)
    if not any(isinstance(item, Record) for item in items):
        others = [
            Path(path) for path in (layout.get("geometry"), sweep) if isinstance(path, str | Path)
        ]
        files = [
            file
            for file in expand(items)
            if file.resolve() not in {path.resolve() for path in others}
        ]
        if (
            len(files) > 1
            and "," not in layout.get("components", "")
            and any(map(holds_whole_shots, files))
        ):
            shots, notices = _file_by_file(files, Layout(**layout), roll or 0.0)
            if not any(
                notice.code == "degrees" for notice in notices
            ):  # each file would have its own origin
                pilot = None if sweep is None else as_records([shots[0].read()], Layout(), sweep)[1]
                return shots, pilot, notices, files + others
    records, pilot, notices, files = as_records(items, Layout(**layout), sweep)
    shots = [
        _shot(partial(records.__getitem__, index), index * (roll or 0.0))
        for index in range(len(records))
    ]
    return shots, pilot, notices, files


def _file_by_file(
    files: list[Path], layout: Layout, roll: float
) -> tuple[list[Shot], list[Notice]]:
    offsets, notes, errors = list(layout.offsets()), Notes(), []
    if len(offsets) not in (0, 1, len(files)):
        raise InputError(
            f"--offset has {len(offsets)} values for {len(files)} files. Give one, or one for each."
        )

    @lru_cache(_FILES_HELD)
    def read(index: int) -> tuple[list[Record], list[Notice]]:
        return read_records(
            files[index], replace(layout, offset=offsets[index % len(offsets)] if offsets else None)
        )

    def record(index: int, number: int) -> Record:
        return read(index)[0][number]

    shots: list[Shot] = []
    place = 0
    for index, file in enumerate(files):
        try:
            records, notices = read(index)
            shots += [
                _shot(partial(record, index, n), (place + n) * roll) for n in range(len(records))
            ]
        except InputError as error:
            if holds_whole_shots(file):
                errors.append(Notice("bad-shot", f"Left out: {error}"))
                place += 1  # a damaged shot still had its place on the line
            else:
                notes.warn(
                    file.name,
                    "stray-file",
                    "passed over: not SEG-2, SEG-Y or SU, or its start is damaged.",
                )
            continue
        place += len(records)
        for notice in notices:
            add = notes.warn if notice.warning else notes.say
            add(file.name, notice.code, notice.message.removeprefix(f"{file.name}: "))
    if not shots:
        raise InputError(errors[0].message.removeprefix("Left out: "))
    return shots, notes.notices() + errors


def _shot(read: Callable[[], Record], shift: float) -> Shot:
    def moved() -> Record:
        record = read()
        if record.source is None:
            raise InputError(
                f"{record.name}: the source's position is unknown. Give --offset or --source."
            )
        along_x = np.array([shift, 0, 0])
        return replace(record, receivers=record.receivers + along_x, source=record.source + along_x)

    record = moved()
    return Shot(record.receivers, np.asarray(record.source), moved)
