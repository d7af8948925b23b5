"""Reads and writes layered grounds in the formats of other programs."""

from pathlib import Path

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.messages import Notice, counted
from bayesinv.io import limits
from bayesinv.io.grounds.geopsy import is_geopsy, read_geopsy, write_geopsy
from bayesinv.io.grounds.layer_table import grounds_from_table, write_layers
from bayesinv.io.grounds.model96 import is_model96, read_model96, write_model96
from bayesinv.io.notes import Notes
from bayesinv.io.paths import read_bytes
from bayesinv.io.tables import workbook
from bayesinv.io.tables.table import parse_table
from bayesinv.io.tables.text import decode, warn_if_cut

__all__ = ["read_grounds", "write_geopsy", "write_layers", "write_model96"]


@np.errstate(all="ignore")
def read_grounds(path: str | Path) -> tuple[list[Ground], list[Notice]]:
    """The grounds in a Geopsy model file, a MODEL96 file or a table of layers, and how it was read."""
    notes, name = Notes(), Path(path).name
    data = read_bytes(path, limits.TEXT_BYTES)
    text = "" if workbook.is_workbook(data) else decode(data, name)
    warn_if_cut(text, name, notes)
    if is_model96(text):
        form, grounds = "MODEL96", read_model96(text, name, notes)
    elif is_geopsy(text):
        form, grounds = "Geopsy model", read_geopsy(text, name, notes)
    else:
        table = parse_table(data, name, notes)
        form, grounds = table.form, grounds_from_table(table, notes)
    counts = sorted({len(ground.vs) for ground in grounds})
    layers = (
        counted(counts[0], "layer") if len(counts) == 1 else f"{counts[0]} to {counts[-1]} layers"
    )
    notes.say(
        name, "read", f"{form}, {counted(len(grounds), 'ground')} of {layers}, half-space included."
    )
    return grounds, notes.notices()
