"""Blows struck at one place, told by their waveforms and added."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, signal

from bayesinv.core.record import Record
from bayesinv.processing.envelope import quiet_level, scaled
from bayesinv.processing.spectra import vertex

# Blows at one place correlate better than this. Blows a wavelength apart do not.
LEAST_LIKENESS = 0.85
# Waveforms are compared where pieces this long, s, have this many times their band's quiet power.
_PIECE, _ABOVE_QUIET = 0.15, 10.0
# Bands with less than this share of the loudest one's power are not raised to its level.
_FAINT = 0.02
_UPSAMPLING = 4


@dataclass(frozen=True, eq=False)
class Stack:
    """record: the sum of some blows, on the clock of the first, without the channels that none of them has.
    names: of the record that holds each blow.
    lags: s; each blow's time on its own record's clock, less that of the first.
    """

    record: Record
    names: tuple[str, ...]
    lags: np.ndarray


def stack_repeats(blows: list[Record]) -> list[Stack]:
    """One stack for each place, those of most blows first."""
    samples = max(blow.traces.shape[1] for blow in blows)
    length = fft.next_fast_len(2 * samples, real=True)
    groups: list[list[tuple[Record, np.ndarray, float]]] = []
    for blow in blows:
        pattern = _pattern(blow, length)
        matches = [
            (*_match(pattern, np.mean([each for _, each, _ in group], axis=0), length), index)
            for index, group in enumerate(groups)
            if _same_setup(blow, group[0][0])
        ]
        likeness, lag, index = max(matches, default=(0.0, 0.0, 0))
        if likeness >= LEAST_LIKENESS:
            groups[index].append((blow, pattern * _advance(lag, length), lag))
        else:
            groups.append([(blow, pattern, 0.0)])
    stacks = [
        _added([blow for blow, _, _ in group], np.array([lag for *_, lag in group]), length)
        for group in groups
    ]
    return sorted(stacks, key=lambda stack: -len(stack.names))


def _same_setup(one: Record, other: Record) -> bool:
    alike = one.sample_rate == other.sample_rate and one.receivers.shape == other.receivers.shape
    return alike and np.allclose(one.receivers, other.receivers, rtol=0, atol=0.01)


def _pattern(blow: Record, length: int) -> np.ndarray:
    """Spectra of what stands above the noise in time and frequency, levelled so that no loud band decides alone."""
    samples = blow.traces.shape[1]
    size = int(np.clip(_PIECE * blow.sample_rate, 8, samples // 4))
    transform = signal.ShortTimeFFT(
        signal.windows.hann(size, sym=False), size // 4, blow.sample_rate
    )
    cells = transform.stft(scaled(blow.traces))
    power = ndimage.uniform_filter1d(np.abs(cells) ** 2, 3, axis=0)
    gain = np.clip(power / (_ABOVE_QUIET * quiet_level(power)[..., None] + 1e-300) - 1, 0, 1)
    spectra = fft.rfft(scaled(transform.istft(cells * gain, k1=samples)), length)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    return spectra / np.sqrt(power + _FAINT * power.max() + 1e-300)


def _match(pattern: np.ndarray, reference: np.ndarray, length: int) -> tuple[float, float]:
    """The correlation, and by how many samples the pattern lags. Frequencies count as far as the channels agree."""
    cross = np.sum(pattern * reference.conj(), axis=0)
    most = np.linalg.norm(pattern, axis=0) * np.linalg.norm(reference, axis=0) + 1e-300
    weight = (np.abs(cross) / most) ** 4
    correlation = (
        fft.irfft(weight * cross, _UPSAMPLING * length)
        * _UPSAMPLING
        * length
        / 2
        / (weight @ most + 1e-300)
    )
    best = int(correlation.argmax())
    lag = (best + vertex(*correlation.take([best - 1, best, best + 1], mode="wrap"))) / _UPSAMPLING
    return float(correlation[best]), lag - length * (lag > length / 2)


def _advance(lag: float, length: int) -> np.ndarray:
    return np.exp(2j * np.pi * fft.rfftfreq(length) * lag)


def _added(blows: list[Record], lags: np.ndarray, length: int) -> Stack:
    first = blows[0]
    total = sum(
        fft.rfft(blow.traces, length) * _advance(lag, length)
        for blow, lag in zip(blows, lags, strict=True)
    )
    count = np.sum([blow.traces.any(axis=1) for blow in blows], axis=0)
    traces = fft.irfft(total, length)[:, : first.traces.shape[1]] / np.maximum(count, 1)[:, None]
    later = np.array([blow.delay - first.delay for blow in blows]) + lags / first.sample_rate
    return Stack(
        replace(first, traces=traces).select(count > 0), tuple(blow.name for blow in blows), later
    )
