"""The error of Vs30 from ground that the waves do not reach.

A model's last layers reach down for ever, so shallow waves would seem to fix them. If a shear wave
takes the time t to cross some part of the top 30 m, then ∂Vs30/∂ln Vs = t · Vs30² / 30 m there.
"""

import numpy as np

from bayesinv.layered.profile import Profiles
from bayesinv.layered.thin.prior import ThinLayers
from bayesinv.survey.model.parameters import VS30, VS30_DEPTH, GroundParameters, quantities

# The thin layers of a usual survey, and their tops in m. The wavelengths only set how finely the
# walk is cut.
WALK = ThinLayers.for_wavelengths(shortest=3.0, longest=60.0)
WALK_TOPS = np.append(0, np.cumsum(WALK.thickness))


def variance_under_bounds(
    vector: np.ndarray, covariance: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """(m/s)², if the part of each layer below each `depth` (m) keeps the prior's `covariance`."""
    layers = GroundParameters.from_vector(vector)
    boundaries = np.minimum([0, *np.cumsum(layers.thickness), np.inf], VS30_DEPTH)
    travel_times = np.diff(np.clip(boundaries, depth[:, None], None), axis=1) / layers.vs
    log_vs_variance = np.diag(covariance)[: len(layers.vs)]
    return _by_travel_time(vector) ** 2 * (travel_times**2 @ log_vs_variance)


def variance_under_thin_layers(vector: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """(m/s)², if ln Vs goes on below each `depth` (m) as the random walk of thin layers does."""
    from_steps_below = np.cumsum(vs30_by_step(vector)[::-1] ** 2)[::-1]
    return np.interp(depth, WALK_TOPS, from_steps_below)


def depth_with_variance(vector: np.ndarray, variance: float) -> float:
    """The inverse of `variance_under_thin_layers`, down to 30 m."""
    rising_depth = np.minimum(WALK_TOPS, VS30_DEPTH)[::-1]
    return float(
        np.interp(variance, variance_under_thin_layers(vector, rising_depth), rising_depth)
    )


def vs30_by_step(vector: np.ndarray) -> np.ndarray:
    """The derivatives of Vs30 by the latents of `WALK`, m/s."""
    layers = GroundParameters.from_vector(vector)
    profile = Profiles(layers.thickness, layers.vs)
    times = [profile.travel_time(each) for each in np.minimum([*WALK_TOPS, np.inf], VS30_DEPTH)]
    return _by_travel_time(vector) * np.diff(times) @ WALK.log_vs_by_latent


def _by_travel_time(vector: np.ndarray) -> float:
    return quantities(vector)[VS30] ** 2 / VS30_DEPTH
