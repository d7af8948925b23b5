"""Traces as a file gives them, before they are checked and placed as a Record."""

from dataclasses import dataclass

import numpy as np

from bayesinv.core.messages import InputError

Point = tuple[float, float, float]
NOWHERE: Point = (np.nan, np.nan, np.nan)
IN_LINE, CROSS_LINE = "in-line", "cross-line"


class NotRecordsError(InputError):
    """The file is something else, which is no fault if there are records beside it."""


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """One channel. What the file does not say is NaN or empty.

    sample_rate: Hz.
    delay: s from the trigger to the first sample.
    receiver, source: m; or longitude and latitude in degrees and elevation in m, if `geographic`.
    component: one of Record's letters, IN_LINE or CROSS_LINE.
    station: the name of the receiver.
    start: of the first sample, s since 1970; only for formats that keep each station apart.
    """

    samples: np.ndarray
    channel: int
    sample_rate: float
    delay: float = 0.0
    receiver: Point = NOWHERE
    source: Point = NOWHERE
    geographic: bool = False
    component: str = ""
    station: str = ""
    start: float = np.nan


@dataclass(frozen=True)
class RawShot:
    """Traces that belong together. `form` names the format, and `origin` what gave the geometry.

    spacing: m, if the file states that in place of each receiver's position.
    """

    name: str
    form: str
    traces: list[Trace]
    origin: str = "the headers"
    spacing: float = np.nan


def cut_short(name: str, place: str) -> InputError:
    return InputError(
        f"{name}: the file is cut short in {place}. Copy it again from its source, or leave it out."
    )


def damaged(name: str, cause: str) -> InputError:
    return InputError(
        f"{name}: the file is damaged: {cause}. Copy it again from its source, or leave it out."
    )
