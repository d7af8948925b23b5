"""Picks from arrays: their values, errors, modes and band, and the records that are refused."""

import inspect
from dataclasses import fields

import numpy as np
import pytest

import bayesinv
from bayesinv.core.messages import InputError
from bayesinv.core.record import Record
from bayesinv.io.records.layout import Layout
from bayesinv.site.measure.measurement import measure

AREAL = np.random.default_rng(1).uniform([5, -15], [40, 15], (16, 2))
LAYOUTS = {
    "forward": (8 + 1.5 * np.arange(24), 0),
    "reverse": (1.5 * np.arange(24), 43),
    "split": (1.5 * np.arange(48), 35.25),
    "uneven": (np.r_[5:13, 14:31:2, 35:61:5], 0),
    "areal": (AREAL, (0, 0)),
    "eight channels": (10 + 2.0 * np.arange(8), 0),
    "source on a geophone": (np.arange(40.0) + 1e-3, 0),
}


def band_message(measured):
    return next(notice.message for notice in measured.notices if notice.code == "picked-band")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_true_curve_and_no_warning(site, warnings, layout):
    measured = measure([site.record(None, *LAYOUTS[layout], noise=0.005)])
    site.check(measured.curve, low=20)
    assert not warnings(measured)


def test_the_grid_does_not_depend_on_noise(site):
    for seed, noise in enumerate((0, 0.05, 0.2)):
        steps = 12 * np.log2(measure([site.record(noise=noise, seed=seed)]).curve.frequency / 10)
        np.testing.assert_allclose(steps, steps.round(), atol=1e-9)
        # Every step from 20 to 40 Hz is there, so the grid is not merely a coarser one.
        assert set(range(12, 25)) <= set(steps.round())


def test_errors_cover_the_truth_in_heavy_noise(site):
    curves = [measure([site.record(noise=0.4, seed=seed)]).curve for seed in range(12)]
    scores = np.concatenate(
        [(each.value - site.velocity(each.frequency)) / each.sigma for each in curves]
    )
    assert len(scores) > 200
    assert 0.2 < scores.std() < 1


def test_scatter_between_positions_enters_the_error_and_is_not_averaged_away(site, warnings):
    def shots(factors):
        """A shot for each factor on the velocity, each a metre farther back than the last."""
        records = []
        for back, factor in enumerate(factors):
            traces = site.traces(site.line + back, lambda f, k=factor: k * site.velocity(f))
            records.append(site.record(traces, source=-back))
        return records

    curve = measure(shots([0.96, 1.04] * 3)).curve
    relative_error = np.interp(40, curve.frequency, curve.sigma / curve.value)
    assert relative_error == pytest.approx(0.045, abs=0.007)
    assert "positions-disagree" in warnings(measure(shots([0.9, 1.1])))


def test_a_stronger_faster_branch_is_kept_as_unknown_and_not_jumped_to(site):
    def faster(frequency):
        return 1.6 * site.velocity(frequency)

    higher = site.traces(site.line, faster, gain=lambda f: 1.5 / (1 + (32 / f) ** 12))
    curve = measure([site.record(site.traces(site.line) + higher)]).curve
    site.check(curve, within=0.02)
    others = curve.select(curve.mode == -1)
    assert len(others) >= 8
    np.testing.assert_allclose(others.value, faster(others.frequency), rtol=0.03)


def test_a_ridge_after_a_jump_upwards_is_not_called_fundamental(site):
    below = site.traces(site.line, gain=lambda f: 1 / (1 + (f / 20) ** 20))
    above = site.traces(
        site.line, lambda f: 1.6 * site.velocity(f), gain=lambda f: 1 / (1 + (20 / f) ** 20)
    )
    curve = measure([site.record(below + above)]).curve
    upper = curve.value > 1.3 * site.velocity(curve.frequency)
    assert upper.sum() > 12
    assert (curve.mode[upper] == -1).all()


