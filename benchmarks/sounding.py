"""Microseismic sounding: accuracy, the correction, calibration, real noise, and the time that the paper's case takes.

python benchmarks/sounding.py [reference] [correction] [calibration[=CASES]] [field] [paper] [demo]
"""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import ROOT, SHARED, need_shared, run_cases, run_parts, timed_command

from bayesinv import sounding
from bayesinv.io.tables.writer import write_table

SIGMA = 2793.0


def gaussian(steepness, x):
    return 2 * steepness * SIGMA * np.exp(-((x / SIGMA) ** 2) / 2)


def write_intensities(path, x, elevation, wavelength, value, error):
    columns = {"x": x, "elevation": elevation, "wavelength": wavelength[:, None]}
    columns |= {"intensity": value, "sigma": error * value}
    write_table(
        path,
        {name: np.broadcast_to(column, value.shape).ravel() for name, column in columns.items()},
    )


def reference():
    data = json.loads((ROOT / "tests/data/relief.json").read_text())
    x = SIGMA * np.array(data["x_over_sigma"])
    misses = [
        sounding.intensity(
            x, SIGMA / case["N"], partial(gaussian, case["K"]), (-SIGMA / 2, SIGMA / 2, case["C"])
        )
        - case["intensity"]
        for case in data["cases"]
    ]
    flat = [
        sounding.intensity(x, SIGMA / n, poisson=nu) - 1
        for n in (0.083, 1, 12)
        for nu in (0, 0.25, 0.45)
    ]
    print(f"reference: worst miss {np.abs(misses).max():.4f}; flat ground {np.abs(flat).max():.5f}")


def correction():
    x, wavelength = SIGMA * np.linspace(-5, 5, 201), SIGMA / np.geomspace(0.25, 4, 14)
    bodies = {contrast: (-SIGMA / 2, SIGMA / 2, contrast) for contrast in (0.8, 1.2)}
    flat = {
        contrast: sounding.mean_intensity(x, wavelength, None, body)
        for contrast, body in bodies.items()
    }
    for steepness in (-0.4, -0.2, 0.2, 0.4):
        uniform = sounding.mean_intensity(x, wavelength, partial(gaussian, steepness))
        for contrast, body in bodies.items():
            seen = sounding.mean_intensity(x, wavelength, partial(gaussian, steepness), body)
            before, after = (
                np.sqrt(np.mean((one - flat[contrast]) ** 2)) for one in (seen, seen / uniform)
            )
            print(
                f"K {steepness:+}, C {contrast}: RMS {before:.3f} to {after:.3f}; {1 - after / before:.0%} removed"
            )


def _case(seed):
    rng = np.random.default_rng(seed)
    x, wavelength = SIGMA * np.linspace(-3, 3, 31), SIGMA / np.geomspace(0.4, 1.2, 6)
    centre, width = (
        SIGMA * rng.uniform(-1.5, 1.5),
        SIGMA * np.exp(rng.uniform(np.log(0.5), np.log(2))),
    )
    contrast = np.exp(rng.choice([-1, 1]) * rng.uniform(0.15, 0.7))
    truth = {"left": centre - width / 2, "right": centre + width / 2, "contrast": contrast}
    hill = partial(gaussian, rng.choice([-0.4, -0.2, 0.2, 0.4]))
    value = sounding.mean_intensity(x, wavelength, hill, tuple(truth.values()))
    with tempfile.TemporaryDirectory() as folder:
        noisy = value * np.exp(rng.normal(0, 0.05, value.shape))
        write_intensities(path := Path(folder) / "table.csv", x, hill(x), wavelength, noisy, 0.05)
        found = sounding.invert(path, seed=seed).summary
    held = [
        found["parameters"][name]["q05"] <= true <= found["parameters"][name]["q95"]
        for name, true in truth.items()
    ]
    return [
        *held,
        found["diagnostics"]["converged"],
        found["model_error"],
        found["body"]["probability"],
    ]


def calibration(cases="60"):
    count = int(cases)
    rows = np.array(run_cases(_case, count))
    left, right, contrast, converged = rows[:, :4].sum(axis=0)
    print(
        f"of {count}: left {left:.0f}, right {right:.0f}, contrast {contrast:.0f} held; {converged:.0f} converged"
    )
    print(
        f"model error: median {np.median(rows[:, 4]):.2%}, worst {rows[:, 4].max():.2%}", end="; "
    )
    print(f"bodies found: {np.sum(rows[:, 5] > 0.95)}")


def field():
    need_shared()
    found = sounding.invert(SHARED / "field/noise/*.miniseed", reference="STN19")
    table = found.intensities
    for name, top in found.summary["hv"].items():
        rows = (table["station"] == name) & (table["frequency"] >= 0.5) & (table["frequency"] <= 3)
        print(
            f"{name}: {table['intensity'][rows].mean():.3f}; H/V {top['ratio']:.1f} at {top['frequency']:.2f} Hz"
        )


def paper():
    """All of the command on the paper's stations and wavelengths, under a uniform hill with K = 0.4."""
    x, wavelength = SIGMA * 0.05 * np.arange(-100, 100), SIGMA / np.geomspace(0.083, 12.057, 48)
    value = sounding.mean_intensity(x, wavelength, partial(gaussian, 0.4))
    with tempfile.TemporaryDirectory() as folder:
        noisy = value * np.exp(np.random.default_rng(0).normal(0, 0.05, value.shape))
        write_intensities(
            path := Path(folder) / "table.csv", x, gaussian(0.4, x), wavelength, noisy, 0.05
        )
        timed_command("sounding", path, runs=1)


def demo():
    timed_command("demo", "sounding", runs=1)


if __name__ == "__main__":
    run_parts(sys.argv[1:], reference, correction, calibration, field, paper, demo)
