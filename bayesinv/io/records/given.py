"""Records as a twin is given them: in memory, or as files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.paths import Paths, expand
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.io.records.sweep import read_sweep


def as_records(
    given: Record | Sequence[Record] | Paths,
    layout: Layout,
    sweep: np.ndarray | str | Path | None,
) -> tuple[list[Record], np.ndarray | None, list[Notice], list[Path]]:
    """Records or their files as records; the pilot signal or its file as samples; notices; and the files read."""
    records: Any = [given] if isinstance(given, Record | str | Path) else list(given)
    files: list[Path] = []
    notices: list[Notice] = []
    if not any(isinstance(record, Record) for record in records):
        pilot = Path(sweep).resolve() if isinstance(sweep, str | Path) else None
        files = [file for file in expand(records) if file.resolve() != pilot]
        records, notices = read_records(files, layout)
    elif not layout.is_empty or not all(isinstance(record, Record) for record in records):
        raise InputError(
            "A Record carries its own layout. Give either Records alone, or files and their layout."
        )
    files += [Path(path) for path in (layout.geometry, sweep) if isinstance(path, str | Path)]
    samples = read_sweep(sweep, records[0].sample_rate) if isinstance(sweep, str | Path) else sweep
    return records, samples, notices, list(dict.fromkeys(files))
