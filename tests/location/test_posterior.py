"""Where the posterior puts sources whose place is known, and what it admits it cannot know."""

from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density

import bayesinv
from bayesinv.inference.settings import SamplerSettings
from bayesinv.location.inversion.scatterers import map_scatterers
from bayesinv.location.inversion.solution import BRIEF_EFFORT, sample_source
from bayesinv.location.inversion.warnings import source_warnings

AREAL_ARRAY = np.random.default_rng(3).uniform(-20, 20, (12, 2))


def assert_holds(draws, truth, *, width):
    """The 98 % interval holds the truth, and the 90 % interval is narrower than `width`."""
    q01, q05, q95, q99 = np.quantile(draws, [0.01, 0.05, 0.95, 0.99])
    assert q01 < truth < q99
    assert q95 - q05 < width


def warning_codes(source):
    return {notice.code for notice in source_warnings(source)}


@pytest.fixture(scope="module")
def sampled(pose):
    """Gives the posterior of a record's main source, from the sampler's least run."""

    def main_source(record, **options):
        return sample_source(pose(record, **options)[0], SamplerSettings(effort=BRIEF_EFFORT))

    return main_source


@pytest.mark.parametrize(
    ("x", "width", "time_width"), [(-25, 25, 0.2), (80, 30, 0.25), (17.3, 0.5, 0.05)]
)
def test_a_source_off_either_end_or_inside_a_line(synthetic, draws, x, width, time_width):
    posterior = draws(synthetic.blow(synthetic.line, [x, 0]))
    assert_holds(posterior["x"], x, width=width)
    # The origin time is when the blow begins, and a usual one peaks 5 ms later. This wavelet peaks
    # at 0.25 s.
    assert_holds(posterior["time"], 0.245, width=time_width)


def test_an_areal_array_in_map_coordinates(synthetic, draws):
    origin = np.array([685000, 5257000])
    source = origin + np.array([6, -11])
    posterior = draws(synthetic.blow(AREAL_ARRAY + origin, source))
    median = np.array([np.median(posterior["x"]), np.median(posterior["y"])])
    assert np.linalg.norm(median - source) < 0.2


def test_turning_and_shuffling_the_line_turns_the_answer(synthetic, draws):
    record = synthetic.blow(synthetic.line, [-25, 0])
    receivers = np.outer(synthetic.line[:, 0], [-0.6, 0.8])
    order = np.random.default_rng(0).permutation(24)
    straight = draws(record)
    turned = draws(replace(record, receivers=receivers).select(order))
    assert np.median(turned["y"]) / 0.8 == pytest.approx(np.median(straight["x"]), abs=1)
    np.testing.assert_allclose(turned["x"], -0.75 * turned["y"], atol=1e-6)


def test_the_trigger_and_the_stated_source_change_only_the_clock(synthetic, draws):
    record = synthetic.blow(synthetic.line, [-25, 0])
    plain = draws(record)
    misled = draws(replace(record, delay=-3.7, source=60.0))
    np.testing.assert_allclose(misled["x"], plain["x"], atol=1e-5)
    np.testing.assert_allclose(misled["time"], plain["time"] - 3.7, atol=1e-6)

    later = draws(replace(record, traces=-7 * np.roll(record.traces, 150, axis=1)))
    assert np.median(later["x"]) == pytest.approx(np.median(plain["x"]), abs=1.5)
    assert np.median(later["time"]) == pytest.approx(np.median(plain["time"]) + 0.3, abs=0.012)


def test_without_dispersion_the_range_is_wide_and_a_warning_says_why(synthetic, sampled):
    source = sampled(synthetic.blow(synthetic.line, [-60, 0], contrast=0))
    low, high = np.quantile(source.values["x"], [0.05, 0.95])
    assert low < -120
    assert -20 < high < 0
    assert "range-unresolved" in warning_codes(source)


