"""R-hat and effective size: the rank-normalised, split forms of Vehtari and others (2021), as in ArviZ."""

import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

LEAST_ESS, MOST_R_HAT = 400, 1.03


def worst_mixing(draws: np.ndarray) -> tuple[float, float]:
    """The least effective size and the greatest R-hat of draws of shape (run, draw, quantity)."""
    draws = draws[:, :, np.ptp(draws, axis=(0, 1)) > 1e-9 * np.abs(draws).max(axis=(0, 1))]
    if not draws.size:
        return 1.0, np.inf
    bulk = _normal_scores(draws)
    tails = _normal_scores(np.abs(draws - np.median(draws, axis=(0, 1))))
    half = draws.shape[1] // 2
    ess = effective_sample_size(np.concatenate([bulk[:, :half], bulk[:, half : 2 * half]]))
    r_hat = np.fmax(split_gelman_rubin(bulk), split_gelman_rubin(tails))
    return float(min(ess.min(), draws[..., 0].size)), float(r_hat.max())


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = rankdata(draws.reshape(-1, draws.shape[-1]), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(draws.shape)


def mixing_doubt(ess: float, r_hat: float) -> str:
    """Why draws with these figures cannot be trusted; empty if they can."""
    if not r_hat <= MOST_R_HAT:
        return f"independent runs disagree (R-hat is {r_hat:.3f}, and should be under {MOST_R_HAT})"
    if ess < LEAST_ESS:
        return f"the draws are worth only {ess:.0f} independent ones, and {LEAST_ESS} are needed"
    return ""
