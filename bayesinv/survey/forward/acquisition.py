"""The source, the geophones and the site's conditions, and the traces that they give."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import fft

from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.layered.soil import REFERENCE_FREQUENCY
from bayesinv.processing.cleaning.pilot import LEAST_LISTENING_SECONDS
from bayesinv.survey.forward.noise import DEFAULT_NOISE_LEVEL, NoiseInput, SiteNoise, make_noise
from bayesinv.waves.geophone import check_geophone, response
from bayesinv.waves.radiation import BLOCK, Modes, modes_at
from bayesinv.waves.seismograms import layer_damping, seismograms
from bayesinv.waves.wavefield.traces import complete_traces
from bayesinv.waves.wavelets import VibratorSweep, Wavelet

# The guided Rayleigh modes alone, or the complete wavefield.
WAVES = ("modes", "complete")
# The most blows or sweeps in a stack. Each has its own noise drawn, so the time grows with them.
MAX_STACKS = 10_000
# Recording begins a whole number of these before a blow, s, so that the pulse's onset is held.
_PRETRIGGER_STEP = 0.1
# Recording goes on this long after the slowest wave has arrived, s, so that its tail is held.
_TAIL_SECONDS = 0.4
# A record does not wait for waves weaker than this share of the strongest at the far geophone.
_MIN_AWAITED_AMPLITUDE = 0.01
# The lowest frequency at which the modes are surveyed, as a share of the source's highest.
_LOWEST_FREQUENCY_SHARE = 0.003
# The force is padded to this many record lengths, so the geophone's ringing does not wrap round.
_PADDING_FACTOR = 4


@dataclass(frozen=True, eq=False)
class Acquisition:
    """All that shapes a record, apart from the layers' elastic constants and the layout.

    Attributes
    ----------
    wavelet
        The source's downward force.
    geophone
        The geophones' natural frequency, Hz; 0 for a flat response.
    damping
        The ground's damping ratio 1/(2Q): one value, or one a layer.
    noise
        The ambient noise at the site.
    waves
        One of `WAVES`: which waves the traces hold.
    """

    wavelet: Wavelet
    geophone: float
    damping: float | Sequence[float]
    noise: SiteNoise
    waves: str = "modes"

    @property
    def delay(self) -> float:
        """The time from the trigger to the first sample, s; negative for a blow."""
        if isinstance(self.wavelet, VibratorSweep):
            return 0.0
        onset, _ = self.wavelet.span
        return -float(np.ceil(-onset / _PRETRIGGER_STEP)) * _PRETRIGGER_STEP

    @property
    def source_seconds(self) -> float:
        """The time from the first sample until the source stops, s."""
        _, end = self.wavelet.span
        return end - self.delay

    @property
    def settings(self) -> dict[str, Any]:
        """These conditions as they appear under `settings` in summary.json."""
        return {
            "wavelet": self.wavelet.name,
            **asdict(self.wavelet),
            "geophone": self.geophone,
            "damping": self.damping,
        }

    @property
    def coarse_frequency(self) -> np.ndarray:
        """A logarithmic grid over the band that the source drives, Hz."""
        return self.wavelet.highest * np.geomspace(_LOWEST_FREQUENCY_SHARE, 1, BLOCK)

    def modes(self, ground: Ground, frequency: np.ndarray) -> Modes:
        """The Rayleigh modes of the damped ground, at `frequency` in Hz."""
        return modes_at(ground, layer_damping(ground, self.damping), frequency)

    def record_seconds(self, ground: Ground, farthest: float) -> float:
        """The length of record, s, that holds every strong wave out to `farthest` m.

        It is rounded up to whole half seconds.
        """
        listening = self._passing_time(ground, farthest)
        if isinstance(self.wavelet, VibratorSweep):
            listening = max(listening, LEAST_LISTENING_SECONDS)

        _, source_end = self.wavelet.span
        seconds = source_end + listening - self.delay
        return float(np.ceil(2 * seconds) / 2)

    def _passing_time(self, ground: Ground, farthest: float) -> float:
        """s. A mode of wavenumber k arrives after the distance times its group slowness dk/dω."""
        frequency = self.coarse_frequency
        modes = self.modes(ground, frequency)
        attenuated = np.abs(modes.strength["Z"]) * np.exp(-modes.decay * farthest)
        amplitude = attenuated / np.sqrt(modes.wavenumber) * self.wavelet.amplitude(frequency)
        strong = amplitude > _MIN_AWAITED_AMPLITUDE * amplitude.max()

        # Each difference spans two frequencies, and the mode must be guided at both.
        group_slowness = np.diff(modes.wavenumber) / np.diff(2 * np.pi * frequency)
        awaited = strong[:, 1:] & modes.guided[:, :-1]
        slowness = np.max(group_slowness, where=awaited, initial=0)
        if self.waves == "complete":
            # Leaking waves travel at about the speed of shear waves.
            vs = np.asarray(ground.vs)
            slowness = max(slowness, 1 / vs[vs > 0].min())
        return float(farthest * slowness + _TAIL_SECONDS)

    def force(self, sample_rate: float) -> np.ndarray:
        """The force, N, from a record's first sample until the source stops."""
        samples = int(self.source_seconds * sample_rate) + 1
        return self.wavelet.signal(self.delay + np.arange(samples) / sample_rate)

    def pilot(self, sample_rate: float) -> np.ndarray | None:
        """The sweep with which a chirp's records are correlated; None for a blow."""
        return self.force(sample_rate) if isinstance(self.wavelet, VibratorSweep) else None

    def clean_traces(
        self, ground: Ground, offsets: np.ndarray, components: str, samples: int, sample_rate: float
    ) -> np.ndarray:
        """What the geophones give without noise, m/s.

        The shape is (channel, sample), with every offset of one component before the next.
        """
        # The geophone is linear, so it may filter the force once in place of every trace.
        padded = _PADDING_FACTOR * samples
        spectrum = fft.rfft(self.force(sample_rate), padded)
        frequency = fft.rfftfreq(padded, 1 / sample_rate)
        force = fft.irfft(spectrum * response(frequency, self.geophone))[:samples]
        if self.waves == "complete":
            return complete_traces(
                ground,
                offsets,
                force,
                sample_rate,
                components=components,
                damping=self.damping,
                reference_frequency=REFERENCE_FREQUENCY,
                highest=self.wavelet.highest,
                passing_time=self._passing_time(ground, offsets.max()),
            )
        traces = seismograms(
            ground, offsets, force, sample_rate, components=components, damping=self.damping
        )
        return np.asarray(traces)

    def add_noise(
        self,
        clean: np.ndarray,
        components: str,
        sample_rate: float,
        stacks: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The mean of `stacks` repeats of `clean_traces`, each with independent noise."""
        channels, samples = clean.shape
        shape = (channels // len(components), samples)
        noise = [
            self.noise.draw(rng, component, shape, sample_rate, self.geophone, stacks)
            for component in components
        ]
        return clean + np.vstack(noise)


def make_acquisition(
    wavelet: Wavelet,
    geophone: float,
    damping: float | Sequence[float],
    noise: NoiseInput | None,
    noise_gain: float | None,
    noise_geophone: float | None,
) -> tuple[Acquisition, list[Notice]]:
    """Check the arguments that `simulate` and `design` share, and read the noise."""
    check_geophone(geophone, "--geophone")
    site_noise, notices = make_noise(
        DEFAULT_NOISE_LEVEL if noise is None else noise,
        gain=noise_gain,
        geophone=geophone if noise_geophone is None else noise_geophone,
    )
    if noise_geophone is not None and site_noise.record is None:
        raise InputError(
            "--noise-geophone describes a noise record, and --noise is not one. Leave it out."
        )
    return Acquisition(wavelet, geophone, damping, site_noise), notices


def check_count(value: object, option: str, least: int, most: int) -> int:
    """`value`, if it is a whole number in the range; else an InputError that names `option`."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{option} is {value}. Give a whole number from {least} to {most}.")
    return int(value)
