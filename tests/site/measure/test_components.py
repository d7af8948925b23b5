"""Ellipticity and Love waves, from records of several components."""

import numpy as np
import pytest

from bayesinv.site.measure.measurement import measure


def ellipticity(frequency):
    return 0.6 + 8 / frequency.clip(5)


def love(frequency):
    return 150 + 120 / (1 + (frequency / 20) ** 2)


@pytest.fixture(scope="module")
def motion(site):
    """The vertical, radial and transverse traces of a Rayleigh and a Love wave."""
    radial = site.traces(site.line, gain=ellipticity, order=1)
    return site.traces(site.line), radial, site.traces(site.line, love, order=1)


def three_components(site, vertical, radial, transverse, azimuth=0.6, signs=1):
    """An E, N and Z record on a line at this angle from east, rad, with a sign for each channel."""
    cosine, sine = np.cos(azimuth), np.sin(azimuth)
    east = cosine * radial - sine * transverse
    north = sine * radial + cosine * transverse
    traces = np.r_[east, north, vertical] * np.reshape(signs, (-1, 1))
    receivers = np.tile(np.outer(site.line, [cosine, sine]), (3, 1))
    return site.record(traces, receivers, components=np.repeat(list("ENZ"), 24))


def check_ellipticity(curve):
    assert len(curve) > 24
    assert (curve.kind == "absolute").all()
    error = np.abs(curve.value - ellipticity(curve.frequency))
    assert np.median(error / curve.value) < 0.01
    assert (error < 2 * curve.sigma).all()
    assert (curve.sigma > 0.05 * curve.value).all()
    assert np.median(curve.sigma / curve.value) < 0.1


@pytest.mark.parametrize("turned", [[], range(48), range(24), range(24, 48), [5, 29], [7], [60]])
def test_ellipticity_survives_rotation_and_reversals(site, motion, turned):
    vertical, radial, _ = motion
    signs = np.where(np.isin(np.arange(72), turned), -1, 1)
    measured = measure([three_components(site, vertical, radial, 0 * radial, signs=signs)])
    check_ellipticity(measured.ellipticity)
    assert set(measured.curve.wave) == {"rayleigh"}


def test_components_may_come_in_separate_records_and_one_horizontal_in_line_is_enough(site, motion):
    vertical, radial, _ = motion
    records = [site.record(vertical, components="Z"), site.record(radial, components="E", seed=1)]
    check_ellipticity(measure(records).ellipticity)


def test_incoherent_radial_motion_gives_no_ellipticity(site, motion, warnings):
    vertical, radial, _ = motion
    shuffled = np.random.default_rng(0).permutation(radial)
    measured = measure([three_components(site, vertical, shuffled, 0 * shuffled)])
    assert measured.ellipticity is None
    assert "no-ellipticity" in warnings(measured)


def test_love_waves_are_picked_from_transverse_motion(site, motion):
    vertical, radial, transverse = motion
    alone = measure([site.record(transverse, components="T")]).curve
    assert set(alone.wave) == {"love"}
    site.check(alone, velocity=love)
    both = measure([three_components(site, vertical, radial, 1.5 * transverse)])
    site.check(both.curve.select(both.curve.wave == "love"), velocity=love)
    site.check(both.curve.select(both.curve.wave == "rayleigh"))
    assert [image.wave for image in both.images] == ["rayleigh", "love"]


def test_shear_blows_from_opposite_sides_add_up(site, motion):
    _, _, transverse = motion
    blows = [site.record(sign * transverse, components="T", seed=sign + 1) for sign in (1, -1)]
    (gather,) = measure(blows).gathers
    assert np.abs(gather.traces).max() == pytest.approx(np.abs(transverse).max(), rel=0.02)


def test_leakage_is_not_passed_off_as_the_other_wave(site, motion):
    vertical, radial, transverse = motion
    misaligned = three_components(site, vertical, radial, 0.35 * radial)
    assert set(measure([misaligned]).curve.wave) == {"rayleigh"}
    tilted = three_components(site, 0.15 * transverse, 0.2 * transverse, transverse)
    assert set(measure([tilted]).curve.wave) == {"love"}
