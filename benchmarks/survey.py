"""Simulation and design: speed, agreement with finite elements, and forecasts against simulated surveys.

Name the parts to run, or none for all: speed, laws, elements, noise, floor, hammer, chirp, curved, gradient.
"""

import runpy
import sys
import time
from types import SimpleNamespace

import jax
import numpy as np
from common import ROOT, SHARED

import bayesinv
from bayesinv import Prior
from bayesinv.io.model_file import read_ground
from bayesinv.io.records.reading import read_records
from bayesinv.waves.radiation import modes_at

PHYSICS = SimpleNamespace(**runpy.run_path(str(ROOT / "tests" / "survey" / "test_physics.py")))
TWO, FOUR = ROOT / "models" / "two-layers.toml", ROOT / "data" / "ground.csv"
# Poisson's ratio is fixed where there is no ellipticity, so that the data decide every free parameter.
DRY = Prior(layers=2, vs=(80, 500), thickness=(1.5, 15), poisson=0.3, density=1900)
LINE = {"geophones": 24, "spacing": 1.5, "offset": 15}
CHECKS = {
    "floor": (
        TWO,
        {
            "geophones": 48,
            "spacing": 1,
            "offset": 15,
            "stacks": 3,
            "components": "ZR",
            "check": 200,
        },
    ),
    "hammer": (TWO, {"model": DRY, "noise": 2e-5, "floor": 0, "check": 200, **LINE}),
    "chirp": (
        TWO,
        {
            "model": DRY,
            "wavelet": "chirp",
            "force": 30,
            "band": (8, 50),
            "sweep_time": 4,
            "stacks": 4,
        }
        | {"floor": 0, "check": 200, **LINE},
    ),
    "curved": (FOUR, {"target": "vs30=5%", "check": 40}),
}


def cpu_seconds(work):
    """The first time, and the best of three more."""
    times = []
    for _ in range(4):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return f"{min(times[1:]):.2f} s ({times[0]:.1f} s at first)"


def speed():
    for name, options in {
        "hammer, 48 vertical": {"geophones": 48},
        "hammer, 48 vertical and 48 radial, 10 stacks": {
            "geophones": 48,
            "components": "ZR",
            "stacks": 10,
        },
        "chirp of 8 s, 48 vertical": {"geophones": 48, "wavelet": "chirp"},
    }.items():
        print(
            f"simulate, {name}: {cpu_seconds(lambda options=options: bayesinv.simulate(FOUR, **options))}"
        )
    lists = {
        "geophones": range(12, 121, 12),
        "spacing": np.linspace(0.5, 5, 10),
        "offset": range(3, 31, 3),
    }
    print(
        f"design, 1000 layouts: {cpu_seconds(lambda: bayesinv.design(FOUR, components='ZR', **lists).table)}"
    )
    print(f"design, search for Vs30: {cpu_seconds(lambda: bayesinv.design(FOUR, 'vs30=5%').table)}")


def gradient():
    ground, offsets = read_ground(FOUR)[0], 10 + 2.0 * np.arange(48)
    force = 1e4 * np.exp(-0.5 * ((np.arange(750) / 500 - 0.1) / 0.0025) ** 2)
    weights = np.random.default_rng(0).normal(size=(48, 750))

    def loss(ground):
        return (weights * bayesinv.seismograms(ground, offsets, force, 500)).sum()

    slope = jax.jit(jax.grad(loss))
    print(
        f"gradient of a 48-channel shot: {cpu_seconds(lambda: jax.block_until_ready(slope(ground)))}"
    )
    rng = np.random.default_rng(1)
    for name, base in (("this ground", ground), ("grounds near it", None), ("", None), ("", None)):
        base = base or jax.tree.map(lambda leaf: leaf * rng.lognormal(0, 0.02, leaf.shape), ground)
        step = jax.tree.map(lambda leaf: 1e-8 * leaf * rng.normal(size=leaf.shape), base)
        ahead, behind = (
            loss(jax.tree.map(np.add, base, step)),
            loss(jax.tree.map(np.subtract, base, step)),
        )
        along = sum(jax.tree.leaves(jax.tree.map(np.dot, slope(base), step)))
        print(
            f"  {name:16} off a central difference by {abs(2 * along / (ahead - behind) - 1):.0e}"
        )


