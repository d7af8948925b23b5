"""Group velocities along the picks."""

from dataclasses import replace

import numpy as np

import bayesinv
from bayesinv.core.curve import UNKNOWN_MODE
from bayesinv.site.measure.group import group_velocities
from bayesinv.site.measure.measurement import measure
from bayesinv.waves.seismograms import shot


def test_pick_gives_group_velocities_that_invert_can_read(tmp_path):
    ground = bayesinv.Ground([5], [160, 260], [300, 490], 1900)
    picks = bayesinv.pick(shot(ground, np.arange(48.0), -20, noise=0.02), s_transform=1)
    picks.save(tmp_path)
    (curve,), _ = bayesinv.read_curves(tmp_path / "group.csv")
    truth = bayesinv.group_velocity(ground, curve.frequency)
    assert set(curve.kind) == {"group"}
    assert len(curve) > 12
    assert np.mean(np.abs(curve.value - truth) < 2 * curve.sigma) > 0.85
    assert np.median(curve.sigma / curve.value) < 0.06


def test_picks_with_no_sure_mode_give_no_group_velocity(site):
    measured = measure([site.record()])
    assert group_velocities(measured, cycles=1) is not None
    unlabelled = replace(measured.curve, mode=UNKNOWN_MODE)
    assert group_velocities(replace(measured, curve=unlabelled), cycles=1) is None
