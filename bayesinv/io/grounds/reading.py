"""Reading layered grounds of any supported format, and writing them."""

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
from bayesinv.io.tables.table import parse_table
from bayesinv.io.tables.text import decode, warn_if_cut
from bayesinv.io.tables.workbook import is_workbook

__all__ = ["read_grounds", "write_geopsy", "write_layers", "write_model96"]


# Impossible values pass through the conversions, and are reported by line afterwards.
@np.errstate(all="ignore")
def read_grounds(path: str | Path) -> tuple[list[Ground], list[Notice]]:
    """Read the grounds in a Geopsy model file, a MODEL96 file or a table of layers.

    Returns
    -------
    grounds
        At least one, in SI.
    notices
        How the file was understood, and warnings of anything that was assumed.

    Raises
    ------
    InputError
        If the file is in none of these formats, or a layer cannot be right.
    """
    name = Path(path).name
    notes = Notes()
    data = read_bytes(path, limits.TEXT_BYTES)
    grounds, format_name = _read_file(data, name, notes)
    contents = f"{counted(len(grounds), 'ground')} of {_describe_layer_counts(grounds)}"
    notes.inform(name, "read", f"{format_name}, {contents}, half-space included.")
    return grounds, notes.notices()


def _read_file(data: bytes, name: str, notes: Notes) -> tuple[list[Ground], str]:
    """The grounds in a file, and the name of its format."""
    if not is_workbook(data):
        text = decode(data, name)
        warn_if_cut(text, name, notes)
        if is_model96(text):
            return read_model96(text, name, notes), "MODEL96"
        if is_geopsy(text):
            return read_geopsy(text, name, notes), "Geopsy model"
    table = parse_table(data, name, notes)
    return grounds_from_table(table, notes), table.form


def _describe_layer_counts(grounds: list[Ground]) -> str:
    counts = [len(ground.vs) for ground in grounds]
    if min(counts) == max(counts):
        return counted(counts[0], "layer")
    return f"{min(counts)} to {max(counts)} layers"
