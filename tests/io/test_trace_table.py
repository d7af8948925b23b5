"""Traces saved as text, with a column for each channel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesinv.core.messages import InputError
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records

LINE = {"spacing": 2, "offset": 5}
STEPS = np.arange(64)
CHANNELS = "Ch1,Ch2,Ch3,Ch4,Ch5,Ch6"


def text(header, *columns):
    """The header, and below it the columns side by side as CSV."""
    lines = [header]
    for row in np.vstack(columns).T:
        lines.append(",".join(f"{value:g}" for value in row))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("header", "first", "rate", "delay"),
    [
        (f"Time (ms),{CHANNELS}", 2 * STEPS - 10, None, -0.01),
        (f"t,{CHANNELS}", 0.002 * STEPS, None, 0),
        (f"time,{CHANNELS}", 2 * STEPS - 10, 500, -0.01),
        (f"Sample,{CHANNELS}", STEPS, 500, 0),
        ("Time,1,2,3,4,5,6\ns,mV,mV,mV,mV,mV,mV", 0.002 * STEPS, None, 0),
        (",0,1,2,3,4,5", STEPS, 500, 0),
        ("", 0.002 * STEPS, None, 0),
        ("", None, 500, 0),
        ("1,2,3,4,5,6", None, 500, 0),
        ("Sample interval: 2 ms", None, None, 0),
        ("Sampling frequency (Hz),500", None, None, 0),
    ],
)
def test_time_axes(saved, samples, header, first, rate, delay):
    columns = [samples] if first is None else [first, samples]
    path = saved(text(header, *columns))
    (record,), _ = read_records([path], Layout(sample_rate=rate, **LINE))
    assert_array_equal(record.traces, samples)
    assert_allclose([record.sample_rate, record.delay], [500, delay])


def test_columns_go_by_their_numbers_not_their_order(saved, samples):
    path = saved(text("Ch6,Ch5,Ch4,Ch3,Ch2,Ch1,Time (s)", samples[::-1], STEPS / 500))
    (record,), _ = read_records([path], Layout(**LINE))
    assert_array_equal(record.traces, samples)


def test_components_in_headings(saved, samples):
    path = saved(text("t,Z1,Z2,Z3,R1,R2,R3", STEPS / 500, samples))
    (record,), _ = read_records([path], Layout(**LINE))
    assert_array_equal(record.traces[record.components == "R"], samples[3:])
    assert_allclose(record.offsets[record.components == "R"], [5, 7, 9])


@pytest.mark.parametrize(
    ("title", "offset"),
    [
        ("Geophone spacing: 2 m; Source offset = 10 ft", 3.048),
        ("Shot spacing: 8 m | Receiver spacing: dx = 2 m | Maximum offset: 15 m", None),
        ("dx = 2 m | Offset: 5", None),
        ("dx = 2 m | Offset: 5 m | Offset: 15 m", None),
        ("Reverse shot | dx = 2 m | x1 = 5 m", None),
    ],
)
def test_geometry_in_titles_is_taken_only_when_plain(saved, samples, title, offset):
    path = saved(text(f"{title}\nt,{CHANNELS}", STEPS / 500, samples))
    (record,), _ = read_records([path])
    assert_allclose(record.receivers[:, 0], 2 * np.arange(6))
    if offset is None:
        assert record.source is None
    else:
        assert record.offsets[0] == pytest.approx(offset)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [rows[0], "about " + rows[1], *rows[2:]], "line 2, column 1"),
        (lambda rows: rows[:20] + rows[21:], "line 21: time does not advance evenly"),
        (lambda rows: [*rows[:-1], rows[-1].rsplit(",", 2)[0]], "line 65: column 6 has no value"),
        (lambda rows: [*rows[:9], rows[9] + "x", *rows[10:]], "line 10, column 7: .* not a number"),
        (lambda rows: [*rows[:9], rows[9] + ",5", *rows[10:]], "line 10: more cells"),
        (lambda rows: [rows[0].replace(" (ms)", ""), *rows[1:]], "gives no unit.*--sample-rate"),
    ],
)
def test_faults_are_named_by_line(saved, samples, change, message):
    rows = text(f"Time (ms),{CHANNELS}", 2 * STEPS, samples).splitlines()
    with pytest.raises(InputError, match=message):
        read_records([saved("\n".join(change(rows)))], Layout(**LINE))


def test_a_row_for_each_channel_is_refused(saved, samples):
    with pytest.raises(InputError, match="a column for each channel"):
        read_records([saved(text("", samples.T))], Layout(sample_rate=500, **LINE))


def test_spacing_in_a_title_counts_stations_not_channels(saved, samples):
    path = saved(text(f"dx = 2 m\nt,{CHANNELS}", STEPS / 500, samples))
    (record,), _ = read_records([path], Layout(components="ZR"))
    assert_allclose(record.receivers[:, 0], [0, 0, 2, 2, 4, 4])


def test_a_column_of_nan_leaves_a_gap(saved, samples, warned):
    path = saved(text("", samples[:2], np.full(64, np.nan), samples[3:]))
    (record,), notices = read_records([path], Layout(sample_rate=500, **LINE))
    assert_allclose(record.offsets, [5, 7, 11, 13, 15])
    assert "column 3" in warned(notices)["broken-channel"]


@pytest.mark.parametrize("header", ["station,x,y,z", ""])
def test_a_long_list_of_stations_is_no_record(saved, seg2, warned, header):
    stations = saved(text(header, STEPS + 1, 2 * STEPS, STEPS**0.5, 400 + np.sin(STEPS)))
    records, notices = read_records([stations, seg2()], Layout(sample_rate=1000, **LINE))
    assert [record.name for record in records] == ["shot.sg2"]
    assert "file.txt" in warned(notices)["stray-file"]


def test_a_column_of_remarks_is_left_out_by_name(saved, samples, warned):
    path = saved(text(f"t,{CHANNELS}", STEPS / 500, samples).replace("\n", ",checked\n"))
    (record,), notices = read_records([path], Layout(**LINE))
    assert_array_equal(record.traces, samples)
    assert "column 8" in warned(notices)["broken-channel"]
