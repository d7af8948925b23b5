"""Small files of each format, made to order.

They are built by hand or by ObsPy, never by the writers under test.
"""

import struct
from pathlib import Path

import numpy as np
import pytest

SEG2_FILE_ID = 0x3A55
SEG2_TRACE_ID = 0x4422
SEG2_FIXED_BYTES = 32
SEG2_SAMPLE_TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}

# The types that ObsPy wants for each of SEG-Y's sample format codes.
SEGY_SAMPLE_TYPES = {1: "f4", 2: "i4", 3: "i2", 5: "f4"}
# The first byte of each trace header field, under SU's name for it.
SEGY_FIRST_BYTES = {
    "fldr": 9,
    "tracf": 13,
    "trid": 29,
    "offset": 37,
    "gelev": 41,
    "scalco": 71,
    "sx": 73,
    "sy": 77,
    "gx": 81,
    "gy": 85,
    "counit": 89,
    "delrt": 109,
    "dt": 117,
}


@pytest.fixture(scope="session")
def awkward():
    """The folder of one shot and one curve, each saved in several awkward ways."""
    return Path(__file__).parents[1] / "data" / "awkward"


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, and gives the path."""

    def save(content, name="file.txt", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def samples():
    """Six channels of whole numbers, which every sample format holds exactly."""
    return np.random.default_rng(0).integers(-2000, 2000, (6, 64)).astype(float)


@pytest.fixture(scope="session")
def warned():
    """Gives the message of each warning among some notices, by its code."""

    def warnings_in(notices):
        return {notice.code: notice.message for notice in notices if notice.warning}

    return warnings_in


def seg2_strings(keywords, order):
    """Each keyword that has a value, after the offset to the next. An offset of 0 ends them."""
    strings = b""
    for keyword, value in keywords.items():
        if value is not None:
            text = f"{keyword} {value}\0".encode()
            strings += struct.pack(order + "H", len(text) + 2) + text
    return strings + b"\0\0"


def seg2_trace(trace, keywords, order, code):
    """A trace descriptor block and its data block."""
    strings = seg2_strings(keywords, order)
    data = trace.astype(order + SEG2_SAMPLE_TYPES[code]).tobytes()
    size = SEG2_FIXED_BYTES + len(strings)
    fixed = struct.pack(order + "HHIIB19x", SEG2_TRACE_ID, size, len(data), len(trace), code)
    return fixed + strings + data


def seg2_file(blocks, keywords, order):
    """A file descriptor block, followed by the traces' blocks."""
    count = len(blocks)
    revision = 1
    terminators = (1, 0, 0, 1, ord("\n"), 0)  # of strings and of lines: a length and two bytes
    fixed = struct.pack(order + "4H6B18x", SEG2_FILE_ID, revision, 4 * count, count, *terminators)
    strings = seg2_strings(keywords, order)
    first_trace = len(fixed) + 4 * count + len(strings)
    starts = first_trace + np.cumsum([0, *map(len, blocks[:-1])])
    pointers = struct.pack(f"{order}{count}I", *starts)
    return fixed + pointers + strings + b"".join(blocks)


@pytest.fixture
def seg2(saved, samples):
    """Makes SEG-2 at 1000 Hz, with receivers at 10, 12, ... m and a source at 5 m.

    A keyword is a value, a list with one for each trace, or None to leave it out.
    """

    def make(name="shot.sg2", traces=samples, order="<", code=4, units="METERS", **keywords):
        blocks = []
        for index, trace in enumerate(traces):
            of_trace = {
                "CHANNEL_NUMBER": index + 1,
                "SAMPLE_INTERVAL": 0.001,
                "RECEIVER_LOCATION": 10 + 2 * index,
                "SOURCE_LOCATION": 5,
            }
            for keyword, value in keywords.items():
                of_trace[keyword] = value[index] if isinstance(value, list) else value
            blocks.append(seg2_trace(trace, of_trace, order, code))
        of_file = {"UNITS": units, "ACQUISITION_DATE": "31 février"}
        return saved(seg2_file(blocks, of_file, order), name)

    return make


@pytest.fixture
def segy(tmp_path, samples):
    """Makes SEG-Y or SU with ObsPy, with the geometry of `seg2`.

    A field has SU's name, and is one value or one for each trace.
    """
    from obspy.io.segy.header import TRACE_HEADER_FORMAT
    from obspy.io.segy.segy import SEGYBinaryFileHeader, SEGYFile, SEGYTrace, SUFile

    obspy_names = {offset + 1: name for _, name, _, offset in TRACE_HEADER_FORMAT}

    def make(form="SEGY", order=">", code=5, traces=samples, system=1, **fields):
        file = SEGYFile() if form == "SEGY" else SUFile()
        fields = {"dt": 1000, "sx": 5, "gx": 10 + 2 * np.arange(len(traces))} | fields
        for index, data in enumerate(traces):
            trace = SEGYTrace()
            trace.data = data.astype(SEGY_SAMPLE_TYPES[code])
            for field, values in fields.items():
                value = np.broadcast_to(values, len(traces))[index]
                setattr(trace.header, obspy_names[SEGY_FIRST_BYTES[field]], int(value))
            file.traces.append(trace)
        path = tmp_path / "shot.dat"
        if form == "SU":
            file.write(str(path), endian=order)
        else:
            file.binary_file_header = SEGYBinaryFileHeader()
            file.binary_file_header.measurement_system = system
            file.write(str(path), data_encoding=code, endian=order)
        return path

    return make


@pytest.fixture
def sac(tmp_path):
    """Makes SAC at 1000 Hz with ObsPy. Header fields have SAC's names."""
    from obspy.io.sac import SACTrace

    def make(name, data, byteorder="little", **header):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        header.setdefault("delta", 0.001)
        SACTrace(data=data.astype("f4"), **header).write(str(path), byteorder=byteorder)
        return path

    return make


@pytest.fixture
def miniseed(tmp_path):
    """Makes miniSEED at 100 Hz with ObsPy, from (station, channel, start in s, samples)."""
    import obspy

    def make(name, traces):
        stream = obspy.Stream()
        for station, channel, start, data in traces:
            header = {
                "network": "XX",
                "station": station,
                "channel": channel,
                "sampling_rate": 100,
                "starttime": obspy.UTCDateTime(1.5e9 + start),
            }
            stream += obspy.Trace(data.astype("i4"), header)
        path = tmp_path / name
        stream.write(str(path), "MSEED", reclen=256)
        return path

    return make
