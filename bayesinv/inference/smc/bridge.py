"""The evidence by bridge sampling (Meng and Wong).

Unlike plain importance sampling, it stays sound where the proposal's tails are too light.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

# This far beyond every log ratio, the logistic function is 0 or 1 to rounding.
_BRACKET_MARGIN = 50
_TOLERANCE = 1e-6


def bridge_log_evidence(at_posterior: np.ndarray, at_proposal: np.ndarray) -> float:
    """The log of the posterior's integral Z; NaN if the two sets of draws do not overlap.

    With r the unnormalised posterior over the proposal's density, Z solves

        mean over proposal draws of r / (r + Z) = mean over posterior draws of Z / (r + Z).

    Parameters
    ----------
    at_posterior, at_proposal
        ln r at draws from the posterior, and at draws from the proposal.
    """

    def imbalance(log_evidence: float) -> float:
        from_proposal = np.mean(expit(at_proposal - log_evidence))
        from_posterior = np.mean(expit(log_evidence - at_posterior))
        return float(from_proposal - from_posterior)

    low = at_posterior.min() - _BRACKET_MARGIN
    high = max(at_posterior.max(), at_proposal.max()) + _BRACKET_MARGIN
    if not imbalance(low) > 0:
        return np.nan
    return float(brentq(imbalance, low, high, xtol=_TOLERANCE))
