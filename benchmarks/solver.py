"""The solver beside disba: the six-layer model of Xia and others (1999), 48 frequencies, a batch, one core."""

import os
import time

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax
import numpy as np
from common import ROOT, disba_velocity

import bayesinv
from bayesinv.io.model_file import read_ground

BATCH = 512


def best_of_five(work):
    result, times = work(), []
    for _ in range(5):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return result, min(times) / BATCH * 1e6


rng, frequency = np.random.default_rng(0), np.geomspace(5, 100, 48)
ground = read_ground(ROOT / "models" / "six-layers.toml")[0]
batch = jax.tree.map(lambda leaf: np.asarray(leaf) * rng.lognormal(0, 0.05, (BATCH, len(leaf))), ground)
solve = jax.jit(jax.vmap(lambda one: bayesinv.phase_velocity(one, frequency)))
rows = list(zip(batch.thickness, batch.vp, batch.vs, batch.density, strict=True))

ours, our_time = best_of_five(lambda: np.asarray(solve(batch)))
theirs, their_time = best_of_five(lambda: np.array([disba_velocity(*row, frequency) for row in rows]))
print(f"JAX {jax.__version__}: bayesinv {our_time:.0f} µs a model, disba {their_time:.0f} µs")
print(
    f"{their_time / our_time:.1f} times faster; the curves differ by {np.nanmax(np.abs(ours / theirs - 1)):.0e} at most"
)
print(f"Models with gaps: bayesinv {np.isnan(ours).any(axis=1).sum()}, disba {np.isnan(theirs).any(axis=1).sum()}")
