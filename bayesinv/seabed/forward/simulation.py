"""Pings over a known seabed."""

from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from scipy.fft import next_fast_len

from bayesinv.core.messages import InputError
from bayesinv.core.pings import Chirp, Pings
from bayesinv.inference.run import check_settings
from bayesinv.io import limits
from bayesinv.io.records.pings import write_pings
from bayesinv.seabed.forward.reflection import Column, echoes
from bayesinv.seabed.model.prior import Prior, as_prior

_TERMS = 12
_AFTER = 0.008  # s recorded after the last echo


def simulate(
    seabed: Prior | str | Path | Sequence[Prior],
    chirp: Chirp,
    *,
    snr: float | None = None,
    gain: float = 1.0,
    sample_rate: float = 50_000.0,
    spacing: float = 1.0,
    compressed: bool = False,
    seed: int = 0,
    path: str | Path | None = None,
) -> Pings:
    """One ping for each seabed: a prior that fixes every value, or its file. The sea's surface gives no echo.

    snr: dB; the first ping's mean echo power in the chirp's band, over that of the white noise in a record as long
        as its echoes. None for no noise.
    gain: the chirp's amplitude at 1 m, in the unit of the traces.
    spacing: m between pings.
    compressed: correlate with the chirp, scaled so that an echo's peak is its amplitude.
    path: a SEG-Y file to write.
    """
    check_settings(seed=seed)
    columns = [
        as_prior(one).column()
        for one in ([seabed] if isinstance(seabed, Prior | str | Path) else seabed)
    ]
    if not columns or not np.isfinite([gain, spacing, sample_rate, snr or 0]).all():
        raise InputError(
            "Give at least one seabed, and finite values of snr, gain, sample_rate and spacing."
        )
    pulse = chirp.samples(sample_rate)
    arrivals = [np.cumsum(2 * column.thickness / column.speed)[[0, -1]] for column in columns]
    delay = max(0.0, np.floor(1e3 * (np.min(arrivals) - 2 * _AFTER)) / 1e3)
    length = round((np.max(arrivals) + chirp.duration + _AFTER - delay) * sample_rate)
    limits.SAMPLES.check(length * len(columns), "The simulated line")
    size = next_fast_len(4 * length, real=True)  # late multiples must fade before they wrap around
    frequency, sent = np.fft.rfftfreq(size, 1 / sample_rate), np.fft.rfft(pulse, size)
    in_band = (frequency - chirp.start) * (frequency - chirp.end) <= 0

    rng, traces, noise = np.random.default_rng(seed), np.empty((len(columns), length)), None
    for trace, column, (floor, last) in zip(traces, columns, arrivals, strict=True):
        delayed = np.asarray(_echoes(frequency, column)) * np.exp(
            2j * np.pi * frequency * (floor - delay)
        )
        spectrum = gain / (2 * column.thickness[0]) * np.conj(delayed) * sent
        if noise is None:
            power = np.mean(np.abs(spectrum[in_band]) ** 2) / (
                (last - floor + chirp.duration) * sample_rate
            )
            noise = 0.0 if snr is None else np.sqrt(power) * 10 ** (-snr / 20)
        whole = np.fft.irfft(spectrum, size) + noise * rng.standard_normal(size)
        if compressed:
            whole = np.fft.irfft(np.fft.rfft(whole) * np.conj(sent), size) / (pulse @ pulse)
        trace[:] = whole[:length]
    distance = spacing * np.arange(len(traces))
    pings = Pings(
        traces, sample_rate, delay=delay, distance=distance, chirp=chirp, compressed=compressed
    )
    if path is not None:
        try:
            write_pings(pings, path)
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written ({error.strerror}). Choose another place."
            ) from None
    return pings


@jax.jit
def _echoes(frequency: jax.Array, column: Column) -> jax.Array:
    return echoes(frequency, column, len(column.speed) - 1, _TERMS)
