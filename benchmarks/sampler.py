"""The default sampler on two problems with reference posteriors, beside emcee and BlackJAX.

Usage: python benchmarks/sampler.py [oysand|wghs]...
"""

import json
import sys
import time
import tomllib

import blackjax
import emcee
import jax
import jax.numpy as jnp
import numpy as np
from common import SHARED, disba_velocity, need_shared
from scipy.optimize import differential_evolution

import bayesinv
from bayesinv.inference.diagnostics import worst_mixing
from bayesinv.inference.sites import log_densities
from bayesinv.inference.smc.tempering import draw_prior
from bayesinv.inference.target import Target, trace_at
from bayesinv.inference.weights import resample
from bayesinv.layered.profile import AVERAGE_DEPTHS
from bayesinv.layered.quantities import profiles

PROBLEMS = SHARED / "problems"
SEEDS = 5
EMCEE_WALKERS = 48
EMCEE_STEPS = 16000
SMC_PARTICLES = 512
SMC_STEPS = 60


def worst_quantile_error(values, reference):
    """Over the Vs averages' 5, 50 and 95 % quantiles, in widths of the reference's interval."""
    errors = []
    for depth in AVERAGE_DEPTHS:
        expected = reference["vs_average"][str(depth)]
        low, median, high = expected["q05"], expected["q50"], expected["q95"]
        quantiles = np.quantile(profiles(values).average(depth), [0.05, 0.5, 0.95])
        errors.append(np.abs(quantiles - (low, median, high)).max() / (high - low))
    return max(errors)


def parameters(values):
    return np.concatenate([values[name] for name in ("vs", "thickness", "poisson")], axis=-1)


def our_rate(curve, prior, reference):
    """Effective samples a CPU-second: as the sampler claims, and as the seeds' scatter shows."""
    model = bayesinv.layered_model(curve, bayesinv.Prior(**prior), prior["layers"])
    bayesinv.sample(model, method="laplace")  # compiles, which is not timed
    rates = []
    means = []
    variances_of_means = []
    for seed in range(SEEDS):
        began = time.process_time()
        posterior = bayesinv.sample(model, seed=seed)
        seconds = time.process_time() - began

        values = posterior.values()
        draws = parameters(values)
        ess, _ = worst_mixing(draws)
        rates.append(ess / seconds)
        means.append(draws.mean(axis=(0, 1)))
        variances_of_means.append(draws.var(axis=(0, 1)) / ess)

        quantile_error = worst_quantile_error(values, reference)
        evidence_error = posterior.log_evidence - reference["log_evidence"]
        print(
            f"  seed {seed}: worst quantile off by {quantile_error:.3f} widths (0.1 allowed), "
            f"log evidence by {evidence_error:+.2f} (0.5); ESS {ess:.0f} in {seconds:.1f} CPU-s "
            f"{posterior.failure}",
            flush=True,
        )

    # If the effective sample size is honest, this ratio of variances is 1 or less.
    excess = np.mean(np.var(means, axis=0, ddof=1) / np.mean(variances_of_means, axis=0))
    print(f"  scatter of the means between seeds over what ESS predicts: {np.sqrt(excess):.2f}")
    return np.mean(rates), np.mean(rates) / max(excess, 1)


class DisbaPosterior:
    """The same posterior through disba. A point is ln Vs, ln thickness and Poisson's ratio."""

    def __init__(self, curve, prior):
        self.curve = curve
        self.layers = prior["layers"]
        self.density = np.full(self.layers, prior["density"])
        self.bounds = np.array(
            [np.log(prior["vs"])] * self.layers
            + [np.log(prior["thickness"])] * (self.layers - 1)
            + [prior["poisson"]] * self.layers
        )

    def log_density(self, x):
        vs = np.exp(x[: self.layers])
        thickness = np.exp(x[self.layers : -self.layers])
        poisson = x[-self.layers :]
        low, high = self.bounds.T
        if (x < low).any() or (x > high).any() or (np.diff(vs) < 0).any():
            return -np.inf
        vp = vs * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
        velocity = disba_velocity(thickness, vp, vs, self.density, self.curve.frequency)
        misfit = np.sum(((velocity - self.curve.value) / self.curve.sigma) ** 2)
        return -0.5 * misfit if np.isfinite(misfit) else -np.inf

    def with_rising_vs(self, x):
        return np.concatenate([np.sort(x[: self.layers]), x[self.layers :]])

    def walkers_at_best_fit(self):
        def misfit(x):
            return -self.log_density(self.with_rising_vs(x))

        best = differential_evolution(
            misfit, self.bounds, popsize=6, maxiter=80, seed=0, polish=False
        ).x
        jitter = 1e-3 * np.random.default_rng(0).standard_normal((EMCEE_WALKERS, len(best)))
        return [self.with_rising_vs(x) for x in np.clip(best + jitter, *self.bounds.T)]


