"""Damaged and oversized files give a result or an InputError, and nothing else."""

import contextlib
import gzip
import io
import pickle
import tarfile
import tracemalloc
import zipfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import obspy
import pytest

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError
from bayesinv.io import limits
from bayesinv.io.curves.reading import read_curves, write_curve, write_dinver, write_surf96
from bayesinv.io.grounds.logs import read_log
from bayesinv.io.grounds.reading import read_grounds, write_geopsy, write_layers, write_model96
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records

TRIALS = 100
# No message has this word of its own accord, so one that has it names the file.
FILE_NAME = "mutant"

LINE = Layout(spacing=2, offset=5)
CURVE = Curve([5, 10, 20, 40], [300, 250, 200, 180], [9, 7, 5, 4], mode=[0, 0, 1, 1])
GROUND = Ground([2, 4], [120, 180, 360], [400, 1500, 1600], 1900)
GPDC = "# Layered model 1: value=0\n# 1 Love dispersion mode(s)\n# Mode 0\n5 0.003\n10 0.004\n"
TARGET = """<Dinver><TargetList><DispersionTarget type="dispersion"><ModalCurve>
<Mode><slowness>Group</slowness><polarization>Love</polarization><index>1</index></Mode>
<StatPoint><x>5</x><mean>0.004</mean><stddev>1.05</stddev><valid>true</valid></StatPoint>
<StatPoint><x>6</x><mean>0.005</mean><stddev>1.05</stddev><valid>false</valid></StatPoint>
</ModalCurve></DispersionTarget></TargetList></Dinver>"""


class InputKind(NamedTuple):
    """How to read a kind of file, make its bytes, and wrap them up once they are damaged."""

    read: Callable
    make: Callable[[], bytes]
    wrap: Callable[[bytes], bytes] = bytes


def target(xml):
    """A Dinver target: the XML in a gzipped tar archive."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        member = tarfile.TarInfo("contents.xml")
        member.size = len(xml)
        archive.addfile(member, io.BytesIO(xml))
    return gzip.compress(packed.getvalue(), mtime=0)


@pytest.fixture
def workbook(awkward):
    """A small workbook, from the XML of its rows."""

    def make(rows):
        sheet = b"<worksheet><sheetData>" + rows + b"</sheetData></worksheet>"
        packed = io.BytesIO()
        with (
            zipfile.ZipFile(awkward / "table-title-row.xlsx") as template,
            zipfile.ZipFile(packed, "w") as archive,
        ):
            for member in template.infolist():
                is_sheet = "worksheets/" in member.filename
                archive.writestr(member, sheet if is_sheet else template.read(member))
        return packed.getvalue()

    return make


def damage(data, rng):
    """The bytes with one random kind of damage."""
    data = bytearray(data)
    at = rng.integers(len(data))
    kinds = ("cut short", "run lost", "extreme word", "random bytes", "random characters")
    kind = kinds[rng.integers(len(kinds))]
    if kind == "cut short":
        del data[at:]
    elif kind == "run lost":
        del data[at : at + rng.integers(1, 40)]
    elif kind == "extreme word":
        data[at : at + 4] = bytes([rng.choice([0, 0x7F, 0xFF])]) * 4
    else:
        characters = list(b'0019.,;-e #"\t\n')
        for at in rng.integers(len(data), size=rng.integers(1, 12)):
            data[at] = rng.integers(256) if kind == "random bytes" else rng.choice(characters)
    return bytes(data)


def trace_table():
    rows = [f"{i / 500},{i % 7},{-i % 5},{i % 3}\n" for i in range(33)]
    return ("dx = 2 m\nt,Ch1,Ch2,Ch3\n" + "".join(rows)).encode()


def station_table():
    rows = [f"{n},{2 * n},1\n" for n in range(1, 25)]
    return ("station,x,y\n" + "".join(rows)).encode()


def cone_log():
    return b"top (m),bottom (m),qc (MPa)\n0,1,2.5\n1,2.5,4\n3,4,9"


def sheet_rows():
    """A curve of four points, as the XML of a worksheet's rows."""
    rows = ""
    for n in range(1, 5):
        frequency = f'<c r="A{n}"><v>{5 * n}</v></c>'
        velocity = f'<c r="B{n}"><v>{300 - 9 * n}</v></c>'
        rows += f'<row r="{n}">{frequency}{velocity}</row>'
    return rows.encode()


