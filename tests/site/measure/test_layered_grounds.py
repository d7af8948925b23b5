"""Against the solver's modes, on records made from those modes."""

import numpy as np
import pytest

import bayesinv
from bayesinv.site.measure.measurement import measure
from bayesinv.waves.seismograms import shot

GROUNDS = {
    "gradual": ([2, 5], [130, 200, 320], 1.5, 25),
    "soft over rock": ([2, 4], [130, 160, 700], 2.0, 20),
    "stiff lid": ([2, 5], [260, 140, 350], 1.0, 30),
    "buried soft layer": ([3, 5], [180, 120, 380], 1.0, 25),
    "rock": ([3, 8], [1100, 1500, 1900], 3.0, 55),
}


@pytest.mark.parametrize("name", GROUNDS)
def test_each_pick_lies_on_the_mode_that_its_label_allows(name):
    thickness, vs, spacing, peak = GROUNDS[name]
    ground = bayesinv.Ground(thickness, vs, 2.2 * np.array(vs), 1900)
    record = shot(ground, spacing * np.arange(8, 56), peak_frequency=peak, noise=0.03, duration=1.5)
    curve = measure([record]).curve
    grid = 10 * 2 ** (
        np.arange(-24, 56) / 12
    )  # One shape for all grounds, so the solver compiles once.
    modes = [
        np.interp(curve.frequency, grid, bayesinv.phase_velocity(ground, grid, mode=n))
        for n in range(8)
    ]
    scores = np.nan_to_num(np.abs(curve.value - np.array(modes)) / curve.sigma, nan=np.inf)
    assert len(curve) > 20
    assert (scores[0, curve.mode == 0] < 2.5).all()
    assert np.mean(scores.min(axis=0) < 2) > 0.9
