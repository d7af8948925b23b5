"""One peak of a ping's posterior: the climb to it, and its Gaussian."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from bayesinv.seabed.model.coordinates import DISTORTION, SHARED, TIME, Seabed
from bayesinv.seabed.model.ping import Fit, PingModel, Problem, noise_floor

_ROWS = 16  # points evaluated at a time
HEARD = 3.5  # standard errors of an echo's amplitude
_STEP, _MOST_STEPS, _CLOSE_ENOUGH = 1e-7, 30, 0.05


@dataclass(frozen=True, eq=False)
class Peak:
    """root: of the covariance; lower triangular, and zero where a coordinate is not free.
    residual: the spectrum less the fit. squares: that whitened and summed, with the floor of error.
    """

    problem: Problem
    mode: np.ndarray
    root: np.ndarray
    log_evidence: float
    residual: np.ndarray
    squares: float

    @property
    def count(self) -> int:
        return int(self.problem.count)

    @property
    def distorted(self) -> bool:
        return bool(self.problem.active[DISTORTION].any())

    @property
    def layers(self) -> np.ndarray:
        """The coordinates of the layers in use, a row for each."""
        return self.mode[SHARED:].reshape(-1, 4)[: self.count]

    @property
    def errors(self) -> np.ndarray:
        """Likewise, their deviations."""
        return np.linalg.norm(self.root, axis=1)[SHARED:].reshape(-1, 4)[: self.count]

    @property
    def times(self) -> np.ndarray:
        """Of the echoes, s after the gate's start."""
        return self.layers[:, TIME] / (2 * np.pi * self.problem.spectrum.centre)

    @property
    def snr(self) -> float:
        """The echoes' energy over that of what the fit leaves in the gate, dB."""
        spectrum = self.problem.spectrum
        return float(
            10
            * np.log10(
                np.sum(np.abs(spectrum.whitened(spectrum.value - self.residual)) ** 2)
                / self.squares
            )
        )

    @property
    def least_echo(self) -> float:
        """The amplitude of an echo that is just heard."""
        spectrum = self.problem.spectrum
        return float(
            HEARD * np.sqrt(self.squares / (2 * spectrum.gate.sum() * np.sum(spectrum.weight**2)))
        )

    @property
    def least_step(self) -> float:
        """The relative step of impedance at the sea floor that gives such an echo."""
        return float(2 * self.least_echo / self.seabed().amplitude)

    def seabed(self) -> Seabed:
        return jax.tree.map(lambda rows: rows[0], fits(self.problem, self.mode[None])[1].seabed)

    def model(self) -> PingModel:
        return PingModel(self.problem, self.mode, self.root)


def climb(problem: Problem, start: np.ndarray) -> Peak | None:
    """By Levenberg and Marquardt's method. None if `start` is not a possible seabed."""
    on_device, free = jax.device_put(problem), np.flatnonzero(problem.active)
    steps = np.zeros((len(free) + 1, len(start)))
    steps[np.arange(len(free)) + 1, free] = _STEP
    samples, floor = problem.spectrum.gate.sum(), noise_floor(problem.spectrum)

    def expand(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, float] | None:
        """The log posterior, its gradient and Gauss and Newton's curvature; the prediction, and its squares."""
        height, (_, predicted, residual, misfits, rest), _ = fits(on_device, x + steps)
        if not np.isfinite(height).all():
            return None
        squares = np.vdot(residual[0], residual[0]).real + floor
        table = np.hstack([misfits, residual.view(float) * np.sqrt(2 * samples / squares)])
        slopes = (table[1:] - table[0]) / _STEP
        return (
            height[0],
            (rest[1:] - rest[0]) / _STEP - slopes @ table[0],
            slopes @ slopes.T,
            predicted[0],
            squares,
        )

    x, here, damping = start, expand(start), 0.1
    if here is None:
        return None
    for _ in range(_MOST_STEPS):
        height, gradient, curvature = here[:3]
        step = np.zeros(len(x))
        step[free] = np.linalg.solve(curvature + damping * np.eye(len(free)), gradient)
        if step[free] @ gradient < 2 * _CLOSE_ENOUGH:
            break
        for length in (1, 0.3, 0.1):
            if (there := expand(x + length * step)) and there[0] > height:
                x, here, damping = x + length * step, there, damping / (4 * length**2)
                break
        else:
            damping = 100 * max(damping, 1)
    height, _, curvature, predicted, squares = here
    size = np.sqrt(np.diag(curvature)) + 1e-9
    covariance = np.linalg.inv(curvature / np.outer(size, size) + 1e-12 * np.eye(len(free)))
    root = np.zeros((len(x), len(x)))
    root[np.ix_(free, free)] = np.linalg.cholesky((covariance + covariance.T) / 2) / size[:, None]
    log_evidence = height + np.log(np.diag(root)[free] * np.sqrt(2 * np.pi)).sum()
    return Peak(
        problem, x, root, float(log_evidence), problem.spectrum.value - predicted, float(squares)
    )


def fits(problem: Problem, x: np.ndarray) -> Any:
    """Each row's log posterior, its `Fit` and its quantities. One function and one shape serve, to compile once."""
    results = [
        jax.device_get(_fits(problem, rows))
        for rows in np.resize(x, (-(-len(x) // _ROWS), _ROWS, x.shape[1]))
    ]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *results)


@jax.jit
@partial(jax.vmap, in_axes=(None, 0))
def _fits(problem: Problem, x: Array) -> tuple[Array, Fit, dict[str, Array]]:
    fit = problem.fit(x)
    return problem.log_posterior(fit), fit, problem.quantities(x, fit.seabed)
