"""The whole job, with no options, on public and simulated data.

Reports of the known grounds are left in out/.

Usage: python benchmarks/sites.py [model_0|model_1|model_3|lid|resampled|mirandola|laplace|joint]...
"""

import sys
import time
from functools import partial

import numpy as np
from common import ROOT, SHARED, interval, need_shared

import bayesinv
from bayesinv.io.model_file import read_ground
from bayesinv.layered.profile import Profiles
from bayesinv.waves.seismograms import shot

FIELD = SHARED / "field"


def beside_truth(name, ground, records):
    result = bayesinv.masw(records)
    result.save(ROOT / "out" / name)
    summary = result.summary
    print(name, summary["diagnostics"], [warning["code"] for warning in summary["warnings"]])
    for depth in (2, 5, 10, 30):
        true = Profiles(np.asarray(ground.thickness), np.asarray(ground.vs)).average(depth)
        found = summary["vs_average"][str(depth)]
        held = "held" if found["q05"] <= true <= found["q95"] else "MISSED"
        print(
            f"  {depth:2} m: true {true:.1f}, found {interval(found)}, {found['q50'] / true - 1:+.1%}, {held}",
            flush=True,
        )
    top = np.cumsum([0, *ground.thickness])
    for layer in np.flatnonzero(np.diff(ground.vs) < 0) + 1:
        drawn = Profiles(np.asarray(result.grounds.thickness), np.asarray(result.grounds.vs))
        above, within = drawn.at(
            drawn.vs, (top[layer - 1 : layer + 1] + top[layer : layer + 2]) / 2
        ).T
        print(
            f"  soft layer of {ground.vs[layer]:.0f} m/s: found {np.median(within):.0f} at its middle,"
            f" and softer than the layer above in {np.mean(within < above):.0%} of draws",
            flush=True,
        )


def synthetic(number):
    folder = FIELD / "synthetic" / f"model_{number}"
    beside_truth(folder.name, read_ground(folder / "true_model.csv")[0], folder / "*.su")


def lid():
    ground = read_ground(ROOT / "models" / "stiff-lid.toml")[0]
    records = [
        shot(ground, np.arange(48.0), x, noise=0.02, seed=seed)
        for seed, x in enumerate((-8, -16, 59))
    ]
    beside_truth("stiff-lid", ground, records)


def resampled():
    for name in ("oysand", "wghs"):
        curve, widths = bayesinv.read_curves(SHARED / "problems" / f"{name}.csv")[0][0], []
        dense = np.interp(
            np.linspace(0, len(curve) - 1, 2 * len(curve)), np.arange(len(curve)), curve.frequency
        )
        twice = bayesinv.Curve(
            dense, *(np.interp(dense, curve.frequency, y) for y in (curve.value, curve.sigma))
        )
        for one in (curve, twice):
            vs30 = bayesinv.invert(one).summary["vs_average"]["30"]
            widths.append(vs30["q95"] - vs30["q05"])
            print(f"{name}, {len(one)} points: Vs30 {interval(vs30)}", flush=True)
        print(f"  the width changes by {widths[1] / widths[0] - 1:+.1%}")


def mirandola():
    answers = []
    for file in sorted(FIELD.glob("mirandola/*.txt")):
        summary = bayesinv.invert(file).summary
        answers.append(summary["vs_average"]["30"])
        print(
            f"{file.name.split('_')[0]}: Vs30 {interval(answers[-1])}",
            summary["diagnostics"],
            flush=True,
        )
    median = np.median([answer["q50"] for answer in answers])
    held = sum(answer["q05"] <= median <= answer["q95"] for answer in answers)
    print(f"{held} of {len(answers)} intervals hold the median, {median:.1f} m/s")


def laplace():
    problem = SHARED / "problems" / "oysand"
    for name, model in (("four layers", problem.with_suffix(".toml")), ("two to six layers", None)):
        result = bayesinv.invert(problem.with_suffix(".csv"), model=model, method="laplace")
        print(
            f"oysand, {name}, by Laplace: {result.summary['diagnostics']['seconds']:.1f} s",
            flush=True,
        )


def joint():
    picks = bayesinv.pick(FIELD / "zurich" / "line02" / "*.sac", source=(35, 1))
    for name, curves in (
        ("dispersion", [picks.curve]),
        ("joint", [picks.curve, picks.ellipticity]),
    ):
        began = time.process_time()
        summary = bayesinv.invert(curves).summary
        print(
            f"zurich line02, {name}: to 5 m {interval(summary['vs_average']['5'])}",
            f"in {time.process_time() - began:.0f} CPU-s",
            summary["diagnostics"],
            flush=True,
        )


need_shared()
parts = {part.__name__: part for part in (lid, resampled, mirandola, laplace, joint)}
parts |= {f"model_{number}": partial(synthetic, number) for number in (0, 1, 3)}
for name in sys.argv[1:] or parts:
    parts[name]()
