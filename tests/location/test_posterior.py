"""Where the posterior puts sources whose place is known, and what it admits it cannot know."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density

import bayesinv
from bayesinv.location.inversion.scatterers import map_scatterers
from bayesinv.location.inversion.solution import BRIEF, solve
from bayesinv.location.inversion.warnings import cautions

AREA = np.random.default_rng(3).uniform(-20, 20, (12, 2))


def holds(values, truth, width):
    low, high = np.quantile(values, [0.01, 0.99])
    return low < truth < high and np.ptp(np.quantile(values, [0.05, 0.95])) < width


def warned(solution):
    return {notice.code for notice in cautions(solution)}


@pytest.mark.parametrize(("x", "width"), [(-25, 25), (80, 30), (17.3, 0.5)])
def test_a_source_off_either_end_or_inside_a_line(made, draws, x, width):
    found = draws(made.blow(made.line, [x, 0]))
    assert holds(found["x"], x, width)
    # The origin time is when the blow begins, and a usual one peaks 5 ms later. This wavelet peaks at 0.25 s.
    assert holds(found["time"], 0.245, 0.25)


def test_an_areal_array_in_map_coordinates(made, draws):
    origin = np.array([685000, 5257000])
    found = draws(made.blow(AREA + origin, origin + np.array([6, -11])))
    assert (
        np.hypot(np.median(found["x"]) - origin[0] - 6, np.median(found["y"]) - origin[1] + 11)
        < 0.2
    )


def test_turning_and_shuffling_the_line_turns_the_answer(made, draws):
    record, order = made.blow(made.line, [-25, 0]), np.random.default_rng(0).permutation(24)
    turned = replace(record, receivers=np.outer(made.line[:, 0], [-0.6, 0.8])).select(order)
    straight, found = draws(record), draws(turned)
    assert np.median(found["y"]) / 0.8 == pytest.approx(np.median(straight["x"]), abs=1)
    np.testing.assert_allclose(found["x"], -0.75 * found["y"], atol=1e-6)


def test_the_trigger_and_the_stated_source_change_only_the_clock(made, draws):
    record = made.blow(made.line, [-25, 0])
    plain, told = draws(record), draws(replace(record, delay=-3.7, source=60.0))
    np.testing.assert_allclose(told["x"], plain["x"], atol=1e-5)
    np.testing.assert_allclose(told["time"], plain["time"] - 3.7, atol=1e-6)
    later = draws(replace(record, traces=-7 * np.roll(record.traces, 150, axis=1)))
    assert np.median(later["x"]) == pytest.approx(np.median(plain["x"]), abs=1.5)
    assert np.median(later["time"]) == pytest.approx(np.median(plain["time"]) + 0.3, abs=0.012)


def test_without_dispersion_the_range_is_wide_and_a_warning_says_why(made, pose):
    solution = solve(pose(made.blow(made.line, [-60, 0], contrast=0))[0], effort=BRIEF)
    low, high = np.quantile(solution.values["x"], [0.05, 0.95])
    assert low < -120 and -20 < high < 0
    assert "range-unresolved" in warned(solution)


def test_a_source_beside_a_line_has_a_mirror_image(made, pose):
    solution = solve(pose(made.blow(made.line, [20, 9]))[0], effort=BRIEF)
    assert sorted(solution.source(each)["y"]["q50"] for each in solution.peaks) == pytest.approx(
        [-9, 9], abs=0.3
    )
    assert len(solution.peaks[1]) > 0.35 * len(solution.points)
    assert "mirror-image" in warned(solution)


def test_a_curve_tells_a_source_between_two_receivers_from_one_beyond(made, draws):
    record, frequency = (
        made.blow(np.array([[0, 0], [60, 0]]), [15, 0], noise=0.002),
        np.geomspace(4, 90, 40),
    )
    alone = draws(record)["x"]
    assert np.mean(alone < 0) > 0.05 and np.mean(alone > 0) > 0.05
    curve = bayesinv.Curve(frequency, made.velocity(frequency), 0.01 * made.velocity(frequency))
    assert holds(draws(record, curve=curve)["x"], 15, 6)


def test_a_wrong_curve_is_named(made, pose):
    frequency = np.geomspace(4, 90, 40)
    curve = bayesinv.Curve(frequency, 1.25 * made.velocity(frequency), 2.0)
    assert "curve-disagrees" in warned(
        solve(pose(made.blow(made.line, [-25, 0]), curve=curve)[0], effort=BRIEF)
    )


def test_the_model_can_be_extended(made):
    source = bayesinv.source_model(made.blow(made.line, [-25, 0]))

    def with_known_time(time):
        numpyro.sample("trigger", dist.Normal(source()[2], 0.01), obs=time)

    latents = {
        f"{name}_z": 0.0
        for name in ("ground_change", "unevenness", "statics", "ripple", "reach", "time")
    }
    latents |= {
        "geophone_z": np.zeros(2),
        "position_z": np.array([np.arcsinh(-48 / 23) / 2]),
    }  # x = −25 m
    right, wrong = map(
        jax.jit(lambda time: log_density(with_known_time, (time,), {}, latents)[0]), (0.25, 0.35)
    )
    assert right > wrong + 20


@pytest.mark.parametrize(
    ("receivers", "source", "void"), [(None, [-12, 0], [33, 0]), (AREA, [-14, 9], [8, -6])]
)
def test_a_scatterer_is_found_within_half_a_wavelength_and_only_if_it_is_there(
    made, pose, receivers, source, void
):
    def echoes(scatterer):
        wave = pose(
            made.blow(made.line if receivers is None else receivers, source, scatterer=scatterer)
        )[0].wave
        found = map_scatterers(wave, wave.wavenumber, wave.frame.to_local(np.array(source)))
        return [wave.frame.to_survey(echo.point) for echo in found.echoes]

    (found,) = echoes(np.array(void))
    assert np.linalg.norm(found - void) < made.velocity(28) / 28 / 2
    assert not echoes(None)


def test_the_field_array_at_zurich(shared, pose, draws):
    folder = shared / "field/zurich/shot01"
    windows = np.array(
        [2.2, 5.0, 18.1, 25.6, 32.3, 39.9, 46.9, 54.3, 60.3, 65.0, 69.3, 73.9]
    )  # the authors'
    (problem,), found = pose(folder), draws(folder)
    assert holds(found["x"], 685128.025, 4) and holds(found["y"], 257495.474, 4)
    np.testing.assert_allclose(
        np.median(found["time"]) + problem.stack.lags, windows + 0.1, atol=0.15
    )


def test_a_field_line_at_oysand(shared, draws):
    assert holds(draws(shared / "field/oysand/Oysand_dx_2m_x1_20m_forward.dat")["x"], -20, 45)
