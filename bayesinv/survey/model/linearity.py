"""Whether the curves are straight enough, over the forecast errors, for the forecast to hold."""

import numpy as np

from bayesinv.survey.model.designs import CandidateDesigns
from bayesinv.survey.model.forecast import Forecaster, LinearisedGround
from bayesinv.survey.model.parameters import poisson_slice, quantities
from bayesinv.survey.model.picks import whiten

# The greatest `nonlinearity` at which a forecast is trusted. Curvature also changes the Jacobian,
# so a value of 0.5 has come with twice the forecast scatter.
MAX_NONLINEARITY = 0.3
# The count of trial grounds about each expected one. Each costs a run of the forward solver.
_TRIALS = 64
# How many of a prior's grounds are tested, spread from the most typical to the least.
_GROUNDS_TESTED = 5
# The Poisson's ratios of trial grounds are clipped to this range, so that they remain solids.
_POISSON_LIMITS = (-0.9, 0.4999)
# If a greater share of the trial grounds lose the mode, the problem counts as wholly nonlinear.
_MAX_LOST_SHARE = 0.5
# A wavefield needs no guided mode, so there that counts as this.
_MAX_FINITE = 3.0


def nonlinearity(
    forecaster: Forecaster, design: CandidateDesigns, rng: np.random.Generator
) -> np.ndarray:
    """How far curvature moves each quantity's estimate, in its forecast standard deviations.

    Trial grounds are drawn from the forecast posterior of the one `design`. What their true curves
    have beyond the linear ones is inverted as if it were data, and the result is the root mean
    square of the shifts that this gives. For a prior it is the median over a few of its grounds.

    The shifts go as the square of the errors. So for a wavefield, the result is that of the picks
    times the ratio of its error to theirs.
    """
    grounds = forecaster.linearised
    tested = np.unique(np.linspace(0, len(grounds) - 1, _GROUNDS_TESTED).round().astype(int))
    by_ground = [_nonlinearity_on(grounds[index], forecaster, design, rng) for index in tested]
    of_picks = np.median(by_ground, axis=0)
    if forecaster.fit_of(design) == "picks":
        return of_picks
    ratio = np.sqrt(forecaster.gains.of(design).ratios.stated[0])
    return np.where(np.isfinite(of_picks), of_picks, _MAX_FINITE) * ratio


def _nonlinearity_on(
    ground: LinearisedGround,
    forecaster: Forecaster,
    design: CandidateDesigns,
    rng: np.random.Generator,
) -> np.ndarray:
    picks = forecaster.picks(design, ground)
    (white_jacobian,) = whiten(ground.curve_jacobian, picks)
    covariance = forecaster.posterior_covariance(white_jacobian.T @ white_jacobian)
    trials = _trial_vectors(ground.vector, covariance, rng)
    steps = (trials - ground.vector).T  # from here on, trials lie along the last axis

    trial_curves = np.stack([ground.curves(trial) for trial in trials], axis=-1)
    curve_change = trial_curves - ground.curves(ground.vector)[..., None]
    curve_remainder = curve_change - ground.curve_jacobian @ steps
    # A ground that loses the mode at a picked frequency would be ruled out, and tells nothing.
    picked = np.isfinite(picks.noise_variance[0])
    lost = np.any(np.isnan(curve_remainder) & picked[..., None], axis=(0, 1))
    if lost.mean() > _MAX_LOST_SHARE:
        return np.full(len(ground.quantity_jacobian), np.inf)

    quantity_change = (quantities(trials) - quantities(ground.vector)).T
    quantity_remainder = quantity_change - ground.quantity_jacobian @ steps
    (white_remainder,) = whiten(np.nan_to_num(curve_remainder), picks)
    gain = ground.quantity_jacobian @ covariance
    shift = gain @ white_jacobian.T @ white_remainder - quantity_remainder

    variance = np.sum(gain * ground.quantity_jacobian, axis=1)
    mean_square_shift = np.mean(shift[:, ~lost] ** 2, axis=1)
    return np.sqrt(mean_square_shift / np.maximum(variance, 1e-20))  # a fixed quantity has none


def _trial_vectors(
    vector: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Antithetic pairs of draws about `vector`; shape (trial, parameter)."""
    steps = rng.multivariate_normal(
        np.zeros(len(vector)), covariance, _TRIALS // 2, check_valid="ignore", method="eigh"
    )
    trials = vector + np.vstack([steps, -steps])
    poisson = poisson_slice(vector)
    trials[:, poisson] = np.clip(trials[:, poisson], *_POISSON_LIMITS)
    return trials
