"""Simulated input for the demo."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from bayesinv.core.example import Example
from bayesinv.core.ground import Ground
from bayesinv.core.units import Units
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.location.inversion.locate import Location
from bayesinv.location.report.pages import position
from bayesinv.waves.seismograms import shot

# The ground of Lebedev, Manakov and Dubovoy (2025), and their field layout.
_GROUND = Ground([2.8], [150, 205], [300, 410], 1500)
_RECEIVERS, _SOURCE = np.arange(0, 48, 2.0), -22.0
_GEOPHONE_HZ, _GEOPHONE_DAMPING = 4.5, 0.7


def locate(folder: Path, seed: int) -> Example:
    record = shot(_GROUND, _RECEIVERS, _SOURCE, peak_frequency=25, noise=0.02, seed=seed)
    natural = 2 * np.pi * _GEOPHONE_HZ
    geophone = signal.bilinear(
        [1, 0, 0], [1, 2 * _GEOPHONE_DAMPING * natural, natural**2], record.sample_rate
    )
    write_su(
        replace(record, traces=signal.lfilter(*geophone, record.traces), source=None),
        folder / "blow.su",
    )
    return Example(["blow.su"], beside_truth=_beside_truth)


def _beside_truth(result: Location, units: Units) -> list[str]:
    return [
        f"True   x = {units.depth(_SOURCE)}",
        f"Found  {position(result.summary['source'], units)}",
    ]