def test_a_source_beside_a_line_has_a_mirror_image(synthetic, sampled):
    source = sampled(synthetic.blow(synthetic.line, [20, 9]))
    medians = sorted(source.quantities(peak)["y"]["q50"] for peak in source.peaks)
    assert medians == pytest.approx([-9, 9], abs=0.3)
    assert source.probability(source.peaks[1]) > 0.35
    assert "mirror-image" in warning_codes(source)


def test_a_curve_tells_a_source_between_two_receivers_from_one_beyond(synthetic, draws):
    record = synthetic.blow(np.array([[0, 0], [60, 0]]), [15, 0], noise=0.002)
    share_beyond = np.mean(draws(record)["x"] < 0)
    assert 0.05 < share_beyond < 0.95

    frequency = np.geomspace(4, 90, 40)
    velocity = synthetic.velocity(frequency)
    curve = bayesinv.Curve(frequency, velocity, 0.01 * velocity)
    assert_holds(draws(record, curve=curve)["x"], 15, width=6)


@pytest.mark.parametrize(("factor", "is_wrong"), [(1.25, True), (1.0, False)])
def test_a_wrong_curve_is_named_and_a_right_one_is_not(synthetic, sampled, factor, is_wrong):
    frequency = np.geomspace(4, 90, 40)
    curve = bayesinv.Curve(frequency, factor * synthetic.velocity(frequency), 2.0)
    source = sampled(synthetic.blow(synthetic.line, [-25, 0]), curve=curve)
    assert ("curve-disagrees" in warning_codes(source)) == is_wrong


def test_the_model_can_be_extended(synthetic):
    source = bayesinv.source_model(synthetic.blow(synthetic.line, [-25, 0]))

    def with_trigger(trigger):
        _, _, time = source()
        numpyro.sample("trigger", dist.Normal(time, 0.01), obs=trigger)

    scalars = ("ground_change", "unevenness", "statics", "ripple", "reach", "time")
    latents = {f"{name}_z": 0.0 for name in scalars}
    latents["geophone_z"] = np.zeros(2)
    latents["position_z"] = np.array([np.arcsinh(-48 / 23) / 2])  # x = −25 m

    @jax.jit
    def log_posterior(trigger):
        return log_density(with_trigger, (trigger,), {}, latents)[0]

    # The blow was at 0.25 s, so a trigger too early must be refuted as well as one too late.
    assert log_posterior(0.25) > max(log_posterior(0.15), log_posterior(0.35)) + 20


@pytest.mark.parametrize(
    ("layout", "source", "void"), [("line", [-12, 0], [33, 0]), ("areal", [-14, 9], [8, -6])]
)
def test_a_scatterer_is_found_within_half_a_wavelength_and_only_if_it_is_there(
    synthetic, pose, layout, source, void
):
    receivers = synthetic.line if layout == "line" else AREAL_ARRAY

    def echoes(scatterer):
        wave = pose(synthetic.blow(receivers, source, scatterer=scatterer))[0].wave
        mapped = map_scatterers(wave, wave.wavenumber, wave.frame.to_local(np.array(source)))
        return [wave.frame.to_survey(echo.point) for echo in mapped.echoes]

    (echo,) = echoes(np.array(void))
    wavelength = synthetic.velocity(28) / 28
    assert np.linalg.norm(echo - void) < wavelength / 2
    assert echoes(None) == []


def test_the_field_array_at_zurich(shared, pose, draws):
    folder = shared / "field/zurich/shot01"
    posterior = draws(folder)
    assert_holds(posterior["x"], 685128.025, width=4)
    assert_holds(posterior["y"], 257495.474, width=4)

    # The starts of the authors' windows round the blows, s.
    windows = np.array([2.2, 5.0, 18.1, 25.6, 32.3, 39.9, 46.9, 54.3, 60.3, 65.0, 69.3, 73.9])
    (problem,) = pose(folder)
    times = np.median(posterior["time"]) + problem.stack.lags
    np.testing.assert_allclose(times, windows + 0.1, atol=0.15)


def test_a_field_line_at_oysand(shared, draws):
    posterior = draws(shared / "field/oysand/Oysand_dx_2m_x1_20m_forward.dat")
    assert_holds(posterior["x"], -20, width=45)
