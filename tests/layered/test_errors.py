"""The likelihood of a curve, against the dense Gaussian that it stands for."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from bayesinv import Curve
from bayesinv.core.curve import join
from bayesinv.layered import errors
from bayesinv.layered.errors import CurveErrors
from bayesinv.layered.points import arrange, branches
from bayesinv.layered.thinning import thinned

FREQUENCY = np.geomspace(5, 50, 13)
TRUE = 400 * FREQUENCY**-0.3
MEASURED = TRUE + 3 * np.sin(2 * np.log(FREQUENCY))


def distribution(curve, predicted, estimate=True):
    points, place = arrange(curve)
    padded = points.value[None].copy()
    padded[0, place] = predicted
    return CurveErrors(points, padded, np.ones_like(padded), estimate), points.value


def dense(keep):
    apart = np.abs(np.subtract.outer(*[np.log(FREQUENCY[keep])] * 2))
    parts, residual = [], (MEASURED * np.log(MEASURED / TRUE))[keep]
    for scale in (1, 1.5, 2.2, 3.3, 5, 8):
        for length, jitter in ((0.5, 0.1), (0.5, 0.5), (0.15, 0.1), (0.01, 0.1)):
            covariance = (2 * scale) ** 2 * (
                (1 - jitter) * np.exp(-apart / length) + jitter * np.eye(len(apart))
            )
            parts.append((stats.multivariate_normal(cov=covariance).logpdf(residual), 1 / scale))
    densities, weights = np.transpose(parts)
    return logsumexp(densities, b=weights / weights.sum())


def test_without_strays_the_filter_is_the_dense_gaussian(monkeypatch):
    monkeypatch.setattr(errors, "STRAY", 0.0)
    curve, value = distribution(Curve(FREQUENCY[::-1], MEASURED[::-1], 2.0), TRUE[::-1])
    everything = np.arange(13)
    assert curve.log_prob(value) == pytest.approx(dense(everything))
    expected = [dense(everything) - dense(everything != point) for point in everything]
    np.testing.assert_allclose(curve.log_prob_given_others(value)[:13], expected)


def test_as_given_errors_are_independent():
    curve, value = distribution(Curve(FREQUENCY, MEASURED, 2.0), TRUE, estimate=False)
    assert curve.log_prob(value) == pytest.approx(stats.norm(TRUE, 2).logpdf(MEASURED).sum())


@pytest.mark.parametrize("point", [0, 6, 12])
def test_a_stray_is_known_and_does_not_pull(point):
    def pull(curve, keep):
        shifts = np.linspace(-4, 4, 17)
        density = [
            one.log_prob(value)
            for one, value in (distribution(curve, TRUE[keep] + s) for s in shifts)
        ]
        return float(shifts @ jax.nn.softmax(np.array(density)))

    others = np.arange(13) != point
    curve = Curve(FREQUENCY, np.where(others, MEASURED, 1.4 * MEASURED), 2.0)
    assert pull(curve, slice(None)) == pytest.approx(pull(curve.select(others), others), abs=0.05)
    one, value = distribution(curve, TRUE)
    np.testing.assert_array_equal(one.explain(value).candidate[0, :13] > 0.5, others)


def test_the_fit_of_a_jagged_curve_runs_through_it():
    frequency = np.geomspace(5, 20, 40)
    curve = Curve(frequency, 200 * np.exp(0.08 * (-1.0) ** np.arange(40)))
    levels = np.arange(130.0, 250, 5)
    density = [
        one.log_prob(value) for one, value in (distribution(curve, level) for level in levels)
    ]
    assert levels[np.argmax(density)] == 200


def test_understated_errors_are_found_out():
    noisy = TRUE + np.random.default_rng(0).normal(0, 2, 13)
    curve, value = distribution(Curve(FREQUENCY, noisy, 0.4), TRUE)
    assert 3 < curve.explain(value).errors @ errors.SCALE < 7


def test_draws_have_the_stated_size_and_correlation():
    curve, _ = distribution(Curve(FREQUENCY, TRUE, 2.0), TRUE)
    draws = np.log(np.asarray(curve.sample(jax.random.key(0), (20000,)))[:, :13] / TRUE) * TRUE / 2
    inside = 0.98 * np.average(2 * stats.norm.cdf(1 / errors.SCALE) - 1, weights=1 / errors.SCALE)
    assert np.mean(np.abs(draws) < 1) == pytest.approx(inside, abs=0.01)
    assert (
        stats.spearmanr(draws[:, 3], draws[:, 4])[0]
        > 0.2
        > stats.spearmanr(draws[:, 0], draws[:, 12])[0]
    )


def test_ellipticity_is_continuous_through_a_pole():
    def density(predicted):
        curve, value = distribution(
            Curve([5.0], [20.0], 30.0, kind="signed"), predicted, estimate=False
        )
        return float(curve.log_prob(value))

    assert density(1e9) == pytest.approx(density(-1e9))
    assert density(20.0) > density(1e9) > density(-5.0) > density(0.0)


def test_branches_part_kinds_modes_and_unknown_ridges():
    unknown = Curve([10, 11, 10, 11], [150, 148, 300, 290], mode=-1)
    found = branches(
        join([unknown, Curve([10, 11], [150, 148]), Curve([10], [0.6], kind="absolute")])
    )
    assert found[0] == found[1] and found[2] == found[3] and found[4] == found[5]
    assert len(set(found)) == 4


def test_dense_curves_are_thinned_and_it_is_said():
    frequency = np.geomspace(5, 40, 900)
    curve, notices = thinned(Curve(frequency, 400 * frequency**-0.3), estimate_errors=True)
    assert 60 <= len(curve) <= 124 and "Of 900 points" in notices[0].message
    np.testing.assert_allclose(curve.value, 400 * curve.frequency**-0.3)
