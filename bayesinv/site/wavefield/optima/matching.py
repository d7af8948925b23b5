"""Where the search over a model file's layers begins: at the answer of thin layers."""

import numpy as np

from bayesinv.inference.gauss_newton.search import descend_all, distinct
from bayesinv.inference.gauss_newton.structure import PriorMap, with_prior
from bayesinv.inference.least_squares import Expansion
from bayesinv.layered.profile import Profiles
from bayesinv.site.wavefield.ground import as_layers

# Thick layers start as those that best match the thin ones' travel times, to about this share.
_MATCH_TOLERANCE = 0.02
_MATCH_DRAWS = 8
_MATCHES_KEPT = 3
_MATCH_STEPS = 25
_DIFFERENCE_STEP = 1e-6


def matching_starts(
    prior: PriorMap, thin_parameters: np.ndarray, deepest: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Latents of thick layers with the travel times of a thin-layer ground, to `deepest` m."""
    depths = np.minimum(np.cumsum(as_layers(thin_parameters).thickness), deepest)

    def log_times(parameters: np.ndarray) -> np.ndarray:
        layers = as_layers(parameters)
        copies = [np.tile(each, (len(depths), 1)) for each in (layers.thickness, layers.vs)]
        return np.log(Profiles(*copies).travel_time(depths))

    wanted = log_times(thin_parameters)

    def expand(x: np.ndarray) -> Expansion | None:
        ground = prior(x)
        if not np.isfinite(ground.cost):
            return None
        here = log_times(ground.parameters)
        moved = [log_times(ground.parameters + _DIFFERENCE_STEP * each) for each in ground.chain.T]
        jacobian = (np.array(moved) - here).T / (_DIFFERENCE_STEP * _MATCH_TOLERANCE)
        residual = (here - wanted) / _MATCH_TOLERANCE
        misfit = Expansion(residual @ residual / 2, residual @ jacobian, jacobian.T @ jacobian)
        return with_prior(misfit, ground)

    draws = prior.target.draw(rng, _MATCH_DRAWS)[:, prior.seen]
    optima = descend_all(expand, [np.zeros(prior.size), *draws], _MATCH_STEPS, tolerance=0.1)
    return [optimum.x for optimum in distinct(optima)[:_MATCHES_KEPT]]
