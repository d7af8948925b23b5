"""The arguments of `invert`, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bayesinv.core.keys import Range, checked_range
from bayesinv.core.messages import InputError
from bayesinv.core.pings import Chirp, Pings
from bayesinv.io.records.pings import PingProfile, read_pings
from bayesinv.io.records.sweep import read_sweep
from bayesinv.seabed.inversion.peaks import PingPeak
from bayesinv.seabed.inversion.search import THOROUGH, search
from bayesinv.seabed.measure.pulse import SentPulse, find_pulse
from bayesinv.seabed.measure.spectrum import measure_spectrum
from bayesinv.seabed.model.ping_prior import PingPrior
from bayesinv.seabed.model.prior import SeabedPrior

# The traces may have any unit, so a gain need only be positive and finite.
_GAIN_LIMITS = (1e-30, 1e30)


@dataclass(frozen=True, eq=False)
class PingSurvey:
    """Pings with all that is known of them.

    Attributes
    ----------
    pings, pulse, prior
        The traces, what was sent, and what is known of the seabed.
    pulse_name
        The pulse in words.
    gain
        The bounds of the pulse's amplitude at 1 m, in the traces' unit; None if unknown.
    window
        The two-way times to use, s; None to find them.
    """

    pings: Pings
    pulse: SentPulse
    pulse_name: str
    prior: SeabedPrior
    gain: Range | None
    window: Range | None

    @classmethod
    def of(
        cls,
        pings: Pings,
        prior: SeabedPrior,
        *,
        chirp: Chirp | Sequence[float] | None = None,
        sweep: np.ndarray | str | Path | None = None,
        compressed: bool | None = None,
        gain: float | Sequence[float] | None = None,
        band: Range | None = None,
        window: Range | None = None,
    ) -> "PingSurvey":
        """Check the arguments, which are those of `invert`, and find the pulse in the traces."""
        if chirp is not None and sweep is not None:
            raise InputError("--chirp and --sweep both give the pulse. Keep one of them.")
        sent = _checked_chirp(chirp, pings) if sweep is None else _checked_sweep(sweep, pings)
        bounds = None if gain is None else _checked_gain(gain)
        _check_interval("--band", band, "frequency, in Hz")
        _check_interval("--window", window, "two-way time, in s")
        pulse = find_pulse(pings, sent, band, compressed)
        pulse_name = str(sent) if isinstance(sent, Chirp) else "the recorded pulse"
        return cls(pings, pulse, pulse_name, prior, bounds, window)

    def alone(self, index: int) -> "PingSurvey":
        """The survey of one ping, from 0, which is small enough to send to a worker."""
        pings = self.pings
        single = Pings(pings.traces[index], pings.sample_rate, delay=pings.delay[index])
        return replace(self, pings=single)

    def peaks(
        self, index: int, pulses: Sequence[bool] = (False, True), tolerance: float = THOROUGH
    ) -> list[PingPeak]:
        """The peaks of the posterior of one ping, from 0. The other arguments are `search`'s.

        Raises
        ------
        InputError
            With the cause alone, if the ping cannot be used.
        """
        trace = self.pings.traces[index]
        spectrum = measure_spectrum(trace, self.pings.delay[index], self.pulse, self.window)
        floor_time = spectrum.start + spectrum.floor
        least_gain = spectrum.strongest * self.prior.water["speed"] * floor_time
        if self.gain and least_gain > self.gain[1]:
            raise InputError(
                f"its echo is {least_gain / self.gain[1]:.3g} times that of a perfect mirror, so "
                f"the gain is over {least_gain:.3g}. Correct --gain, or leave it out"
            )
        prior = PingPrior.of(self.prior, self.gain, spectrum)
        return search(spectrum, prior, self.prior.layers, pulses, tolerance)

    def main_ping(self, ping: int | None) -> tuple[int, list[PingPeak]]:
        """The index and the peaks of `ping`, from 1, or of the usable ping nearest the middle."""
        count = len(self.pings)
        if ping is None:
            indices = sorted(range(count), key=lambda index: abs(index - count // 2))
        elif isinstance(ping, Integral) and 1 <= ping <= count:
            indices = [ping - 1]
        else:
            raise InputError(f"--ping is {ping!r}. Give a whole number from 1 to {count}.")

        causes = []
        for index in indices:
            try:
                # The matrices are too small to share between threads.
                with threadpool_limits(1, "blas"):
                    return index, self.peaks(index)
            except InputError as error:
                causes.append(f"ping {index + 1}: {error}")

        message = f"{self.pings.name}, {causes[0]}."
        if len(causes) > 1:
            message += " No other ping is usable."
        names_an_option = "--" in causes[0]
        if not names_an_option:
            message += " Check the pulse, the sample rate and --window."
        raise InputError(message)


def read_traces(traces: Pings | str | Path, sample_rate: float | None) -> PingProfile:
    """The pings of a file, or those given. `sample_rate`, Hz, overrides their own."""
    if isinstance(traces, str | Path):
        return read_pings(traces, sample_rate)
    if not isinstance(traces, Pings):
        raise InputError("Give one file of pings, or bayesinv.seabed.Pings(traces, sample_rate).")
    if sample_rate is not None:
        traces = replace(traces, sample_rate=sample_rate)
    no_depths = np.zeros(len(traces))
    return PingProfile(traces, no_depths, [])


def _checked_chirp(chirp: Chirp | Sequence[float] | None, pings: Pings) -> Chirp:
    if chirp is None:
        chirp = pings.chirp
    if isinstance(chirp, Chirp):
        return chirp
    if chirp is None or np.shape(chirp) not in ((3,), (4,)):
        raise InputError(
            f"{pings.name}: the pulse is not known. Give --chirp START,END,DURATION in Hz and s, "
            "or its recording with --sweep."
        )
    return Chirp(*map(float, chirp))


def _checked_sweep(sweep: np.ndarray | str | Path, pings: Pings) -> np.ndarray:
    if isinstance(sweep, str | Path):
        samples = read_sweep(sweep, pings.sample_rate)
    else:
        samples = np.asarray(sweep, float)
    if samples.ndim != 1 or not np.isfinite(samples).all() or not samples.any():
        raise InputError(
            "The recorded pulse is empty, or has a gap. Give one trace, from the moment of sending."
        )
    return samples


def _checked_gain(gain: float | Sequence[float]) -> Range:
    # The command line gives a lone number as a sequence of one.
    value = np.asarray(gain).item() if np.shape(gain) == (1,) else gain
    remedy = "Give the pulse's amplitude at 1 m, in the traces' unit"
    return checked_range("--gain", value, *_GAIN_LIMITS, remedy)


def _check_interval(option: str, ends: Range | None, quantity: str) -> None:
    if ends is None:
        return
    if np.shape(ends) != (2,) or not 0 < ends[0] < ends[1] < np.inf:
        raise InputError(f"{option} is {ends}. Give a lower, then a higher {quantity}.")
