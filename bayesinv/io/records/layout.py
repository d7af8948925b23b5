"""The user's options for reading records, which override the files' headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.record import COMPONENTS
from bayesinv.io import limits

# A channel or a range of channels, such as "15" or "1-12".
_CHANNEL_RANGE = re.compile(r"\s*(?P<first>[0-9]{1,9})\s*(?:[-–:]\s*(?P<last>[0-9]{1,9})\s*)?")
# A component's letter after an optional count, such as "24Z".
_COMPONENT_BLOCK = "([1-9][0-9]{0,5})?([" + "".join(COMPONENTS) + "])"


@dataclass(frozen=True)
class Layout:
    """Overrides of the headers, each named after its command-line option. All are optional.

    Attributes
    ----------
    spacing
        Metres between neighbouring receivers.
    offset
        Metres from the source to the file's first receiver; one value, or one for each file. It is
        negative if the source lies among the receivers or beyond the last.
    sample_rate
        Hz.
    geometry
        A table of station,x[,y[,z]] in m.
    source
        x[, y[, z]] in m. What is left out is taken from the nearest receiver.
    channels
        Those to keep, such as "1-12,15". The others still count for `spacing` and `offset`.
    components
        Letters of Z, N, E, R and T. "R" is for all channels, "ZR" repeats along the channels,
        "24Z24R" gives blocks, and "Z,R" gives one such pattern for each file.

    Raises
    ------
    InputError
        If a value is not usable, or two options contradict each other.
    """

    spacing: float | None = None
    offset: Sequence[float] | float | None = None
    sample_rate: float | None = None
    geometry: str | Path | None = None
    source: Sequence[float] | None = None
    channels: str | None = None
    components: str | None = None

    def __post_init__(self) -> None:
        _check_positive(self.spacing, "--spacing", "m")
        _check_positive(self.sample_rate, "--sample-rate", "Hz")
        if not np.isfinite(self.offsets()).all():
            raise InputError(f"--offset is {self.offset}. Give finite numbers, in m.")
        if self.source is not None and not _is_point(self.source):
            raise InputError(f"--source is {self.source}. Give X, X,Y or X,Y,Z, in m.")
        if self.offsets() and self.source is not None:
            raise InputError("--offset and --source both place the source. Give one of them.")
        if self.spacing is not None and self.geometry is not None:
            raise InputError("--spacing and --geometry both place the receivers. Give one of them.")
        # These are parsed here only so that a mistake is reported before any file is read.
        self.channel_ranges()
        self.patterns()

    @property
    def is_empty(self) -> bool:
        """Whether nothing is overridden."""
        return all(value is None for value in vars(self).values())

    def offsets(self) -> list[float]:
        """Return `offset` as a list, which is empty if none was given."""
        if self.offset is None:
            return []
        return np.asarray(self.offset, float).ravel().tolist()

    def channel_ranges(self) -> list[tuple[int, int]]:
        """Return the first and last channel of each range to keep."""
        if self.channels is None:
            return []
        return [_parse_channel_range(text) for text in self.channels.split(",")]

    def patterns(self) -> list[str]:
        """Return the patterns of components with their counts written out, so 2Z2R as ZZRR."""
        if self.components is None:
            return []
        texts = self.components.upper().replace(" ", "").split(",")
        return [_parse_pattern(text) for text in texts]


def _check_positive(value: float | None, option: str, unit: str) -> None:
    if value is not None and not 0 < value < np.inf:
        raise InputError(f"{option} is {value}. Give a positive number, in {unit}.")


def _is_point(coordinates: Sequence[float]) -> bool:
    return 1 <= np.size(coordinates) <= 3 and bool(np.isfinite(coordinates).all())


def _parse_channel_range(text: str) -> tuple[int, int]:
    match = _CHANNEL_RANGE.fullmatch(text)
    if match:
        first = int(match["first"])
        last = int(match["last"] or first)
        if first <= last:
            return first, last
    raise InputError(f"--channels has {text!r}. Give numbers and rising ranges, such as 1-12,15.")


def _parse_pattern(text: str) -> str:
    if not re.fullmatch(f"(?:{_COMPONENT_BLOCK})+", text):
        raise InputError(
            f"--components has {text!r}. Use the letters {', '.join(COMPONENTS)}: "
            "R for all channels, ZR to alternate, 24Z24R for blocks, or Z,R for one file each."
        )
    blocks = [(int(count or 1), letter) for count, letter in re.findall(_COMPONENT_BLOCK, text)]
    limits.TRACES.check(sum(count for count, _ in blocks), "--components")
    return "".join(count * letter for count, letter in blocks)
