"""Records as a public function is given them: in memory, or as files."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.paths import Paths, expand
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.io.records.sweep import read_sweep


class GivenRecords(NamedTuple):
    """The records of a job, in memory.

    Attributes
    ----------
    records
        One for each shot.
    sweep
        The samples of the vibrator's pilot signal, if there is one.
    notices
        How the files were understood.
    files
        Every file that was read, including the geometry table and the pilot signal.
    """

    records: list[Record]
    sweep: np.ndarray | None
    notices: list[Notice]
    files: list[Path]


def as_records(
    given: Record | Sequence[Record] | Paths,
    layout: Layout,
    sweep: np.ndarray | str | Path | None,
) -> GivenRecords:
    """Read whichever of the records and the pilot signal were given as files.

    Raises
    ------
    InputError
        If Records in memory come with files or with a layout, which could not apply to them.
    """
    items = [given] if isinstance(given, Record | str | Path) else list(given)
    records = [item for item in items if isinstance(item, Record)]
    paths = [item for item in items if not isinstance(item, Record)]
    if records and (paths or not layout.is_empty):
        raise InputError(
            "A Record carries its own layout. Give either Records alone, or files and their layout."
        )

    files: list[Path] = []
    notices: list[Notice] = []
    if not records:
        # The pilot signal often lies in the folder of the records.
        pilot_path = Path(sweep).resolve() if isinstance(sweep, str | Path) else None
        files = [file for file in expand(paths) if file.resolve() != pilot_path]
        records, notices = read_records(files, layout)
    if layout.geometry is not None:
        files.append(Path(layout.geometry))
    if isinstance(sweep, str | Path):
        files.append(Path(sweep))
        sweep = read_sweep(sweep, records[0].sample_rate)
    return GivenRecords(records, sweep, notices, list(dict.fromkeys(files)))
