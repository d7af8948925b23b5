"""The solver beside disba, on one core: the six-layer model of Xia and others (1999) at 48 frequencies, in a batch.

python benchmarks/solver.py [values] [jacobian] [growth]
"""

import os
import sys
import time

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import disba
import jax
import numpy as np
from common import ROOT, disba_velocity, run_parts

import bayesinv
from bayesinv.io.model_file import read_ground

GROUND = read_ground(ROOT / "models" / "six-layers.toml")[0]
FREQUENCY = np.geomspace(5, 100, 48)


def variants(ground, count=512):
    rng = np.random.default_rng(0)
    return jax.tree.map(
        lambda leaf: np.asarray(leaf) * rng.lognormal(0, 0.05, (count, len(leaf))), ground
    )


def rows(batch):
    return list(zip(batch.thickness, batch.vp, batch.vs, batch.density, strict=True))


def in_turns(*works):
    """Each one's result, and its least CPU time of five in µs. Taking turns shares out the machine's moods."""
    results, times = [jax.device_get(work()) for work in works], np.full(len(works), np.inf)
    for index in np.tile(range(len(works)), 5):
        began = time.process_time()
        jax.device_get(works[index]())
        times[index] = min(times[index], time.process_time() - began)
    return results, 1e6 * times


def curves(batch, frequency=FREQUENCY):
    solve = jax.jit(jax.vmap(lambda one: bayesinv.phase_velocity(one, frequency)))
    return lambda: solve(batch)


def values():
    batch = variants(GROUND)
    (ours, theirs), times = in_turns(
        curves(batch), lambda: np.array([disba_velocity(*row, FREQUENCY) for row in rows(batch)])
    )
    print(
        f"JAX {jax.__version__}, values: {times[0] / 512:.0f} µs a model, disba {times[1] / 512:.0f} µs"
    )
    print(
        f"  {times[1] / times[0]:.1f} times faster; they differ by {np.nanmax(np.abs(ours / theirs - 1)):.0e} at most"
    )
    print(
        f"  models with gaps: {np.isnan(ours).any(axis=1).sum()}, disba {np.isnan(theirs).any(axis=1).sum()}"
    )


def jacobian():
    batch = jax.tree.map(lambda first, rest: np.vstack([first, rest]), GROUND, variants(GROUND, 63))
    slopes = jax.jit(jax.vmap(jax.jacfwd(lambda one: bayesinv.phase_velocity(one, FREQUENCY))))
    # disba gets only the first ground, as it fails on some of the others.
    sense = disba.PhaseSensitivity(
        *np.array([np.append(GROUND.thickness, 0), *rows(batch)[0][1:]]) / 1e3
    )

    def kernels():
        names = ("velocity_s", "velocity_p", "density", "thickness")
        return [[sense(1 / one, parameter=name).kernel for one in FREQUENCY] for name in names]

    (ours, theirs), times = in_turns(lambda: slopes(batch), kernels)
    times /= 64, 1
    print(f"JAX {jax.__version__}, Jacobian: {times[0]:.0f} µs a model, disba {times[1]:.0f} µs")
    apart = np.median(np.abs(ours.vs[0] - theirs[0]).max(axis=1))
    print(
        f"  {times[1] / times[0]:.0f} times faster; the slopes by Vs differ by {apart:.2g} at a typical frequency"
    )


def growth():
    layer = np.repeat(np.arange(6), 10)
    thickness = np.append(GROUND.thickness, 5.0)[layer[:-1]] / 10
    fine = bayesinv.Ground(thickness, GROUND.vs[layer], GROUND.vp[layer], GROUND.density[layer])
    batch = variants(GROUND)
    _, times = in_turns(
        curves(batch), curves(variants(fine)), curves(batch, np.geomspace(5, 100, 480))
    )
    print(
        "Ten times the layers take {:.1f} times as long, and the frequencies {:.1f}".format(
            *times[1:] / times[0]
        )
    )


run_parts(sys.argv[1:], values, jacobian, growth)
