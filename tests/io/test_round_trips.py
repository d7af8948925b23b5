"""Whatever is written reads back the same, on seeded random values."""

import csv

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesinv.core.curve import ELLIPTICITY_KINDS, VELOCITY_KINDS, WAVES, Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.core.record import COMPONENTS, Record
from bayesinv.io.curves.reading import read_curves, write_curve, write_dinver, write_surf96
from bayesinv.io.grounds.reading import read_grounds, write_geopsy, write_layers, write_model96
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.io.records.reading import read_records
from bayesinv.io.tables.writer import read_output_table, write_table

TRIALS = 40


def typed_values(rng, low, high, count):
    """Log-uniform, and rounded to a random number of decimals, as typed values are."""
    values = np.exp(rng.uniform(np.log(low), np.log(high), count))
    decimals = rng.choice([0, 1, 3, 12])
    return np.maximum(values.round(decimals), low)


def random_curve(rng, lowest_mode, ellipticity=False):
    count = rng.integers(1, 12)
    frequency = typed_values(rng, 0.1, 500, count)
    kind = rng.choice(ELLIPTICITY_KINDS if ellipticity else VELOCITY_KINDS, count)
    low, high = (0.1, 30) if ellipticity else (30, 5000)
    magnitude = typed_values(rng, low, high, count)
    value = np.where(kind == "signed", -magnitude, magnitude)
    lacks_sigma = rng.random(count) < rng.choice([0, 0.5, 1])
    sigma = np.where(lacks_sigma, np.nan, magnitude * rng.uniform(0.001, 0.5, count))
    wave = "rayleigh" if ellipticity else rng.choice(WAVES, count)
    mode = rng.integers(lowest_mode, rng.choice([0, 3]), count, endpoint=True)
    return Curve(frequency, value, sigma, wave=wave, mode=mode, kind=kind)


def in_order(curve):
    """The points in an order that does not depend on the file's."""
    keys = [curve.sigma, curve.value.round(6), curve.frequency, curve.mode, curve.kind, curve.wave]
    return curve.select(np.lexsort(keys))


def random_ground(rng):
    count = rng.integers(1, 5)
    vs = typed_values(rng, 30, 4000, count)
    vp = vs * rng.uniform(1.5, 5, count)
    is_under_water = count > 1 and rng.random() >= 0.8
    if is_under_water:
        vs[0] = 0
    thickness = typed_values(rng, 0.1, 2000, count - 1)
    density = typed_values(rng, 1000, 3000, count)
    return Ground(thickness, vs, vp, density)


def random_record(rng):
    """Near the origin or at map coordinates, with receivers that vary along one to three axes."""
    count = rng.integers(2, 9)
    origin = rng.choice([0, 5e6]) * np.array([0.1, 1, 1e-4])
    varying_axes = rng.permutation([1, *rng.integers(0, 2, 2)])
    traces = rng.normal(size=(count, rng.integers(2, 300)))
    sample_rate = rng.choice([250, 512, 3000, 48_000])
    receivers = origin + varying_axes * rng.uniform(-50, 50, (count, 3))
    source = None if rng.random() < 0.2 else origin + rng.choice([0, 9]) * rng.normal(size=3)
    return Record(
        traces,
        sample_rate,
        receivers,
        source,
        delay=rng.choice([0, -0.5, rng.normal()]),
        components=rng.choice(COMPONENTS, count),
        channels=rng.permutation(99)[:count] + 1,
    )


@pytest.mark.parametrize(
    ("write", "lowest_mode", "ellipticity"),
    [
        (write_curve, -1, False),
        (write_curve, -1, True),
        (write_dinver, -1, False),
        (write_surf96, 0, False),
    ],
)
def test_curves(tmp_path, write, lowest_mode, ellipticity):
    rng = np.random.default_rng(1)
    for _ in range(TRIALS):
        curve = in_order(random_curve(rng, lowest_mode, ellipticity))
        write(curve, tmp_path / "curve")
        (back,), _ = read_curves([tmp_path / "curve"])
        back = in_order(back)
        for column in "frequency", "value", "sigma":
            assert_allclose(getattr(back, column), getattr(curve, column), rtol=1e-9)
        for column in "wave", "mode", "kind":
            assert_array_equal(getattr(back, column), getattr(curve, column))


