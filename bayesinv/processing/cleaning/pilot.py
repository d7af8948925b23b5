"""Vibrator records, turned into records of a blow."""

from dataclasses import replace

import numpy as np
from scipy import signal

from bayesinv.core.messages import InputError
from bayesinv.core.record import Record

# The correlated pulse is symmetric, so this much time before it is kept, s.
LEAD_SECONDS = 0.5
# At least this much time after it is kept, s, for the waves' travel, even if the record ends
# together with the sweep.
LEAST_LISTENING_SECONDS = 2.0


def correlated(record: Record, sweep: np.ndarray) -> Record:
    """Cross-correlate a record with a vibrator's pilot signal.

    Each trace g becomes c(τ) = Σ g(t + τ) s(t), for the pilot s less its mean. That compresses the
    sweep into a zero-phase pulse. The lag τ = 0 keeps the time of the record's first sample.

    Parameters
    ----------
    record
        The uncorrelated record.
    sweep
        The pilot signal, at the record's sample rate.

    Raises
    ------
    InputError
        If the sweep is not one varying trace, or is longer than the record.
    """
    sweep = np.asarray(sweep, float).squeeze()
    if sweep.ndim != 1 or len(sweep) < 2 or not np.isfinite(sweep).all() or np.ptp(sweep) == 0:
        raise InputError(
            "The sweep is not one trace of finite, varying numbers. "
            "Give the pilot signal (--sweep)."
        )
    rate = record.sample_rate
    samples = record.traces.shape[1]
    if len(sweep) > samples:
        raise InputError(
            f"{record.name}: the sweep has {len(sweep)} samples and the record only {samples}. "
            "Give the sweep at the record's rate, or leave out --sweep if the record is "
            "correlated already."
        )
    matched_filter = (sweep - sweep.mean())[None, ::-1]
    correlation = signal.fftconvolve(record.traces, matched_filter, axes=1)
    zero_lag = len(sweep) - 1
    lead = min(round(LEAD_SECONDS * rate), zero_lag)
    listening = max(samples - zero_lag, round(LEAST_LISTENING_SECONDS * rate))
    traces = correlation[:, zero_lag - lead : zero_lag + listening]
    return replace(record, traces=traces, delay=record.delay - lead / rate)
