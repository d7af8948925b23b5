"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def need_shared():
    if not SHARED.is_dir():
        print("Skipped: the public data in ../shared is absent.")
        sys.exit(0)


def run_parts(words, *parts):
    """Each word is a part's name, with its arguments after equals signs. No words run every part."""
    known = {part.__name__: part for part in parts}
    for word in words or known:
        name, *arguments = word.split("=")
        known[name](*arguments)


def run_cases(case, count):
    """`case(0)`, `case(1)` and so on: on this machine's cores, or on the cluster named by $SCHEDULER."""
    from bayesinv.tasks.run import Workers

    return Workers(os.environ.get("SCHEDULER")).run(
        (partial(case, index) for index in range(count)), count
    )


def timed_command(*words, runs=2, out=None):
    """Run `bayesinv` with an empty cache of compiled code, and then with that run's. Returns the last time."""
    with tempfile.TemporaryDirectory() as folder:
        for run in ("first", "second")[:runs]:
            began = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, "-m", "bayesinv", *words, "-o", out or f"{folder}/out"],
                env=os.environ | {"XDG_CACHE_HOME": folder},
                stderr=subprocess.DEVNULL,
            )
            _, status, used = os.wait4(process.pid, 0)
            seconds, cpu = time.perf_counter() - began, used.ru_utime + used.ru_stime
            print(
                f"{words[0]}, {run} run: {seconds:.1f} s, {cpu:.0f} CPU-s, {used.ru_maxrss / 1e6:.2f} GB",
                end="; ",
            )
            print(f"exit {os.waitstatus_to_exitcode(status)}", flush=True)
    return seconds


def interval(quantity):
    return f"{quantity['q50']:.1f} ({quantity['q05']:.1f}–{quantity['q95']:.1f})"


def disba_velocity(thickness, vp, vs, density, frequency):
    """Fundamental Rayleigh phase velocity, m/s, at rising frequencies, with disba's default step; NaN if it fails."""
    import disba

    layers = np.array([np.append(thickness, 0), vp, vs, density]) / 1e3
    try:
        velocity = disba.PhaseDispersion(*layers)(1 / frequency[::-1]).velocity[::-1] * 1e3
    except disba.DispersionError:
        velocity = []
    return velocity if len(velocity) == len(frequency) else np.full(len(frequency), np.nan)
