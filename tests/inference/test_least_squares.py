"""The Levenberg–Marquardt routine, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import optimize

from bayesinv.inference.least_squares import Expansion, LevenbergMarquardt

TIMES = np.linspace(0, 4e-3, 30)


def rosenbrock(points):
    x, y = points.T
    return np.column_stack([10 * (y - x**2), 1 - x])


def test_it_follows_a_curved_valley():
    optimum = LevenbergMarquardt().fit(rosenbrock, [-1.2, 1])
    np.testing.assert_allclose(optimum.x, [1, 1], atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_bounded_and_badly_scaled_fit_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    data = 2 * np.exp(-900 * TIMES) + 0.3 + 0.02 * rng.normal(size=len(TIMES))
    lower, upper = np.array([0, 100, -1]), np.array([rng.uniform(1.5, 2.5), 5000, 1])

    def residuals(points):
        assert np.all((lower <= points) & (points <= upper))
        amplitude, rate, level = points.T[..., None]
        return amplitude * np.exp(-rate * TIMES) + level - data

    start = [1, 300, 0]
    ours = LevenbergMarquardt().fit(residuals, start, lower, upper)
    theirs = optimize.least_squares(
        lambda x: residuals(x[None])[0], start, bounds=(lower, upper), x_scale="jac", ftol=1e-14
    )
    assert ours.converged
    np.testing.assert_allclose(ours.x, theirs.x, rtol=1e-4)


def test_the_best_of_several_starts_wins_and_impossible_ones_are_passed_over():
    def residuals(points):
        x = np.where(points > 5, np.nan, points)
        return np.hstack([x**2 - 1, 0.1 * (x + 1)])

    assert LevenbergMarquardt().fit(residuals, [[2.0], [9.0], [-3.0]]).x == pytest.approx(-1)
    with pytest.raises(ValueError, match="not finite"):
        LevenbergMarquardt().fit(residuals, [9.0])


def test_a_coordinate_that_the_cost_ignores_stays_where_it_is():
    optimum = LevenbergMarquardt().fit(lambda points: points[:, :1] - 3, [0.0, 7.0])
    assert optimum.x == pytest.approx([3, 7])


def test_a_cost_may_hold_more_than_squares():
    def expand(points):
        return [Expansion(float(x @ x / 2 - 2 * x[0]), x - 2, np.eye(1)) for x in points]

    (optimum,) = LevenbergMarquardt(scaled_damping=False).minimise(expand, [0.0])
    assert optimum.x == pytest.approx(2, abs=1e-4)


def test_running_out_of_steps_is_said():
    assert not LevenbergMarquardt(max_steps=2).fit(rosenbrock, [-1.2, 1]).converged
