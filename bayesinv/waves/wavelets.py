"""The downward force of a hammer, a Ricker wavelet or a vibrator's chirp.

Time counts from the trigger. The three classes have the same methods, and `make_wavelet` builds
any of them from a command's options.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesinv.core.messages import InputError
from bayesinv.core.units import number

# The share of a chirp at each end over which it fades in or out.
TAPER = 0.05

# A pulse is taken to last this many contact times, or periods, on each side of its centre. It has
# then fallen below 1e-7 of its peak.
_PULSE_HALF_LENGTH = 1.5
# The frequencies at which the spectra have fallen to about a thousandth of their peaks: a hammer's
# times its contact time, and a Ricker wavelet's over its peak frequency.
_HAMMER_BANDWIDTH = 2.4
_RICKER_BANDWIDTH = 3.2
# A chirp's highest frequency over the top of its band, which leaves room for the spectrum's skirt.
_CHIRP_BANDWIDTH = 1.25


@dataclass(frozen=True)
class Hammer:
    """A Gaussian pulse, centred on the trigger.

    ::

        F(t) = F₀ exp(−8 t²/T²)

    The default has the momentum of a 6 kg head at 10 m/s.

    Attributes
    ----------
    force
        The peak F₀, N.
    contact
        The contact time T, s, which is four standard deviations.
    """

    name: ClassVar[str] = "hammer"
    force: float = 1e4
    contact: float = 0.01

    @property
    def span(self) -> tuple[float, float]:
        """When the force starts and stops, s."""
        half_length = _PULSE_HALF_LENGTH * self.contact
        return -half_length, half_length

    @property
    def highest(self) -> float:
        """The frequency, Hz, above which the spectrum is under a thousandth of its peak."""
        return _HAMMER_BANDWIDTH / self.contact

    def signal(self, time: np.ndarray) -> np.ndarray:
        """Return the force, N, at each time in s."""
        return self.force * np.exp(-8 * (time / self.contact) ** 2)

    def amplitude(self, frequency: np.ndarray) -> np.ndarray:
        """Return the modulus of the force's Fourier transform, N·s, at each frequency in Hz."""
        momentum = self.force * self.contact * np.sqrt(np.pi / 8)
        return momentum * np.exp(-((np.pi * frequency * self.contact) ** 2) / 8)

    def __str__(self) -> str:
        return f"a hammer of {number(self.force)} N for {number(1e3 * self.contact)} ms"


@dataclass(frozen=True)
class Ricker:
    """A Ricker wavelet, centred on the trigger.

    ::

        F(t) = F₀ (1 − 2 (π f₀ t)²) exp(−(π f₀ t)²)

    Attributes
    ----------
    force
        The peak F₀, N.
    peak_frequency
        f₀, Hz, at which the spectrum is greatest.
    """

    name: ClassVar[str] = "ricker"
    force: float = 1e4
    peak_frequency: float = 25.0

    @property
    def span(self) -> tuple[float, float]:
        """When the force starts and stops, s."""
        half_length = _PULSE_HALF_LENGTH / self.peak_frequency
        return -half_length, half_length

    @property
    def highest(self) -> float:
        """The frequency, Hz, above which the spectrum is under a thousandth of its peak."""
        return _RICKER_BANDWIDTH * self.peak_frequency

    def signal(self, time: np.ndarray) -> np.ndarray:
        """Return the force, N, at each time in s."""
        square = (np.pi * self.peak_frequency * time) ** 2
        return self.force * (1 - 2 * square) * np.exp(-square)

    def amplitude(self, frequency: np.ndarray) -> np.ndarray:
        """Return the modulus of the force's Fourier transform, N·s, at each frequency in Hz."""
        square = (frequency / self.peak_frequency) ** 2
        return self.force * 2 / np.sqrt(np.pi) * square / self.peak_frequency * np.exp(-square)

    def __str__(self) -> str:
        return f"a Ricker wavelet of {number(self.force)} N at {number(self.peak_frequency)} Hz"


