"""Do 90 % intervals hold the truth 90 % of the time?

Grounds and their noisy curves are drawn from the model itself. If the sampler is right, the truth's
rank among the posterior draws is then uniform: this is simulation-based calibration.

Usage: python benchmarks/calibration.py [SITES [LAYERS]]
"""

import sys
from dataclasses import replace

import numpy as np
from common import run_cases
from scipy import stats

import bayesinv
from bayesinv.inference.smc.tempering import draw_prior
from bayesinv.inference.target import Target
from bayesinv.inference.weights import resample
from bayesinv.layered.profile import AVERAGE_DEPTHS
from bayesinv.layered.quantities import profiles

POINTS = 16
# This curve only sets the prior and the relative errors, which are then the same for every site.
NOMINAL = bayesinv.Curve(
    frequency=np.geomspace(6, 50, POINTS),
    value=np.geomspace(300, 160, POINTS),
    sigma=np.geomspace(12, 4, POINTS),
)
# The true grounds are chosen among this many draws from the prior.
PRIOR_DRAWS = 4096


def with_points(model, **changes):
    return replace(model, points=replace(model.points, **changes), curve=None)


def draw_curve(trace, key):
    return trace["curve"]["fn"].sample(key)


def draw_sites(model, sites, seed):
    """The values of the model's sites for some true grounds, and a noisy curve of each."""
    rng = np.random.default_rng(seed)
    target = Target(model)
    prior = draw_prior(target, rng, PRIOR_DRAWS)
    # The rules on guided and visible modes are part of what a measurable ground is. With vast
    # errors, the likelihood holds nothing but those rules.
    rules_only = Target(with_points(model, sigma=np.full(POINTS, 1e9)))
    log_allowed = rules_only.densities(prior.walkers.x).likelihood
    log_weights = prior.log_weight + log_allowed - log_allowed.max()
    chosen = rng.permutation(resample(rng, log_weights, sites))
    truths = target.values(prior.walkers.x[chosen])
    return truths, target.replay(draw_curve, truths, seed)


def ranks_of_truth(sites, layers, seed=0):
    """The share of the posterior below the true Vs average, and how many sites converged.

    The shares have the shape (site, depth).
    """
    model = bayesinv.layered_model(NOMINAL, bayesinv.Prior(), layers)
    truths, curves = draw_sites(model, sites, seed)
    true_averages = {depth: profiles(truths).average(depth) for depth in AVERAGE_DEPTHS}

    def invert_site(site):
        sigma = curves[site] * NOMINAL.sigma / NOMINAL.value
        posterior = bayesinv.sample(with_points(model, value=curves[site], sigma=sigma), seed=site)
        draws = profiles(posterior.values())
        ranks = [
            np.mean(draws.average(depth) < true_averages[depth][site]) for depth in AVERAGE_DEPTHS
        ]
        return ranks, not posterior.failure

    ranks, converged = zip(*run_cases(invert_site, sites), strict=True)
    return np.array(ranks), sum(converged)


def main(sites=200, layers=2):
    ranks, converged = ranks_of_truth(sites, layers)
    print(f"{sites} sites of {layers} layers, default prior and errors; {converged} converged")
    for depth, column in zip(AVERAGE_DEPTHS, ranks.T, strict=True):
        held = np.mean((column > 0.05) & (column < 0.95))
        p_value = stats.kstest(column, "uniform").pvalue
        print(f"  to {depth:2} m: {100 * held:.1f} % held; uniform ranks p = {p_value:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
