"""A design's forecast against plain algebra, closed forms and simulated records."""

from functools import partial

import numpy as np
import pytest

import bayesinv
from bayesinv import Ground, InputError, Prior
from bayesinv.survey.model.picks import (
    DRIFT_LENGTH,
    FREQUENCY,
    JITTER_SHARE,
    VELOCITY,
    ExpectedPicks,
    draw_floor,
    whiten,
)

design_for_picks = partial(bayesinv.design, fit="picks")
LINE = {"geophones": 24, "spacing": 1.5, "offset": 15}
HALF_SPACE = Ground([], [150], [300], 1500)
HALF_SPACE_RAYLEIGH_VELOCITY = 139.9


def forecast_sd(result, name):
    return result.summary["forecast"][name]["sd"]


def floor_correlation():
    """The correlation matrix of the floor of error, written out in full."""
    distance = np.abs(np.log(FREQUENCY[:, None] / FREQUENCY))
    drift = np.exp(-distance / DRIFT_LENGTH)
    return (1 - JITTER_SHARE) * drift + JITTER_SHARE * np.eye(len(FREQUENCY))


def dense_fisher(jacobian, picks):
    """GᵀC⁻¹G of the first design, with each kind's covariance C written out in full."""
    fisher = 0
    for noise, floor, rows in zip(picks.noise_variance[0], picks.floor[0], jacobian, strict=True):
        used = np.isfinite(noise)
        covariance = np.outer(floor, floor) * floor_correlation() + np.diag(noise)
        fisher += rows[used].T @ np.linalg.solve(covariance[np.ix_(used, used)], rows[used])
    return fisher


def random_picks(rng):
    """One design, with gaps among its picks."""
    noise, floor = rng.uniform(0.1, 1, (2, 1, 2, len(FREQUENCY)))
    noise[rng.random(noise.shape) < 0.3] = np.inf
    return ExpectedPicks(noise, floor, limit=np.zeros((1, len(FREQUENCY))))


def test_the_kalman_filter_has_the_dense_covariance():
    rng = np.random.default_rng(0)
    picks = random_picks(rng)
    columns = rng.normal(size=(2, len(FREQUENCY), 3))
    (white,) = whiten(columns, picks)
    np.testing.assert_allclose(white.T @ white, dense_fisher(columns, picks), rtol=1e-9)


def test_draws_of_the_floor_have_the_dense_covariance():
    rng = np.random.default_rng(0)
    picks = random_picks(rng)
    draws = np.vstack([draw_floor(picks, rng) / picks.floor[0] for _ in range(1500)])
    np.testing.assert_allclose(np.cov(draws.T), floor_correlation(), atol=0.11)


def test_the_errors_are_those_of_the_textbook_gaussian_posterior(two_layers):
    """The forecast caps its errors at the prior's, so their order alone would prove little."""
    result = design_for_picks(two_layers, noise=1e-5, components="ZR", **LINE)
    plan = result._plan
    # The default prior is uniform in ln Vs, ln thickness and Poisson's ratio, and fixes density.
    names = ["vs[0]", "vs[1]", "thickness[0]", "poisson[0]", "poisson[1]"]
    widths = np.array([np.log(4), np.log(4), np.log(9), 0.399, 0.399])
    to_si = np.array([160, 260, 5, 1, 1])
    jacobian = plan.forecaster.typical_ground.curve_jacobian[..., : len(names)]
    precision = dense_fisher(jacobian, plan.picks) + np.diag(12 / widths**2)

    forecasts = [result.summary["forecast"][name] for name in names]
    prior = [each["prior_sd"] for each in forecasts]
    marginal = [each["ZR"]["sd"] for each in forecasts]
    conditional = [each["ZR"]["conditional_sd"] for each in forecasts]
    assert prior == pytest.approx(to_si * widths / np.sqrt(12), rel=1e-6)
    assert marginal == pytest.approx(to_si * np.sqrt(np.diag(np.linalg.inv(precision))), rel=1e-6)
    assert conditional == pytest.approx(to_si / np.sqrt(np.diag(precision)), rel=1e-6)


