"""How well `bayesinv tunnel` finds the rock, and how fast.

Usage: python benchmarks/tunnel.py [uniform] [survey[=STEP[=NOISE[=SEED]]]]
"""

import json
import sys
import tempfile

import numpy as np
from common import ROOT, run_parts, timed_command

import bayesinv
from bayesinv import tunnel
from bayesinv.tunnel.examples import RADIUS, damaged

RECEIVERS = 0.2 * np.arange(1, 1301)


def uniform():
    """The paper's uniform rock, with no noise, in the first, the middle and the last window."""
    for delay in (0, 0.001):
        record = tunnel.simulate(
            bayesinv.Ground([], [1700], [2800], 2500), RADIUS, RECEIVERS, damping=0, delay=delay
        )
        for name, model in (("inferred", None), ("given", bayesinv.Prior(vp=2800, layers=1))):
            summary = tunnel.invert(
                record, radius=RADIUS, model=model, step=118, band=(250, 800)
            ).summary
            print(
                f"late by {1e3 * delay:g} ms, found {1e3 * summary['time_zero'][0]['q50']:.2f}; Vp {name}"
            )
            for row in summary["windows"]:
                low, middle, high = (row["vs_intact"][key] for key in ("q05", "q50", "q95"))
                group, power = (row["functionals"][key]["vs_intact"] for key in ("group", "power"))
                print(
                    f"  {row['position']:.0f} m: {middle:.1f} ({low:.1f}–{high:.1f}); by U {group:.0f}",
                    end="",
                )
                print(f", by P {power:.0f}; damage {row['damage']:.2f}", flush=True)


def survey(step=1, noise=0.2, seed=0):
    """The paper's layout, over a damaged zone that deepens from 0.5 to 2 m. The report is left in out/."""

    def depth(position):
        return 0.5 + 1.5 * position / RECEIVERS[-1]

    with tempfile.TemporaryDirectory() as folder:
        path, out = f"{folder}/wall.su", ROOT / "out" / "tunnel"
        tunnel.simulate(
            lambda x: damaged(depth(x)),
            RADIUS,
            RECEIVERS,
            noise=float(noise),
            seed=int(seed),
            path=path,
        )
        timed_command("tunnel", path, "--radius", str(RADIUS), "--step", str(step), runs=1, out=out)
    rows = json.loads((out / "summary.json").read_text())["windows"]
    true = depth(np.array([row["position"] for row in rows]))
    for name, values in (
        ("posterior", [row["depth"]["q50"] for row in rows]),
        *((key, [row["functionals"][key]["depth"] for row in rows]) for key in ("group", "power")),
    ):
        off = np.abs(values / true - 1)
        print(
            f"{name}: within 15 % in {np.mean(off < 0.15):.1%} of {len(rows)}, typically {np.median(off):.1%}"
        )
    for name, truth in (("depth", true), ("vs_damaged", 1400), ("vs_intact", 1700)):
        low, high = (
            np.array([row[name][key] if row[name] else np.nan for row in rows])
            for key in ("q05", "q95")
        )
        print(f"{name}: held in {np.mean((low < truth) & (truth < high)):.1%}")


if __name__ == "__main__":
    run_parts(sys.argv[1:], uniform, survey)
