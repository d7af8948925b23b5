"""The downward force of a hammer, a Ricker wavelet or a vibrator's chirp. Time counts from the trigger."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.units import number

# The share of a chirp at each end over which it fades in or out.
TAPER = 0.05


@dataclass(frozen=True)
class Hammer:
    """A Gaussian pulse of the peak `force` (N), centred on the trigger. `contact` (s) is four standard deviations.

    The default has the momentum of a 6 kg head at 10 m/s.
    """

    name: ClassVar[str] = "hammer"
    force: float = 1e4
    contact: float = 0.01

    @property
    def span(self) -> tuple[float, float]:
        """When the force starts and stops, s."""
        return -1.5 * self.contact, 1.5 * self.contact

    @property
    def highest(self) -> float:
        """The frequency, Hz, above which the force has under a thousandth of its peak amplitude."""
        return 2.4 / self.contact

    def signal(self, time: np.ndarray) -> np.ndarray:
        """The force, N."""
        return self.force * np.exp(-8 * (time / self.contact) ** 2)

    def amplitude(self, frequency: np.ndarray) -> np.ndarray:
        """The modulus of the force's Fourier transform, N·s."""
        return (
            self.force
            * self.contact
            * np.sqrt(np.pi / 8)
            * np.exp(-((np.pi * frequency * self.contact) ** 2) / 8)
        )

    def __str__(self) -> str:
        return f"a hammer of {number(self.force)} N for {number(1e3 * self.contact)} ms"


@dataclass(frozen=True)
class Ricker:
    """A Ricker wavelet of the peak `force` (N), centred on the trigger, strongest at `peak_frequency` (Hz)."""

    name: ClassVar[str] = "ricker"
    force: float = 1e4
    peak_frequency: float = 25.0

    @property
    def span(self) -> tuple[float, float]:
        return -1.5 / self.peak_frequency, 1.5 / self.peak_frequency

    @property
    def highest(self) -> float:
        return 3.2 * self.peak_frequency

    def signal(self, time: np.ndarray) -> np.ndarray:
        square = (np.pi * self.peak_frequency * time) ** 2
        return self.force * (1 - 2 * square) * np.exp(-square)

    def amplitude(self, frequency: np.ndarray) -> np.ndarray:
        square = (frequency / self.peak_frequency) ** 2
        return self.force * 2 / np.sqrt(np.pi) * square / self.peak_frequency * np.exp(-square)

    def __str__(self) -> str:
        return f"a Ricker wavelet of {number(self.force)} N at {number(self.peak_frequency)} Hz"


@dataclass(frozen=True)
class VibratorSweep:
    """A linear sweep of the amplitude `force` (N) over `band` (Hz) in `sweep_time` (s), with cosine tapers."""

    name: ClassVar[str] = "chirp"
    force: float = 100.0
    band: tuple[float, float] = (10.0, 100.0)
    sweep_time: float = 8.0

    @property
    def span(self) -> tuple[float, float]:
        return 0.0, self.sweep_time

    @property
    def highest(self) -> float:
        return 1.25 * self.band[1]

    def signal(self, time: np.ndarray) -> np.ndarray:
        (low, high), done = self.band, time / self.sweep_time
        return (
            self.force * _taper(done) * np.sin(2 * np.pi * time * (low + (high - low) * done / 2))
        )

    def amplitude(self, frequency: np.ndarray) -> np.ndarray:
        """By stationary phase, which holds where the band's width times the sweep's time is large."""
        low, high = self.band
        return (
            self.force
            / 2
            * np.sqrt(self.sweep_time / (high - low))
            * _taper((frequency - low) / (high - low))
        )

    def __str__(self) -> str:
        low, high = map(number, self.band)
        return (
            f"a chirp of {number(self.force)} N over {low}–{high} Hz in {number(self.sweep_time)} s"
        )


Wavelet = Hammer | Ricker | VibratorSweep
WAVELETS: dict[str, type[Wavelet]] = {kind.name: kind for kind in (Hammer, Ricker, VibratorSweep)}
# The least and greatest value of each setting, and its unit.
_SENSIBLE = {
    "force": (1e-6, 1e8, "N"),
    "contact": (1e-4, 0.5, "s"),
    "peak_frequency": (0.5, 1e4, "Hz"),
    "band": (0.1, 1e4, "Hz"),
    "sweep_time": (0.5, 600, "s"),
}


def make_wavelet(name: str, **settings: Any) -> Wavelet:
    """Settings that are None take the wavelet's default."""
    if name not in WAVELETS:
        raise InputError(f"Unknown wavelet {name!r}. Use {', '.join(WAVELETS)}.")
    given = {key: value for key, value in settings.items() if value is not None}
    for key, value in given.items():
        option, (least, most, unit) = "--" + key.replace("_", "-"), _SENSIBLE[key]
        owners = [
            other
            for other, kind in WAVELETS.items()
            if key in {field.name for field in fields(kind)}
        ]
        if name not in owners:
            raise InputError(
                f"{option} does not apply to a {name}. Leave it out, or give --wavelet {owners[0]}."
            )
        if key == "band" and (np.shape(value) != (2,) or not value[0] < value[1]):
            raise InputError(f"--band is {value}. Give a lower, then a higher frequency, in Hz.")
        if not all(least <= each <= most for each in np.ravel(value)):
            raise InputError(f"{option} is {value}. Give {least:g} to {most:g}, in {unit}.")
        given[key] = tuple(map(float, value)) if key == "band" else float(value)
    return WAVELETS[name](**given)


def _taper(done: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(np.minimum(done, 1 - done) / TAPER, 0, 1)) ** 2
