"""Best fits by two functionals of the S-transform's spectra. They have no errors.

The first fits the model's group velocity to U along the model's own wavenumbers. The second maximises P along those.
Both have local minima, so each search climbs from the best rock in every slice of a bank that covers the prior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from scipy.stats import qmc

from bayesinv.inference.target import BATCH
from bayesinv.processing.dispersion.stransform.spectra import SlantSpectra
from bayesinv.tunnel.forward.modes import mode_of
from bayesinv.tunnel.model.space import Space
from bayesinv.waves.roots import Tolerance

FUNCTIONALS = ("group", "power")
_BANK_A_VALUE, _ROUNDS, _STEP = 16, 12, 1e-3
_PATIENCE = Tolerance(1e-4, 14)


@dataclass(frozen=True, eq=False)
class Bank:
    """Rocks spread evenly over the prior's `quantiles`, and their `curves`: shape (rock, phase or group, frequency)."""

    space: Space
    fixed: tuple
    quantiles: np.ndarray
    curves: np.ndarray

    @classmethod
    def of(cls, space: Space, radius: float, frequency: np.ndarray, near: np.ndarray) -> "Bank":
        """Where the prior leaves Vp free, it is √3 Vs."""
        space, fixed = space.with_poisson(0.25), (frequency, np.float64(radius), near)
        size = len(space.free)
        count = max(2 * BATCH, _BANK_A_VALUE ** min(size, 3))
        quantiles = qmc.Sobol(size, rng=0).random(count) if size else np.zeros((count, 0))
        return cls(space, fixed, quantiles, _curves(space, fixed, quantiles))

    def best(self, spectra: SlantSpectra, functional: str, carrier: float) -> dict[str, float]:
        """The figures of the best rock, by Levenberg and Marquardt's method from many starts at once."""
        size, misfits = self.quantiles.shape[1], _misfits(spectra, functional)
        if not size:
            return _floats(_figures(self.space, self.quantiles[0], carrier))
        starts, values = BATCH // (size + 1), np.sum(misfits(self.curves) ** 2, axis=1)
        slices = np.array_split(np.argsort(self.quantiles[:, 0]), starts)
        points = trials = self.quantiles[[rows[values[rows].argmin()] for rows in slices]]
        values, damping, table = np.full(starts, np.inf), np.full(starts, 1e-3), np.zeros(())
        for _ in range(_ROUNDS):
            rows = (trials[:, None] + _STEP * np.eye(size + 1, size, -1)).reshape(-1, size)
            found = misfits(_curves(self.space, self.fixed, np.resize(rows, (BATCH, size))))[
                : len(rows)
            ]
            found = found.reshape(starts, size + 1, -1)
            better = np.sum(found[:, 0] ** 2, axis=1) < values
            points, table = (
                np.where(better[:, None], trials, points),
                np.where(better[:, None, None], found, table),
            )
            values, damping = np.sum(table[:, 0] ** 2, axis=1), damping * np.where(better, 0.2, 10)
            slopes = (table[:, 1:] - table[:, :1]) / _STEP
            curvature = slopes @ slopes.swapaxes(1, 2)
            curvature += np.eye(size) * (damping[:, None, None] * curvature + 1e-30)
            step = np.linalg.pinv(curvature) @ slopes @ table[:, 0, :, None]
            trials = np.clip(points - step[..., 0], 0, 1)
        return _floats(_figures(self.space, points[values.argmin()], carrier))


def _floats(figures: dict[str, Array]) -> dict[str, float]:
    return {name: float(value) for name, value in figures.items()}


def _misfits(spectra: SlantSpectra, functional: str) -> Callable[[np.ndarray], np.ndarray]:
    """For rocks' curves, terms whose squares sum to the functional, but for a constant."""
    fine = np.geomspace(spectra.velocity[0], spectra.velocity[-1], 16 * len(spectra.velocity))
    power = spectra.along(spectra.power, np.repeat(fine[:, None], len(spectra.frequency), axis=1))
    top, ridge = power.max(axis=0), fine[power.argmax(axis=0)]

    def misfits(curves: np.ndarray) -> np.ndarray:
        phase, group = np.nan_to_num(curves).swapaxes(0, 1)
        if functional == "group":
            return group - spectra.along(spectra.group, phase)
        return np.sign(phase - ridge) * np.sqrt(
            np.maximum(top - spectra.along(spectra.power, phase), 0)
        )

    return misfits


def _curves(space: Space, fixed: tuple, quantiles: np.ndarray) -> np.ndarray:
    return np.vstack(
        [_solve(space, fixed, rows) for rows in np.split(quantiles, len(quantiles) // BATCH)]
    )


@jax.jit
def _solve(space: Space, fixed: tuple, quantiles: Array) -> Array:
    frequency, radius, near = fixed
    found = jax.vmap(lambda row: mode_of(space.ground(row), frequency, radius, near, _PATIENCE))(
        quantiles
    )
    return jax.numpy.stack(found[:2], axis=1)


@jax.jit
def _figures(space: Space, quantiles: Array, carrier: float) -> dict[str, Array]:
    return space.figures(space.ground(quantiles), jax.numpy.asarray(carrier))
