"""Damaged and oversized files give a result or an InputError, and nothing else."""

import contextlib
import gzip
import io
import pickle
import tarfile
import tracemalloc
import zipfile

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
LINE = Layout(spacing=2, offset=5)
CURVE = Curve([5, 10, 20, 40], [300, 250, 200, 180], [9, 7, 5, 4], mode=[0, 0, 1, 1])
GROUND = Ground([2, 4], [120, 180, 360], [400, 1500, 1600], 1900)
GPDC = "# Layered model 1: value=0\n# 1 Love dispersion mode(s)\n# Mode 0\n5 0.003\n10 0.004\n"
TARGET = """<Dinver><TargetList><DispersionTarget type="dispersion"><ModalCurve>
<Mode><slowness>Group</slowness><polarization>Love</polarization><index>1</index></Mode>
<StatPoint><x>5</x><mean>0.004</mean><stddev>1.05</stddev><valid>true</valid></StatPoint>
<StatPoint><x>6</x><mean>0.005</mean><stddev>1.05</stddev><valid>false</valid></StatPoint>
</ModalCurve></DispersionTarget></TargetList></Dinver>"""


def target(xml):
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
        packed = io.BytesIO()
        with (
            zipfile.ZipFile(awkward / "table-title-row.xlsx") as old,
            zipfile.ZipFile(packed, "w") as new,
        ):
            for member in old.infolist():
                sheet = b"<worksheet><sheetData>" + rows + b"</sheetData></worksheet>"
                new.writestr(
                    member, sheet if "worksheets/" in member.filename else old.read(member)
                )
        return packed.getvalue()

    return make


def damage(data, rng):
    data = bytearray(data)
    at = rng.integers(len(data))
    match rng.integers(5):
        case 0:
            del data[at:]
        case 1:
            del data[at : at + rng.integers(1, 40)]
        case 2:
            data[at : at + 4] = bytes([rng.choice([0, 0x7F, 0xFF])]) * 4
        case how:
            for at in rng.integers(len(data), size=rng.integers(1, 12)):
                data[at] = rng.integers(256) if how == 3 else rng.choice(list(b'0019.,;-e #"\t\n'))
    return bytes(data)


@pytest.fixture
def inputs(awkward, saved, seg2, segy, sac, miniseed, samples, workbook):
    """Each kind of input: its reader, a maker of its bytes, and how they are wrapped after the damage."""

    def written(write, value):
        write(value, path := saved(""))
        return path.read_bytes()

    def traces(path):
        return read_records([path], LINE)

    def geometry(path):
        return read_records([awkward / "shot-clean.sg2"], Layout(geometry=path))

    table = "dx = 2 m\nt,Ch1,Ch2,Ch3\n" + "".join(
        f"{i / 500},{i % 7},{-i % 5},{i % 3}\n" for i in range(33)
    )
    stations = "station,x,y\n" + "".join(f"{n},{2 * n},1\n" for n in range(1, 25))
    cells = b"".join(
        b'<row r="%d"><c r="A%d"><v>%d</v></c><c r="B%d"><v>%d</v></c></row>'
        % (n, n, 5 * n, n, 300 - 9 * n)
        for n in range(1, 5)
    )
    return {
        "seg2": (read_records, lambda: seg2(traces=samples[:, :8], DELAY=-0.01).read_bytes()),
        "segy": (read_records, lambda: segy(code=1, traces=samples[:, :8]).read_bytes()),
        "su": (read_records, lambda: segy("SU", traces=samples[:, :8]).read_bytes()),
        "sac": (traces, lambda: sac("a", samples[0], stla=1, stlo=2, kcmpnm="Z").read_bytes()),
        "miniseed": (
            traces,
            lambda: miniseed("a", [(s, "BHZ", 0, samples[:2].ravel()) for s in "AB"]).read_bytes(),
        ),
        "traces": (traces, table.encode),
        "geometry": (geometry, stations.encode),
        "curve": (read_curves, lambda: written(write_curve, CURVE)),
        "bounds": (read_curves, (awkward / "curve-wavelength-bounds.txt").read_bytes),
        "cp1251": (read_curves, (awkward / "curve-title-cp1251.csv").read_bytes),
        "xlsx": (read_curves, lambda: workbook(cells)),
        "sheet": (read_curves, lambda: cells, workbook),
        "dinver": (read_curves, lambda: written(write_dinver, CURVE)),
        "target": (read_curves, lambda: target(TARGET.encode("utf-16"))),
        "xml": (read_curves, TARGET.encode, target),
        "surf96": (read_curves, lambda: written(write_surf96, CURVE)),
        "gpdc": (read_curves, GPDC.encode),
        "geopsy": (read_grounds, lambda: written(write_geopsy, [GROUND, GROUND])),
        "model96": (read_grounds, lambda: written(write_model96, GROUND)),
        "layers": (read_grounds, lambda: written(write_layers, [GROUND, GROUND])),
        "log": (read_log, b"top (m),bottom (m),qc (MPa)\n0,1,2.5\n1,2.5,4\n3,4,9\n".strip),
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
    read, make, wrap = (*inputs[kind], bytes)[:3]
    whole, rng, refusals = make(), np.random.default_rng(0), []
    read(saved(wrap(whole), "damaged"))
    for _ in range(TRIALS):
        try:
            read(saved(wrap(damage(whole, rng)), "damaged"))
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert not [message for message in refusals if "damaged" not in message]


def test_a_target_gives_its_labels_and_names_its_invalid_points(saved, warned):
    (curve,), notices = read_curves([saved(target(TARGET.encode()))])
    assert (curve.value.tolist(), curve.wave[0], curve.kind[0], curve.mode[0]) == (
        [250],
        "love",
        "group",
        1,
    )
    assert "point 2" in warned(notices)["invalid-points"]


@contextlib.contextmanager
def refused_within(megabytes):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit"):
            yield
        assert tracemalloc.get_traced_memory()[1] < 1e6 * megabytes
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
    data = sac("a", samples[0]).read_bytes()
    with refused_within(5):
        read_records([saved(data[:316] + (2**31 - 1).to_bytes(4, "little") + data[320:])])


def test_a_pickle_is_not_opened(saved, monkeypatch):
    path = saved(pickle.dumps(obspy.Stream([obspy.Trace(np.ones(9))])))
    monkeypatch.delattr(pickle, "load")
    with pytest.raises(InputError, match="not SEG-2"):
        read_records([path], LINE)
