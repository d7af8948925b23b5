"""Simulated input for the demo: a soft dyke beside the top of a hill.

One instrument stays at the first point. A few others record together, and are then moved on to the
next points. Each record is Gaussian noise, coloured by the full solver's intensity at its point.
"""

from functools import partial
from pathlib import Path

import numpy as np

from bayesinv.core.example import Example
from bayesinv.core.units import Units
from bayesinv.io.records.formats.miniseed import write_miniseed
from bayesinv.io.tables.writer import write_table
from bayesinv.sounding.forward.reduced import mixed
from bayesinv.sounding.forward.relief import Relief
from bayesinv.sounding.forward.solver import Body, solve
from bayesinv.sounding.inversion.invert import Sounding
from bayesinv.tasks.run import Workers

_BODY = Body(left=-70.0, right=230.0, contrast=0.7)
_POISSON = 0.25
# The share of the noise that comes from the left.
_FROM_LEFT = 0.7
_RAYLEIGH_VELOCITY = 900.0  # m/s
# The Gaussian hill, in m. It is level beyond its span.
_HILL_BASE = 400
_HILL_HEIGHT = 180
_HILL_SIGMA = 300
_HILL_SPAN = (-1400.0, 1400.0)

_POSITIONS = np.linspace(-900, 900, 31)  # m
_REFERENCE = "BASE"
_ROVING_INSTRUMENTS = 5
_VISIT_DURATION = 1800  # s at each point
_SAMPLE_RATE = 20.0  # Hz
_BAND = (0.6, 5.0)  # Hz
# The ground is solved at this many frequencies, which pass both ends of the band by this factor,
# since the outermost bands reach so far.
_SOLVED_FREQUENCIES = 96
_BAND_MARGIN = 1.2
# The noise's amplitude in counts, and the standard deviation of its log from visit to visit. The
# reference station is there to cancel that change.
_AMPLITUDE = 1e4
_LOG_AMPLITUDE_SD = 0.5


def sounding(folder: Path, seed: int) -> Example:
    """Write noise.mseed and stations.csv into `folder`."""
    names = [_REFERENCE, *(f"P{number:02}" for number in range(1, len(_POSITIONS)))]
    (folder / "noise.mseed").write_bytes(_simulate_records(names, np.random.default_rng(seed)))
    rounded = _hill(_POSITIONS).round(1)
    write_table(folder / "stations.csv", {"station": names, "x": _POSITIONS, "elevation": rounded})
    options = {"reference": _REFERENCE, "velocity": _RAYLEIGH_VELOCITY, "band": _BAND}
    return Example(["noise.mseed"], {"geometry": "stations.csv"}, options, _beside_truth)


def _hill(x: np.ndarray) -> np.ndarray:
    return _HILL_BASE + _HILL_HEIGHT * np.exp(-((x / _HILL_SIGMA) ** 2) / 2)


def _solve_ground() -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the intensities from both sides; shape (frequency, station)."""
    low, high = _BAND
    frequency = np.geomspace(low / _BAND_MARGIN, _BAND_MARGIN * high, _SOLVED_FREQUENCIES)
    relief = Relief(_hill, _HILL_SPAN)
    tasks = [
        partial(solve, _POSITIONS, wavelength, relief, [_BODY], _POISSON)
        for wavelength in _RAYLEIGH_VELOCITY / frequency
    ]
    solved = np.concatenate(Workers().run(tasks, len(tasks), kind=np.ndarray))
    return frequency, mixed(solved.swapaxes(0, 1), _FROM_LEFT)


def _simulate_records(names: list[str], rng: np.random.Generator) -> bytes:
    """The miniSEED of every station. The first is the reference, which records throughout."""
    frequency, intensities = _solve_ground()
    visits = (len(names) - 1) // _ROVING_INSTRUMENTS
    loudness = np.exp(rng.normal(0, _LOG_AMPLITUDE_SD, visits))
    size = int(_VISIT_DURATION * _SAMPLE_RATE)
    lines = np.fft.rfftfreq(size, 1 / _SAMPLE_RATE)

    def noise(station: int, visit: int) -> np.ndarray:
        ground_gain = np.sqrt(np.interp(lines, frequency, intensities[:, station]))
        colour = ground_gain / (1 + lines)  # the incident noise weakens above 1 Hz
        white = np.fft.rfft(rng.standard_normal(size))
        return _AMPLITUDE * loudness[visit] * np.fft.irfft(white * colour, size)

    at_reference = np.concatenate([noise(0, visit) for visit in range(visits)])
    records = [write_miniseed(names[0], at_reference, _SAMPLE_RATE, 0.0)]
    for station in range(1, len(names)):
        visit = (station - 1) // _ROVING_INSTRUMENTS
        start = visit * _VISIT_DURATION
        records.append(write_miniseed(names[station], noise(station, visit), _SAMPLE_RATE, start))
    return b"".join(records)


def _beside_truth(result: Sounding, units: Units) -> list[str]:
    edges = f"{units.depth(_BODY.left)} to {units.depth(_BODY.right)}"
    return [
        f"The true body reaches the surface from {edges}, and its contrast is {_BODY.contrast}. "
        f"Of the noise, {100 * _FROM_LEFT:.0f} % comes from the left."
    ]
