"""Input for the demos of simulation and design."""

from pathlib import Path

import numpy as np

from bayesinv.core.example import Example
from bayesinv.core.ground import Ground
from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.io.grounds.reading import write_layers
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.io.records.noise import NoiseSpectrum
from bayesinv.site import examples as site
from bayesinv.site.measure.picks import pick
from bayesinv.survey.forward.noise import Noise
from bayesinv.survey.forward.simulation import Simulation
from bayesinv.survey.planning.design import Design
from bayesinv.survey.report.labels import amount
from bayesinv.waves.curves import phase_velocity

# Sand over gravel, both dry.
TWO_LAYERS = Ground([5], [160, 260], [300, 490], 1900)
# A site near a road, where traffic raises the noise about 12 Hz.
_LEVELS = np.array([1e-6, 3e-6, 2e-5, 8e-6, 8e-6])
NOISE = Noise(NoiseSpectrum(np.array([1.0, 4, 12, 40, 100]), _LEVELS, 1.5 * _LEVELS))
_RATE, _SAMPLES, _GEOPHONE = 250.0, 7500, 4.5


def simulate(folder: Path, seed: int) -> Example:
    options = {"geophones": 48, "components": "ZR", "stacks": 5, "noise_gain": 1}
    return Example(
        site.forward(folder, seed).inputs, {"noise": _write_noise(folder, seed)}, options, _picks
    )


def design(folder: Path, seed: int) -> Example:
    write_layers(TWO_LAYERS, folder / "two-layers.csv")
    options = {"target": "depth0=5%", "noise_gain": 1, "check": 30}
    return Example("two-layers.csv", {"noise": _write_noise(folder, seed)}, options, _estimates)


def _write_noise(folder: Path, seed: int) -> str:
    rng = np.random.default_rng(seed)
    traces = np.vstack([NOISE.draw(rng, key, (1, _SAMPLES), _RATE, _GEOPHONE, 1) for key in "ZR"])
    write_su(Record(traces, _RATE, [0, 0], components=["Z", "R"]), folder / "noise.su")
    return "noise.su"


def _picks(result: Simulation, units: Units) -> list[str]:
    curve = pick(result.records).curve
    curve = curve.select(curve.mode == 0)
    miss = 100 * np.median(np.abs(curve.value / phase_velocity(result.ground, curve.frequency) - 1))
    return [
        f"`bayesinv pick` finds {len(curve)} velocities in them, typically {miss:.2f} % from the true curve."
    ]


def _estimates(result: Design, units: Units) -> list[str]:
    found = result.summary["check"]["quantities"]["depth[0]"]
    mean, truth = (units.depth(value) for value in (found["truth"] + found["bias"], found["truth"]))
    scatter, forecast = (
        amount("depth[0]", found[key], units, 2) for key in ("scatter", "forecast")
    )
    return [
        f"The interface is at {truth}. The simulated surveys give {mean} ± {scatter}; ± {forecast} was foretold."
    ]
