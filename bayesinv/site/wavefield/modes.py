"""The modes of a wavefield's posterior, and how they compare with picks that were not fitted."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.ground import Ground
from bayesinv.inference.target import Values
from bayesinv.layered.points import sigma_or_customary
from bayesinv.site.inversion.fit import CurveFit
from bayesinv.waves.curves import ellipticity, phase_velocity

# Modes are found for this many draws, at this many frequencies. Both shapes are fixed, so that the
# solver is compiled once.
_DRAWS = 24
_FREQUENCIES = 48
MODES = 4
# A pick lies on a mode if it is within this many deviations of it. The near field and other modes
# move a pick by about the share that follows, which is added to its own deviation.
_ON_MODE_SIGMAS = 3.0
_PICK_BIAS = 0.03


@dataclass(frozen=True, eq=False)
class PosteriorModes:
    """Guided modes of some posterior draws.

    Attributes
    ----------
    frequency
        Hz.
    values
        By wave and kind of point: phase velocities in m/s, or absolute ellipticities. The shape is
        (draw, mode, frequency), with NaN where a mode is not guided.
    """

    frequency: np.ndarray
    values: dict[tuple[str, str], np.ndarray]

    @classmethod
    def of(
        cls, sites: Values, damping: np.ndarray, picks: Curve, band: np.ndarray, reference: float
    ) -> "PosteriorModes":
        """The modes of each kind that was picked, over the picks and the frequencies in `band`.

        `sites` and the `damping` ratio near the surface have the axes (run, draw, …). Velocities
        hold at the `reference` frequency, Hz.
        """
        both = np.concatenate([picks.frequency, band])
        frequency = np.geomspace(both.min(), both.max(), _FREQUENCIES)
        rows = np.linspace(0, damping.size - 1, _DRAWS).astype(int)
        names = "thickness", "vs", "vp", "density"
        grounds = Ground(*(np.concatenate(sites[name])[rows] for name in names))
        # Damping makes all velocities higher by this factor. Such a ground's modes are those of
        # the elastic one at a frequency lower by the factor, and faster by it.
        dispersion = (frequency / reference) ** (2 / np.pi * damping.reshape(-1, 1)[rows])

        values = {}
        for wave, kind in dict.fromkeys(zip(picks.wave.tolist(), picks.kind.tolist(), strict=True)):
            found = np.asarray(_solve(grounds, frequency / dispersion, wave, kind))
            values[wave, kind] = found * dispersion[:, None] if kind == "phase" else np.abs(found)
        return cls(frequency, values)

    def fit_of(self, picks: Curve) -> CurveFit:
        """Each pick beside its own mode, or the nearest if it names none."""
        predicted = np.full((_DRAWS, MODES, len(picks)), np.nan)
        for (wave, kind), values in self.values.items():
            chosen = (picks.wave == wave) & (picks.kind == kind)
            at_picks = partial(np.interp, np.log(picks.frequency[chosen]), np.log(self.frequency))
            predicted[..., chosen] = np.apply_along_axis(at_picks, -1, values)

        mode = np.arange(MODES)[:, None]
        sigma = np.hypot(sigma_or_customary(picks), _PICK_BIAS * picks.value)
        distance = np.nan_to_num(np.abs(predicted - picks.value) / sigma, nan=np.inf)
        distance[:, (picks.mode != UNKNOWN_MODE) & (picks.mode != mode)] = np.inf
        nearest = np.argmin(distance, axis=1, keepdims=True)
        is_on_mode = (nearest == mode) & (distance < _ON_MODE_SIGMAS)
        return CurveFit(
            predicted=np.take_along_axis(predicted, nearest, axis=1)[:, 0],
            mode_probability=is_on_mode.mean(axis=0),
            error_scale=1.0,
            error_length=0.0,
        )


@partial(jax.jit, static_argnames=("wave", "kind"))
def _solve(grounds: Ground, frequency: Array, wave: str, kind: str) -> Array:
    def of_mode(ground: Ground, frequency: Array, mode: Any) -> Array:
        if kind == "phase":
            return phase_velocity(ground, frequency, wave, mode)
        return ellipticity(ground, frequency, mode)

    def of_ground(draw: tuple[Ground, Array]) -> Array:
        return jax.vmap(partial(of_mode, *draw))(jax.numpy.arange(MODES))

    return jax.lax.map(of_ground, (grounds, frequency))
