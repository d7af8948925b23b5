"""Blows struck at one place: recognised by their waveforms, aligned in time and stacked."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from bayesinv.core.record import Record
from bayesinv.location.measure.wave import TINY
from bayesinv.processing.envelope import quiet_level, scaled
from bayesinv.processing.spectra import vertex

# Blows at one place correlate better than this. Blows a wavelength apart do not.
_MIN_CORRELATION = 0.85
# Two records have the same receivers if their positions agree to this, m.
_POSITION_TOLERANCE = 0.01

# Noise is gated out of a spectrogram whose windows last this long, s, if the record allows.
_WINDOW_SECONDS = 0.15
# A window has at least this many samples, and the record holds at least this many windows.
_MIN_WINDOW_SAMPLES = 8
_MIN_WINDOWS = 4
# This many windows overlap each sample.
_WINDOW_OVERLAP = 4
# The gate judges the power averaged over this many neighbouring channels.
_GATE_CHANNELS = 3
# It starts to open at this many times a frequency's quiet power, and is fully open at twice that.
_GATE_THRESHOLD = 10.0
# Whitening does not raise frequencies that have less than this share of the greatest power.
_WATER_LEVEL = 0.02

# A frequency is weighted by this power of its coherence, so that noisy ones hardly count.
_COHERENCE_EXPONENT = 4
# The cross-correlation is interpolated by this factor before its peak is sought.
_UPSAMPLING = 4


@dataclass(frozen=True, eq=False)
class RepeatedBlows:
    """The stack of the blows that were struck at one place.

    Attributes
    ----------
    record
        Their mean, on the clock of the first, without the channels that none of them has.
    names
        The name of the record that holds each blow.
    lags
        Each blow's time on its own record's clock, less that of the first, in s.
    """

    record: Record
    names: tuple[str, ...]
    lags: np.ndarray


class _AlignedBlow(NamedTuple):
    """A blow, its lag in samples behind the first of its group, and its template without it."""

    record: Record
    template: np.ndarray
    lag: float


class _TemplateMatch(NamedTuple):
    """The peak of a cross-correlation: its height, from 0 to 1, and its lag in samples."""

    correlation: float
    lag: float


def stack_repeats(blows: list[Record]) -> list[RepeatedBlows]:
    """One stack for each place that was struck, those of most blows first."""
    longest = max(blow.traces.shape[1] for blow in blows)
    fft_length = fft.next_fast_len(2 * longest, real=True)
    groups: list[list[_AlignedBlow]] = []
    for blow in blows:
        _add_to_best_group(blow, groups, fft_length)
    stacks = [_stacked(group, fft_length) for group in groups]
    return sorted(stacks, key=lambda stack: -len(stack.names))


def _add_to_best_group(blow: Record, groups: list[list[_AlignedBlow]], fft_length: int) -> None:
    """Append the blow to the group that it resembles most, or start a new group with it."""
    template = _template(blow, fft_length)
    candidates = []
    for index, group in enumerate(groups):
        if _same_setup(blow, group[0].record):
            reference = np.mean([member.template for member in group], axis=0)
            candidates.append((_match(template, reference, fft_length), index))

    if candidates:
        match, index = max(candidates)
        if match.correlation >= _MIN_CORRELATION:
            aligned = template * _time_advance(match.lag, fft_length)
            groups[index].append(_AlignedBlow(blow, aligned, match.lag))
            return
    groups.append([_AlignedBlow(blow, template, lag=0.0)])


def _same_setup(first: Record, second: Record) -> bool:
    """Whether two records have the same sample rate and receivers."""
    return (
        first.sample_rate == second.sample_rate
        and first.receivers.shape == second.receivers.shape
        and np.allclose(first.receivers, second.receivers, rtol=0, atol=_POSITION_TOLERANCE)
    )


def _template(blow: Record, fft_length: int) -> np.ndarray:
    """The spectra of the gated traces, whitened so that no strong frequency decides alone."""
    spectra = fft.rfft(scaled(_gated(blow)), fft_length)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    return spectra / np.sqrt(power + _WATER_LEVEL * power.max() + TINY)


def _gated(blow: Record) -> np.ndarray:
    """The traces with only what stands above the noise in time and frequency."""
    samples = blow.traces.shape[1]
    wanted = _WINDOW_SECONDS * blow.sample_rate
    size = int(np.clip(wanted, _MIN_WINDOW_SAMPLES, samples // _MIN_WINDOWS))
    window = signal.windows.hann(size, sym=False)
    transform = signal.ShortTimeFFT(window, hop=size // _WINDOW_OVERLAP, fs=blow.sample_rate)

    cells = transform.stft(scaled(blow.traces))  # (channel, frequency, time)
    power = ndimage.uniform_filter1d(np.abs(cells) ** 2, _GATE_CHANNELS, axis=0)
    threshold = _GATE_THRESHOLD * quiet_level(power)[..., None] + TINY
    gain = np.clip(power / threshold - 1, 0, 1)
    return transform.istft(cells * gain, k1=samples)


def _match(template: np.ndarray, reference: np.ndarray, fft_length: int) -> _TemplateMatch:
    """Cross-correlate two templates, with one lag for all channels."""
    cross_spectrum = np.sum(template * reference.conj(), axis=0)
    # By the Cauchy–Schwarz inequality, the cross-spectrum's modulus cannot exceed this.
    bound = np.linalg.norm(template, axis=0) * np.linalg.norm(reference, axis=0) + TINY
    weight = (np.abs(cross_spectrum) / bound) ** _COHERENCE_EXPONENT
    correlation = fft.irfft(weight * cross_spectrum, _UPSAMPLING * fft_length)
    correlation = correlation * _UPSAMPLING * fft_length / 2 / (weight @ bound + TINY)

    peak = int(correlation.argmax())
    round_peak = correlation.take([peak - 1, peak, peak + 1], mode="wrap")
    lag = (peak + vertex(*round_peak)) / _UPSAMPLING
    if lag > fft_length / 2:
        lag -= fft_length
    return _TemplateMatch(float(correlation[peak]), lag)


def _time_advance(lag: float, fft_length: int) -> np.ndarray:
    """The factor that moves a spectrum `lag` samples earlier."""
    return np.exp(2j * np.pi * fft.rfftfreq(fft_length) * lag)


def _stacked(group: list[_AlignedBlow], fft_length: int) -> RepeatedBlows:
    """Average each channel over the blows in which it works; bad channels hold zeros."""
    records = [member.record for member in group]
    first = records[0]
    total = sum(
        fft.rfft(member.record.traces, fft_length) * _time_advance(member.lag, fft_length)
        for member in group
    )
    traces = fft.irfft(total, fft_length)[:, : first.traces.shape[1]]
    fold = np.sum([record.traces.any(axis=1) for record in records], axis=0)
    mean = replace(first, traces=traces / np.maximum(fold, 1)[:, None])

    window_lags = np.array([record.delay - first.delay for record in records])
    lags_within_window = np.array([member.lag for member in group]) / first.sample_rate
    return RepeatedBlows(
        record=mean.select(fold > 0),
        names=tuple(record.name for record in records),
        lags=window_lags + lags_within_window,
    )
