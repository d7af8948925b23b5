"""The ambient noise at a site, and random traces of it."""

from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.records.noise import NoiseSpectrum, read_noise
from bayesinv.io.records.shot import Trace
from bayesinv.survey.forward.ambient import AmbientRecord, make_ambient_record
from bayesinv.waves.geophone import check_geophone, response

# What a user may give as noise: a level of acceleration in m/s²/√Hz, a pair of frequencies and
# such levels, a spectrum, a noise record, or the file of a spectrum or a record.
NoiseInput = float | tuple[ArrayLike, ArrayLike] | NoiseSpectrum | Record | str | Path

# Flat in acceleration, m/s²/√Hz: 8.5 dB under Peterson's high noise model at 10 Hz.
DEFAULT_NOISE_LEVEL = 1e-5
# Below this frequency, Hz, the noise's velocity is held level, or it would grow without bound.
_CORNER_FREQUENCY = 1.0
# A segment cut from a noise record is this many times as long as the traces, so that its ends can
# be tapered and dropped.
_SEGMENT_FACTOR = 1.5
# A record must outlast one segment by this much, s, so that segments can start at different times.
_SPARE_SECONDS = 1
_LEVEL_REMEDY = "Give the acceleration in m/s²/√Hz, under 1; -100 dB is 1e-5."


@dataclass(frozen=True, eq=False)
class SiteNoise:
    """Stationary noise that is independent between channels.

    Attributes
    ----------
    spectrum
        Of the ground's acceleration. It is taken to stay level beyond its ends.
    record
        The noise record from which the spectrum was measured, if there is one.
    """

    spectrum: NoiseSpectrum
    record: AmbientRecord | None = None

    @property
    def silent(self) -> bool:
        """Whether there is no noise at all."""
        return not self.spectrum.vertical.any()

    def velocity(self, component: str, frequency: ArrayLike) -> np.ndarray:
        """The one-sided amplitude spectral density of the ground's velocity, m/s/√Hz.

        It is a(f) / (2πf), with the acceleration's density a interpolated on logarithmic axes.
        `component` is "Z" or "R", and `frequency` is in Hz.
        """
        frequency = np.maximum(frequency, _CORNER_FREQUENCY)
        if self.silent:
            return np.zeros_like(frequency)
        spectrum = self.spectrum
        known = spectrum.vertical if component == "Z" else spectrum.horizontal
        log_density = np.interp(np.log(frequency), np.log(spectrum.frequency), np.log(known))
        return np.exp(log_density) / (2 * np.pi * frequency)

    def is_replayed(self, seconds: float) -> bool:
        """Whether traces this long are cut from the noise record, not drawn from its spectrum."""
        if self.record is None:
            return False
        return self.record.seconds >= _SEGMENT_FACTOR * seconds + _SPARE_SECONDS

    def draw(
        self,
        rng: np.random.Generator,
        component: str,
        shape: tuple[int, int],
        sample_rate: float,
        geophone: float,
        stacks: int,
    ) -> np.ndarray:
        """The mean of the noise during `stacks` blows, m/s, as the geophones give it.

        The noise is Gaussian, with this spectrum. If the noise record is long enough, random
        segments of it replace the Gaussian noise within its band, so that its bursts are kept.

        Parameters
        ----------
        component
            "Z" or "R".
        shape
            The counts of channels and of samples.
        geophone
            The natural frequency, Hz, of the survey's geophones.
        """
        if self.silent:
            return np.zeros(shape)
        channels, samples = shape
        record = self.record if self.is_replayed(samples / sample_rate) else None
        length = samples if record is None else round(_SEGMENT_FACTOR * samples)
        frequency = fft.rfftfreq(length, 1 / sample_rate)

        # White noise of unit variance has the one-sided amplitude density √(2 / sample_rate).
        white = sum(rng.standard_normal((channels, length)) for _ in range(stacks)) / stacks
        spectra = fft.rfft(white) * self.velocity(component, frequency) * np.sqrt(sample_rate / 2)

        if record is not None:
            segments = _stacked_segments(
                record, rng, component, channels, length / sample_rate, stacks
            )
            # Both cover the same time, so their spectral lines coincide whatever the two rates.
            lines = np.flatnonzero(record.in_band(frequency))
            gain = length / segments.shape[1] / response(frequency[lines], record.geophone)
            spectra[:, lines] = fft.rfft(segments)[:, lines] * gain

        traces = fft.irfft(spectra * response(frequency, geophone), length)
        start = (length - samples) // 2
        return traces[:, start : start + samples]


