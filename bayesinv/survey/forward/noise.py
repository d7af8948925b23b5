"""The noise at a site, and traces of it."""

from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, signal

from bayesinv.core.messages import InputError, Notice
from bayesinv.core.record import Record
from bayesinv.io.records.noise import NoiseSpectrum, read_noise
from bayesinv.io.records.shot import Trace
from bayesinv.survey.forward.ambient import Ambient, ambient_of
from bayesinv.waves.geophone import check_geophone, response

# Flat in acceleration, m/s²/√Hz: 8.5 dB under Peterson's high noise model at 10 Hz.
USUAL = 1e-5
# Below this frequency, Hz, the noise's velocity is held level, or it would grow without bound.
_LOWEST = 1.0
# A stretch of a noise record is this much longer than the traces, so that its ends can be faded.
_MARGIN = 1.5
_LEVEL = "Give the acceleration in m/s²/√Hz, under 1; -100 dB is 1e-5."


@dataclass(frozen=True, eq=False)
class Noise:
    """Beyond the ends of `spectrum` the acceleration is taken to stay level. Channels share no noise."""

    spectrum: NoiseSpectrum
    ambient: Ambient | None = None

    @property
    def silent(self) -> bool:
        return not self.spectrum.vertical.any()

    def velocity(self, component: str, frequency: np.ndarray) -> np.ndarray:
        """One-sided amplitude spectral density of the ground's velocity, m/s/√Hz."""
        given = self.spectrum.vertical if component == "Z" else self.spectrum.horizontal
        frequency = np.maximum(frequency, _LOWEST)
        if self.silent:
            return np.zeros_like(frequency)
        log_density = np.interp(np.log(frequency), np.log(self.spectrum.frequency), np.log(given))
        return np.exp(log_density) / (2 * np.pi * frequency)

    def is_replayed(self, seconds: float) -> bool:
        """Whether traces of this length are cut from the noise record, and not drawn from its spectrum."""
        return self.ambient is not None and self.ambient.seconds >= _MARGIN * seconds + 1

    def draw(
        self,
        rng: np.random.Generator,
        component: str,
        shape: tuple[int, int],
        rate: float,
        geophone: float,
        stacks: int,
    ) -> np.ndarray:
        """The mean of the noise during `stacks` blows, m/s, as the geophones give it; shape (channel, sample)."""
        if self.silent:
            return np.zeros(shape)
        replayed = self.is_replayed(shape[1] / rate)
        length = round(_MARGIN * shape[1]) if replayed else shape[1]
        frequency = fft.rfftfreq(length, 1 / rate)
        white = sum(rng.standard_normal((shape[0], length)) for _ in range(stacks)) / stacks
        spectra = fft.rfft(white) * self.velocity(component, frequency) * np.sqrt(rate / 2)
        if self.ambient and replayed:
            lines = np.flatnonzero(
                (frequency >= self.ambient.band[0]) & (frequency <= self.ambient.band[1])
            )
            stretches = _stretches(self.ambient, rng, component, shape[0], length / rate, stacks)
            gain = length / stretches.shape[1] / response(frequency[lines], self.ambient.geophone)
            spectra[:, lines] = fft.rfft(stretches)[:, lines] * gain
        start = (length - shape[1]) // 2
        return fft.irfft(spectra * response(frequency, geophone), length)[
            :, start : start + shape[1]
        ]


def _stretches(
    ambient: Ambient,
    rng: np.random.Generator,
    component: str,
    channels: int,
    seconds: float,
    stacks: int,
) -> np.ndarray:
    traces, length = ambient.traces[component], round(seconds * ambient.sample_rate)
    total = np.zeros((channels, length))
    for row in np.tile(np.arange(channels), stacks):
        trace = traces[rng.integers(len(traces))]
        start = rng.integers(len(trace) - length + 1)
        # With a random sign, a stretch that comes up twice still averages out.
        total[row] += (2 * rng.integers(2) - 1) * trace[start : start + length]
    return signal.detrend(total / stacks) * signal.windows.tukey(length, 1 - 1 / _MARGIN)


def make_noise(given: Any, gain: float | None, geophone: float) -> tuple[Noise, list[Notice]]:
    """From a level, a pair of frequencies and levels, a Record or a file. The others describe a record."""
    name, notices = "The noise", list[Notice]()
    if isinstance(given, str | Path):
        name, (given, notices) = Path(given).name, read_noise(given)
    elif isinstance(given, Record):
        pairs = zip(given.traces, given.components, strict=True)
        name, given = (
            given.name,
            [Trace(row, 0, given.sample_rate, component=letter) for row, letter in pairs],
        )
    if isinstance(given, list) and given and isinstance(given[0], Trace):
        if gain is None or not 0 < gain < np.inf:
            raise InputError(
                f"{name}: a record does not say what its numbers mean. Give --noise-gain, the counts or volts "
                "for 1 m/s of the geophone and recorder together; 1 if the record is in m/s."
            )
        check_geophone(geophone, "--noise-geophone")
        ambient, said = ambient_of(given, gain, geophone, name)
        return Noise(ambient.spectrum, ambient), notices + said
    if gain is not None:
        raise InputError(
            "--noise-gain describes a noise record, and --noise is not one. Leave it out."
        )
    return Noise(given if isinstance(given, NoiseSpectrum) else _spectrum(given)), notices


def _spectrum(given: Any) -> NoiseSpectrum:
    if isinstance(given, Real):
        if not 0 <= float(given) < 1:
            raise InputError(f"--noise is {given}. {_LEVEL}")
        return NoiseSpectrum(np.array([_LOWEST]), *np.full((2, 1), given, float))
    try:
        frequency, density = np.asarray(given, float)
        usable = (
            np.all(np.diff(frequency, prepend=0) > 0)
            and np.all((density > 0) & (density < 1))
            and len(density)
        )
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            f"The noise is not a level, a record, or a pair of rising frequencies and levels. {_LEVEL}"
        )
    return NoiseSpectrum(frequency, density, density)
