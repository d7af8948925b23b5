"""One shot as recorded."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError

COMPONENTS = ("Z", "N", "E", "R", "T")


@dataclass(frozen=True, init=False, eq=False)
class Record:
    """Traces on a common time axis, and where they were recorded.

    traces: shape (channel, sample), in any unit.
    sample_rate: Hz.
    receivers: m; one to three coordinates (x or east, y or north, elevation) for each channel.
    source: m, likewise; None if unknown.
    delay: s from the trigger to the first sample; negative if recording began before the blow.
    components: "Z" (vertical), "N" (along y), "E" (along x), "R" (away from the source) or "T"
        (transverse); one for all channels, or one for each.
    channels: the number by which the user knows each channel; from 1 by default.
    name: for messages, usually the file's.
    """

    traces: np.ndarray
    sample_rate: float
    receivers: np.ndarray
    source: np.ndarray | None
    delay: float
    components: np.ndarray
    channels: np.ndarray
    name: str

    def __init__(
        self,
        traces: ArrayLike,
        sample_rate: float,
        receivers: ArrayLike,
        source: ArrayLike | None = None,
        *,
        delay: float = 0.0,
        components: ArrayLike = "Z",
        channels: ArrayLike | None = None,
        name: str = "record",
    ) -> None:
        traces = np.asarray(traces, float)
        if traces.ndim != 2 or traces.shape[0] < 1 or traces.shape[1] < 2:
            raise InputError(
                f"{name}: traces have shape {traces.shape}. Give one row for each channel."
            )
        count = len(traces)
        if not 0 < sample_rate < np.inf or not np.isfinite(delay):
            raise InputError(
                f"{name}: the sample rate is {sample_rate} Hz and the delay {delay} s. "
                "Give a positive rate (--sample-rate) and a finite delay."
            )
        receivers = np.atleast_1d(np.asarray(receivers, float))
        numbers = (
            np.arange(1, count + 1)
            if channels is None
            else np.atleast_1d(np.asarray(channels, int))
        )
        letters = np.asarray(components, str)
        letters = np.full(count, letters) if letters.ndim == 0 else letters
        for what, given in (
            ("receivers", receivers),
            ("channels", numbers),
            ("components", letters),
        ):
            if len(given) != count:
                raise InputError(
                    f"{name}: {count} traces but {len(given)} {what}. Give one for each trace."
                )
        if unknown := set(letters.tolist()) - set(COMPONENTS):
            raise InputError(
                f"{name}: unknown component {min(unknown)!r}. Use {', '.join(COMPONENTS)}."
            )
        vars(self).update(
            traces=traces,
            sample_rate=float(sample_rate),
            receivers=_as_xyz(receivers.reshape(count, -1), name),
            source=None
            if source is None
            else _as_xyz(np.asarray(source, float).reshape(1, -1), name)[0],
            delay=float(delay),
            components=letters,
            channels=numbers,
            name=name,
        )

    @property
    def time(self) -> np.ndarray:
        """Time of each sample after the trigger, s."""
        return self.delay + np.arange(self.traces.shape[1]) / self.sample_rate

    @property
    def offsets(self) -> np.ndarray:
        """Distance from the source to each receiver, m."""
        if self.source is None:
            raise InputError(
                f"{self.name}: the source's position is unknown. Give --offset or --source."
            )
        return np.linalg.norm(self.receivers - self.source, axis=1)

    def select(self, keep: np.ndarray) -> "Record":
        """The channels chosen by a mask or by indices."""
        return replace(
            self,
            traces=self.traces[keep],
            receivers=self.receivers[keep],
            components=self.components[keep],
            channels=self.channels[keep],
        )


def _as_xyz(points: np.ndarray, name: str) -> np.ndarray:
    if not 1 <= points.shape[1] <= 3 or not np.isfinite(points).all():
        raise InputError(
            f"{name}: a position is not usable. Give one to three finite coordinates, in m."
        )
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