def laws():
    """The figures behind the tests of the physics."""
    print(f"Lamb's Rayleigh wave: off by {np.abs(PHYSICS.over_lamb()[1] - 1).max():.0e} at most")
    picks = PHYSICS.noise_free_picks()
    velocity, ratio = (
        np.abs(c.value / true - 1).max() for c, true in zip(picks, PHYSICS.EXACT, strict=True)
    )
    print(
        f"noise-free chirp: velocity off by {100 * velocity:.3f} % and ellipticity by {100 * ratio:.3f} % at most"
    )
    print(f"signal over noise rises as f^{PHYSICS.exponent():.3f}")
    for stacks, geophones in ((100, 2), (1, 24), (9, 24)):
        gain = PHYSICS.gain(stacks, geophones)
        print(
            f"{stacks} stacks, {geophones} geophones: gain {gain:.2f}, against {np.sqrt(stacks * geophones / 2):.2f}"
        )


def elements():
    frequency = np.arange(8.0, 36)
    for model in (0, 1, 3) if SHARED.is_dir() else ():
        folder, modes, gaps = SHARED / "field" / "synthetic" / f"model_{model}", [], []
        for path in sorted(folder.glob("*.su")):
            theirs = read_records(path)[0][0]
            options = {
                "geometry": theirs.receivers,
                "source": theirs.source,
                "noise": 0,
                "geophone": 0,
            }
            result = bayesinv.simulate(
                folder / "true_model.csv", wavelet="ricker", peak_frequency=20, **options
            )
            found = modes_at(result.ground, np.zeros(len(result.ground.vs)), frequency)
            velocity = np.where(found.guided, 2 * np.pi * frequency / found.wavenumber, np.inf)
            both = np.array(
                [PHYSICS.image_maxima(record, frequency) for record in (theirs, result.records[0])]
            )
            modes.append(np.abs(velocity - both[:, None]).argmin(axis=1))
            gaps.append(100 * np.abs(both[1] / both[0] - 1))
        theirs, ours = np.hstack(modes)
        higher, unlike = (
            np.tile(frequency, len(modes))[mask] for mask in (theirs > 0, theirs != ours)
        )
        print(
            f"model {model}: the same mode at {np.sum(theirs == ours)} of {len(ours)} points, and at "
            f"{np.sum((theirs == ours) & (theirs > 0))} of the {len(higher)} on a higher mode "
            f"({np.unique(higher)} Hz); not at {unlike} Hz; maxima differ by {np.median(gaps):.1f} % typically"
        )


def noise():
    for path in sorted((SHARED / "field" / "noise").glob("*.miniseed")):
        found = bayesinv.simulate(TWO, noise=path, noise_gain=1e9, noise_geophone=0).summary[
            "noise"
        ]
        print(
            f"{path.name}: excess kurtosis {found['excess_kurtosis']:.1f}; Gaussian: {found['gaussian']}"
        )


def check(name):
    ground, options = CHECKS[name]
    began = time.process_time()
    result = bayesinv.design(ground, **{"noise": 1e-5} | options)
    summary = result.summary
    print(
        f"{name}: {time.process_time() - began:.0f} s;",
        {key: summary["check"][key] for key in ("failed", "doubted")},
    )
    print("  warnings:", *(notice.code for notice in result.warnings))
    for quantity, found in summary["check"]["quantities"].items():
        if (forecast := summary["forecast"][quantity])["resolved"]:
            figures = "  ".join(
                f"{key} {found[key]:.3g}"
                for key in ("forecast", "scatter", "ratio", "bias", "stated_sd")
            )
            print(
                f"  {quantity:13} sd {forecast['sd']:.3g}  {figures}  {'' if forecast['linear'] else 'not linear'}"
            )


PARTS = {"speed": speed, "laws": laws, "elements": elements, "noise": noise, "gradient": gradient}
for part in sys.argv[1:] or [*PARTS, *CHECKS]:
    PARTS[part]() if part in PARTS else check(part)
