"""From frequencies to Rayleigh wavelengths, by one velocity, a dispersion curve or a ground."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.model_file import read_ground
from bayesinv.io.notes import Notes
from bayesinv.waves.curves import phase_velocity

# m/s. A Rayleigh velocity outside this range is likely to be in another unit.
_MIN_VELOCITY = 10
_MAX_VELOCITY = 1e4


@dataclass(frozen=True, eq=False)
class RayleighVelocity:
    """The phase velocity of the fundamental Rayleigh mode, from whichever source the user gave.

    Attributes
    ----------
    at
        Gives m/s at frequencies in Hz, and NaN where the velocity is not known.
    source
        "velocity", "curve" or "ground", for messages.
    notices
        From reading the source's file, if it has one.
    """

    at: Callable[[np.ndarray], ArrayLike]
    source: str
    notices: tuple[Notice, ...] = ()

    def wavelengths(self, frequency: np.ndarray, notes: Notes) -> np.ndarray:
        """In m, at frequencies in Hz. Those that are not known are NaN, and are warned of."""
        wavelength = np.asarray(self.at(frequency)) / frequency
        unknown = np.isnan(wavelength).sum()
        if unknown:
            message = (
                f"{unknown} of {len(frequency)} frequencies are left out, as the {self.source} "
                "has no velocity there."
            )
            notes.warn("Section", "no-wavelength", message)
        return wavelength


def choose_velocity(
    velocity: float | None, curve: Curve | str | Path | None, ground: Ground | str | Path | None
) -> RayleighVelocity | None:
    """The velocity from the one source that is given; None if none is.

    Raises
    ------
    InputError
        If several are given, or the one cannot be used.
    """
    if sum(source is not None for source in (velocity, curve, ground)) > 1:
        raise InputError(
            "The wavelengths are given twice. Give one of --velocity, --curve and --ground."
        )
    if velocity is not None:
        return _constant(velocity)
    if curve is not None:
        return _from_curve(curve)
    if ground is not None:
        return _from_ground(ground)
    return None


def _constant(velocity: float) -> RayleighVelocity:
    if not _MIN_VELOCITY <= velocity < _MAX_VELOCITY:
        raise InputError(
            f"--velocity is {velocity}. Give the Rayleigh velocity in m/s, "
            f"from {_MIN_VELOCITY} to {_MAX_VELOCITY:,.0f}."
        )
    return RayleighVelocity(lambda frequency: velocity, "velocity")


def _from_curve(curve: Curve | str | Path) -> RayleighVelocity:
    """Linear between the curve's fundamental Rayleigh phase velocities, and unknown beyond them."""
    curves, notices = ([curve], []) if isinstance(curve, Curve) else read_curves(curve)
    points = join(curves)
    is_fundamental = (points.wave == "rayleigh") & (points.kind == "phase") & (points.mode == 0)
    fundamental = np.flatnonzero(is_fundamental)
    if len(fundamental) < 2:
        raise InputError(
            f"{points.name}: it has no fundamental Rayleigh phase velocities. "
            "Give a curve that has."
        )
    rising = points.select(fundamental[np.argsort(points.frequency[fundamental])])
    at = partial(np.interp, xp=rising.frequency, fp=rising.value, left=np.nan, right=np.nan)
    return RayleighVelocity(at, "curve", tuple(notices))


def _from_ground(ground: Ground | str | Path) -> RayleighVelocity:
    layers, notices = (ground, []) if isinstance(ground, Ground) else read_ground(ground)
    return RayleighVelocity(partial(phase_velocity, layers), "ground", tuple(notices))