def test_a_half_space_has_the_papers_error_law():
    """With two geophones δV/V = λ/(2πd·Ns) for each independent line, and those are 1 Hz apart."""
    pair = {"geophones": 2, "spacing": 1, "offset": 15, "components": "ZR"}
    vibrator = {"wavelet": "chirp", "band": (20, 90), "force": 10}
    result = design_for_picks(HALF_SPACE, noise=5e-7, floor=0, damping=0, **pair, **vibrator)
    summary = result.summary

    low, high = summary["design"]["frequency"]
    half_step = 2 ** (1 / 24)
    lines = np.arange(low / half_step, high * half_step)
    ratios = summary["signal_to_noise"]
    mean_ratio = np.add(ratios["vertical_nearest"], ratios["vertical_farthest"]) / 2
    signal_to_noise = np.interp(lines, ratios["frequency"], mean_ratio)
    wavenumber = 2 * np.pi * lines / HALF_SPACE_RAYLEIGH_VELOCITY
    relative_sd = 1 / np.linalg.norm(wavenumber * signal_to_noise)
    conditional_sd = summary["forecast"]["vs[0]"]["Z"]["conditional_sd"]
    assert conditional_sd == pytest.approx(150 * relative_sd, rel=0.08)

    # Dispersion cannot part Vs from Poisson's ratio. Ellipticity can.
    poisson = summary["forecast"]["poisson[0]"]
    assert poisson["Z"]["sd"] > 0.9 * poisson["prior_sd"]
    assert poisson["ZR"]["sd"] < 0.01 * poisson["prior_sd"]


def test_signal_to_noise_is_that_of_simulated_records():
    options = {"stacks": 4, "components": "ZR", **LINE}

    def spectra(noise):
        """Of one second, so that an index is a frequency in Hz."""
        (record,) = bayesinv.simulate(HALF_SPACE, noise=noise, duration=1, **options).records
        return np.fft.rfft(record.traces)

    clean = spectra(0)
    noise_about_40_hz = (spectra(2e-5) - clean)[:, 35:46]
    noise_rms = np.sqrt(np.mean(np.abs(noise_about_40_hz) ** 2))
    ratios = design_for_picks(HALF_SPACE, noise=2e-5, **options).summary["signal_to_noise"]
    channels = {"vertical_nearest": 0, "vertical_farthest": 23, "radial_farthest": 47}
    for key, channel in channels.items():
        forecast = np.interp(40, ratios["frequency"], ratios[key])
        assert forecast == pytest.approx(abs(clean[channel, 40]) / noise_rms, rel=0.07)


def means_of_four(values):
    """Of neighbours along the last axis, leaving out the first few if they are over."""
    groups = values.shape[-1] // 4
    return values[..., -4 * groups :].reshape(*values.shape[:-1], groups, 4).mean(axis=-1)


def test_picks_scatter_and_state_their_errors_as_forecast(two_layers):
    expected = design_for_picks(two_layers, noise=2e-5, **LINE)._plan.picks
    picked = expected.has_velocity[0]
    frequency = FREQUENCY[picked]
    repeats = LINE | {"offset": [15] * 30}
    shots = bayesinv.simulate(two_layers, noise=2e-5, sample_rate=500, **repeats).records
    curves = [bayesinv.pick(shot).curve for shot in shots]
    curves = [curve.select(curve.mode == 0) for curve in curves]
    logs = np.array([np.interp(frequency, each.frequency, np.log(each.value)) for each in curves])

    # The forecast counts each pick as independent, so the means of neighbours must agree.
    scatter = means_of_four(logs).std(axis=0, ddof=1)
    forecast = np.sqrt(means_of_four(expected.noise_variance[0, VELOCITY, picked]) / 4)
    assert np.exp(np.mean(np.log(scatter / forecast))) == pytest.approx(1, abs=0.2)

    first = curves[0]
    stated = np.interp(frequency, first.frequency, first.sigma / first.value)
    assert np.median(stated / expected.floor[0, VELOCITY, picked]) == pytest.approx(1, abs=0.2)


