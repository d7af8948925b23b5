"""What the paths to the receivers say of the position: the wave's direction, and the bend of its front.

The measured paths are a constant plus a scale times the distances from the source. Both are integrated out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import least_squares

from bayesinv.location.measure.frame import Frame, on_axis
from bayesinv.location.measure.phases import FEWEST_FOR_SCATTER, Phases
from bayesinv.location.measure.search import trial_points
from bayesinv.location.model.response import matern

# A measured phase velocity is log-normal about this, m/s, with this deviation. That tells a source beyond two
# receivers from one between them, which is the same record in far slower ground.
USUAL_VELOCITY, VELOCITY_SPREAD = 250.0, 0.8
# A source is taken to be beside a line if that cuts the misfit by this factor, and if the cosine of the wave's angle
# with the line changes by this much along it. Uneven ground mimics less.
_ASIDE_GAIN, _ASIDE_TURN = 2.5, 0.4


class Fit(NamedTuple):
    """scale: of the measured paths over the distances.
    reach: m of measured path from the source to the average receiver, with its standard deviation.
    """

    log_likelihood: Array
    scale: Array
    distance: Array
    reach: Array
    reach_error: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Wavefront:
    """patterns, variances: the eigenvectors (rows) and eigenvalues, m², of the paths' covariance in ground whose
        slowness varies by its own size.
    scale_error: of a given curve, as a share; 0 if dispersion was measured, which leaves the scale free.
    """

    receivers: np.ndarray
    path: np.ndarray
    patterns: np.ndarray
    variances: np.ndarray
    wavenumber: np.ndarray
    velocity: np.ndarray
    scale_error: np.ndarray

    @classmethod
    def of(cls, frame: Frame, phases: Phases, scale_error: float) -> "Wavefront":
        covariance = frame.radius**2 * matern(frame.distances(frame.receivers) / frame.radius)
        variances, patterns = np.linalg.eigh(covariance)
        wavenumber = np.average(phases.wavenumber, weights=1 / np.diag(phases.scatter))
        velocity = np.median(2 * np.pi * phases.frequency / phases.wavenumber)
        scalars = map(np.asarray, (wavenumber, velocity, scale_error))
        return cls(frame.receivers, phases.path, patterns.T, np.maximum(variances, 0), *scalars)

    def fit(self, point: Array, unevenness: Array, statics: Array) -> Fit:
        """For a local point, m. `unevenness` is a share of the slowness, and `statics` each receiver's own, rad."""
        distance = jnp.sqrt(jnp.sum((point - self.receivers) ** 2, axis=1) + 1e-12)
        mean = jnp.mean(distance)
        weight = 1 / (unevenness**2 * self.variances + (statics / self.wavenumber) ** 2)
        one, spread, path = (
            self.patterns.sum(axis=1),
            self.patterns @ (distance - mean),
            self.patterns @ self.path,
        )
        total = weight @ one**2
        mean_spread, mean_path = (weight @ (one * each) / total for each in (spread, path))
        spread, path = spread - mean_spread * one, path - mean_path * one

        given = self.scale_error > 0
        prior_precision = given / (self.scale_error**2 + unevenness**2)
        precision = weight @ spread**2 + prior_precision + 1e-300
        scale = (weight @ (spread * path) + prior_precision) / precision
        misfit = weight @ (path - scale * spread) ** 2 + prior_precision * (scale - 1) ** 2
        # A wave that runs towards its source is ruled out by the velocity that it would need.
        log_scale = jnp.log(jnp.maximum(scale, 1e-6))
        usual = (
            -(((jnp.log(self.velocity / USUAL_VELOCITY) - log_scale) / VELOCITY_SPREAD) ** 2) / 2
            - log_scale
        )
        log_prior = jnp.where(given, -jnp.log(self.scale_error**2 + unevenness**2) / 2, usual)
        log_likelihood = (
            log_prior + (jnp.sum(jnp.log(weight)) - jnp.log(total * precision) - misfit) / 2
        )

        lever = mean + mean_spread
        reach_error = jnp.sqrt(1 / total + lever**2 / precision)
        return Fit(log_likelihood, scale, mean, scale * lever - mean_path, reach_error)


def best_fit(frame: Frame, path: np.ndarray) -> tuple[np.ndarray, bool]:
    """The local point whose distances fit the paths best, and whether the source needs two coordinates."""

    def misfit(points: np.ndarray) -> np.ndarray:
        spread = frame.distances(points)
        spread -= spread.mean(axis=-1, keepdims=True)
        scale = np.maximum(spread @ path, 0) / (np.sum(spread**2, axis=-1) + 1e-300)
        return path - scale[..., None] * spread

    def best(points: np.ndarray) -> np.ndarray:
        return points[np.linalg.norm(misfit(points), axis=1).argmin()]

    anywhere = least_squares(misfit, best(trial_points(frame)), max_nfev=30).x
    if not frame.is_line:
        return anywhere, True
    along = best(
        on_axis(frame.radius * np.r_[-2, 2, np.linspace(-1, 1, 801)[1:-1] * (len(path) > 2)])
    )
    turn = np.ptp((frame.receivers - anywhere)[:, 0] / (frame.distances(anywhere) + 1e-9))
    better = np.linalg.norm(misfit(along)) > _ASIDE_GAIN * np.linalg.norm(misfit(anywhere))
    aside = len(path) >= FEWEST_FOR_SCATTER and better and turn > _ASIDE_TURN
    return (anywhere, True) if aside else (along, False)
