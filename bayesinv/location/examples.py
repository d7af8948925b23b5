"""Simulated input for the demo: the ground and the field layout of the paper.

References
----------
Lebedev, Manakov and Dubovoy (2025), doi:10.31857/S0320791925010132.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from bayesinv.core.example import Example
from bayesinv.core.ground import Ground
from bayesinv.core.units import Units
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.location.inversion.locate import Location
from bayesinv.location.report.pages import position_text
from bayesinv.waves.seismograms import shot

_GROUND = Ground([2.8], vs=[150, 205], vp=[300, 410], density=1500)
# Positions along the line, m.
_RECEIVERS = np.arange(0, 48, 2.0)
_SOURCE = -22.0
# The peak frequency of the blow, Hz, and the level of the noise, as `shot` takes them.
_PEAK_FREQUENCY = 25
_NOISE = 0.02
# A common geophone: its natural frequency, Hz, and its share of critical damping.
_GEOPHONE_HZ = 4.5
_GEOPHONE_DAMPING = 0.7


def locate(folder: Path, seed: int) -> Example:
    """Write the record of one blow to `folder`, with no source position in its headers."""
    record = shot(
        _GROUND, _RECEIVERS, _SOURCE, peak_frequency=_PEAK_FREQUENCY, noise=_NOISE, seed=seed
    )
    natural = 2 * np.pi * _GEOPHONE_HZ
    numerator, denominator = signal.bilinear(
        [1, 0, 0], [1, 2 * _GEOPHONE_DAMPING * natural, natural**2], record.sample_rate
    )
    traces = signal.lfilter(numerator, denominator, record.traces)
    write_su(replace(record, traces=traces, source=None), folder / "blow.su")
    return Example(["blow.su"], compare_with_truth=_beside_truth)


def _beside_truth(result: Location, units: Units) -> list[str]:
    return [
        f"True   x = {units.depth(_SOURCE)}",
        f"Found  {position_text(result.summary['source'], units)}",
    ]
