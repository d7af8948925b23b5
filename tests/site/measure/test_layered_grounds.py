"""Picks against the solver's modes, on records made from those modes."""

from typing import NamedTuple

import numpy as np
import pytest

import bayesinv
from bayesinv.site.measure.measurement import measure
from bayesinv.waves.seismograms import shot


class GroundAndShot(NamedTuple):
    thickness: list[float]
    vs: list[float]
    spacing: float
    peak_frequency: float


CASES = {
    "gradual": GroundAndShot([2, 5], [130, 200, 320], 1.5, 25),
    "soft over rock": GroundAndShot([2, 4], [130, 160, 700], 2.0, 20),
    "stiff lid": GroundAndShot([2, 5], [260, 140, 350], 1.0, 30),
    "buried soft layer": GroundAndShot([3, 5], [180, 120, 380], 1.0, 25),
    "rock": GroundAndShot([3, 8], [1100, 1500, 1900], 3.0, 55),
}
# One grid of frequencies for all grounds, so that the solver compiles once.
GRID = 10 * 2 ** (np.arange(-24, 56) / 12)


@pytest.mark.parametrize("name", CASES)
def test_each_pick_lies_on_the_mode_that_its_label_allows(name):
    case = CASES[name]
    ground = bayesinv.Ground(case.thickness, case.vs, 2.2 * np.array(case.vs), 1900)
    offsets = case.spacing * np.arange(8, 56)
    record = shot(ground, offsets, peak_frequency=case.peak_frequency, noise=0.03, duration=1.5)
    curve = measure([record]).curve

    on_grid = [bayesinv.phase_velocity(ground, GRID, mode=mode) for mode in range(8)]
    modes = np.array([np.interp(curve.frequency, GRID, velocity) for velocity in on_grid])
    sigmas_off = np.nan_to_num(np.abs(curve.value - modes) / curve.sigma, nan=np.inf)
    fundamental = curve.mode == 0
    assert len(curve) > 20
    assert fundamental.sum() >= 6
    assert (sigmas_off[0, fundamental] < 2.5).all()
    assert np.mean(sigmas_off.min(axis=0) < 2) > 0.9
