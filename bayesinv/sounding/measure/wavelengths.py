"""From frequencies to Rayleigh wavelengths, by one velocity, a dispersion curve or a ground."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bayesinv.core.curve import Curve, join
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.model_file import read_ground
from bayesinv.io.notes import Notes
from bayesinv.waves.curves import phase_velocity

# Gives wavelengths in m for frequencies in Hz, and NaN where it does not know them.
Velocity = Callable[[np.ndarray, Notes], np.ndarray]


def chosen(
    velocity: float | None, curve: Curve | str | Path | None, ground: Ground | str | Path | None
) -> tuple[Velocity | None, list[Notice]]:
    if sum(given is not None for given in (velocity, curve, ground)) > 1:
        raise InputError(
            "The wavelengths are given twice. Give one of --velocity, --curve and --ground."
        )
    if velocity is not None:
        if not 10 <= velocity < 1e4:
            raise InputError(
                f"--velocity is {velocity}. Give the Rayleigh velocity in m/s, from 10 to 10,000."
            )
        return lambda frequency, notes: velocity / frequency, []
    if ground is not None:
        layers, notices = (ground, []) if isinstance(ground, Ground) else read_ground(ground)
        return partial(
            _known, lambda frequency: np.asarray(phase_velocity(layers, frequency)), "ground"
        ), notices
    if curve is None:
        return None, []
    curves, notices = ([curve], []) if isinstance(curve, Curve) else read_curves(curve)
    points = join(curves)
    fundamental = np.flatnonzero(
        (points.wave == "rayleigh") & (points.kind == "phase") & (points.mode == 0)
    )
    if len(fundamental) < 2:
        raise InputError(
            f"{points.name}: it has no fundamental Rayleigh phase velocities. Give a curve that has."
        )
    points = points.select(fundamental[np.argsort(points.frequency[fundamental])])
    return partial(
        _known, lambda f: np.interp(f, points.frequency, points.value, np.nan, np.nan), "curve"
    ), notices


def _known(
    speed: Callable[[np.ndarray], np.ndarray], source: str, frequency: np.ndarray, notes: Notes
) -> np.ndarray:
    wavelength = speed(frequency) / frequency
    if (unknown := np.isnan(wavelength)).any():
        message = f"{unknown.sum()} of {len(frequency)} frequencies are left out, as the {source} has no velocity there."
        notes.warn("Section", "no-wavelength", message)
    return wavelength
