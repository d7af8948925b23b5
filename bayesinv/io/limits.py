"""The largest inputs that are read. Each is checked before the memory for it is taken."""

from dataclasses import dataclass

from bayesinv.core.messages import InputError
from bayesinv.core.prior import MOST_LAYERS


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    remedy: str

    def check(self, count: float, name: object) -> None:
        if count > self.most:
            raise InputError(
                f"{name}: {count:,.0f} {self.what}, past the limit of {self.most:,}. {self.remedy}"
            )


FILES = Limit(20_000, "files", "Give fewer at a time.")
FILE_BYTES = Limit(1_000_000_000, "bytes", "Split the file.")
TEXT_BYTES = Limit(
    100_000_000, "bytes of text", "Split the file, or save records as SEG-2, SEG-Y or SU."
)
UNPACKED_BYTES = Limit(200_000_000, "bytes when unpacked", "Save the part that is needed as text.")
LINES = Limit(2_000_000, "lines", "Split the file.")
CELLS = Limit(10_000_000, "cells", "Split the table, or save records as SEG-2, SEG-Y or SU.")
COLUMNS = Limit(20_000, "columns", "Give one row for each sample or point.")
TRACES = Limit(200_000, "traces", "Give fewer shots at a time.")
SAMPLES = Limit(250_000_000, "samples", "Give fewer or shorter records at a time.")
POINTS = Limit(100_000, "points", "Resample it.")
LAYERS = Limit(MOST_LAYERS, "layers", "Merge thin layers.")
GROUNDS = Limit(20_000, "grounds", "Export fewer.")
