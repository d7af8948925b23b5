"""Whole commands by the clock, from starting Python to the written report.

Usage: python benchmarks/commands.py [usage] [invert] [unknown_modes] [masw] [blind[=FIRST=LAST]]
                                     [pick]
"""

import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from common import KILO, SHARED, need_shared, run_parts, timed_command

CURVE = SHARED / "problems/oysand.csv"
MODEL = SHARED / "problems/oysand.toml"


def time_python(*words):
    """The seconds that a new Python takes with these arguments."""
    began = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - began


def wghs_records():
    return sorted(SHARED.glob("field/wghs/*.dat"))


def usage():
    """`--help`, which should not wait for any heavy library."""
    times = [time_python("-m", "bayesinv", "--help") for _ in range(9)]
    print(f"--help: {np.median(times):.2f} s")


def best_fit():
    """evodcinv's default optimiser, with 50 models in each of 400 rounds, within our bounds."""
    np.Inf = np.inf  # evodcinv 2.2 still uses this name, which NumPy 2 has dropped
    from evodcinv import Curve, EarthModel, Layer

    prior = tomllib.loads(MODEL.read_text())
    thickness_bounds = np.divide(prior["thickness"], KILO)
    vs_bounds = np.divide(prior["vs"], KILO)
    model = EarthModel()
    for _ in range(prior["layers"]):
        model.add(Layer(thickness_bounds, vs_bounds, prior["poisson"]))
    model.configure(
        density=lambda vp: prior["density"] / KILO,
        increasing_velocity=True,
        optimizer_args={"popsize": 50, "maxiter": 400, "seed": 0},
    )

    by_rising_period = np.loadtxt(CURVE, delimiter=",", skiprows=1)[::-1]
    frequency, velocity, sigma = by_rising_period.T
    result = model.invert([Curve(1 / frequency, velocity / KILO, uncertainties=sigma / KILO)])
    print(len(result.misfits), "models; misfit", result.misfit)


def invert():
    """The whole posterior and its Gaussian, beside evodcinv's search for one best fit."""
    need_shared()
    timed_command("invert", CURVE, "--quiet")
    timed_command("invert", CURVE.with_stem("wghs"), "--quiet")
    timed_command("invert", CURVE, "--model", MODEL, "--quiet")
    ours = timed_command("invert", CURVE, "--method", "laplace", "--quiet")
    time_python(__file__, "best_fit")  # fills its cache of compiled code
    theirs = time_python(__file__, "best_fit")
    print(f"evodcinv, second run: {theirs:.1f} s; laplace takes {ours / theirs:.2f} times as long")


def unknown_modes(first="2000", last="2009"):
    """Second runs of `invert` on those blind sites whose picks include some of unknown mode."""
    need_shared()
    import bayesinv

    with tempfile.TemporaryDirectory() as folder:
        time_python(SHARED / "blind/sites.py", first, last, folder)
        commands = {}
        for site in sorted(Path(folder).iterdir()):
            picks = bayesinv.pick(site / "shot*.su")
            picks.save(site / "picks")
            if unknown := np.sum(picks.curve.mode < 0):
                words = ["-m", "bayesinv", "invert", site / "picks/curve.csv", "-o", site / "out"]
                commands[f"{site.name}, {unknown} of unknown mode"] = words
        time_python(*next(iter(commands.values())), "--method", "laplace")  # fills the caches
        for name, words in commands.items():
            print(f"{name}: {time_python(*words):.0f} s", flush=True)


def masw():
    """The 30 WGHS records, with no options, by their picks, and by Laplace."""
    need_shared()
    timed_command("masw", *wghs_records(), "--quiet")
    timed_command("masw", *wghs_records(), "--fit", "picks", "--quiet")
    timed_command("masw", *wghs_records(), "--method", "laplace", "--quiet")


def blind(first="2000", last="2009"):
    """Second runs on sites from an independent generator, beside its baseline's single optimum."""
    need_shared()
    with tempfile.TemporaryDirectory() as folder:
        time_python(SHARED / "blind/sites.py", first, last, folder)
        commands = {
            site.name: ["-m", "bayesinv", "masw", *sorted(site.glob("*.su")), "-o", site / "out"]
            for site in sorted(Path(folder).iterdir())
        }
        time_python(*next(iter(commands.values())), "--method", "laplace")  # fills the caches
        seconds = []
        for name, words in commands.items():
            seconds.append(time_python(*words))
            print(f"{name}: {seconds[-1]:.0f} s", flush=True)
        print(f"masw: median {np.median(seconds):.0f} s, most {max(seconds):.0f} s")
        baseline = time_python(SHARED / "blind/prototype.py", folder) / len(commands)
        print(f"the baseline, with no sampling and no report: {baseline:.0f} s a site")


def pick():
    """The 30 WGHS records, and ten copies of each."""
    need_shared()
    once = time_pick(wghs_records())
    tenfold = time_pick(wghs_records() * 10)
    print(f"pick: {once:.1f} s, and {tenfold / once:.1f} times that for ten times the shots")


def time_pick(files):
    with tempfile.TemporaryDirectory() as folder:
        for number, file in enumerate(files):
            # Exact copies would count once, so the last sample's lowest byte is changed.
            content = bytearray(file.read_bytes())
            content[-4] = number % 256
            (Path(folder) / f"{number}.dat").write_bytes(content)
        return time_python("-m", "bayesinv", "pick", f"{folder}/*.dat", "-o", f"{folder}/out")


if __name__ == "__main__":
    words = sys.argv[1:] or ("usage", "invert", "unknown_modes", "masw", "blind", "pick")
    run_parts(words, usage, invert, unknown_modes, best_fit, masw, blind, pick)
