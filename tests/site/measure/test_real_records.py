from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records
from bayesinv.site.measure.measurement import measure

AWKWARD = Path(__file__).parents[2] / "data" / "awkward"


def read(paths, **layout):
    return read_records(sorted(paths), Layout(**layout))[0]


def fundamental_at(curve, frequency):
    picks = curve.select((curve.mode == 0) & (curve.wave == "rayleigh"))
    return np.interp(frequency, picks.frequency, picks.value, left=np.nan, right=np.nan)


def true_fundamental(folder, frequency):
    """The authors' curve, from their table of slowness."""
    block = next(folder.glob("mod*_dc.txt")).read_text().split("# Mode")[1]
    return 1 / CubicSpline(*np.loadtxt(block.splitlines()[1:]).T)(frequency)


def test_wghs_agrees_with_its_authors_together_and_from_each_position(shared, warnings):
    records = read((shared / "field/wghs").glob("*.dat"))
    frequency, authors = [15, 20, 25, 30, 40], [205, 199, 193, 189, 185]
    measured = measure(records)
    np.testing.assert_allclose(fundamental_at(measured.curve, frequency), authors, rtol=0.03)
    assert len(measured.gathers) == 6
    assert not warnings(measured)
    for source in {record.source[0] for record in records}:
        curve = measure([record for record in records if record.source[0] == source]).curve
        np.testing.assert_allclose(fundamental_at(curve, frequency[1:4]), authors[1:4], rtol=0.03)
        assert curve.value[(curve.mode == 0) & (curve.frequency > 20)].max() < 210


def test_oysand_agrees_with_its_authors_together_and_from_each_file(shared, warnings):
    records = read(
        (shared / "field/oysand").glob("*.dat"),
        spacing=2,
        offset=[10, 15, 20, 30],
        sample_rate=1000,
    )
    for some in [records, *([record] for record in records)]:
        measured = measure(some)
        picked = fundamental_at(measured.curve, [10, 15, 20, 25, 30, 35])
        np.testing.assert_allclose(picked, [164, 156, 148, 139, 130, 124], rtol=0.03)
        assert not warnings(measured)


def test_pac_agrees_with_its_readings_and_its_clipping_and_hum_are_named(shared):
    measured = measure(read((shared / "field/pac").glob("*.dat")))
    np.testing.assert_allclose(
        fundamental_at(measured.curve, [20, 25, 30, 40]), [202, 195, 189, 188], rtol=0.03
    )
    said = " ".join(notice.message for notice in measured.notices)
    assert "channels 1, 2, 3, 4, 5, 6, 7: clipped" in said
    assert "hum at 50" in said


@pytest.mark.parametrize("model", ["model_0", "model_1"])
def test_finite_element_records_give_the_true_curve_within_its_errors(shared, warnings, model):
    folder = shared / "field/synthetic" / model
    records = read(folder.glob("*.su"))
    for some in [records, *([record] for record in records)]:
        measured = measure(some)
        curve = measured.curve
        scores = np.abs(curve.value - true_fundamental(folder, curve.frequency)) / curve.sigma
        assert curve.frequency.min() < 6 and curve.frequency.max() > 30
        assert np.mean(scores < 1) > 0.9 and scores.max() < 1.5
        assert not warnings(measured)


def test_a_dominant_higher_mode_is_kept_but_never_called_fundamental(shared):
    folder = shared / "field/synthetic/model_3"
    records = read(folder.glob("*.su"))
    for some in [records, *([record] for record in records)]:
        curve = measure(some).curve
        scores = np.abs(curve.value - true_fundamental(folder, curve.frequency)) / curve.sigma
        assert (scores[curve.mode == 0] < 2).all()
        assert np.sum((curve.frequency > 8) & (curve.frequency < 15) & (curve.value > 160)) >= 4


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
    value, sigma = (np.interp(30, ratio.frequency, each) for each in (ratio.value, ratio.sigma))
    assert abs(value - authors) < 2 * sigma < 0.7 * value


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("shot-*")), ids=lambda path: path.name)
def test_each_awkward_shot_gives_the_clean_curve(path, warnings):
    clean, measured = measure(read([AWKWARD / "shot-clean.sg2"])).curve, measure(read([path]))
    inside = (measured.curve.frequency >= clean.frequency[0]) & (
        measured.curve.frequency <= clean.frequency[-1]
    )
    assert inside.sum() >= len(clean) - 2
    expected = fundamental_at(clean, measured.curve.frequency[inside])
    np.testing.assert_allclose(measured.curve.value[inside], expected, rtol=0.01)
    assert set(warnings(measured)) == (
        {"dead-channel", "reversed-channel"} if "dead" in path.name else set()
    )
