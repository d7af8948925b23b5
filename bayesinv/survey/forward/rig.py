"""What a crew brings to a site and meets there, and the record that it gets."""

from dataclasses import asdict, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.io.output.folder import Source
from bayesinv.processing.cleaning.pilot import LEAST_LISTENING_SECONDS
from bayesinv.survey.forward.noise import USUAL, Noise, make_noise
from bayesinv.waves.geophone import check_geophone, response
from bayesinv.waves.radiation import BLOCK, Modes, modes_at
from bayesinv.waves.seismograms import layer_damping, seismograms
from bayesinv.waves.wavelets import VibratorSweep, Wavelet

GEOPHONES, SPACING, OFFSET = 24, 2.0, 10.0
MOST_GEOPHONES, MOST_STACKS = 1000, 10_000
# Recording begins this long before a blow, and goes on this long after the slowest wave, s.
_BEFORE, _AFTER = 0.1, 0.4
# Weaker waves, as a share of the strongest at the farthest geophone, are not waited for.
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class Rig:
    """geophone: natural frequency, Hz; 0 for a flat response. damping: the ground's ratio 1/(2Q), as given."""

    wavelet: Wavelet
    geophone: float
    damping: Any
    noise: Noise

    @property
    def delay(self) -> float:
        """From the trigger to the first sample, s. A chirp's record starts with its pilot."""
        return (
            0.0
            if isinstance(self.wavelet, VibratorSweep)
            else -float(np.ceil(-self.wavelet.span[0] / _BEFORE)) * _BEFORE
        )

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "wavelet": self.wavelet.name,
            **asdict(self.wavelet),
            "geophone": self.geophone,
            "damping": self.damping,
        }

    @property
    def frequency(self) -> np.ndarray:
        """A coarse grid over all that the source drives, Hz."""
        return self.wavelet.highest * np.geomspace(0.003, 1, BLOCK)

    def modes(self, ground: Ground, frequency: np.ndarray) -> Modes:
        return modes_at(ground, layer_damping(ground, self.damping), frequency)

    def duration(self, ground: Ground, farthest: float) -> float:
        """The length of record, s, that holds every strong wave up to `farthest` m, in whole half seconds."""
        frequency = self.frequency
        modes = self.modes(ground, frequency)
        amplitude = (
            np.abs(modes.strength["Z"])
            * np.exp(-modes.decay * farthest)
            / np.sqrt(modes.wavenumber)
        )
        amplitude *= self.wavelet.amplitude(frequency)
        heard = (amplitude > _FAINT * amplitude.max())[:, 1:] & modes.guided[:, :-1]
        slowness = np.diff(modes.wavenumber) / np.diff(2 * np.pi * frequency)
        listening = farthest * np.max(slowness, where=heard, initial=0) + _AFTER
        if isinstance(self.wavelet, VibratorSweep):
            listening = max(listening, LEAST_LISTENING_SECONDS)
        return float(np.ceil(2 * (self.wavelet.span[1] + listening - self.delay)) / 2)

    def force(self, rate: float) -> np.ndarray:
        """N, from a record's first sample until the source stops. A chirp's is its pilot."""
        return self.wavelet.signal(
            self.delay + np.arange(int((self.wavelet.span[1] - self.delay) * rate) + 1) / rate
        )

    def clean(
        self, ground: Ground, offsets: np.ndarray, components: str, samples: int, rate: float
    ) -> np.ndarray:
        """What the geophones give without noise, m/s; one row for each component and offset."""
        # The geophone is linear, so it may act on the force, once, and not on every trace.
        spectrum = fft.rfft(self.force(rate), 4 * samples)
        felt = fft.irfft(spectrum * response(fft.rfftfreq(4 * samples, 1 / rate), self.geophone))[
            :samples
        ]
        return np.asarray(
            seismograms(ground, offsets, felt, rate, components=components, damping=self.damping)
        )

    def noisy(
        self, clean: np.ndarray, components: str, rate: float, stacks: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The mean of `stacks` like blows, each with noise of its own."""
        shape = (len(clean) // len(components), clean.shape[1])
        return clean + np.vstack(
            [self.noise.draw(rng, key, shape, rate, self.geophone, stacks) for key in components]
        )


def make_rig(
    wavelet: Wavelet,
    geophone: float,
    damping: Any,
    noise: Any,
    gain: float | None,
    noise_geophone: float | None,
) -> tuple[Rig, list[Notice], list[Source]]:
    """The arguments are those of `simulate` and `design`."""
    check_geophone(geophone, "--geophone")
    sensor = geophone if noise_geophone is None else noise_geophone
    found, notices = make_noise(USUAL if noise is None else noise, gain, sensor)
    if noise_geophone is not None and not found.ambient:
        raise InputError(
            "--noise-geophone describes a noise record, and --noise is not one. Leave it out."
        )
    files = [Source.of(noise)] if isinstance(noise, str | Path) else []
    return Rig(wavelet, geophone, damping, found), notices, files


def check_count(value: Any, option: str, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{option} is {value}. Give a whole number from {least} to {most}.")
