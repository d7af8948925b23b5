"""Whole commands by the clock, from starting Python to the written report.

python benchmarks/commands.py [usage] [invert] [masw] [pick]
"""

import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from common import SHARED, need_shared, run_parts, timed_command

PROBLEM = SHARED / "problems/oysand"


def seconds(*words):
    began = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - began


def usage():
    print(f"--help: {np.median([seconds('-m', 'bayesinv', '--help') for _ in range(9)]):.2f} s")


def best_fit():
    """evodcinv's default optimiser, with 50 models in each of 400 rounds, within the problem's bounds. In km."""
    np.Inf = np.inf  # evodcinv 2.2 still uses this name, which NumPy 2 has dropped
    from evodcinv import Curve, EarthModel, Layer

    keys, model = tomllib.loads(PROBLEM.with_suffix(".toml").read_text()), EarthModel()
    frequency, velocity, sigma = np.loadtxt(PROBLEM.with_suffix(".csv"), delimiter=",", skiprows=1)[
        ::-1
    ].T
    for _ in range(keys["layers"]):
        model.add(
            Layer(np.divide(keys["thickness"], 1e3), np.divide(keys["vs"], 1e3), keys["poisson"])
        )
    options = {"popsize": 50, "maxiter": 400, "seed": 0}
    model.configure(
        density=lambda vp: keys["density"] / 1e3, increasing_velocity=True, optimizer_args=options
    )
    found = model.invert([Curve(1 / frequency, velocity / 1e3, uncertainties=sigma / 1e3)])
    print(len(found.misfits), "models; misfit", found.misfit)


def invert():
    need_shared()
    ours = timed_command(
        "invert", PROBLEM.with_suffix(".csv"), "--model", PROBLEM.with_suffix(".toml"), "--quiet"
    )
    theirs = [seconds(__file__, "best_fit") for _ in range(2)][1]
    print(f"evodcinv, second run: {theirs:.1f} s; invert takes {ours / theirs:.2f} times as long")


def masw():
    need_shared()
    timed_command("masw", *sorted(SHARED.glob("field/wghs/*.dat")), "--quiet")


def pick():
    """The 30 WGHS records, and ten copies of each."""
    need_shared()
    times = []
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            for number, file in enumerate(sorted(SHARED.glob("field/wghs/*.dat")) * copies):
                shutil.copy(file, Path(folder) / f"{number}.dat")
            times.append(
                seconds("-m", "bayesinv", "pick", f"{folder}/*.dat", "-o", f"{folder}/out")
            )
    print(
        f"pick: {times[0]:.1f} s, and {times[1] / times[0]:.1f} times that for ten times the shots"
    )


if __name__ == "__main__":
    run_parts(
        sys.argv[1:] or ("usage", "invert", "masw", "pick"), usage, invert, best_fit, masw, pick
    )
