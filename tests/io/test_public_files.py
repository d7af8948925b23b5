"""Files written by instruments and other programs give the values that their sources state."""

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesinv.core.messages import InputError
from bayesinv.io.curves.points import branches
from bayesinv.io.curves.reading import read_curves
from bayesinv.io.grounds.reading import read_grounds
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records


def rows(curve):
    """A row of frequency, value and standard deviation for each point."""
    return np.column_stack([curve.frequency, curve.value, curve.sigma])


@pytest.mark.parametrize(
    ("folder", "shape", "rate", "delay", "sources"),
    [
        ("wghs", (24, 1500), 1000, -0.5, np.repeat([-5, -10, -20, 51, 56, 66], 5)),
        ("oysand", (24, 2201), 1000, 0, [-10, -15, -20, -30]),
        ("pac", (96, 4000), 2000, -0.02, [-0.13, 23.88]),
        ("synthetic/model_3", (24, 2000), 1000, 0, 5 * [0.05]),
    ],
)
def test_folders_of_shots_need_no_options(shared, warned, folder, shape, rate, delay, sources):
    records, notices = read_records([shared / "field" / folder])
    time_axes = {(record.traces.shape, record.sample_rate, record.delay) for record in records}
    assert time_axes == {(shape, rate, delay)}
    assert_allclose([record.source[0] for record in records], sources)
    assert set(warned(notices)) == {"stray-file"}
    # Shots that were understood alike share one line.
    assert sum(not notice.warning for notice in notices) in (1, 2)


def test_options_that_agree_with_the_titles_change_nothing(shared, warned):
    layout = Layout(spacing=2, offset=[10, 15, 20, 30], sample_rate=1000)
    records, notices = read_records([shared / "field/oysand/*.dat"], layout)
    expected = np.add.outer(layout.offset, 2 * np.arange(24))
    assert_allclose([record.offsets for record in records], expected)
    assert not warned(notices)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "form"), [("pac/1.dat", "SEG2"), ("subbottom/20180313152702.seg", "SEGY")]
)
def test_samples_agree_with_obspy(shared, name, form):
    (record,), _ = read_records([shared / "field" / name])
    stream = obspy.read(shared / "field" / name, form)
    assert_allclose(record.traces, [trace.data * np.float64(trace.stats.calib) for trace in stream])


@pytest.mark.parametrize(
    ("folder", "source", "shape", "offsets"),
    [
        ("line02", [35, 1], (72, 40000), [5, 28]),
        ("shot01", [685128.025, 257495.474], (39, 16400), [15, 42]),
    ],
)
def test_three_component_sac(shared, folder, source, shape, offsets):
    (record,), _ = read_records([shared / "field/zurich" / folder], Layout(source=source))
    assert record.traces.shape == shape
    letters, counts = np.unique(record.components, return_counts=True)
    assert_array_equal(letters, ["E", "N", "Z"])
    assert_array_equal(counts, shape[0] / 3)
    assert_allclose([record.offsets.min(), record.offsets.max()], offsets, atol=0.6)


def test_noise_array(shared):
    folder = shared / "field/noise"
    (record,), _ = read_records([folder], Layout(geometry=folder / "nz_wghs_c50.txt"))
    (east,) = obspy.read(folder / "UT.STN15.WGHS_C50.miniseed").select(component="E")
    assert record.traces.shape == (27, 210000)
    at_origin = ~record.receivers.any(axis=1)
    assert_array_equal(record.traces[at_origin & (record.components == "E")], [east.data[:-1]])


def test_mirandola_zeros_are_no_values(shared, warned):
    curves, notices = read_curves([shared / "field/mirandola"])
    lengths = [len(curve) for curve in curves]
    assert len(curves) == 14
    assert (min(lengths), max(lengths)) == (27, 60)
    assert "lines" in warned(notices)["empty-points"]


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("dinver_text_v2.txt", "swprepost_example.csv"),
        ("dinver_text_v3.txt", "swprepost_example.csv"),
        ("swprepost_example.csv", "swprepost_example.csv"),
        ("dinver_2.10.1.target", "swprepost_tar1.csv"),
        ("dinver_3.4.2.target", "swprepost_tar1.csv"),
        ("swprepost_tar1.csv", "swprepost_tar1.csv"),
    ],
)
def test_dinver_and_swprepost(shared, name, table):
    (curve,), _ = read_curves([shared / "formats" / name])
    assert_allclose(rows(curve), np.loadtxt(shared / "formats" / table, delimiter=","), rtol=1e-12)
    assert list(branches(curve)) == [("rayleigh", "phase", 0)]


def test_gpdc(shared):
    (one, first, second), _ = read_curves([shared / "formats/gpdc*"])
    assert len(one) == 50
    for curve, wave, mode, expected in [
        (one, "rayleigh", 0, [[0.1, 2989.242], [60, 108.963]]),
        (first, "rayleigh", 0, [[0.15, 2989.242], [64, 108.963]]),
        (first, "love", 1, [[0.920128, 3276.305], [69, 120.738]]),
        (second, "rayleigh", 1, [[0.479031, 3194.667], [62.2, 120.090]]),
        (second, "love", 0, [[0.15, 3406.259], [64, 119.287]]),
    ]:
        branch = rows(curve)[branches(curve)[wave, "phase", mode]]
        assert_allclose(branch[[0, -1], :2], expected, rtol=5e-6)


def test_surf96(shared, warned):
    (observed, theory), notices = read_curves([shared / "formats/surf96*"])
    assert [len(points) for points in branches(observed).values()] == [371, 65]
    first_and_last = [[0.0445633, 3701.4, 120.2], [0.01, 3710, 100]]
    assert_allclose(rows(observed)[[0, -1]], first_and_last, rtol=1e-6)
    assert [len(points) for points in branches(theory).values()] == 4 * [56]
    at_four_seconds = rows(theory)[theory.frequency == 0.25]
    assert_allclose(at_four_seconds[:3, 1:], [[3520.4, 1], [3376, 1], [3173.7, 1]])
    assert "112 lines" in warned(notices)["unused-attenuation"]


@pytest.mark.parametrize(
    ("name", "first", "half_space", "depth"),
    [
        ("geopsy_model_single.txt", [0.68, 196.7, 120.3, 2000], [4232.5, 2095.3, 2000], 653.488),
        ("geopsy_model_multi.txt", [0.7, 196.7, 120.3, 2000], [4149.1, 2202.1, 2000], 664.6),
        ("model96_hobiger_a.mod", [5, 540, 120, 1800], [6250, 2500, 2000], 200),
        ("model96_negative_h.mod", [1000, 5001.2, 2890.8, 2500.2], [8118.6, 4681.8, 3352.7], 40000),
    ],
)
def test_grounds(shared, name, first, half_space, depth):
    grounds, _ = read_grounds(shared / "formats" / name)
    ground = grounds[-1]
    thickness, *others = map(np.asarray, (ground.thickness, ground.vp, ground.vs, ground.density))
    assert_allclose([values[0] for values in (thickness, *others)], first)
    assert_allclose([values[-1] for values in others], half_space)
    assert_allclose(thickness.sum(), depth)


def test_a_spherical_model_is_refused(shared):
    with pytest.raises(InputError, match="SPHERICAL EARTH"):
        read_grounds(shared / "formats/model96_spherical.mod")