@pytest.fixture
def inputs(awkward, saved, seg2, segy, sac, miniseed, samples, workbook):
    """Each InputKind by name. Only the one under test is made."""

    def written(write, value):
        path = saved("")
        write(value, path)
        return path.read_bytes()

    def read_line(path):
        return read_records([path], LINE)

    def read_as_geometry(path):
        return read_records([awkward / "shot-clean.sg2"], Layout(geometry=path))

    def make_sac():
        return sac("a", samples[0], stla=1, stlo=2, kcmpnm="Z").read_bytes()

    def make_miniseed():
        traces = [(station, "BHZ", 0, samples[:2].ravel()) for station in "AB"]
        return miniseed("a", traces).read_bytes()

    # With few samples, most of the damage falls on the headers.
    short = samples[:, :8]
    return {
        "seg2": InputKind(read_records, lambda: seg2(traces=short, DELAY=-0.01).read_bytes()),
        "segy": InputKind(read_records, lambda: segy(code=1, traces=short).read_bytes()),
        "su": InputKind(read_records, lambda: segy("SU", traces=short).read_bytes()),
        "sac": InputKind(read_line, make_sac),
        "miniseed": InputKind(read_line, make_miniseed),
        "traces": InputKind(read_line, trace_table),
        "geometry": InputKind(read_as_geometry, station_table),
        "curve": InputKind(read_curves, lambda: written(write_curve, CURVE)),
        "bounds": InputKind(read_curves, (awkward / "curve-wavelength-bounds.txt").read_bytes),
        "cp1251": InputKind(read_curves, (awkward / "curve-title-cp1251.csv").read_bytes),
        "xlsx": InputKind(read_curves, lambda: workbook(sheet_rows())),
        "sheet": InputKind(read_curves, sheet_rows, wrap=workbook),
        "dinver": InputKind(read_curves, lambda: written(write_dinver, CURVE)),
        "target": InputKind(read_curves, lambda: target(TARGET.encode("utf-16"))),
        "xml": InputKind(read_curves, TARGET.encode, wrap=target),
        "surf96": InputKind(read_curves, lambda: written(write_surf96, CURVE)),
        "gpdc": InputKind(read_curves, GPDC.encode),
        "geopsy": InputKind(read_grounds, lambda: written(write_geopsy, [GROUND, GROUND])),
        "model96": InputKind(read_grounds, lambda: written(write_model96, GROUND)),
        "layers": InputKind(read_grounds, lambda: written(write_layers, [GROUND, GROUND])),
        "log": InputKind(read_log, cone_log),
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind",
    [
        "seg2",
        "segy",
        "su",
        "sac",
        "miniseed",
        "traces",
        "geometry",
        "curve",
        "bounds",
        "cp1251",
        "xlsx",
        "sheet",
        "dinver",
        "target",
        "xml",
        "surf96",
        "gpdc",
        "geopsy",
        "model96",
        "layers",
        "log",
    ],
)
def test_damaged_bytes_are_read_or_refused_by_name(inputs, saved, kind):
    read, make, wrap = inputs[kind]
    whole = make()
    read(saved(wrap(whole), FILE_NAME))
    rng = np.random.default_rng(0)
    refusals = []
    for _ in range(TRIALS):
        try:
            read(saved(wrap(damage(whole, rng)), FILE_NAME))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert [message for message in refusals if FILE_NAME not in message] == []


def test_a_target_gives_its_labels_and_names_its_invalid_points(saved, warned):
    (curve,), notices = read_curves([saved(target(TARGET.encode()))])
    assert curve.value.tolist() == [250]
    assert (curve.wave[0], curve.kind[0], curve.mode[0]) == ("love", "group", 1)
    assert "point 2" in warned(notices)["invalid-points"]


@contextlib.contextmanager
def refused_within(megabytes):
    """Expect a limit to refuse the input before this much memory is taken."""
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit"):
            yield
        _, peak = tracemalloc.get_traced_memory()
        assert peak < 1e6 * megabytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("read", [read_records, read_curves, read_grounds, read_log])
def test_a_huge_file_is_refused_unread(saved, monkeypatch, read):
    path = saved(bytes(3_000_000))
    for limit in limits.FILE_BYTES, limits.TEXT_BYTES:
        monkeypatch.setitem(vars(limit), "most", 2_000_000)
    with refused_within(1):
        read(path)


def test_an_archive_that_unpacks_past_the_limit_is_refused(saved, workbook, monkeypatch):
    monkeypatch.setitem(vars(limits.UNPACKED_BYTES), "most", 5_000_000)
    for packed in target(bytes(20_000_000)), workbook(b" " * 20_000_000):
        with refused_within(5):
            read_curves([saved(packed)])


def test_one_far_cell_does_not_take_the_memory(saved, workbook):
    far = b'<row r="1"><c r="A1"><v>1</v></c></row><row r="20000"><c r="ZZ20000"><v>1</v></c></row>'
    with refused_within(5):
        read_curves([saved(workbook(far))])


def test_counts_past_the_limits_are_refused(saved, sac, samples):
    with refused_within(5):
        read_grounds(saved("900000000\n2 200 100 1800\n"))
    data = bytearray(sac("a", samples[0]).read_bytes())
    npts = slice(316, 320)
    data[npts] = (2**31 - 1).to_bytes(4, "little")
    with refused_within(5):
        read_records([saved(data)])


def test_a_pickle_is_not_opened(saved, monkeypatch):
    path = saved(pickle.dumps(obspy.Stream([obspy.Trace(np.ones(9))])))
    monkeypatch.delattr(pickle, "load")
    with pytest.raises(InputError, match="not SEG-2"):
        read_records([path], LINE)
