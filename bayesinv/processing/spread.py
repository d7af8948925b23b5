"""What a set of offsets can see. Wavenumbers are in rad/m."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

# The spread must hold most of a wavelength, or modes and body waves merge into one broad peak.
LONGEST_IN_APERTURES = 1.25
# Closer to the source than this, on average, the motion is not yet a surface wave.
LONGEST_IN_MEAN_OFFSETS = 1.5
# A lobe of the array's response above this could be taken for the wave itself.
ALIAS_RESPONSE = 0.6
# Waves travel one way only, so they can be followed past two spacings, almost to the first alias.
ALIAS_MARGIN = 0.9
STEPS_PER_CELL = 8
# Two geophones: the phase between them is unwrapped up to this many cycles, and is lost in their
# mismatch below this share of a cycle.
MOST_CYCLES = 3.0
FEWEST_CYCLES = 0.05


def outgoing(wavenumber: np.ndarray | float, offsets: np.ndarray, order: int = 0) -> np.ndarray:
    """The Hankel function of a wave leaving the source, shape (..., offset), for time as exp(+iωt).

    Vertical motion has order 0; radial and transverse motion have order 1.
    """
    argument = np.maximum(np.multiply.outer(wavenumber, offsets), 1e-9)
    first, second = ((special.j0, special.y0), (special.j1, special.y1))[order]
    return first(argument) - 1j * second(argument)


def unit(values: np.ndarray) -> np.ndarray:
    """The phase of complex values, as numbers of modulus 1; zero stays zero."""
    return values / np.maximum(np.abs(values), np.finfo(float).tiny)


@dataclass(frozen=True, eq=False)
class Spread:
    """Distances from one source to its receivers (m), and the Hankel order of the motion they record."""

    offsets: np.ndarray
    order: int = 0

    def steering(self, wavenumber: np.ndarray | float) -> np.ndarray:
        """The phase of a cylindrical wave at each receiver, shape (..., offset)."""
        return unit(outgoing(wavenumber, self.offsets, self.order))

    @cached_property
    def aperture(self) -> float:
        """Length of the spread along the wave's path, m."""
        return float(np.ptp(self.offsets))

    @cached_property
    def cell(self) -> float:
        """The least difference of wavenumber at which two waves are told apart."""
        return 2 * np.pi / self.aperture

    @cached_property
    def alias(self) -> float:
        """The shift of wavenumber that gives (nearly) the same phases again: 2π/spacing if that is even."""
        # Uneven offsets may never alias, but say little about waves far shorter than their mean spacing.
        shifts = self.cell * np.arange(1, 1.5 * len(self.offsets), 1 / STEPS_PER_CELL)
        response = np.abs(np.exp(1j * np.outer(shifts, self.offsets)).mean(axis=1)) ** 2
        inner = response[1:-1]
        lobes = (inner > ALIAS_RESPONSE) & (inner >= response[:-2]) & (inner >= response[2:])
        return float(shifts[1:-1][lobes][0] if lobes.any() else shifts[-1])

    @cached_property
    def shortest(self) -> float:
        """The shortest wavelength that the spread supports, m."""
        return 2 * np.pi / (ALIAS_MARGIN * self.alias)

    @cached_property
    def longest(self) -> float:
        """The longest wavelength that the spread supports, m."""
        return min(
            LONGEST_IN_APERTURES * self.aperture,
            LONGEST_IN_MEAN_OFFSETS * float(self.offsets.mean()),
        )

    def supports(self, wavenumber: float) -> bool:
        return 2 * np.pi / self.longest <= wavenumber <= 2 * np.pi / self.shortest

    @cached_property
    def trials(self) -> np.ndarray:
        """Trial wavenumbers, from next to nothing up to the first alias."""
        step = self.cell / STEPS_PER_CELL
        return np.arange(step / 2, self.alias, step)

    @cached_property
    def _unsteer(self) -> np.ndarray:
        return self.steering(self.trials).conj() / len(self.offsets)

    def beam(self, values: np.ndarray) -> np.ndarray:
        """Power of the wave at each trial wavenumber in `values` of shape (..., offset)."""
        return np.abs(values @ self._unsteer.T) ** 2


class Pair(Spread):
    """Two receivers. Their limits are those of unwrapping one phase difference."""

    @cached_property
    def alias(self) -> float:
        return MOST_CYCLES * self.cell / ALIAS_MARGIN

    @cached_property
    def longest(self) -> float:
        return min(
            self.aperture / FEWEST_CYCLES, LONGEST_IN_MEAN_OFFSETS * float(self.offsets.mean())
        )
