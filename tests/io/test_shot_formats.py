"""SEG-2, SEG-Y and SU."""

import gzip
import io
from pathlib import Path

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesinv.core.messages import InputError
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records

STEPS = np.arange(6)
# Those of the `seg2` and `segy` fixtures, m.
OFFSETS = 5 + 2 * STEPS


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_seg2_sample_formats(seg2, samples, order, code):
    path = seg2(order=order, code=code, DESCALING_FACTOR="5E-001", DELAY=-0.02)
    (record,), _ = read_records([path])
    assert_array_equal(record.traces, samples / 2)
    assert (record.sample_rate, record.delay) == (1000, -0.02)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["20180307_031245000.0.seg2", "20130107_103041000.CET.3c.cont.0.seg2.gz"]
)
def test_seg2_agrees_with_obspy_on_its_packed_and_three_component_samples(saved, name):
    path = Path(obspy.__file__).parent / "io/seg2/tests/data" / name
    if not path.exists():
        pytest.skip("this ObsPy comes without its test data")
    data = gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()
    (record,), _ = read_records([saved(data)], Layout(spacing=1))
    stream = obspy.read(io.BytesIO(data), "SEG2")
    assert_allclose(record.traces, [trace.data * trace.stats.calib for trace in stream])


@pytest.mark.parametrize(
    ("keywords", "scale"),
    [
        ({"units": "FEET"}, 0.3048),
        ({"units": "Metres"}, 1),
        ({"SAMPLE_INTERVAL": "1 ms", "SOURCE_LOCATION": "5,0"}, 1),
        ({"SAMPLE_INTERVAL": "0,001", "SOURCE_LOCATION": "+5.0 m"}, 1),
        ({"RECEIVER_LOCATION": [f"0 {y}" for y in OFFSETS], "SOURCE_LOCATION": "0 0"}, 1),
        (
            {
                "RECEIVER_LOCATION": [f"{9 - 3 * d}.0,{4 * d}.0,90" for d in OFFSETS],
                "SOURCE_LOCATION": "9 0",
            },
            5,
        ),
    ],
)
def test_seg2_keywords(seg2, warned, keywords, scale):
    (record,), notices = read_records([seg2(**keywords)])
    assert_allclose(record.offsets, scale * OFFSETS)
    assert record.sample_rate == 1000
    assert not warned(notices)


@pytest.mark.parametrize(
    ("keywords", "code"),
    [
        ({"units": None}, "assumed-metres"),
        ({"DELAY": "soon"}, "unreadable-header"),
        ({"SAMPLE_INTERVAL": 0.25}, "unusual-rate"),
        ({"RECEIVER_LOCATION": [200 * n for n in range(6)]}, "unusual-spacing"),
        ({"RECEIVER_LOCATION": list(range(6)), "SOURCE_LOCATION": 0}, "source-at-zero"),
        ({"RECEIVER_LOCATION": list(range(9000, 9006)), "SOURCE_LOCATION": 0}, "no-source"),
        ({"RECEIVER_LOCATION": [10, 12, 12, 16, 18, 20]}, "shared-position"),
        ({"TRACE_TYPE": ["UPHOLE"] + 5 * ["SEISMIC_DATA"]}, "auxiliary-channel"),
    ],
)
def test_doubtful_seg2_headers_are_warned_of(seg2, warned, keywords, code):
    _, notices = read_records([seg2(**keywords)])
    assert code in warned(notices)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"SAMPLE_INTERVAL": None}, "--sample-rate"),
        ({"SAMPLE_INTERVAL": [0.002] + 5 * [0.001]}, "channel 1.*--channels"),
        ({"RECEIVER_LOCATION": [10, None, 14, 16, 18, 20]}, "no position for channel 2"),
        ({"SOURCE_LOCATION": [5, 5, 5, 5, 5, 9]}, "disagree on where the source is"),
    ],
)
def test_unusable_seg2_headers_are_refused(seg2, keywords, message):
    with pytest.raises(InputError, match=message):
        read_records([seg2(**keywords)])


def test_channels_with_their_own_delays_are_put_in_step(seg2):
    delays = [0, 0.003, 0.0005, 0, 0.0012, 0]
    time = np.add.outer(delays, np.arange(200) / 1000)

    def pulse(time):
        return np.exp(-(((time - 0.1) / 0.01) ** 2))

    (record,), _ = read_records([seg2(traces=pulse(time), DELAY=delays)])
    assert_allclose(record.traces, np.tile(pulse(record.time), (6, 1)), atol=1e-5)


