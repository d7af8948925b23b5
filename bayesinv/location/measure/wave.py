"""One surface wave, followed over frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from bayesinv.core.record import Record
from bayesinv.location.measure.frame import Frame

# Frequencies are this much closer than the record resolves, so that the phase can be followed between them.
_PADDING = 2
_FEWEST_FREQUENCIES = 96
# The phase is smoothed over this share of the band.
_SMOOTHING = 1 / 40


@dataclass(frozen=True, eq=False)
class Wave:
    """The phase of `spectra` is close to `phase - outer(path, wavenumber)`.

    frequency: Hz, evenly spaced over the band in which the wave was followed.
    spectra: shape (channel, frequency), for time as exp(+iωt) from the record's first sample.
    path: m; how much farther the wave travels to each channel than to the average one. Until the source is known,
        neither is the scale of `path`, nor that of `wavenumber`, rad/m; only their product is measured.
    phase: rad, unwrapped, at the average channel.
    """

    record: Record
    frame: Frame
    frequency: np.ndarray
    spectra: np.ndarray
    path: np.ndarray
    wavenumber: np.ndarray
    phase: np.ndarray

    @property
    def step(self) -> float:
        return float(self.frequency[1] - self.frequency[0])

    @property
    def wavelength(self) -> float:
        """In the middle of the band, m."""
        return float(2 * np.pi / np.median(self.wavenumber))

    @property
    def levelled(self) -> np.ndarray:
        """The spectra with each frequency scaled by its largest receiver, as the paper does."""
        return self.spectra / np.abs(self.spectra).max(axis=0)


def band_spectra(record: Record, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies from `low` to `high`, Hz, and the spectra there."""
    least = max(
        _PADDING * record.traces.shape[1], _FEWEST_FREQUENCIES * record.sample_rate / (high - low)
    )
    length = fft.next_fast_len(int(least), real=True)
    frequency = fft.rfftfreq(length, 1 / record.sample_rate)
    inside = (frequency >= low) & (frequency <= high)
    return frequency[inside], fft.rfft(record.traces, length)[:, inside]


def unwrapped(values: np.ndarray) -> np.ndarray:
    """The smooth phase of a spectrum along the last axis, rad.

    The group delay is followed first. It changes slowly where the phase itself turns fast, and is not led astray
    by a notch, at which plain unwrapping slips a cycle.
    """
    values = values / np.sqrt(smoothed(np.abs(values) ** 2) + 1e-300)
    phase = np.zeros(values.shape)
    for _ in range(3):
        left = values * np.exp(-1j * phase)
        phase[..., 1:] += np.cumsum(
            np.angle(smoothed(left[..., 1:] * left[..., :-1].conj())), axis=-1
        )
    # Smoothing flattens the phase's bends, and each round gives some of them back.
    for _ in range(8):
        phase += np.unwrap(np.angle(smoothed(values * np.exp(-1j * phase))))
    return phase


def smoothed(values: np.ndarray) -> np.ndarray:
    """Over frequency, which is the last axis."""
    width = _SMOOTHING * values.shape[-1]
    weight = ndimage.gaussian_filter1d(np.ones(values.shape[-1]), width, mode="constant")
    return ndimage.gaussian_filter1d(values, width, mode="constant") / weight
