"""The evidence by bridge sampling (Meng and Wong), which stays sound where a proposal's tails are too light."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit


def bridge(at_posterior: np.ndarray, at_proposal: np.ndarray) -> float:
    """The log of the posterior's integral; NaN if the two sets of draws do not overlap.

    Both arguments are ln(unnormalised posterior / proposal density), at draws from the one and the other.
    """

    def imbalance(log_evidence: float) -> float:
        return float(
            np.mean(expit(at_proposal - log_evidence)) - np.mean(expit(log_evidence - at_posterior))
        )

    low, high = at_posterior.min() - 50, max(at_posterior.max(), at_proposal.max()) + 50
    return float(brentq(imbalance, low, high, xtol=1e-6)) if imbalance(low) > 0 else np.nan