def emcee_rate(curve, prior):
    """Effective samples a CPU-second. Neither the search for a start nor the burn-in is charged."""
    posterior = DisbaPosterior(curve, prior)
    size = len(posterior.bounds)
    # Half of the moves take a third of the default step.
    default_step = 2.38 / np.sqrt(2 * size)
    moves = [emcee.moves.DEMove(), emcee.moves.DEMove(gamma0=default_step / 3)]
    sampler = emcee.EnsembleSampler(EMCEE_WALKERS, size, posterior.log_density, moves=moves)
    random_state = np.random.RandomState(0).get_state()
    start = emcee.State(posterior.walkers_at_best_fit(), random_state=random_state)

    began = time.process_time()
    sampler.run_mcmc(start, EMCEE_STEPS)
    seconds = time.process_time() - began
    autocorrelation_time = sampler.get_autocorr_time(discard=EMCEE_STEPS // 4, tol=0).max()
    return EMCEE_WALKERS * EMCEE_STEPS / autocorrelation_time / seconds


def smc_stage(target):
    """One stage of BlackJAX's adaptive tempering, with random walks shaped like the particles."""

    def densities(x):
        return log_densities(trace_at(target.model, target.shapes, x))

    def log_likelihood(x):
        # BlackJAX's choice of the next temperature needs finite values.
        return jnp.nan_to_num(densities(x).likelihood, nan=-1e9, neginf=-1e9)

    walk = blackjax.additive_step_random_walk.build_kernel()

    def stage(key, state):
        factor = jnp.linalg.cholesky(jnp.cov(state.particles.T))

        def random_step(key, x):
            of_size, of_direction = jax.random.split(key)
            size = 10 ** jax.random.uniform(of_size, minval=-1.7, maxval=-0.2)
            return size * factor @ jax.random.normal(of_direction, x.shape)

        smc = blackjax.adaptive_tempered_smc(
            lambda x: densities(x).prior,
            log_likelihood,
            lambda key, walker, log_density: walk(key, walker, log_density, random_step),
            blackjax.additive_step_random_walk.init,
            {},
            blackjax.smc.resampling.systematic,
            target_ess=0.5,
            num_mcmc_steps=SMC_STEPS,
        )
        return smc.step(key, state)[0]

    return jax.jit(stage)


def blackjax_rate(curve, prior):
    """Effective samples a CPU-second on our own density, by the scatter of independent runs.

    It is that of the average parameter, and not of the worst.
    """
    target = Target(bayesinv.layered_model(curve, bayesinv.Prior(**prior), prior["layers"]))
    stage = smc_stage(target)
    runs, seconds = [], 0.0
    for seed in range(SEEDS):
        rng, key = np.random.default_rng(seed), jax.random.key(seed)
        drawn = draw_prior(target, rng, SMC_PARTICLES)
        particles = drawn.walkers.x[resample(rng, drawn.log_weight, SMC_PARTICLES)]
        state = blackjax.adaptive_tempered_smc.init(jnp.asarray(particles))
        state = jax.tree.map(lambda array: jnp.asarray(array, float), state)
        if not seed:
            jax.block_until_ready(stage(key, state))  # compiles, which is not timed
        began = time.process_time()
        while state.tempering_param < 1:
            key, own = jax.random.split(key)
            state = stage(own, state)
        seconds += time.process_time() - began
        chosen = resample(rng, np.log(state.weights), SMC_PARTICLES)
        runs.append(parameters(target.values(np.asarray(state.particles)[chosen])))
    scatter = np.mean(runs, axis=1).var(axis=0, ddof=1) / np.var(runs, axis=(0, 1))
    return SEEDS / scatter.mean() / seconds


def compare(name):
    print(name, flush=True)
    (curve,), _ = bayesinv.read_curves(PROBLEMS / f"{name}.csv")
    prior = tomllib.loads((PROBLEMS / f"{name}.toml").read_text())
    reference = json.loads((PROBLEMS / f"{name}.json").read_text())
    claimed, by_scatter = our_rate(curve, prior, reference)
    peer = emcee_rate(curve, prior)
    print(
        f"  effective samples a CPU-second: {claimed:.0f} "
        f"({by_scatter:.0f} by the seeds' scatter); emcee {peer:.1f}"
    )
    print(f"  {claimed / peer:.0f} times emcee ({by_scatter / peer:.0f} by the scatter)")
    tempered = blackjax_rate(curve, prior)
    print(f"  BlackJAX's tempered SMC: {tempered:.1f}; {by_scatter / tempered:.0f} times fewer")


if __name__ == "__main__":
    need_shared()
    for problem in sys.argv[1:] or ("oysand", "wghs"):
        compare(problem)