@pytest.mark.parametrize(
    ("write", "labels", "reason"),
    [
        (write_dinver, {"kind": "noise"}, "Dinver text holds velocities"),
        (write_surf96, {"mode": -1}, "needs a mode for each point"),
        (write_curve, {"kind": ["phase", "noise"]}, "holds velocities and ellipticities"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, write, labels, reason):
    curve = Curve([1, 2], [300, 200], **labels)
    with pytest.raises(InputError, match=reason):
        write(curve, tmp_path / "curve")
    assert not (tmp_path / "curve").exists()


@pytest.mark.parametrize(
    ("write", "count"),
    [
        (write_geopsy, 3),
        (write_layers, 1),
        (lambda grounds, path: write_layers(grounds, path, feet=True), 3),
        (lambda grounds, path: write_model96(grounds[0], path), 1),
    ],
)
def test_grounds(tmp_path, write, count):
    rng = np.random.default_rng(2)
    for _ in range(TRIALS):
        grounds = [random_ground(rng) for _ in range(count)]
        write(grounds, tmp_path / "ground")
        read_back, _ = read_grounds(tmp_path / "ground")
        for ground, back in zip(grounds, read_back, strict=True):
            for name in "thickness", "vs", "vp", "density":
                assert_allclose(getattr(back, name), getattr(ground, name), rtol=1e-9)


def test_a_batch_of_grounds_is_written_one_by_one(tmp_path):
    vs = np.array([[100, 200], [150, 250], [120, 400]])
    write_geopsy(Ground([[1], [2], [3]], vs, 2 * vs, 1900), tmp_path / "ground")
    grounds, _ = read_grounds(tmp_path / "ground")
    assert_allclose([ground.vs for ground in grounds], vs)
    assert_allclose([ground.thickness for ground in grounds], [[1], [2], [3]])


def test_records(tmp_path):
    rng = np.random.default_rng(3)
    for _ in range(TRIALS):
        record = random_record(rng)
        write_su(record, tmp_path / "shot.su")
        (back,), _ = read_records([tmp_path / "shot.su"])
        assert_allclose(back.traces, record.traces, rtol=1e-7)
        assert_allclose(back.sample_rate, record.sample_rate, rtol=2e-7)
        assert_allclose(back.delay, record.delay, rtol=2e-7)
        assert_allclose(back.receivers, record.receivers, rtol=0, atol=0.005)
        if record.source is None:
            assert back.source is None
        else:
            assert_allclose(back.source, record.source, rtol=0, atol=0.005)
        assert_array_equal(back.components, record.components)
        assert_array_equal(back.channels, record.channels)


def test_obspy_opens_our_su(tmp_path, samples):
    write_su(Record(samples, 500, 1.5 * np.arange(6), [-8], delay=-0.1), tmp_path / "shot.su")
    stream = obspy.read(tmp_path / "shot.su")
    header = stream[1].stats.su.trace_header
    assert_array_equal([trace.data for trace in stream], samples)
    assert (stream[1].stats.sampling_rate, header.delay_recording_time) == (500, -100)
    assert header.group_coordinate_x / -header.scalar_to_be_applied_to_all_coordinates == 1.5


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", " @x", "-2+3", "a;+1", 'Øysand, "west"']
    write_table(tmp_path / "table.csv", {"=name": names, "x": np.array([-1.5, np.nan, 0.1, 2, 3])})
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        text, numbers = zip(*csv.reader(file), strict=True)
    assert text == ("'=name", "'=1+1", "' @x", "'-2+3", "a;'+1", 'Øysand, "west"')
    assert numbers == ("x", "-1.5", "", "0.1", "2.0", "3.0")
    names_read_back, _ = read_output_table(tmp_path / "table.csv").values()
    assert names_read_back.tolist() == names
