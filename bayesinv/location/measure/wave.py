"""One surface wave tracked over frequency, and the unwrapping of its phase."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from bayesinv.core.record import Record
from bayesinv.location.measure.frame import ArrayFrame

# Added to a denominator that may be zero. It changes no other value.
TINY = 1e-300

# Frequencies are this many times closer than the record resolves, so that the phase can be followed
# from each to the next.
_ZERO_PADDING = 2
# A narrow band is padded further, until it holds this many frequencies to smooth and average over.
_MIN_FREQUENCIES = 96
# The standard deviation of the Gaussian that smooths spectra, as a share of the band. A larger one
# resists noise better, and flattens the curvature of the phase.
_SMOOTHING = 1 / 40
# Passes of `unwrapped_phase` that correct the group delay, and then the phase itself.
_GROUP_DELAY_PASSES = 3
_PHASE_PASSES = 8


@dataclass(frozen=True, eq=False)
class TrackedWave:
    """One surface wave, whose phase at channel n is close to φ(f) − k(f) pₙ.

    Until the source is known, only the product of the path p and the wavenumber k is measured, and
    the scale of each is provisional.

    Attributes
    ----------
    record
        The channels in which the wave was tracked.
    frame
        The local coordinates of those channels.
    frequency
        f in Hz, evenly spaced over the band in which the wave was tracked.
    spectra
        Complex, with the shape (channel, frequency). Time varies as exp(+iωt), and runs from the
        record's first sample.
    path
        p in m: how much farther the wave travels to each channel than to the average one.
    wavenumber
        k in rad/m.
    phase
        φ in rad: the unwrapped phase at the average channel.
    """

    record: Record
    frame: ArrayFrame
    frequency: np.ndarray
    spectra: np.ndarray
    path: np.ndarray
    wavenumber: np.ndarray
    phase: np.ndarray

    @property
    def step(self) -> float:
        """The spacing of the frequencies, in Hz."""
        return float(self.frequency[1] - self.frequency[0])

    @property
    def wavelength(self) -> float:
        """The wavelength in the middle of the band, in m."""
        return float(2 * np.pi / np.median(self.wavenumber))

    def normalised_spectra(self) -> np.ndarray:
        """The spectra with each frequency scaled by its largest receiver, as the paper does."""
        return self.spectra / np.abs(self.spectra).max(axis=0)

    def aligned_spectra(self) -> np.ndarray:
        """The spectra with the wave's phase removed. They are real where the wave fits exactly."""
        predicted_phase = self.phase - np.outer(self.path, self.wavenumber)
        return self.spectra * np.exp(-1j * predicted_phase)


def band_spectra(record: Record, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies from `low` to `high` Hz, and the spectra, of shape (channel, frequency)."""
    padded_length = _ZERO_PADDING * record.traces.shape[1]
    resolving_length = _MIN_FREQUENCIES * record.sample_rate / (high - low)
    length = fft.next_fast_len(int(max(padded_length, resolving_length)), real=True)
    frequency = fft.rfftfreq(length, 1 / record.sample_rate)
    in_band = (frequency >= low) & (frequency <= high)
    return frequency[in_band], fft.rfft(record.traces, length)[:, in_band]


def unwrapped_phase(spectra: np.ndarray) -> np.ndarray:
    """The smooth, unwrapped phase of spectra along their last axis, in rad.

    Notes
    -----
    The group delay is followed first. It changes slowly where the phase itself turns fast, and it
    survives a notch, at which plain unwrapping slips a cycle.
    """
    spectra = spectra / np.sqrt(smoothed(np.abs(spectra) ** 2) + TINY)
    phase = np.zeros(spectra.shape)
    for _ in range(_GROUP_DELAY_PASSES):
        residual = spectra * np.exp(-1j * phase)
        increments = residual[..., 1:] * residual[..., :-1].conj()
        phase[..., 1:] += np.cumsum(np.angle(smoothed(increments)), axis=-1)
    # Smoothing flattens the curvature of the phase, and each pass restores some of it.
    for _ in range(_PHASE_PASSES):
        residual = spectra * np.exp(-1j * phase)
        phase += np.unwrap(np.angle(smoothed(residual)))
    return phase


def smoothed(values: np.ndarray) -> np.ndarray:
    """A Gaussian average over frequency, the last axis, renormalised at the ends of the band."""
    count = values.shape[-1]
    width = _SMOOTHING * count
    weight = ndimage.gaussian_filter1d(np.ones(count), width, mode="constant")
    return ndimage.gaussian_filter1d(values, width, mode="constant") / weight