@dataclass(frozen=True)
class VibratorSweep:
    """A sine whose frequency rises at a steady rate, starting at the trigger.

    With w a cosine taper at each end::

        F(t) = F₀ w(t/T) sin(2π t (f₁ + (f₂ − f₁) t / 2T))

    Attributes
    ----------
    force
        The amplitude F₀, N.
    band
        The first and last frequencies f₁ and f₂, Hz.
    sweep_time
        T, s.
    """

    name: ClassVar[str] = "chirp"
    force: float = 100.0
    band: tuple[float, float] = (10.0, 100.0)
    sweep_time: float = 8.0

    @property
    def span(self) -> tuple[float, float]:
        """When the force starts and stops, s."""
        return 0.0, self.sweep_time

    @property
    def highest(self) -> float:
        """The frequency, Hz, above which the spectrum is negligible."""
        _, high = self.band
        return _CHIRP_BANDWIDTH * high

    def signal(self, time: np.ndarray) -> np.ndarray:
        """Return the force, N, at each time in s."""
        low, high = self.band
        progress = time / self.sweep_time
        mean_frequency = low + (high - low) * progress / 2
        return self.force * _taper(progress) * np.sin(2 * np.pi * time * mean_frequency)

    def amplitude(self, frequency: np.ndarray) -> np.ndarray:
        """Return the modulus of the force's Fourier transform, N·s, at each frequency in Hz.

        It is found by stationary phase, which holds where (f₂ − f₁) T is large, and is rough
        within the tapers.
        """
        low, high = self.band
        plateau = self.force / 2 * np.sqrt(self.sweep_time / (high - low))
        return plateau * _taper((frequency - low) / (high - low))

    def __str__(self) -> str:
        low, high = self.band
        band = f"{number(low)}–{number(high)} Hz"
        return f"a chirp of {number(self.force)} N over {band} in {number(self.sweep_time)} s"


Wavelet = Hammer | Ricker | VibratorSweep
WAVELETS: dict[str, type[Wavelet]] = {kind.name: kind for kind in (Hammer, Ricker, VibratorSweep)}


class _SettingLimits(NamedTuple):
    """The values that a wavelet's setting may have. They are wide, to catch mistakes of unit."""

    least: float
    most: float
    unit: str


_LIMITS = {
    "force": _SettingLimits(1e-6, 1e8, "N"),
    "contact": _SettingLimits(1e-4, 0.5, "s"),
    "peak_frequency": _SettingLimits(0.5, 1e4, "Hz"),
    "band": _SettingLimits(0.1, 1e4, "Hz"),
    "sweep_time": _SettingLimits(0.5, 600, "s"),
}


def make_wavelet(
    name: str,
    *,
    force: float | None = None,
    contact: float | None = None,
    peak_frequency: float | None = None,
    band: Sequence[float] | None = None,
    sweep_time: float | None = None,
) -> Wavelet:
    """Build a wavelet from a command's options. Those that are None take the wavelet's default.

    Parameters
    ----------
    name
        "hammer", "ricker" or "chirp".
    force
        The peak force, N.
    contact
        A hammer's contact time, s.
    peak_frequency
        A Ricker wavelet's, Hz.
    band
        A chirp's lowest and highest frequency, Hz.
    sweep_time
        A chirp's length, s.

    Raises
    ------
    InputError
        If the name is unknown, or a setting is out of range or belongs to another wavelet.
    """
    if name not in WAVELETS:
        raise InputError(f"Unknown wavelet {name!r}. Use {', '.join(WAVELETS)}.")
    given = {
        "force": force,
        "contact": contact,
        "peak_frequency": peak_frequency,
        "band": band,
        "sweep_time": sweep_time,
    }
    settings: dict[str, Any] = {}
    for key, value in given.items():
        if value is not None:
            settings[key] = _checked_setting(name, key, value)
    return WAVELETS[name](**settings)


def _checked_setting(
    name: str, key: str, value: float | Sequence[float]
) -> float | tuple[float, ...]:
    """Return a setting of the wavelet `name` as plain floats, if it applies and is in range."""
    option = "--" + key.replace("_", "-")
    applies_to = [kind.name for kind in WAVELETS.values() if _has_setting(kind, key)]
    if name not in applies_to:
        raise InputError(
            f"{option} does not apply to a {name}. Leave it out, or give --wavelet {applies_to[0]}."
        )

    values = np.asarray(value)
    if key == "band" and (values.shape != (2,) or not values[0] < values[1]):
        raise InputError(f"--band is {value}. Give a lower, then a higher frequency, in Hz.")
    least, most, unit = _LIMITS[key]
    if not np.all((values >= least) & (values <= most)):
        raise InputError(f"{option} is {value}. Give {least:g} to {most:g}, in {unit}.")
    return tuple(map(float, values)) if key == "band" else float(values)


def _has_setting(kind: type[Wavelet], key: str) -> bool:
    return any(field.name == key for field in fields(kind))


def _taper(progress: np.ndarray) -> np.ndarray:
    """Return a chirp's envelope, where `progress` runs from 0 at its start to 1 at its end."""
    from_nearer_end = np.minimum(progress, 1 - progress)
    return np.sin(np.pi / 2 * np.clip(from_nearer_end / TAPER, 0, 1)) ** 2
