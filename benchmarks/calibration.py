"""Do 90 % intervals hold the truth 90 % of the time? Grounds and their noisy curves are drawn from the model.

Usage: python benchmarks/calibration.py [SITES [LAYERS]]
"""

import sys
from dataclasses import replace

import jax
import numpy as np
from common import run_cases
from scipy import stats

import bayesinv
from bayesinv.inference.smc.tempering import draw_prior
from bayesinv.inference.target import Target
from bayesinv.inference.weights import resample
from bayesinv.layered.profile import AVERAGE_DEPTHS
from bayesinv.layered.quantities import profiles
from bayesinv.site.inversion.draws import replay


def ranks(sites, layers, seed=0):
    """For each site and depth, the share of the posterior below the true Vs average; and how many converged."""
    rng, frequency = np.random.default_rng(seed), np.geomspace(6, 50, 16)
    # This curve only sets the prior and the relative errors, which are then the same for every site.
    nominal = bayesinv.Curve(frequency, np.geomspace(300, 160, 16), np.geomspace(12, 4, 16))
    model = bayesinv.layered_model(nominal, bayesinv.Prior(), layers)
    target = Target(model)
    prior = draw_prior(target, rng, 4096)
    # The rules on guided and visible modes are part of what a measurable ground is.
    blind = Target(replace(model, points=replace(model.points, sigma=np.full(16, 1e9))))
    allowed = blind.densities(prior.walkers.x).likelihood
    x = prior.walkers.x[
        rng.permutation(resample(rng, prior.log_weight + allowed - allowed.max(), sites))
    ]
    truths = target.values(x[None])
    curves = replay(target, truths, seed)["replica"][0]

    def case(site):
        points = replace(
            model.points, value=curves[site], sigma=curves[site] * nominal.sigma / nominal.value
        )
        posterior = bayesinv.sample(replace(model, points=points), seed=site)
        drawn, true = (
            profiles(posterior.values()),
            profiles(jax.tree.map(lambda v: v[0, site], truths)),
        )
        return [
            np.mean(drawn.average(depth) < true.average(depth)) for depth in AVERAGE_DEPTHS
        ], not posterior.doubt

    found, converged = zip(*run_cases(case, sites), strict=True)
    return np.array(found), sum(converged)


if __name__ == "__main__":
    sites, layers = [*map(int, sys.argv[1:]), *(200, 2)[len(sys.argv) - 1 :]]
    found, converged = ranks(sites, layers)
    print(f"{sites} sites of {layers} layers, default prior and errors; {converged} converged")
    for depth, column in zip(AVERAGE_DEPTHS, found.T, strict=True):
        held = np.mean((column > 0.05) & (column < 0.95))
        print(
            f"  to {depth:2} m: {100 * held:.1f} % held; uniform ranks p = {stats.kstest(column, 'uniform').pvalue:.2f}"
        )
