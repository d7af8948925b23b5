"""Picks from field and finite-element records, against their authors' curves."""

from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.site.measure.measurement import measure

AWKWARD = Path(__file__).parents[2] / "data" / "awkward"
AWKWARD_SHOTS = sorted(AWKWARD.glob("shot-*"))
assert AWKWARD_SHOTS, "with no files, pytest would skip their test in silence"


def read(paths, **layout):
    return read_records(sorted(paths), Layout(**layout))[0]


def together_and_alone(records):
    """All the records as one set, and then each as a set of its own."""
    return [records, *([record] for record in records)]


def fundamental_at(curve, frequency):
    """The mode 0 Rayleigh picks at these frequencies; NaN outside their band."""
    picks = curve.select((curve.mode == 0) & (curve.wave == "rayleigh"))
    return np.interp(frequency, picks.frequency, picks.value, left=np.nan, right=np.nan)


def true_fundamental(folder, frequency):
    """The authors' curve, from their table of slowness."""
    block = next(folder.glob("mod*_dc.txt")).read_text().split("# Mode")[1]
    return 1 / CubicSpline(*np.loadtxt(block.splitlines()[1:]).T)(frequency)


def test_wghs_agrees_with_its_authors_together_and_from_each_position(shared, warnings):
    records = read((shared / "field/wghs").glob("*.dat"))
    frequency = [15, 20, 25, 30, 40]
    authors = [205, 199, 193, 189, 185]
    measured = measure(records)
    np.testing.assert_allclose(fundamental_at(measured.curve, frequency), authors, rtol=0.03)
    assert len(measured.gathers) == 6
    assert not warnings(measured)
    for source in {record.source[0] for record in records}:
        curve = measure([record for record in records if record.source[0] == source]).curve
        np.testing.assert_allclose(fundamental_at(curve, frequency[1:4]), authors[1:4], rtol=0.03)
        assert curve.value[(curve.mode == 0) & (curve.frequency > 20)].max() < 210


def test_oysand_agrees_with_its_authors_together_and_from_each_file(shared, warnings):
    files = (shared / "field/oysand").glob("*.dat")
    records = read(files, spacing=2, offset=[10, 15, 20, 30], sample_rate=1000)
    for some in together_and_alone(records):
        measured = measure(some)
        picked = fundamental_at(measured.curve, [10, 15, 20, 25, 30, 35])
        np.testing.assert_allclose(picked, [164, 156, 148, 139, 130, 124], rtol=0.03)
        assert not warnings(measured)


def test_pac_agrees_with_its_readings_and_its_clipping_and_hum_are_named(shared):
    measured = measure(read((shared / "field/pac").glob("*.dat")))
    np.testing.assert_allclose(
        fundamental_at(measured.curve, [20, 25, 30, 40]), [202, 195, 189, 188], rtol=0.03
    )
    messages = " ".join(notice.message for notice in measured.notices)
    assert "channels 1, 2, 3, 4, 5, 6, 7: clipped" in messages
    assert "hum at 50" in messages


@pytest.mark.parametrize("model", ["model_0", "model_1"])
def test_finite_element_records_give_the_true_curve_within_its_errors(shared, warnings, model):
    folder = shared / "field/synthetic" / model
    records = read(folder.glob("*.su"))
    for some in together_and_alone(records):
        measured = measure(some)
        curve = measured.curve
        scores = np.abs(curve.value - true_fundamental(folder, curve.frequency)) / curve.sigma
        assert curve.frequency.min() < 6
        assert curve.frequency.max() > 30
        assert np.mean(scores < 1) > 0.9
        assert scores.max() < 1.5
        assert not warnings(measured)


def test_a_dominant_higher_mode_is_kept_but_never_called_fundamental(shared):
    folder = shared / "field/synthetic/model_3"
    records = read(folder.glob("*.su"))
    fundamental_picks = 0
    for some in together_and_alone(records):
        curve = measure(some).curve
        scores = np.abs(curve.value - true_fundamental(folder, curve.frequency)) / curve.sigma
        assert (scores[curve.mode == 0] < 2).all()
        fundamental_picks += np.sum(curve.mode == 0)
        on_higher_mode = (curve.frequency > 8) & (curve.frequency < 15) & (curve.value > 160)
        assert on_higher_mode.sum() >= 4
    assert fundamental_picks >= 40


@pytest.mark.parametrize(
    ("name", "source", "blows", "authors"),
    [("line02", (35, 1), 10, np.tan(0.75)), ("shot01", (685128.025, 257495.474), 12, np.tan(0.84))],
)
def test_zurich_is_split_into_blows_and_gives_ellipticity_but_no_love_wave(
    shared, name, source, blows, authors
):
    measured = measure(read((shared / "field/zurich" / name).glob("*.sac"), source=source))
    assert any(f"holds {blows} blows" in notice.message for notice in measured.notices)
    np.testing.assert_allclose(fundamental_at(measured.curve, [26, 30, 40]), 281, rtol=0.04)
    assert set(measured.curve.wave) == {"rayleigh"}
    ratio = measured.ellipticity
    value = np.interp(30, ratio.frequency, ratio.value)
    sigma = np.interp(30, ratio.frequency, ratio.sigma)
    assert abs(value - authors) < 2 * sigma < 0.7 * value


@pytest.mark.parametrize("path", AWKWARD_SHOTS, ids=lambda path: path.name)
def test_each_awkward_shot_gives_the_clean_curve(path, warnings):
    clean = measure(read([AWKWARD / "shot-clean.sg2"])).curve
    measured = measure(read([path]))
    frequency = measured.curve.frequency
    inside = (frequency >= clean.frequency[0]) & (frequency <= clean.frequency[-1])
    assert inside.sum() >= len(clean) - 2
    expected = fundamental_at(clean, frequency[inside])
    np.testing.assert_allclose(measured.curve.value[inside], expected, rtol=0.01)
    expected_codes = {"dead-channel", "reversed-channel"} if "dead" in path.name else set()
    assert set(warnings(measured)) == expected_codes
