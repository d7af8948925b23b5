"""The default sampler on the two problems with reference posteriors, and beside emcee on disba.

Usage: python benchmarks/sampler.py [oysand|wghs]...
"""

import json
import sys
import time
import tomllib

import emcee
import numpy as np
from common import SHARED, disba_velocity, need_shared
from scipy.optimize import differential_evolution

import bayesinv
from bayesinv.inference.diagnostics import worst_mixing
from bayesinv.inference.target import Target
from bayesinv.layered.profile import AVERAGE_DEPTHS, Profiles

SEEDS, WALKERS, STEPS = 5, 48, 16000


def ours(curve, keys, reference):
    model = bayesinv.layered_model(curve, bayesinv.Prior(**keys), keys["layers"])
    Target(model)  # compiles
    rates, means, variances = [], [], []
    for seed in range(SEEDS):
        began = time.process_time()
        posterior = bayesinv.sample(model, seed=seed)
        seconds, values = time.process_time() - began, posterior.values()
        draws = np.concatenate([values[name] for name in ("vs", "thickness", "poisson")], axis=-1)
        ess = worst_mixing(draws)[0]
        rates.append(ess / seconds)
        means.append(draws.mean(axis=(0, 1)))
        variances.append(draws.var(axis=(0, 1)) / ess)
        worst = 0.0
        for depth in AVERAGE_DEPTHS:
            low, middle, high = (
                reference["vs_average"][str(depth)][key] for key in ("q05", "q50", "q95")
            )
            found = np.quantile(
                Profiles(values["thickness"], values["vs"]).average(depth), [0.05, 0.5, 0.95]
            )
            worst = max(worst, np.abs(found - (low, middle, high)).max() / (high - low))
        print(
            f"  seed {seed}: worst quantile off by {worst:.3f} widths (0.1 allowed), log evidence by "
            f"{posterior.log_evidence - reference['log_evidence']:+.2f} (0.5); ESS {ess:.0f} in {seconds:.1f} CPU-s"
            f" {posterior.doubt}",
            flush=True,
        )
    excess = np.var(means, axis=0, ddof=1) / np.mean(variances, axis=0)
    print(
        f"  scatter of the means between seeds over what ESS predicts: {np.sqrt(excess.mean()):.2f}"
    )
    return np.mean(rates), np.mean(rates) / max(excess.mean(), 1)


def theirs(curve, keys):
    count = keys["layers"]
    bounds = np.array(
        [np.log(keys["vs"])] * count
        + [np.log(keys["thickness"])] * (count - 1)
        + [keys["poisson"]] * count
    )

    def log_posterior(x):
        vs, thickness, poisson = np.exp(x[:count]), np.exp(x[count:-count]), x[-count:]
        if (x < bounds[:, 0]).any() or (x > bounds[:, 1]).any() or (np.diff(vs) < 0).any():
            return -np.inf
        vp = vs * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
        velocity = disba_velocity(
            thickness, vp, vs, np.full(count, keys["density"]), curve.frequency
        )
        misfit = np.sum(((velocity - curve.value) / curve.sigma) ** 2)
        return -0.5 * misfit if np.isfinite(misfit) else -np.inf

    def rising(x):
        return np.concatenate([np.sort(x[:count]), x[count:]])

    fit = differential_evolution(
        lambda x: -log_posterior(rising(x)), bounds, popsize=6, maxiter=80, seed=0, polish=False
    )
    rng = np.random.default_rng(0)
    start = [
        rising(np.clip(fit.x + 1e-3 * rng.standard_normal(len(bounds)), *bounds.T))
        for _ in range(WALKERS)
    ]
    scale = 2.38 / np.sqrt(2 * len(bounds))
    moves = [emcee.moves.DEMove(), emcee.moves.DEMove(gamma0=scale / 3)]
    sampler = emcee.EnsembleSampler(WALKERS, len(bounds), log_posterior, moves=moves)
    began = time.process_time()
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), STEPS)
    seconds = time.process_time() - began
    # Neither the search for the best fit nor the burn-in is charged to emcee.
    steps_apart = sampler.get_autocorr_time(discard=STEPS // 4, tol=0).max()
    return WALKERS * STEPS / steps_apart / seconds


need_shared()
for name in sys.argv[1:] or ("oysand", "wghs"):
    print(name, flush=True)
    folder = SHARED / "problems"
    curve = bayesinv.read_curves(folder / f"{name}.csv")[0][0]
    keys = tomllib.loads((folder / f"{name}.toml").read_text())
    rate, checked = ours(curve, keys, json.loads((folder / f"{name}.json").read_text()))
    peer = theirs(curve, keys)
    print(
        f"  effective samples a CPU-second: {rate:.0f} ({checked:.0f} by the seeds' scatter); emcee {peer:.1f}"
    )
    print(f"  {rate / peer:.0f} times emcee ({checked / peer:.0f} by the scatter)")
