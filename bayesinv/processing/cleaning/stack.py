"""Repeat blows, aligned and added."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import fft, signal

from bayesinv.core.messages import Notice
from bayesinv.core.record import Record
from bayesinv.processing.envelope import loudness, quiet_level
from bayesinv.processing.spectra import vertex

# Unrelated records of many channels correlate far less than this; repeat blows in heavy noise, more.
LEAST_LIKENESS = 0.25
# Blows quieter than this share of their mean power count as equally clean.
LEAST_NOISE = 1e-3


def stack(blows: list[Record]) -> tuple[Record, list[Notice]]:
    """Add blows that share their channels. A channel of zeros is absent from its blow.

    A shift common to all channels changes no velocity, so the waveforms set the time, not the trigger.
    """
    good = [np.ptp(blow.traces, axis=1) > 0 for blow in blows]
    if len(blows) == 1:
        return blows[0].select(good[0]), []
    rate = min(blow.sample_rate for blow in blows)
    traces = [_resampled(blow, rate) for blow in blows]
    noise = np.array(
        [
            np.median(quiet_level(loudness(each[mask], rate))) + LEAST_NOISE
            for each, mask in zip(traces, good, strict=True)
        ]
    )
    samples = max(each.shape[1] for each in traces)
    length = fft.next_fast_len(2 * samples, real=True)
    spectra = [fft.rfft(each, length) for each in traces]
    best = _most_typical(spectra, noise, length)

    total, weights = np.zeros_like(spectra[0]), np.zeros(len(spectra[0]))
    used, notices = [], []
    for blow, spectrum, mask, level in zip(blows, spectra, good, noise, strict=True):
        lag, likeness = _align(spectrum, spectra[best], length)
        if abs(likeness) < LEAST_LIKENESS:
            message = (
                f"{blow.name} does not resemble {blows[best].name}, shot at the same place, and was "
                "left out. Check it for a false trigger or a wrong source position."
            )
            notices.append(Notice("unlike-blow", message))
            continue
        shared = mask & good[best]
        ratios = np.linalg.norm(spectra[best][shared], axis=1) / np.linalg.norm(
            spectrum[shared], axis=1
        )
        # The sign lets shear blows struck from opposite sides add up.
        gain = np.sign(likeness) * np.median(ratios) / level
        total += gain * spectrum * np.exp(2j * np.pi * fft.rfftfreq(length) * lag)
        weights += mask / level
        used.append(blow.name)
    summed = fft.irfft(total, length)[:, :samples] / np.where(weights > 0, weights, 1)[:, None]
    name = used[0] if len(set(used)) == 1 else f"{used[0]} and {len(set(used)) - 1} more"
    return replace(blows[best], traces=summed, sample_rate=rate, name=name).select(
        weights > 0
    ), notices


def _resampled(blow: Record, rate: float) -> np.ndarray:
    if blow.sample_rate == rate:
        return blow.traces
    ratio = Fraction(rate / blow.sample_rate).limit_denominator(1000)
    return signal.resample_poly(blow.traces, ratio.numerator, ratio.denominator, axis=1)


def _most_typical(spectra: list[np.ndarray], noise: np.ndarray, length: int) -> int:
    """Of the three cleanest blows, the one most like the rest: a clean record may still be the odd one."""
    cleanest = np.argsort(noise, kind="stable")[:3]
    likeness = [
        sum(abs(_align(each, spectra[index], length)[1]) for each in spectra) for index in cleanest
    ]
    return int(cleanest[np.argmax(np.round(likeness, 6))])


def _align(spectrum: np.ndarray, reference: np.ndarray, length: int) -> tuple[float, float]:
    """By how many samples a blow lags the reference, and their correlation then, averaged over channels."""
    # Traffic swamps the low frequencies and electronics the high ones, so try with and without the low.
    cross, powers = spectrum * reference.conj(), (np.abs(spectrum) ** 2, np.abs(reference) ** 2)
    correlations = []
    for weight in (np.ones(cross.shape[1]), fft.rfftfreq(length) ** 2):
        norms = np.sqrt((powers[0] @ weight) * (powers[1] @ weight))
        mean = (cross[norms > 0] / norms[norms > 0, None]).sum(axis=0) / max(
            np.count_nonzero(norms), 1
        )
        correlations.append(fft.irfft(weight * mean, length) * length / 2)
    correlation = max(correlations, key=lambda each: np.abs(each).max())
    best = int(np.abs(correlation).argmax())
    lag = best + vertex(*np.abs(correlation.take([best - 1, best, best + 1], mode="wrap")))
    return lag - length * (best > length // 2), float(correlation[best])