def _stacked_segments(
    record: AmbientRecord,
    rng: np.random.Generator,
    component: str,
    channels: int,
    seconds: float,
    stacks: int,
) -> np.ndarray:
    """For each channel, the tapered mean of `stacks` random segments, at the record's own rate."""
    traces = record.traces[component]
    length = round(seconds * record.sample_rate)
    total = np.zeros((channels, length))
    for _ in range(stacks):
        for channel in range(channels):
            trace = traces[rng.integers(len(traces))]
            start = rng.integers(len(trace) - length + 1)
            # With a random sign, a segment that is drawn twice still averages out.
            sign = 2 * rng.integers(2) - 1
            total[channel] += sign * trace[start : start + length]
    taper = signal.windows.tukey(length, 1 - 1 / _SEGMENT_FACTOR)
    return signal.detrend(total / stacks) * taper


def make_noise(
    given: NoiseInput, gain: float | None, geophone: float
) -> tuple[SiteNoise, list[Notice]]:
    """The site's noise, from any of the forms in which a user may give it.

    Parameters
    ----------
    gain
        A noise record's counts or volts for 1 m/s. It must be None for any other form.
    geophone
        The natural frequency, Hz, of the geophones that made a noise record.
    """
    if isinstance(given, Record):
        traces = [
            Trace(samples, 0, given.sample_rate, component=component)
            for samples, component in zip(given.traces, given.components, strict=True)
        ]
        return _from_traces(traces, gain, geophone, given.name)
    if not isinstance(given, str | Path):
        return _from_levels(given, gain), []

    content, read_notices = read_noise(given)
    if isinstance(content, NoiseSpectrum):
        return _from_levels(content, gain), read_notices
    noise, notices = _from_traces(content, gain, geophone, Path(given).name)
    return noise, read_notices + notices


def _from_traces(
    traces: list[Trace], gain: float | None, geophone: float, name: str
) -> tuple[SiteNoise, list[Notice]]:
    if gain is None or not 0 < gain < np.inf:
        raise InputError(
            f"{name}: a record does not say what its numbers mean. Give --noise-gain, the counts "
            "or volts for 1 m/s of the geophone and recorder together; 1 if the record is in m/s."
        )
    check_geophone(geophone, "--noise-geophone")
    record, notices = make_ambient_record(traces, gain, geophone, name)
    return SiteNoise(record.spectrum, record), notices


def _from_levels(
    given: float | tuple[ArrayLike, ArrayLike] | NoiseSpectrum, gain: float | None
) -> SiteNoise:
    if gain is not None:
        raise InputError(
            "--noise-gain describes a noise record, and --noise is not one. Leave it out."
        )
    if isinstance(given, NoiseSpectrum):
        return SiteNoise(given)
    if isinstance(given, Real):
        if not 0 <= float(given) < 1:
            raise InputError(f"--noise is {given}. {_LEVEL_REMEDY}")
        level = np.array([given], float)
        return SiteNoise(NoiseSpectrum(np.array([_CORNER_FREQUENCY]), level, level))
    return SiteNoise(_spectrum_from_pair(given))


def _spectrum_from_pair(pair: object) -> NoiseSpectrum:
    """From frequencies and levels, which serve for vertical and horizontal motion alike."""
    try:
        frequency, density = np.asarray(pair, float)
        rising = np.all(np.diff(frequency, prepend=0) > 0)
        plausible = np.all((density > 0) & (density < 1))
        usable = len(density) > 0 and rising and plausible
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            "The noise is not a level, a record, or a pair of rising frequencies and levels. "
            + _LEVEL_REMEDY
        )
    return NoiseSpectrum(frequency, density, density)
