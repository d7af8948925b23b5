"""NumPyro's No-U-Turn Sampler, started at posterior draws and preconditioned by their covariance.

With its own defaults it stays in whichever optimum it starts near, and crawls along thin ridges.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import numpy as np
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import ParamInfo

from bayesinv.core.messages import Progress
from bayesinv.core.parallel import run_all
from bayesinv.inference.diagnostics import mixing_failure, worst_mixing
from bayesinv.inference.laplace import covariance_factor
from bayesinv.inference.posterior import DRAWS, RUNS, Posterior
from bayesinv.inference.settings import SamplerSettings
from bayesinv.inference.target import Values

# Chains advance this many steps at a time. The first block is the warm-up, and is dropped.
_BLOCK = 256
# The step size starts small, in units of the posterior's own width, and adapts to this acceptance.
_FIRST_STEP_SIZE = 0.1
_TARGET_ACCEPTANCE = 0.85
# Chains that have not mixed are run on, and thinned, up to this many times `DRAWS` at effort 1.
_MAX_THINNING = 8
# With a greater share of divergent trajectories, the chains have missed part of the posterior.
_MAX_DIVERGING = 0.1

# One block of one chain: from its state to its next state and its record of each step.
_Advance = Callable[[HMCState], tuple[HMCState, Values]]


def sample_nuts(
    start: Posterior, settings: SamplerSettings, progress: Progress
) -> tuple[Posterior, float]:
    """New draws for `start`'s model, and the seconds spent compiling. The evidence is kept."""
    # The chains move in white coordinates y, with x = cholesky @ y.
    cholesky = covariance_factor(start.rows)
    states, run_block = _set_up_chains(start, cholesky, settings.seed)
    progress("Compiling the gradient", 0.0)
    began = time.perf_counter()
    advance = jax.jit(run_block).lower(states[0]).compile()
    seconds_compiling = time.perf_counter() - began

    states, _ = _advance_all(advance, states)
    blocks: list[Values] = []
    while True:
        for _ in range(DRAWS // _BLOCK):
            states, block = _advance_all(advance, states)
            blocks.append(block)
            progress("Running NUTS", min(1.0, len(blocks) * _BLOCK / DRAWS))
        thinning = len(blocks) * _BLOCK // DRAWS
        stats = {
            name: np.concatenate([block[name] for block in blocks], axis=1)[:, ::thinning]
            for name in blocks[0]
        }
        x = stats.pop("y") @ cholesky.T
        ess, r_hat = worst_mixing(x)
        failure = mixing_failure(ess, r_hat)
        if not failure or thinning >= _MAX_THINNING * settings.effort:
            break

    diverging = stats["diverging"].mean()
    if not failure and diverging > _MAX_DIVERGING:
        failure = f"{diverging:.0%} of the NUTS trajectories diverged"
    failure = failure or start.failure
    redrawn = replace(start, x=x, ess=ess, r_hat=r_hat, stats=stats, failure=failure)
    return redrawn, seconds_compiling


def _set_up_chains(
    start: Posterior, cholesky: np.ndarray, seed: int
) -> tuple[list[HMCState], _Advance]:
    """A chain's state at the last draw of each run, and the function that advances one."""
    target = start.target
    initialise, step = hmc(lambda y: target.potential(cholesky @ y), algo="NUTS")

    def first_state(x: np.ndarray, key: jax.Array) -> HMCState:
        # Giving the gradient here saves running the model uncompiled.
        potential, gradient = target.potential_and_slopes(x, cholesky)
        point = ParamInfo(np.linalg.solve(cholesky, x), np.asarray(potential), gradient)
        return initialise(
            point,
            num_warmup=_BLOCK,
            step_size=_FIRST_STEP_SIZE,
            adapt_mass_matrix=False,
            target_accept_prob=_TARGET_ACCEPTANCE,
            rng_key=key,
        )

    def step_and_record(state: HMCState, _: None) -> tuple[HMCState, Values]:
        state = step(state)
        record = {
            "y": state.z,
            "lp": -state.potential_energy,
            "energy": state.energy,
            "diverging": state.diverging,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
        }
        return state, record

    def run_block(state: HMCState) -> tuple[HMCState, Values]:
        return jax.lax.scan(step_and_record, state, length=_BLOCK)

    keys = jax.random.split(jax.random.PRNGKey(seed), RUNS)
    states = [first_state(run[-1], key) for run, key in zip(start.x, keys, strict=True)]
    return jax.tree.map(np.asarray, states), run_block


def _advance_all(advance: _Advance, states: list[HMCState]) -> tuple[list[HMCState], Values]:
    """One block of every chain, on all cores. The records have the axes (run, step, …)."""

    def advance_and_wait(state: HMCState) -> tuple[HMCState, Values]:
        return jax.device_get(advance(state))

    results = run_all([partial(advance_and_wait, state) for state in states])
    records = [record for _, record in results]
    stacked = jax.tree.map(lambda *runs: np.stack(runs), *records)
    return [state for state, _ in results], stacked
