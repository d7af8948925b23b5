"""One shot, or one stretch of noise, as it was recorded."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.messages import InputError

COMPONENTS = ("Z", "N", "E", "R", "T")


@dataclass(frozen=True, init=False, eq=False)
class Record:
    """Traces on a common time axis, and where they were recorded.

    Parameters
    ----------
    traces
        Shape (channel, sample), in any unit.
    sample_rate
        Hz.
    receivers
        m; one to three coordinates (x or east, y or north, elevation) for each channel. The
        attribute has shape (channel, 3), with 0 for the coordinates left out.
    source
        m, likewise; None if unknown. The attribute has shape (3,).
    delay
        s from the trigger to the first sample; negative if recording began before the blow.
    components
        "Z" (vertical), "N" (along y), "E" (along x), "R" (away from the source) or "T"
        (transverse); one for all channels, or one for each.
    channels
        The number by which the user knows each channel; from 1 by default.
    name
        What messages call the record, usually its file's name.

    Raises
    ------
    InputError
        If the shapes do not match, or the timing, a position or a component is not usable.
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
        if not 0 < sample_rate < np.inf or not np.isfinite(delay):
            raise InputError(
                f"{name}: the sample rate is {sample_rate} Hz and the delay {delay} s. "
                "Give a positive rate (--sample-rate) and a finite delay."
            )

        count = len(traces)
        receivers = _per_trace(np.asarray(receivers, float), "receivers", count, name)
        if channels is None:
            channels = np.arange(1, count + 1)
        channels = _per_trace(np.asarray(channels, int), "channels", count, name)
        components = _component_letters(components, count, name)

        receivers = _as_xyz(receivers.reshape(count, -1), name)
        if source is not None:
            source = _as_xyz(np.asarray(source, float).ravel(), name)

        # The class is frozen, so its attributes are set through its dictionary.
        vars(self).update(
            traces=traces,
            sample_rate=float(sample_rate),
            receivers=receivers,
            source=source,
            delay=float(delay),
            components=components,
            channels=channels,
            name=name,
        )

    @property
    def time(self) -> np.ndarray:
        """The time of each sample after the trigger, s."""
        return self.delay + np.arange(self.traces.shape[1]) / self.sample_rate

    @property
    def offsets(self) -> np.ndarray:
        """The distance from the source to each receiver, m. The source must be known."""
        if self.source is None:
            raise InputError(
                f"{self.name}: the source's position is unknown. Give --offset or --source."
            )
        return np.linalg.norm(self.receivers - self.source, axis=1)

    def select(self, keep: np.ndarray) -> "Record":
        """Return the channels chosen by a mask or by indices."""
        return replace(
            self,
            traces=self.traces[keep],
            receivers=self.receivers[keep],
            components=self.components[keep],
            channels=self.channels[keep],
        )


def _per_trace(values: np.ndarray, label: str, count: int, name: str) -> np.ndarray:
    """Return `values`, if there is one for each of `count` traces."""
    values = np.atleast_1d(values)
    if len(values) != count:
        raise InputError(
            f"{name}: {count} traces but {len(values)} {label}. Give one for each trace."
        )
    return values


def _component_letters(components: ArrayLike, count: int, name: str) -> np.ndarray:
    """Return one of `COMPONENTS` for each trace, repeating a single letter."""
    letters = np.asarray(components, str)
    if letters.ndim == 0:
        letters = np.full(count, letters)
    letters = _per_trace(letters, "components", count, name)
    unknown = set(letters.tolist()) - set(COMPONENTS)
    if unknown:
        raise InputError(
            f"{name}: unknown component {min(unknown)!r}. Use {', '.join(COMPONENTS)}."
        )
    return letters


def _as_xyz(points: np.ndarray, name: str) -> np.ndarray:
    """Fill up the coordinates, which lie along the last axis, to three with zeros."""
    dimensions = points.shape[-1]
    if not 1 <= dimensions <= 3 or not np.isfinite(points).all():
        raise InputError(
            f"{name}: a position is not usable. Give one to three finite coordinates, in m."
        )
    xyz = np.zeros((*points.shape[:-1], 3))
    xyz[..., :dimensions] = points
    return xyz
