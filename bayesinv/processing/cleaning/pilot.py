"""Vibrator records, turned into records of a blow."""

from dataclasses import replace

import numpy as np
from scipy import signal

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record

# The correlated pulse is symmetric, so keep some time before it as well as all the waves' travel after.
LEAD_SECONDS = 0.5
LEAST_LISTENING_SECONDS = 2.0


def correlated(record: Record, sweep: np.ndarray) -> Record:
    """The record correlated with a vibrator's pilot signal, which is sampled at the record's rate."""
    sweep = np.asarray(sweep, float).squeeze()
    if sweep.ndim != 1 or len(sweep) < 2 or not np.isfinite(sweep).all() or np.ptp(sweep) == 0:
        raise InputError(
            "The sweep is not one trace of finite, varying numbers. Give the pilot signal (--sweep)."
        )
    samples, rate = record.traces.shape[1], record.sample_rate
    if len(sweep) > samples:
        raise InputError(
            f"{record.name}: the sweep has {len(sweep)} samples and the record only {samples}. Give the "
            "sweep at the record's rate, or leave out --sweep if the record is correlated already."
        )
    full = signal.fftconvolve(record.traces, (sweep - sweep.mean())[None, ::-1], axes=1)
    zero = len(sweep) - 1
    lead = min(round(LEAD_SECONDS * rate), zero)
    listening = max(samples - zero, round(LEAST_LISTENING_SECONDS * rate))
    return replace(
        record, traces=full[:, zero - lead : zero + listening], delay=record.delay - lead / rate
    )