def test_stacks_gain_their_root_until_the_floor(two_layers):
    options = {"noise": 1e-7, "stacks": (1, 100), "components": "ZR", **LINE}
    one, hundred = design_for_picks(HALF_SPACE, floor=0, **options).table["vs[0]"]
    assert one / hundred == pytest.approx(10, rel=0.01)

    one, hundred = design_for_picks(two_layers, **options).table["vs[0]"]
    assert one / hundred == pytest.approx(1, abs=0.01)
    # Without any picks the ratio would be 1 as well, but the error would be the prior's 64 m/s.
    assert 0.5 < hundred < 5


@pytest.mark.parametrize("seed", range(4))
def test_errors_are_ordered_and_picks_keep_their_limits(seed):
    rng = np.random.default_rng(seed)
    vs = rng.uniform(120, 250) * np.array([1, rng.uniform(1.2, 2)])
    ground = Ground([rng.uniform(2, 8)], vs, vs * rng.uniform(1.7, 4, 2), 1900)
    spacing = rng.uniform(0.5, 3)
    offset = rng.uniform(2, 20)
    summary = design_for_picks(ground, spacing=spacing, offset=offset, noise=3e-6).summary

    shortest, longest = summary["design"]["wavelength"]
    assert shortest >= 2 * spacing
    assert longest <= min(23 * spacing, offset + 11.5 * spacing)
    assert len(summary["forecast"]) == 6
    for name, errors in summary["forecast"].items():
        assert errors["ZR"]["sd"] <= errors["Z"]["sd"] <= errors["prior_sd"] * (1 + 1e-9)
        if name != "vs30":
            # These are strict, so that neither a cap at the prior nor a copied column would pass.
            assert errors["ZR"]["sd"] < errors["Z"]["sd"] < errors["prior_sd"]
            assert errors["Z"]["conditional_sd"] < errors["Z"]["sd"]


def test_vs30_is_not_known_from_shallow_waves(two_layers):
    result = design_for_picks(two_layers, spacing=1, offset=15, noise=1e-6)
    assert forecast_sd(result, "vs[1]") < 0.15 * 260
    assert forecast_sd(result, "vs30") > 0.2 * 235
    assert "vs30-extrapolated" in {notice.code for notice in result.warnings}


def test_a_narrow_prior_gives_the_errors_of_its_ground(two_layers):
    layers = [{"vs": (159, 161), "thickness": (4.95, 5.05)}, {"vs": (130, 520)}]
    prior = Prior(layer=layers, poisson=0.3, density=1900)
    default = design_for_picks(two_layers, noise=1e-5)
    known = design_for_picks(two_layers, model=prior, noise=1e-5)
    drawn = design_for_picks(prior, noise=1e-5)

    prior_sd = known.summary["forecast"]["vs[0]"]["prior_sd"]
    assert prior_sd == pytest.approx(2 / np.sqrt(12), rel=0.05)
    assert forecast_sd(known, "vs[1]") < forecast_sd(default, "vs[1]")
    assert set(drawn.summary["forecast"]) == {"vs[0]", "vs[1]", "thickness[0]", "vs30"}
    assert drawn.summary["forecast"]["thickness[0]"]["value"] == pytest.approx(5, abs=0.02)
    assert forecast_sd(drawn, "vs[0]") == pytest.approx(forecast_sd(known, "vs[0]"), rel=0.15)
    with pytest.raises(InputError, match=r"rules out the ground's own vs\[0\]"):
        design_for_picks(Ground([5], [170, 260], [318, 486], 1900), model=prior)
