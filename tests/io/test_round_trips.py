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
from bayesinv.io.tables.writer import write_table

TRIALS = 40


def spread(rng, low, high, count):
    """Log-uniform, and rounded to a random number of decimals, as typed values are."""
    return np.maximum(
        np.exp(rng.uniform(np.log(low), np.log(high), count)).round(rng.choice([0, 1, 3, 12])), low
    )


def random_curve(rng, lowest_mode, ellipticity=False):
    count = rng.integers(1, 12)
    frequency = spread(rng, 0.1, 500, count)
    kind = rng.choice(ELLIPTICITY_KINDS if ellipticity else VELOCITY_KINDS, count)
    value = spread(rng, 0.1, 30, count) if ellipticity else spread(rng, 30, 5000, count)
    sigma = np.where(
        rng.random(count) < rng.choice([0, 0.5, 1]), np.nan, value * rng.uniform(0.001, 0.5, count)
    )
    wave = "rayleigh" if ellipticity else rng.choice(WAVES, count)
    mode = rng.integers(lowest_mode, rng.choice([0, 3]), count, endpoint=True)
    return Curve(
        frequency, np.where(kind == "signed", -value, value), sigma, wave=wave, mode=mode, kind=kind
    )


def random_ground(rng):
    count = rng.integers(1, 5)
    vs = spread(rng, 30, 4000, count)
    vp = vs * rng.uniform(1.5, 5, count)
    vs[0] *= count == 1 or rng.random() < 0.8  # water
    return Ground(spread(rng, 0.1, 2000, count - 1), vs, vp, spread(rng, 1000, 3000, count))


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
    def in_order(curve):
        return curve.select(
            np.lexsort(
                [
                    curve.sigma,
                    curve.value.round(6),
                    curve.frequency,
                    curve.mode,
                    curve.kind,
                    curve.wave,
                ]
            )
        )

    rng = np.random.default_rng(1)
    for _ in range(TRIALS):
        curve = in_order(random_curve(rng, lowest_mode, ellipticity))
        write(curve, tmp_path / "curve")
        back = in_order(read_curves([tmp_path / "curve"])[0][0])
        for column in "frequency", "value", "sigma":
            assert_allclose(getattr(back, column), getattr(curve, column), rtol=1e-9)
        for column in "wave", "mode", "kind":
            assert_array_equal(getattr(back, column), getattr(curve, column))


@pytest.mark.parametrize(
    ("write", "labels"),
    [
        (write_dinver, {"kind": "noise"}),
        (write_surf96, {"mode": -1}),
        (write_curve, {"kind": ["phase", "noise"]}),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, write, labels):
    with pytest.raises(InputError):
        write(Curve([1, 2], [300, 200], **labels), tmp_path / "curve")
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
        for ground, back in zip(grounds, read_grounds(tmp_path / "ground")[0], strict=True):
            for name, values in vars(ground).items():
                assert_allclose(getattr(back, name), values, rtol=1e-9)


def test_a_batch_of_grounds_is_written_one_by_one(tmp_path):
    vs = np.array([[100, 200], [150, 250], [120, 400]])
    write_geopsy(Ground([[1], [2], [3]], vs, 2 * vs, 1900), tmp_path / "ground")
    assert_allclose([ground.vs for ground in read_grounds(tmp_path / "ground")[0]], vs)


def test_records(tmp_path):
    rng = np.random.default_rng(3)
    for _ in range(TRIALS):
        count, origin = rng.integers(2, 9), rng.choice([0, 5e6]) * np.array([0.1, 1, 1e-4])
        axes = rng.permutation([1, *rng.integers(0, 2, 2)])
        record = Record(
            rng.normal(size=(count, rng.integers(2, 300))),
            rng.choice([250, 512, 3000, 48_000]),
            origin + axes * rng.uniform(-50, 50, (count, 3)),
            None if rng.random() < 0.2 else origin + rng.choice([0, 9]) * rng.normal(size=3),
            delay=rng.choice([0, -0.5, rng.normal()]),
            components=rng.choice(COMPONENTS, count),
            channels=rng.permutation(99)[:count] + 1,
        )
        write_su(record, tmp_path / "shot.su")
        (back,), _ = read_records([tmp_path / "shot.su"])
        assert_allclose(back.traces, record.traces, rtol=1e-7)
        assert_allclose(
            [back.sample_rate, back.delay], [record.sample_rate, record.delay], rtol=2e-7
        )
        assert_allclose(back.receivers, record.receivers, rtol=0, atol=0.005)
        assert (back.source is None) == (record.source is None)
        assert record.source is None or np.allclose(back.source, record.source, rtol=0, atol=0.005)
        assert_array_equal([back.components, back.channels], [record.components, record.channels])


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