def test_aliases_are_not_picked(site):
    offsets = 10 + 5.0 * np.arange(24)
    measured = measure([site.record(None, offsets)])
    np.testing.assert_allclose(
        measured.curve.value, site.velocity(measured.curve.frequency), rtol=0.04
    )
    assert (measured.curve.value / measured.curve.frequency).min() > 5
    assert "aliasing" in band_message(measured)


def test_an_air_wave_is_not_picked_even_if_it_is_the_stronger(site):
    air = site.traces(site.line, lambda f: 340 + 0 * f, gain=lambda f: (f / 40) ** 4)
    measured = measure([site.record(site.traces(site.line) + air)])
    site.check(measured.curve, high=45, within=0.02)
    assert measured.curve.value.max() < 300
    assert "air-wave" in [notice.code for notice in measured.notices]
    with pytest.raises(InputError, match="speed of sound"):
        measure([site.record(air)])


def test_the_band_limits_the_picks_and_says_so(site):
    measured = measure([site.record()], band=(15, 40))
    assert measured.curve.frequency[[0, -1]] == pytest.approx([15.87, 40], abs=0.01)
    assert band_message(measured).count("--band") == 2
    with pytest.raises(InputError, match="Widen --band"):
        measure([site.record()], band=(150, 200))
    with pytest.raises(InputError, match="not usable"):
        measure([site.record()], band=(40, 15))


def test_the_image_peaks_on_the_true_curve(site):
    (image,) = measure([site.record()]).images
    inside = (image.frequency > 12) & (image.frequency < 50)
    ridge = image.velocity[image.power.argmax(axis=0)]
    np.testing.assert_allclose(ridge[inside], site.velocity(image.frequency[inside]), rtol=0.015)
    assert 0 <= image.power.min() < 0.95 < image.power.max() <= 1
    far_too_slow = image.velocity[:, None] < 0.6 * site.velocity(image.frequency[inside])
    assert image.power[:, inside][far_too_slow].max() < 0.1
    assert image.shortest_wavelength == pytest.approx(1.5 / 0.9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "kind", ["noise", "burst", "constant", "shuffled", "crosstalk", "wrong end"]
)
def test_records_with_no_surface_wave_are_refused(site, kind, seed):
    rng = np.random.default_rng(seed)
    wave = site.record(seed=seed).traces
    traces = {
        "noise": rng.normal(size=wave.shape),
        "burst": rng.normal(size=wave.shape) * np.exp(-np.arange(wave.shape[1]) / 50),
        "constant": np.full(wave.shape, float(seed)),
        "shuffled": rng.permutation(wave),
        "crosstalk": np.tile(wave[seed], (len(wave), 1)),
        "wrong end": wave[::-1],
    }[kind]
    refusal = r"shot\.dat: no (coherent surface wave|two working channels).*Check"
    with pytest.raises(InputError, match=refusal):
        measure([Record(traces, 500, site.line, 0, name="shot.dat")])


def test_an_incoherent_shot_among_good_ones_is_named(site, warnings):
    junk = Record(np.random.default_rng(0).normal(size=(24, 750)), 500, site.line, -5, name="junk")
    measured = measure([site.record(), junk])
    site.check(measured.curve)
    assert "junk" in warnings(measured)["incoherent-shot"]


def test_a_record_needs_a_source_and_two_distances(site):
    with pytest.raises(InputError, match="--offset"):
        measure([Record(site.traces(site.line), 500, site.line)])
    with pytest.raises(InputError, match="different distances"):
        measure([site.record(None, [-10, 10])])


def test_a_record_that_ends_while_the_wave_passes_is_named(site, warnings):
    traces = site.traces(site.line)
    too_short = measure([site.record(traces[:, :220], noise=0.01)])
    long_enough = measure([site.record(traces[:, :330], noise=0.01)])
    assert "short-record" in warnings(too_short)
    assert not warnings(long_enough)


def test_pick_names_every_field_of_the_layout_as_a_keyword():
    keywords = inspect.signature(bayesinv.pick).parameters
    for field in fields(Layout):
        assert keywords[field.name].default is None
