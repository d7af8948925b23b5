"""The posterior predictive check of residuals."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from bayesinv.inference.predictive import ResidualCheck, StandardResiduals

POINTS = 120


def check(values):
    return ResidualCheck.of(StandardResiduals.along(values[None], np.arange(POINTS) // 40))


def test_white_residuals_have_uniform_p_values():
    rng = np.random.default_rng(0)
    checks = [check(rng.normal(size=POINTS)) for _ in range(600)]
    for p_values in np.transpose(checks):
        assert stats.kstest(p_values, "uniform").pvalue > 1e-3
    assert np.mean([each.passes for each in checks]) > 0.99


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda white: 1.5 * white, "larger than"),
        (lambda white: lfilter([0.8], [1, -0.7], white), "neighbouring"),
        (lambda white: np.r_[5.5, white[1:]], "far beyond"),
    ],
)
def test_each_fault_is_named(spoil, finding):
    spoilt = check(spoil(np.random.default_rng(1).normal(size=POINTS)))
    assert not spoilt.passes
    assert finding in spoilt.sentence()


def test_a_pattern_far_inside_the_errors_is_no_fault():
    assert check(0.1 * np.sin(np.arange(POINTS) / 10)).passes
