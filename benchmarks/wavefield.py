"""`surface_motion` beside PyGRT, a wavenumber-integration code in C, on one core.

The work is a shot on the six-layer model of Xia and others (1999): 46 frequencies at 48 geophones,
in both components, with 2 % damping.

python benchmarks/wavefield.py [values] [gradient]
"""

import itertools
import os
import resource
import sys
import tempfile
import time
import warnings

# Before JAX is imported, since it sizes its thread pool then.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax
import numpy as np
import obspy
import pygrt
from common import KILO, ROOT, run_parts

import bayesinv
from bayesinv.io.model_file import read_ground

GROUND, _ = read_ground(ROOT / "models" / "six-layers.toml")
# PyGRT computes at the frequencies of an FFT.
FREQUENCY_STEP = 2.0
BINS = np.arange(5, 51)
FREQUENCY = FREQUENCY_STEP * BINS
DISTANCE = np.linspace(2, 96, 48)
DAMPING = 0.02
COMPONENTS = ("vertical", "radial")
# The accuracy asked of PyGRT, in the measure of `misfit`.
ACCURACY = 0.005
# PyGRT's settings that are tried: its `Length` sets the step in wavenumber, and `k0` the last one.
LENGTHS = (10, 15, 20, 30, 40, 60)
REACHES = (25, 50, 100, 200, 400)
# PyGRT's displacements are in 1e-15 cm/dyne, which is this many m/N.
PEER_UNIT = 1e-12
REPEATS = 5


def least_seconds(function):
    """The least CPU time of a few calls, after one that compiles."""
    jax.block_until_ready(function())
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        jax.block_until_ready(function())
        seconds.append(time.process_time() - began)
    return min(seconds)


def shot(ground, frequency=FREQUENCY, damping=DAMPING):
    return [
        bayesinv.surface_motion(ground, frequency, DISTANCE, damping, component)
        for component in COMPONENTS
    ]


def shot_with_peer_s_damping():
    """PyGRT's law of constant Q is of first order, so each frequency gets its equivalent ground."""
    rows = []
    for frequency in FREQUENCY:
        factor = (1 + 2 * DAMPING / np.pi * np.log(1j * frequency / FREQUENCY[-1])) ** 2
        scale = np.sqrt(factor.real)
        same = bayesinv.Ground(
            GROUND.thickness, GROUND.vs * scale, GROUND.vp * scale, GROUND.density
        )
        rows.append(shot(same, frequency, factor.imag / (2 * factor.real)))
    return np.concatenate(rows, axis=1)


def children_s_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def peer_shot(length, reach):
    """PyGRT's displacements, and the CPU time of its program."""
    layers = [np.append(GROUND.thickness, 0), GROUND.vp, GROUND.vs, GROUND.density]
    quality = np.full((len(GROUND.vs), 2), 1 / (2 * DAMPING))
    samples = 2 * (BINS[-1] + 1)
    interval = 1 / (samples * FREQUENCY_STEP)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/model", np.hstack([np.transpose(layers) / KILO, quality]))
        began = children_s_seconds()
        pygrt.PyModel1D(grn=f"{folder}/out", modelpath=f"{folder}/model").greenfn(
            depsrc=0,
            deprcv=0,
            dists=DISTANCE / KILO,
            nt=samples,
            dt=interval,
            zeta=1e-6,  # next to no imaginary frequency
            keepAllFreq=True,
            freqband=(FREQUENCY[0] - 0.01, FREQUENCY[-1] + 0.01),
            Length=length,
            k0=reach,
            use_kmax_ref=True,
            gf_source=["VF"],
            nthreads=1,
            print_log=False,
        )
        seconds = children_s_seconds() - began
        upwards, radial = (read_spectra(f"{folder}/out/*/VF{axis}.sac") for axis in "ZR")
    return np.array([-upwards, radial]) * interval * PEER_UNIT, seconds


def read_spectra(pattern):
    with warnings.catch_warnings(action="ignore"):  # of the rounded sample interval
        traces = sorted(obspy.read(pattern), key=lambda trace: trace.stats.sac.dist)
    return np.fft.rfft([trace.data.astype(float) for trace in traces])[:, BINS].T


def misfit(found, expected):
    """The relative difference along the spread, at the worst frequency and component."""
    return (np.linalg.norm(found - expected, axis=-1) / np.linalg.norm(expected, axis=-1)).max()


def values():
    """The time of each code, with PyGRT at the cheapest of its settings that agrees to 0.5 %."""
    ours = least_seconds(lambda: shot(GROUND))
    print(f"bayesinv: {ours:.3f} s")
    expected = shot_with_peer_s_damping()
    for length, reach in sorted(itertools.product(LENGTHS, REACHES), key=np.prod):
        found, seconds = peer_shot(length, reach)
        error = misfit(found, expected)
        print(f"PyGRT, Length {length}, k0 {reach}: {seconds:.2f} s, differs by {error:.2%}")
        if error < ACCURACY:
            seconds = min(peer_shot(length, reach)[1] for _ in range(REPEATS))
            print(f"PyGRT takes {seconds:.2f} s, which is {seconds / ours:.1f} times as long")
            return
    sys.exit("PyGRT did not agree at any of its settings.")


def gradient():
    """The cost of the derivatives by every property of every layer. PyGRT has none."""

    def energy(ground, damping):
        return sum((abs(motion) ** 2).sum() for motion in shot(ground, damping=damping))

    damping = np.full(len(GROUND.vs), DAMPING)
    with_gradient = jax.jit(jax.value_and_grad(energy, argnums=(0, 1)))
    alone = least_seconds(lambda: shot(GROUND))
    both = least_seconds(lambda: with_gradient(GROUND, damping))
    print(f"values and gradient: {both:.3f} s, {both / alone:.1f} times the values alone")


if __name__ == "__main__":
    run_parts(sys.argv[1:], values, gradient)
