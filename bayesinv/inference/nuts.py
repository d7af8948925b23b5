"""NumPyro's NUTS, started at posterior draws and preconditioned by their covariance.

With its own defaults it stays in whichever optimum it starts near, and crawls along thin ridges.
"""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from bayesinv.core.messages import Progress
from bayesinv.core.parallel import run_all
from bayesinv.inference.diagnostics import mixing_doubt, worst_mixing
from bayesinv.inference.laplace import slope
from bayesinv.inference.posterior import DRAWS, RUNS, Posterior

_WARM_UP = 256
_MOST_BLOCKS = 8
_MOST_DIVERGING = 0.1


def sample_nuts(
    start: Posterior, seed: int, effort: float, progress: Progress
) -> tuple[Posterior, float]:
    """New draws for `start`'s model, and the seconds spent compiling. The evidence stays `start`'s."""
    target = start.target
    root = np.linalg.cholesky(np.atleast_2d(np.cov(start.x.reshape(-1, target.size).T)))
    initialise, step = hmc(lambda y: target.potential(root @ y), algo="NUTS")

    def first_state(x: np.ndarray, key: jax.Array) -> Any:
        # Giving the gradient here saves compiling it a second time.
        known = ParamInfo(np.linalg.solve(root, x), *map(np.asarray, slope(target, x, root)))
        return initialise(
            known,
            _WARM_UP,
            step_size=0.1,
            adapt_mass_matrix=False,
            target_accept_prob=0.85,
            rng_key=key,
        )

    def block(state: Any) -> tuple[Any, dict[str, jax.Array]]:
        def record(state: Any, _: None) -> tuple[Any, dict[str, jax.Array]]:
            new = step(state)
            kept = {
                "y": new.z,
                "lp": -new.potential_energy,
                "energy": new.energy,
                "diverging": new.diverging,
            }
            return new, kept | {"n_steps": new.num_steps, "acceptance_rate": new.accept_prob}

        return jax.lax.scan(record, state, length=_WARM_UP)

    keys = jax.random.split(jax.random.PRNGKey(seed), RUNS)
    states = [first_state(run[-1], key) for run, key in zip(start.x, keys, strict=True)]
    states = jax.tree.map(np.asarray, states)
    progress("Compiling the gradient", 0.0)
    began = time.perf_counter()
    advance = jax.jit(block).lower(states[0]).compile()
    compiling = time.perf_counter() - began

    blocks: list[dict[str, np.ndarray]] = []
    while True:
        for _ in range(DRAWS // _WARM_UP + (not blocks)):
            results = run_all(
                [partial(lambda state: jax.device_get(advance(state)), state) for state in states]
            )
            states = [state for state, _ in results]
            blocks.append(
                jax.tree.map(lambda *runs: np.stack(runs), *(kept for _, kept in results))
            )
            progress("Running NUTS", min(1.0, len(blocks) * _WARM_UP / (DRAWS + _WARM_UP)))
        thinning = len(blocks) * _WARM_UP // DRAWS
        stats = {
            name: np.concatenate([b[name] for b in blocks[1:]], axis=1)[:, ::thinning]
            for name in blocks[0]
        }
        x = stats.pop("y") @ root.T
        ess, r_hat = worst_mixing(x)
        doubt = mixing_doubt(ess, r_hat)
        if not doubt or thinning >= _MOST_BLOCKS * effort:
            break
    if not doubt and stats["diverging"].mean() > _MOST_DIVERGING:
        doubt = f"{stats['diverging'].mean():.0%} of the NUTS trajectories diverged"
    return replace(
        start, x=x, ess=ess, r_hat=r_hat, stats=stats, doubt=doubt or start.doubt
    ), compiling
