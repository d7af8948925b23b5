"""Shots over ground that changes slowly along the line, for the demo and for checks.

Each mode keeps its energy and takes on the local wavenumber. Nothing is reflected or passed between modes.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bayesinv.core.ground import Ground
from bayesinv.core.record import Record
from bayesinv.waves.curves import phase_velocity

_RATE, _SAMPLES, _PEAK, _DELAY, _DAMPING = 500.0, 512, 22.0, 0.06, 0.02
_MODES = (1.0, 0.2)  # the amplitudes of the fundamental mode and of the first higher one


def shots(
    ground: Callable[[float], Ground],
    spreads: list[tuple[float, np.ndarray]],
    *,
    elevation: Callable[[np.ndarray], np.ndarray] = np.zeros_like,
    noise: float = 0.02,
    seed: int = 0,
) -> Iterator[Record]:
    """A vertical record for each source and its receivers, in m. `noise` is a share of the weakest trace's peak."""
    ends = np.concatenate([np.r_[source, receivers] for source, receivers in spreads])
    x, frequency = np.arange(ends.min(), ends.max() + 1), np.fft.rfftfreq(_SAMPLES, 1 / _RATE)[1:96]
    speed = np.array(
        [
            [phase_velocity(ground(at), frequency, mode=mode) for mode in range(len(_MODES))]
            for at in x
        ]
    )
    wavenumber = 2 * np.pi * frequency / speed
    sums = np.cumsum(np.nan_to_num(wavenumber), axis=0) - np.nan_to_num(wavenumber) / 2
    lost = np.cumsum(np.isnan(wavenumber), axis=0)
    wavelet = (frequency / _PEAK) ** 2 * np.exp(
        -((frequency / _PEAK) ** 2) - 2j * np.pi * frequency * _DELAY
    )
    rng = np.random.default_rng(seed)
    for number, (source, receivers) in enumerate(spreads, 1):
        start, stops = round(source - x[0]), np.round(receivers - x[0]).astype(int)
        source, receivers = x[start], x[stops]
        phase, guided = (
            np.abs(sums[stops] - sums[start]),
            (lost[stops] == lost[start]) & (wavenumber[stops] > 0),
        )
        waves = guided * np.exp(-(1j + _DAMPING) * phase) / np.sqrt(1 + phase)
        traces = np.fft.irfft(
            np.pad(wavelet * np.einsum("m,rmf->rf", _MODES, waves), ((0, 0), (1, 0))), _SAMPLES
        )
        traces += noise * np.abs(traces).max(axis=1).min() * rng.standard_normal(traces.shape)
        places = np.column_stack([along := np.r_[source, receivers], 0 * along, elevation(along)])
        yield Record(traces, _RATE, places[1:], places[0], name=f"shot {number}")
