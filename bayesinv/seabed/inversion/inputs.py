"""The command's arguments, read and checked."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.keys import Range, checked_range
from bayesinv.core.messages import InputError
from bayesinv.core.pings import Chirp, Pings
from bayesinv.io.records.pings import Profile, read_pings
from bayesinv.io.records.sweep import read_sweep
from bayesinv.seabed.inversion.peaks import Peak
from bayesinv.seabed.inversion.search import search
from bayesinv.seabed.measure.pulse import Pulse, find_pulse
from bayesinv.seabed.measure.spectrum import measure
from bayesinv.seabed.model.coordinates import Known
from bayesinv.seabed.model.prior import Prior


@dataclass(frozen=True, eq=False)
class Survey:
    """Pings with all that is known of them. `sent` is the pulse in words."""

    pings: Pings
    pulse: Pulse
    sent: str
    prior: Prior
    gain: Range | None
    window: Range | None

    def peaks(self, index: int, pulses: tuple[bool, ...], reach: float) -> list[Peak]:
        """Raises InputError, with the cause alone, if the ping cannot be used."""
        spectrum = measure(
            self.pings.traces[index], self.pings.delay[index], self.pulse, self.window
        )
        known = Known.of(self.prior, self.gain, spectrum)
        strongest = (
            spectrum.strongest * self.prior.water["speed"] * (spectrum.start + spectrum.floor)
        )
        if self.gain and strongest > self.gain[1]:
            raise InputError(
                f"its echo is {strongest / self.gain[1]:.3g} times that of a perfect mirror, so the gain is over "
                f"{strongest:.3g}. Correct --gain, or leave it out"
            )
        return search(spectrum, known, self.prior.layers, pulses, reach)


def read_traces(traces: Pings | str | Path, sample_rate: float | None) -> Profile:
    if isinstance(traces, str | Path):
        return read_pings(traces, sample_rate)
    if not isinstance(traces, Pings):
        raise InputError("Give one file of pings, or bayesinv.seabed.Pings(traces, sample_rate).")
    return Profile(
        traces if sample_rate is None else replace(traces, sample_rate=sample_rate),
        np.zeros(len(traces)),
        [],
    )


def set_up(
    pings: Pings,
    prior: Prior,
    chirp: Any,
    sweep: Any,
    compressed: bool | None,
    gain: Any,
    band: Any,
    window: Any,
) -> Survey:
    sent = _sent(pings, chirp, sweep)
    if gain is not None:
        gain = gain[0] if np.shape(gain) == (1,) else gain
        gain = checked_range(
            "--gain", gain, 1e-30, 1e30, "Give the pulse's amplitude at 1 m, in the traces' unit"
        )
    for name, ends, unit in (
        ("--band", band, "frequency, in Hz"),
        ("--window", window, "two-way time, in s"),
    ):
        if ends is not None and (np.shape(ends) != (2,) or not 0 < ends[0] < ends[1] < np.inf):
            raise InputError(f"{name} is {ends}. Give a lower, then a higher {unit}.")
    pulse = find_pulse(pings, sent, band, compressed)
    return Survey(
        pings,
        pulse,
        str(sent) if isinstance(sent, Chirp) else "the recorded pulse",
        prior,
        gain,
        window,
    )


def _sent(pings: Pings, chirp: Any, sweep: Any) -> Chirp | np.ndarray:
    if chirp is not None and sweep is not None:
        raise InputError("--chirp and --sweep both give the pulse. Keep one of them.")
    if sweep is not None:
        samples = (
            read_sweep(sweep, pings.sample_rate)
            if isinstance(sweep, str | Path)
            else np.asarray(sweep, float)
        )
        if samples.ndim != 1 or not np.isfinite(samples).all() or not samples.any():
            raise InputError(
                "The recorded pulse is empty, or has a gap. Give one trace, from the moment of sending."
            )
        return samples
    chirp = pings.chirp if chirp is None else chirp
    if chirp is None or not (isinstance(chirp, Chirp) or np.shape(chirp) in ((3,), (4,))):
        raise InputError(
            f"{pings.name}: the pulse is not known. Give --chirp START,END,DURATION in Hz and s, or its recording "
            "with --sweep."
        )
    return chirp if isinstance(chirp, Chirp) else Chirp(*map(float, chirp))
