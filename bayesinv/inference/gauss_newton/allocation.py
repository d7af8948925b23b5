"""How long the chains about each optimum of a model run: until their pooled draws can be trusted.

With the shares p of the optima, each one's effective sample size E, and N pooled draws, the error
of a pooled quantile has a variance in proportion to

    (1 − Σ p²) / N + Σ p² / E.

So each optimum first gets its own share of the effective size that is needed. Further draws go
wherever they lower that sum most.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesinv.inference.diagnostics import MIN_ESS, mixing_failure, worst_mixing
from bayesinv.inference.gauss_newton.hamiltonian import HamiltonianChains
from bayesinv.inference.pooling import matching_rows
from bayesinv.inference.settings import SamplerSettings, Stream, random_stream
from bayesinv.inference.weights import resample_shuffled

# Chains stop a little beyond the least effective size, which pooling with other models then keeps.
_ESS_MARGIN = 1.1
# Draws of each chain before its mixing is first judged. Optima that need under half the usual
# effective size are judged sooner, but not before half as many.
_FIRST_DRAWS = 112
# A batch has this many draws of each chain, or up to this share of those so far if they are needed.
_MORE_DRAWS = 28
_MAX_GROWTH = 0.25
# All chains together may usually take this many gradients at effort 1.
GRADIENT_BUDGET = 160_000
# Once this share of that is spent, chains that would need this many times all of it are given up.
_TRIAL_SHARE = 0.3
_HOPELESS_BUDGETS = 2.0
# An optimum with less than this share is judged only among the pooled draws. It cannot move their
# quantiles far, even if its own chains have not quite mixed.
MINOR_SHARE = 0.1


def run_until_mixed(
    optima: Sequence[HamiltonianChains],
    shares: np.ndarray,
    need: float,
    settings: SamplerSettings,
    gradients: int,
    progress: Callable[[float], None],
) -> None:
    """Advance the chains until they have mixed, or the budget is spent.

    Parameters
    ----------
    shares
        Of the optima, adding up to 1.
    need
        The share of the usual effective sample size that their pooled draws need.
    gradients
        The budget at effort 1, for the usual effective sample size.
    progress
        Called with the share of that which has been reached.
    """
    needs = _ESS_MARGIN * need * shares
    for chains, own_need in zip(optima, needs, strict=True):
        while chains.length < np.clip(2 * own_need, 0.5, 1) * _FIRST_DRAWS:
            chains.advance(_MORE_DRAWS)

    is_major = need * shares >= MINOR_SHARE
    while True:
        reached = np.array([chains.mixing[0] for chains in optima]) / (needs * MIN_ESS)
        pairs = zip(optima, needs, strict=True)
        is_lagging = is_major & [bool(mixing_failure(*each.mixing, own)) for each, own in pairs]
        if is_lagging.any():
            chosen = int(np.argmin(np.where(is_lagging, reached, np.inf)))
            done = reached[chosen]
        else:
            ess, r_hat = _pooled_mixing(optima, shares, random_stream(settings, Stream.OPTIMA))
            if not mixing_failure(ess, r_hat, needs.sum()):
                return
            chosen, done = _most_useful(optima, shares), ess / (needs.sum() * MIN_ESS)
        progress(float(shares @ np.minimum(reached, 1)))

        budget = gradients * settings.effort * need
        spent = sum(chains.gradients for chains in optima) / budget
        is_hopeless = optima[chosen].gradients / done > _HOPELESS_BUDGETS * budget
        if spent >= 1 or (spent > _TRIAL_SHARE and is_hopeless):
            return
        growth = min(1 / done - 1, 1 / spent - 1, _MAX_GROWTH)
        optima[chosen].advance(max(int(growth * optima[chosen].length), _MORE_DRAWS))


def _pooled_mixing(
    optima: Sequence[HamiltonianChains], shares: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """The least effective size and the greatest R-hat of the draws that `Pooling` will take."""
    best = optima[int(np.argmax(shares))]
    if len(optima) == 1:
        return best.mixing
    shape = best.watched.shape[:2]
    source = resample_shuffled(rng, np.log(shares), int(np.prod(shape)))
    pooled = np.empty((len(source), best.watched.shape[-1]))
    for index, chains in enumerate(optima):
        places = np.flatnonzero(source == index)
        rows = matching_rows(places, shape, chains.watched.shape[:2])
        pooled[places] = np.concatenate(chains.watched)[rows]
    return worst_mixing(pooled.reshape(*shape, -1))


def _most_useful(optima: Sequence[HamiltonianChains], shares: np.ndarray) -> int:
    """The optimum whose next gradient lowers the pooled variance most."""
    variances = shares**2 / [chains.mixing[0] for chains in optima]
    best = int(np.argmax(shares))
    variances[best] += (1 - shares @ shares) / np.prod(optima[best].watched.shape[:2])
    return int(np.argmax(variances / [chains.gradients for chains in optima]))
