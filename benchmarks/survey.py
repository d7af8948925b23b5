"""Simulation and design: speed, agreement with finite elements, and forecasts against simulation.

Name the parts to run, or none for all: speed, laws, elements, noise, gradient, and the checks of a
forecast: floor, hammer, chirp, curved.
"""

import runpy
import sys
import time
from functools import partial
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
TWO_LAYERS = ROOT / "models" / "two-layers.toml"
FOUR_LAYERS = ROOT / "data" / "ground.csv"
# Without ellipticity Poisson's ratio is fixed, so that the data decide every free parameter.
DRY_PRIOR = Prior(layers=2, vs=(80, 500), thickness=(1.5, 15), poisson=0.3, density=1900)
WITHOUT_FLOOR = {"model": DRY_PRIOR, "floor": 0, "geophones": 24, "spacing": 1.5, "offset": 15}
VECTOR_LINE = {"geophones": 48, "spacing": 1, "offset": 15, "stacks": 3, "components": "ZR"}
VIBRATOR = {"wavelet": "chirp", "force": 30, "band": (8, 50), "sweep_time": 4, "stacks": 4}
# The arguments of `design` for each check of a forecast.
CHECKS = {
    "floor": {"ground": TWO_LAYERS, "noise": 1e-5, "check": 200, **VECTOR_LINE},
    "hammer": {"ground": TWO_LAYERS, "noise": 2e-5, "check": 200, **WITHOUT_FLOOR},
    "chirp": {"ground": TWO_LAYERS, "noise": 1e-5, "check": 200, **WITHOUT_FLOOR, **VIBRATOR},
    "curved": {"ground": FOUR_LAYERS, "noise": 1e-5, "check": 40, "target": "vs30=5%"},
}
CHECKS = {name: options | {"fit": "picks"} for name, options in CHECKS.items()}
CHECKS |= {
    "wavefield": {"ground": TWO_LAYERS, "noise": 1e-5, "check": 10, "stacks": 5},
    "wavefield_wet": {"ground": FOUR_LAYERS, "noise": 1e-5, "check": 8, "target": "vs30=5%"},
}


def print_cpu_seconds(name, work):
    """The best of three runs, and the one before them, which compiles."""
    times = []
    for _ in range(4):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    print(f"{name}: {min(times[1:]):.2f} s ({times[0]:.1f} s at first)")


def speed():
    shots = {
        "hammer, 48 vertical": {},
        "hammer, 48 vertical and 48 radial, 10 stacks": {"components": "ZR", "stacks": 10},
        "chirp of 8 s, 48 vertical": {"wavelet": "chirp"},
    }
    for name, options in shots.items():
        simulate = partial(bayesinv.simulate, FOUR_LAYERS, geophones=48, **options)
        print_cpu_seconds(f"simulate, {name}", simulate)

    layouts = {
        "geophones": range(12, 121, 12),
        "spacing": np.linspace(0.5, 5, 10),
        "offset": range(3, 31, 3),
    }
    design = partial(bayesinv.design, FOUR_LAYERS, fit="picks")
    print_cpu_seconds("design, 1000 layouts", lambda: design(components="ZR", **layouts).table)
    print_cpu_seconds("design, search for Vs30", lambda: design("vs30=5%").table)
    print_cpu_seconds("the same for a wavefield", lambda: design("vs30=5%", fit="wavefield").table)


def gradient():
    """The time of a shot's gradient, and its agreement with central differences."""
    ground, _ = read_ground(FOUR_LAYERS)
    offsets = 10 + 2.0 * np.arange(48)
    force = 1e4 * np.exp(-0.5 * ((np.arange(750) / 500 - 0.1) / 0.0025) ** 2)
    weights = np.random.default_rng(0).normal(size=(48, 750))
    rng = np.random.default_rng(1)

    def loss(ground):
        return (weights * bayesinv.seismograms(ground, offsets, force, 500)).sum()

    loss_gradient = jax.jit(jax.grad(loss))

    def print_difference(name, base):
        step = jax.tree.map(lambda leaf: 1e-8 * leaf * rng.normal(size=leaf.shape), base)
        ahead = loss(jax.tree.map(np.add, base, step))
        behind = loss(jax.tree.map(np.subtract, base, step))
        along = sum(jax.tree.leaves(jax.tree.map(np.dot, loss_gradient(base), step)))
        error = abs(2 * along / (ahead - behind) - 1)
        print(f"  {name:16} off a central difference by {error:.0e}")

    print_cpu_seconds(
        "gradient of a 48-channel shot", lambda: jax.block_until_ready(loss_gradient(ground))
    )
    print_difference("this ground", ground)
    for _ in range(3):
        nearby = jax.tree.map(lambda leaf: leaf * rng.lognormal(0, 0.02, leaf.shape), ground)
        print_difference("a ground near it", nearby)


