"""SAC and miniSEED, which keep each station apart."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesinv.core.messages import InputError
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records


@pytest.mark.parametrize("byteorder", ["little", "big"])
def test_sac_files_are_gathered_whatever_their_order(sac, samples, byteorder):
    header = {"stla": 0, "evlo": -4, "evla": 0, "b": -0.01, "o": 0.0, "byteorder": byteorder}
    files = []
    for index, data in enumerate(samples):
        station, component = divmod(index, 2)
        sensor = {"kstnm": f"S{9 + station}", "kcmpnm": ("HHZ", "HHE")[component]}
        files.append(sac(f"{index}.sac", data, stlo=2 * station, **sensor, **header))
    (record,), _ = read_records(files[::-1])
    assert_array_equal(record.traces, samples)
    assert "".join(record.components) == "ZEZEZE"
    assert_allclose(record.offsets, [4, 4, 6, 6, 8, 8])
    assert (record.sample_rate, record.delay) == (1000, -0.01)


def test_sac_degrees_become_metres_and_their_rounding_is_named(sac, samples, warned):
    files = [
        sac(f"{i}.sac", samples[i], kstnm=f"S{i}", stla=45 + 1e-4 * i, stlo=170) for i in range(3)
    ]
    (record,), notices = read_records(files)
    assert_allclose(record.receivers[:, 1], [0, 11.11, 22.23], atol=0.5)
    assert "rounded-positions" in warned(notices)


def test_sac_shots_are_told_apart_by_folder_or_else_refused(sac, samples):
    def shot(prefix, sign):
        files = []
        for index in range(3):
            header = {"kstnm": f"S{index}", "kcmpnm": "Z", "dist": 0.002 * (index + 1)}
            files.append(sac(f"{prefix}{index}.sac", sign * samples[index], **header))
        return files

    records, _ = read_records(shot("a/", 1) + shot("b/", -1))
    assert_array_equal([record.traces for record in records], [samples[:3], -samples[:3]])
    assert_allclose(records[1].offsets, [2, 4, 6])
    with pytest.raises(InputError, match="folder of its own"):
        read_records(shot("a", 1) + shot("b", -1))


def test_miniseed_is_cut_to_the_shared_time_and_placed_by_name(miniseed, saved, samples, warned):
    files = [
        miniseed("a", [("B2", "BHZ", 0, samples[0])]),
        miniseed("b", [("A1", "BHZ", 0.05, samples[1])]),
    ]
    with pytest.raises(InputError, match="--geometry"):
        read_records(files)
    table = saved("XX_B2 7 1\nC3 0 0\nA1 3 1\n")
    (record,), notices = read_records(files, Layout(geometry=table))
    assert_array_equal(record.traces, [samples[1, :-5], samples[0, 5:]])
    assert_allclose(record.receivers[:, 0], [3, 7])
    assert record.source is None
    assert "trimmed" in warned(notices)


def test_miniseed_shots_at_other_times_are_other_records(miniseed, samples):
    path = miniseed("a", [(f"S{i % 3}", "DPZ", 60 * (i // 3), samples[i]) for i in range(6)])
    records, _ = read_records([path], Layout(spacing=2, offset=[3, 9]))
    assert_array_equal([record.traces for record in records], samples.reshape(2, 3, -1))
    assert [record.offsets[0] for record in records] == [3, 9]


def test_a_gap_is_bridged_and_named(miniseed, warned):
    ramp = np.arange(100)
    whole = ("S1", "BHZ", 0, ramp)
    before_gap = ("S2", "BHZ", 0, ramp[:40])
    after_gap = ("S2", "BHZ", 0.5, ramp[50:])
    path = miniseed("a", [whole, before_gap, after_gap])
    (record,), notices = read_records([path], Layout(spacing=1))
    assert_allclose(record.traces, [ramp, ramp], atol=1e-3)
    assert "XX.S2 Z has gaps of 0.1 s" in warned(notices)["gap"]


def test_numbered_channel_codes_need_components(miniseed, samples):
    path = miniseed("a", [(f"S{i // 3}", f"EH{3 - i % 3}", 0, samples[i]) for i in range(6)])
    with pytest.raises(InputError, match="--components"):
        read_records([path], Layout(spacing=1))
    (record,), _ = read_records([path], Layout(spacing=1, components="ZNE"))
    assert_array_equal(record.traces[record.components == "Z"], samples[[2, 5]])


def test_cut_miniseed_is_refused(miniseed, saved, samples):
    data = miniseed("a", [("S1", "BHZ", 0, samples.ravel())]).read_bytes()
    half_a_record = 128
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read_records([saved(data[:-half_a_record])], Layout(spacing=1))


def test_cut_sac_is_refused(sac, saved, samples):
    data = sac("a", samples[0]).read_bytes()
    with pytest.raises(InputError, match="cut short in its samples"):
        read_records([saved(data[:-4])], Layout(spacing=1))
