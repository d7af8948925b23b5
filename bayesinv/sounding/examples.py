"""Simulated input for the demo: a soft dyke beside the top of a hill."""

from functools import partial
from pathlib import Path

import numpy as np

from bayesinv.core.example import Example
from bayesinv.core.units import Units
from bayesinv.io.records.formats.miniseed import write_miniseed
from bayesinv.io.tables.writer import write_table
from bayesinv.sounding.forward.relief import Relief
from bayesinv.sounding.forward.solver import Body, solve
from bayesinv.sounding.inversion.invert import Sounding
from bayesinv.tasks.run import Workers

_BODY = Body(-70.0, 230.0, 0.7)
_VELOCITY, _BAND, _RATE = 900.0, (0.6, 5.0), 20.0
_X = np.linspace(-900, 900, 31)
_VISIT, _ROVERS = 1800, 5  # s at each point, and the instruments that are moved from point to point


def _hill(x: np.ndarray) -> np.ndarray:
    return 400 + 180 * np.exp(-((x / 300) ** 2) / 2)


def sounding(folder: Path, seed: int) -> Example:
    rng, frequency = np.random.default_rng(seed), np.geomspace(_BAND[0] / 1.2, 1.2 * _BAND[1], 96)
    hill = Relief(_hill, (-1400.0, 1400.0))
    tasks = [partial(solve, _X, _VELOCITY / one, hill, [_BODY], 0.25) for one in frequency]
    gains = np.mean(Workers().run(tasks, len(tasks)), axis=(1, 2))
    size, visits = int(_VISIT * _RATE), (len(_X) - 1) // _ROVERS
    lines, loudness = np.fft.rfftfreq(size, 1 / _RATE), np.exp(rng.normal(0, 0.5, visits))

    def noise(station: int, visit: int) -> np.ndarray:
        spectrum = np.sqrt(np.interp(lines, frequency, gains[:, station])) / (1 + lines)
        return (
            1e4
            * loudness[visit]
            * np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * spectrum, size)
        )

    names = ["BASE", *(f"P{number:02}" for number in range(1, len(_X)))]
    (folder / "noise.mseed").write_bytes(
        write_miniseed(
            "BASE", np.concatenate([noise(0, visit) for visit in range(visits)]), _RATE, 0.0
        )
        + b"".join(
            write_miniseed(
                name,
                noise(station, (station - 1) // _ROVERS),
                _RATE,
                (station - 1) // _ROVERS * _VISIT,
            )
            for station, name in list(enumerate(names))[1:]
        )
    )
    write_table(
        folder / "stations.csv", {"station": names, "x": _X, "elevation": _hill(_X).round(1)}
    )
    options = {"reference": "BASE", "velocity": _VELOCITY, "band": _BAND}
    return Example(["noise.mseed"], {"geometry": "stations.csv"}, options, _beside_truth)


def _beside_truth(result: Sounding, units: Units) -> list[str]:
    edges = f"{units.depth(_BODY.left)} to {units.depth(_BODY.right)}"
    return [f"The true body lies from {edges}, and its contrast is {_BODY.contrast}."]
