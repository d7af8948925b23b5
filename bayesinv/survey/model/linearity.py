"""Whether the curves are straight enough, over the forecast errors, for the forecast to hold."""

import numpy as np

from bayesinv.survey.model.forecast import Forecaster, whitened
from bayesinv.survey.model.parameters import quantities
from bayesinv.survey.planning.designs import Designs

# Curvature also changes the slopes, so a bend of 0.5 has come with twice the forecast scatter.
MOST_BEND = 0.3
_TRIALS, _GROUNDS = 64, 5


def bend(forecaster: Forecaster, design: Designs, rng: np.random.Generator) -> np.ndarray:
    """How far curvature moves each quantity's estimate, in its forecast standard deviations.

    Grounds are drawn from the forecast itself. What their true curves have beyond the linear ones is
    inverted as if it were data. Of a prior's grounds, a few are tried and the median is taken.
    """
    count = len(forecaster.cases)
    grounds = np.unique(np.linspace(0, count - 1, _GROUNDS).round().astype(int))
    return np.median([_bend(forecaster, design, int(ground), rng) for ground in grounds], axis=0)


def _bend(
    forecaster: Forecaster, design: Designs, ground: int, rng: np.random.Generator
) -> np.ndarray:
    case, picks, layers = (
        forecaster.cases[ground],
        forecaster.picks(design, ground),
        forecaster.expectation.layers,
    )
    white = whitened(case.curve_slopes, picks)[0]
    covariance = forecaster.covariance(white.T @ white)
    steps = rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, _TRIALS // 2, "ignore", method="eigh"
    )
    trials = case.vector + np.vstack([steps, -steps])
    poisson = slice(2 * layers - 1, 3 * layers - 1)
    trials[:, poisson] = np.clip(trials[:, poisson], -0.9, 0.4999)
    steps = trials - case.vector

    change = (
        np.stack([case.curves(trial) for trial in trials], axis=-1)
        - case.curves(case.vector)[..., None]
    )
    beyond = change - case.curve_slopes @ steps.T
    # A ground that loses the mode at a picked frequency would be ruled out, and tells nothing here.
    lost = np.any(np.isnan(beyond) & np.isfinite(picks.noise[0])[..., None], axis=(0, 1))
    if lost.mean() > 0.5:
        return np.full(len(case.quantity_slopes), np.inf)
    shift = case.quantity_slopes @ covariance @ white.T @ whitened(np.nan_to_num(beyond), picks)[0]
    shift -= (quantities(trials) - quantities(case.vector)).T - case.quantity_slopes @ steps.T
    variance = np.sum(case.quantity_slopes @ covariance * case.quantity_slopes, axis=1)
    return np.sqrt(np.mean(shift[:, ~lost] ** 2, axis=1) / np.maximum(variance, 1e-20))
