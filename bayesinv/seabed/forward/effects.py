"""What real pings have, and those over a few even layers do not."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.signal import lfilter

from bayesinv.core.messages import InputError
from bayesinv.seabed.forward.reflection import SeabedColumn
from bayesinv.seabed.forward.transducer import resonance

# A layer with a gradient or with fine layering is cut into slices of about this thickness, m.
_SLICE = 0.02
# The half-space is sliced to this depth under its top, m.
_HALF_SPACE_SLICED = 3.0
# Fine layering is correlated over this distance, m.
_LAYERING_LENGTH = 0.05
# The speed takes this share of a change in ln impedance, and the density the rest.
_SPEED_SHARE = 0.25
# The scatter's amplitude falls by a factor e in this two-way time, s.
_SCATTER_TIME = 0.005


@dataclass(frozen=True, kw_only=True)
class PingEffects:
    """Complications for `simulate`. By default there are none.

    Attributes
    ----------
    transducer
        The frequency in Hz and the Q of a resonance, which the pulse passes twice.
    causal
        Whether the loss brings its dispersion. The speeds then hold at the chirp's centre.
    gradient
        The rise of ln impedance from the top to the base of every finite layer, about its mean.
    layering
        The deviation of ln impedance in fine layers. They are the same under every ping.
    scatter
        The deviation of random reflection coefficients under the floor, summed over one resolution
        of two-way time. They are new for each ping, and fade over 5 ms.
    heave
        The amplitude of the transducer's rise and fall in m, and its period in pings.
    surface
        The share of the amplitude that the sea surface reflects, which gives its first multiple.
    draft
        The transducer's depth under that surface, m.
    tvg
        X of a gain of X·log₁₀(range in m) dB, which the recorder applies.
    """

    transducer: tuple[float, float] | None = None
    causal: bool = False
    gradient: float = 0.0
    layering: float = 0.0
    scatter: float = 0.0
    heave: tuple[float, float] | None = None
    surface: float = 0.0
    draft: float = 0.0
    tvg: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            is_pair = field.default is None
            if value is None and is_pair:
                continue
            is_number = np.shape(value) == (2,) * is_pair and np.isfinite(value).all()
            is_allowed = is_number and (np.min(value) > 0 if is_pair else value >= 0)
            if not (is_number if field.name == "gradient" else is_allowed):
                kind = "two positive numbers" if is_pair else "a number from 0"
                raise InputError(f"The effect {field.name} is {value!r}. Give {kind}.")

    def heaved(self, column: SeabedColumn, ping: int) -> SeabedColumn:
        """With the water's depth under the transducer at this ping, from 0."""
        thickness = np.array(column.thickness)
        thickness[0] += self.height(ping)
        return column._replace(thickness=thickness)

    def height(self, ping: int) -> float:
        """Of the transducer over its mean level, m."""
        amplitude, period = self.heave or (0.0, 1.0)
        return amplitude * np.sin(2 * np.pi * ping / period)

    def pulse_response(self, frequency: np.ndarray) -> np.ndarray | float:
        """The transducer's, for the time factor exp(−iωt)."""
        return resonance(frequency, *self.transducer) ** 2 if self.transducer else 1.0

    def sliced(self, column: SeabedColumn, seed: int) -> SeabedColumn:
        """With the gradients and the fine layering, in slices."""
        if not (self.gradient or self.layering):
            return column
        water = np.array([column.thickness[0], column.speed[0], column.density[0], 0.0])
        slices = [water[None]]
        lowest = len(column.speed) - 1
        for layer in range(1, lowest + 1):
            thickness = float(column.thickness[layer]) if layer < lowest else _HALF_SPACE_SLICED
            count = int(np.ceil(thickness / _SLICE))
            memory = np.exp(-thickness / count / _LAYERING_LENGTH)
            white = np.random.default_rng([seed, layer]).standard_normal(count)
            change = self.layering * lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)
            change += (layer < lowest) * self.gradient * ((np.arange(count) + 0.5) / count - 0.5)
            speed = column.speed[layer] * np.exp(_SPEED_SHARE * change)
            density = column.density[layer] * np.exp((1 - _SPEED_SHARE) * change)
            same = np.tile([thickness / count, column.attenuation[layer]], (count, 1))
            slices.append(np.c_[same[:, 0], speed, density, same[:, 1]])
        thickness, speed, density, attenuation = np.vstack(slices).T
        return column._replace(
            thickness=thickness, speed=speed, density=density, attenuation=attenuation
        )

    def scattered(
        self, frequency: np.ndarray, bandwidth: float, rng: np.random.Generator
    ) -> np.ndarray | float:
        """The spectrum of the volume's echo, at the frequencies of a real FFT."""
        if not self.scatter:
            return 0.0
        size = 2 * (len(frequency) - 1)
        step = 1 / (size * frequency[1])
        fading = np.exp(-step * np.arange(size) / _SCATTER_TIME)
        coefficients = self.scatter * np.sqrt(step * bandwidth) * rng.standard_normal(size)
        return np.conj(np.fft.rfft(coefficients * fading))
