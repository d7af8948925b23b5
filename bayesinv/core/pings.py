"""A sub-bottom profiler's pings, and the chirp that it sends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal.windows import tukey

from bayesinv.core.messages import InputError


@dataclass(frozen=True)
class Chirp:
    """A sine of amplitude 1 that sweeps evenly from `start` to `end` (Hz) in `duration` (s).

    taper: the share of its length over which it fades in and out by cosines; 1 is a Hann window.
    """

    start: float
    end: float
    duration: float
    taper: float = 0.0

    def __post_init__(self) -> None:
        if not (
            0 < self.duration < 1 and min(self.start, self.end) > 0 and 4 <= self.cycles < np.inf
        ):
            raise InputError(
                f"A chirp from {self.start:g} to {self.end:g} Hz in {self.duration:g} s is not usable. Give Hz and s, "
                "as in --chirp 3000,8000,0.004; for a pulse too short to sweep, give its recording with --sweep."
            )
        if not 0 <= self.taper <= 1:
            raise InputError(
                f"The taper is {self.taper:g}. Give 0 for none, up to 1 for a Hann window."
            )

    @property
    def cycles(self) -> float:
        """The time–bandwidth product."""
        return abs(self.end - self.start) * self.duration

    def samples(self, sample_rate: float) -> np.ndarray:
        if max(self.start, self.end) > 0.45 * sample_rate:
            raise InputError(
                f"The chirp reaches {max(self.start, self.end):g} Hz, which {sample_rate:g} samples a second cannot "
                "hold. Check the chirp and the sample rate (--sample-rate)."
            )
        time = np.arange(round(self.duration * sample_rate)) / sample_rate
        turns = time * (self.start + (self.end - self.start) * time / (2 * self.duration))
        return tukey(len(time), self.taper) * np.sin(2 * np.pi * turns)

    def __str__(self) -> str:
        tapered = f", tapered over {100 * self.taper:.0f} %" * (self.taper > 0)
        return (
            f"a chirp from {self.start:g} to {self.end:g} Hz in {1e3 * self.duration:g} ms{tapered}"
        )


@dataclass(frozen=True, init=False, eq=False)
class Pings:
    """Single-channel traces of pressure, in any unit, with no gain that changes in time.

    traces: shape (ping, sample), or one trace.
    sample_rate: Hz.
    delay: s from the start of the pulse to the first sample; one, or one for each ping.
    distance: of each ping along the line, m; None if unknown.
    chirp: what was sent, if known.
    compressed: whether the traces were correlated with it; None if unknown.
    """

    traces: np.ndarray
    sample_rate: float
    delay: np.ndarray
    distance: np.ndarray | None
    chirp: Chirp | None
    compressed: bool | None
    name: str

    def __init__(
        self,
        traces: ArrayLike,
        sample_rate: float,
        *,
        delay: ArrayLike = 0.0,
        distance: ArrayLike | None = None,
        chirp: Chirp | None = None,
        compressed: bool | None = None,
        name: str = "pings",
    ) -> None:
        traces, delay = np.atleast_2d(np.asarray(traces, float)), np.asarray(delay, float)
        distance = None if distance is None else np.atleast_1d(np.asarray(distance, float))
        if traces.ndim != 2 or not len(traces) or traces.shape[1] < 16:
            raise InputError(
                f"{name}: traces have shape {traces.shape}. Give a row of 16 samples or more a ping."
            )
        if not 0 < sample_rate < np.inf:
            raise InputError(
                f"{name}: the sample rate is {sample_rate} Hz. Give a positive one (--sample-rate)."
            )
        for what, given in (("delay", delay), ("distance", distance)):
            if given is not None and (
                given.shape not in ((), traces.shape[:1]) or not np.isfinite(given).all()
            ):
                raise InputError(
                    f"{name}: {len(traces)} pings need as many finite values of {what}."
                )
        vars(self).update(
            traces=traces,
            sample_rate=float(sample_rate),
            delay=np.broadcast_to(delay, len(traces)),
            distance=distance,
            chirp=chirp,
            compressed=compressed,
            name=name,
        )

    def __len__(self) -> int:
        return len(self.traces)
