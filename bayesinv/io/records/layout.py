"""What a user says about records, over what their headers say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import COMPONENTS
from bayesinv.io import limits


@dataclass(frozen=True)
class Layout:
    """Overrides, each named after its command-line option. All are optional.

    spacing: m between neighbouring receivers.
    offset: m from the source to the file's first receiver; one value, or one for each file. It is
        negative if the source lies among the receivers or beyond the last.
    sample_rate: Hz.
    geometry: a table of station,x[,y[,z]] in m.
    source: x[, y[, z]] in m. What is left out is taken from the nearest receiver.
    channels: those to keep, such as "1-12,15". The others still count for `spacing` and `offset`.
    components: letters of Z, N, E, R and T. "R" is for all channels, "ZR" repeats along the channels,
        "24Z24R" gives blocks, and "Z,R" gives one such pattern for each file.
    """

    spacing: float | None = None
    offset: Sequence[float] | float | None = None
    sample_rate: float | None = None
    geometry: str | Path | None = None
    source: Sequence[float] | None = None
    channels: str | None = None
    components: str | None = None

    def __post_init__(self) -> None:
        for option, value, unit in (
            ("spacing", self.spacing, "m"),
            ("sample-rate", self.sample_rate, "Hz"),
        ):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"--{option} is {value}. Give a positive number, in {unit}.")
        if not np.isfinite(self.offsets()).all():
            raise InputError(f"--offset is {self.offset}. Give finite numbers, in m.")
        if self.source is not None and not (
            1 <= np.size(self.source) <= 3 and np.isfinite(self.source).all()
        ):
            raise InputError(f"--source is {self.source}. Give X, X,Y or X,Y,Z, in m.")
        if self.offsets() and self.source is not None:
            raise InputError("--offset and --source both place the source. Give one of them.")
        if self.spacing is not None and self.geometry is not None:
            raise InputError("--spacing and --geometry both place the receivers. Give one of them.")
        self.channel_ranges()
        self.patterns()

    @property
    def is_empty(self) -> bool:
        """Whether nothing is overridden."""
        return all(value is None for value in vars(self).values())

    def offsets(self) -> list[float]:
        return [] if self.offset is None else np.asarray(self.offset, float).ravel().tolist()

    def channel_ranges(self) -> list[tuple[int, int]]:
        """The first and last of each run of channels to keep."""
        ranges = []
        for part in [] if self.channels is None else self.channels.split(","):
            found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-–:]\s*([0-9]{1,9})\s*)?", part)
            if not found or int(found[1]) > int(found[2] or found[1]):
                raise InputError(
                    f"--channels has {part!r}. Give numbers and rising ranges, such as 1-12,15."
                )
            ranges.append((int(found[1]), int(found[2] or found[1])))
        return ranges

    def patterns(self) -> list[str]:
        """The patterns of components, with their counts written out."""
        block = rf"([1-9][0-9]{{0,5}})?([{''.join(COMPONENTS)}])"
        patterns = []
        for part in (
            [] if self.components is None else self.components.upper().replace(" ", "").split(",")
        ):
            if not re.fullmatch(f"(?:{block})+", part):
                raise InputError(
                    f"--components has {part!r}. Use the letters {', '.join(COMPONENTS)}: "
                    "R for all channels, "
                    "ZR to alternate, 24Z24R for blocks, or Z,R for one file each."
                )
            blocks = [(int(count or 1), letter) for count, letter in re.findall(block, part)]
            limits.TRACES.check(sum(count for count, _ in blocks), "--components")
            patterns.append("".join(count * letter for count, letter in blocks))
        return patterns