def laws():
    """The figures behind the tests of the physics."""
    _, over_lamb = PHYSICS.over_lamb()
    print(f"Lamb's Rayleigh wave: off by {np.abs(over_lamb - 1).max():.0e} at most")
    velocity_percent, ellipticity_percent = (
        100 * np.abs(curve.value / exact - 1).max()
        for curve, exact in zip(PHYSICS.noise_free_picks(), PHYSICS.EXACT, strict=True)
    )
    print(
        f"noise-free chirp: velocity off by {velocity_percent:.3f} % "
        f"and ellipticity by {ellipticity_percent:.3f} % at most"
    )
    print(f"signal over noise rises as f^{PHYSICS.exponent():.3f}")
    for stacks, geophones in ((100, 2), (1, 24), (9, 24)):
        gain = PHYSICS.gain(stacks, geophones)
        expected = np.sqrt(stacks * geophones / 2)
        print(f"{stacks} stacks, {geophones} geophones: gain {gain:.2f}, against {expected:.2f}")


def compare_with_elements(path, frequency):
    """For a finite-element shot and our copy of it, the image's maxima and the mode of each.

    Both have the shape (2, frequency), with the finite elements first.
    """
    (reference, *_), _ = read_records(path)
    simulation = bayesinv.simulate(
        path.parent / "true_model.csv",
        wavelet="ricker",
        peak_frequency=20,
        geometry=reference.receivers,
        source=reference.source,
        noise=0,
        geophone=0,
    )
    records = (reference, simulation.records[0])
    maxima = np.array([PHYSICS.image_maxima(record, frequency) for record in records])
    modes = modes_at(simulation.ground, np.zeros(len(simulation.ground.vs)), frequency)
    velocity = np.where(modes.guided, 2 * np.pi * frequency / modes.wavenumber, np.inf)
    return maxima, np.abs(velocity - maxima[:, None]).argmin(axis=1)


def elements():
    """Whether our records show the same modes as the public finite-element ones."""
    if not SHARED.is_dir():
        return
    frequency = np.arange(8.0, 36)
    for model in (0, 1, 3):
        paths = sorted((SHARED / "field" / "synthetic" / f"model_{model}").glob("*.su"))
        shots = [compare_with_elements(path, frequency) for path in paths]
        their_maxima, our_maxima = np.hstack([maxima for maxima, _ in shots])
        their_modes, our_modes = np.hstack([modes for _, modes in shots])
        frequencies = np.tile(frequency, len(shots))
        same = their_modes == our_modes
        higher = their_modes > 0
        gap_percent = 100 * np.median(np.abs(our_maxima / their_maxima - 1))
        print(
            f"model {model}: the same mode at {same.sum()} of {len(same)} points, and at "
            f"{np.sum(same & higher)} of the {higher.sum()} on a higher mode "
            f"({np.unique(frequencies[higher])} Hz); not at {frequencies[~same]} Hz; "
            f"maxima differ by {gap_percent:.1f} % typically"
        )


def noise():
    """Whether each public noise record is Gaussian."""
    for path in sorted((SHARED / "field" / "noise").glob("*.miniseed")):
        result = bayesinv.simulate(TWO_LAYERS, noise=path, noise_gain=1e9, noise_geophone=0)
        summary = result.summary["noise"]
        kurtosis = summary["excess_kurtosis"]
        print(f"{path.name}: excess kurtosis {kurtosis:.1f}; Gaussian: {summary['gaussian']}")


def check(name):
    """A forecast against simulated surveys, for each quantity that they resolve."""
    began = time.process_time()
    result = bayesinv.design(**CHECKS[name])
    summary = result.summary
    seconds = time.process_time() - began
    checked = summary["check"]
    print(f"{name}: {seconds:.0f} s; {checked['failed']} failed, {checked['doubted']} in doubt")
    print("  warnings:", *(notice.code for notice in result.warnings))
    for quantity, figures in checked["quantities"].items():
        forecast = summary["forecast"][quantity]
        if not forecast["resolved"]:
            continue
        keys = ("forecast", "scatter", "ratio", "bias", "stated_sd")
        columns = "  ".join(f"{key} {figures[key]:.3g}" for key in keys)
        remark = "" if forecast["linear"] else "not linear"
        print(f"  {quantity:13} sd {forecast['sd']:.3g}  {columns}  {remark}")


PARTS = {"speed": speed, "laws": laws, "elements": elements, "noise": noise, "gradient": gradient}
PARTS |= {name: partial(check, name) for name in CHECKS}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