def test_a_channel_of_nan_is_left_out_by_name(seg2, samples, warned):
    traces = samples.copy()
    traces[2] = np.nan
    (record,), notices = read_records([seg2(traces=traces)])
    assert_array_equal(record.channels, [1, 2, 4, 5, 6])
    assert "channel 3" in warned(notices)["broken-channel"]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("form", "code"), [("SEGY", 1), ("SEGY", 2), ("SEGY", 3), ("SEGY", 5), ("SU", 5)]
)
def test_segy_and_su_as_obspy_writes_them(segy, samples, warned, form, code, order):
    (record,), notices = read_records([segy(form, order, code, delrt=-20)])
    assert_array_equal(record.traces, samples)
    assert_allclose(record.offsets, OFFSETS)
    assert (record.sample_rate, record.delay) == (1000, -0.02)
    assert not warned(notices)


@pytest.mark.parametrize("order", "<>")
def test_su_whose_sample_count_reads_the_same_both_ways(segy, order):
    traces = np.random.default_rng(0).normal(size=(6, 0x0202))
    (record,), _ = read_records([segy("SU", order, traces=traces)])
    assert_allclose(record.traces, traces, rtol=1e-6)


@pytest.mark.parametrize(
    ("fields", "offsets"),
    [
        ({"scalco": -10}, OFFSETS / 10),
        ({"scalco": 10}, OFFSETS * 10),
        ({"system": 2}, OFFSETS * 0.3048),
        ({"gelev": 400}, OFFSETS),
        ({"sx": 0, "gx": 0, "offset": -OFFSETS}, OFFSETS),
        ({"sx": 0, "gx": 0, "offset": 50 * OFFSETS, "scalco": -100}, OFFSETS / 2),
        # A second of longitude at 60° N is 15.5 m.
        ({"counit": 2, "scalco": -10, "sy": 2_160_000, "gy": 2_160_000}, OFFSETS * 1.55),
    ],
)
def test_segy_geometry(segy, fields, offsets):
    (record,), _ = read_records([segy(**fields)])
    assert_allclose(record.offsets, offsets, rtol=1e-4)


@pytest.mark.parametrize("x", [[-5, -3, -1, 1, 3, 5], [-4, -2, 0, 2, 4, 6]])
def test_unsigned_offsets_of_a_split_spread_lie_on_both_sides_of_the_source(segy, x):
    (record,), _ = read_records([segy(sx=0, gx=0, offset=np.abs(x))])
    assert_allclose(record.receivers[:, 0], x)
    assert_allclose(record.offsets, np.abs(x))


def test_segy_offsets_that_contradict_the_coordinates_are_warned_of(segy, warned):
    (record,), notices = read_records([segy(offset=3 * OFFSETS)])
    assert "offsets-disagree" in warned(notices)
    assert_allclose(record.offsets, OFFSETS)
    _, notices = read_records([segy(offset=OFFSETS)])
    assert not warned(notices)


@pytest.mark.parametrize(
    "fields", [{"fldr": STEPS // 3}, {"sx": STEPS // 3}, {"tracf": STEPS % 3 + 1}]
)
def test_segy_with_several_shots(segy, samples, fields):
    records, _ = read_records([segy(gx=10 + STEPS % 3, **fields)])
    assert_array_equal([record.traces for record in records], samples.reshape(2, 3, -1))


def test_in_line_geophones_on_an_oblique_line_become_radial(segy, samples):
    along = np.array([-1, -1, 1, 1, 2, 2])
    vertical, in_line = 12, 14
    path = segy(gx=5 + 3 * along, gy=4 * along, trid=[vertical, in_line] * 3)
    (record,), _ = read_records([path])
    assert "".join(record.components) == "ZRZRZR"
    assert_array_equal(record.traces[1::2], samples[1::2] * [[-1], [1], [1]])


@pytest.mark.parametrize("form", ["SEGY", "SU"])
@pytest.mark.parametrize("lost", [1, 300, 600])
def test_cut_segy_and_su_are_refused(segy, saved, form, lost):
    data = segy(form).read_bytes()
    with pytest.raises(InputError, match="cut short"):
        read_records([saved(data[:-lost])])


def test_segy_cut_between_traces_is_warned_of(awkward, saved, warned):
    file_header_bytes = 3600
    trace_bytes = 240 + 4 * 512
    data = (awkward / "shot-ibm-float.sgy").read_bytes()
    _, notices = read_records([saved(data[: file_header_bytes + 13 * trace_bytes])])
    assert "announces 24 traces, but there are 13" in warned(notices)["cut-short"]
