"""Puts the traces of a shot on one time axis."""

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.io.notes import Notes
from bayesinv.io.records.shot import Trace

_IN_STEP = 0.01  # of a sample; a smaller shift changes no phase by more than 2°


def common_axis(
    traces: list[Trace], sample_rate: float | None, name: str, notes: Notes
) -> tuple[np.ndarray, float, float]:
    """The samples that all traces cover, shape (channel, sample); the rate in Hz; and the delay in s."""
    rate = _rate(traces, sample_rate, name, notes)
    delays = np.array([trace.delay for trace in traces])
    lengths = np.array([len(trace.samples) for trace in traces])
    delay = float(delays.max())
    shifts = (delay - delays) * rate
    shifts = np.where(abs(shifts - np.round(shifts)) < _IN_STEP, np.round(shifts), shifts)
    length = np.floor(lengths - shifts).min()
    if not length >= max(2, np.median(lengths) / 2):
        odd = traces[
            int(np.argmax(abs(delays - np.median(delays)) * rate + np.median(lengths) - lengths))
        ]
        raise InputError(
            f"{name}: channel {odd.channel} has {len(odd.samples)} samples from {odd.delay:g} s, "
            "which leaves "
            "too little time that all channels share. Leave it out with --channels."
        )
    length = int(length)
    if lengths.max() > length + 1:
        message = f"the channels start or end at different times. Kept the {length / rate:.4g} s that all share."
        notes.warn(name, "trimmed", message)
    if (shifts % 1).any():
        notes.say(
            name,
            "resampled",
            "the channels were not sampled in step, and were shifted onto one time axis.",
        )
    samples = np.empty((len(traces), length))
    for row, trace, shift in zip(samples, traces, shifts, strict=True):
        row[:] = _advance(trace.samples, shift % 1)[int(shift) :][:length]
    return samples, rate, delay


def _rate(traces: list[Trace], given: float | None, name: str, notes: Notes) -> float:
    stated = [trace for trace in traces if 0 < trace.sample_rate < np.inf]
    if not stated:
        if given is None:
            raise InputError(f"{name}: the file does not give the sample rate. Give --sample-rate.")
        return given
    rate = float(np.median([trace.sample_rate for trace in stated]))
    if odd := [trace for trace in stated if abs(trace.sample_rate / rate - 1) > 1e-5]:
        rates = sorted({trace.sample_rate for trace in stated})
        raise InputError(
            f"{name}: the channels are sampled at {rates[0]:g} to {rates[-1]:g} Hz (see channel "
            f"{odd[0].channel}). "
            "Choose those of one rate with --channels."
        )
    if given is not None and abs(given / rate - 1) > 1e-4:
        notes.warn(name, "overridden", f"--sample-rate replaces the file's {rate:g} Hz.")
    return given or rate


def _advance(samples: np.ndarray, fraction: float) -> np.ndarray:
    """The signal a fraction of a sample later. Mirroring keeps its ends from ringing."""
    if not fraction:
        return samples
    mirrored = np.r_[samples, samples[::-1]].astype(float)
    turn = np.exp(2j * np.pi * fraction * np.fft.rfftfreq(len(mirrored)))
    return np.fft.irfft(np.fft.rfft(mirrored) * turn, len(mirrored))[: len(samples)]
