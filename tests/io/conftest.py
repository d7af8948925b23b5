"""Small files of each format, made to order."""

import struct
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def awkward():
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


@pytest.fixture
def seg2(saved, samples):
    """Receivers at 10, 12, ... and a source at 5. A keyword is a value, a list for each trace, or None."""

    def strings(keywords, order):
        texts = [
            f"{key} {value}\0".encode() for key, value in keywords.items() if value is not None
        ]
        return b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"

    def make(name="shot.sg2", traces=samples, order="<", code=4, units="METERS", **keywords):
        count = len(traces)
        keywords = {
            "CHANNEL_NUMBER": list(range(1, count + 1)),
            "SAMPLE_INTERVAL": 0.001,
            "RECEIVER_LOCATION": list(range(10, 10 + 2 * count, 2)),
            "SOURCE_LOCATION": 5,
        } | keywords
        blocks = []
        for i, trace in enumerate(traces):
            text = strings(
                {k: v[i] if isinstance(v, list) else v for k, v in keywords.items()}, order
            )
            data = trace.astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]).tobytes()
            head = struct.pack(
                order + "HHIIB19x", 0x4422, 32 + len(text), len(data), len(trace), code
            )
            blocks.append(head + text + data)
        text = strings({"UNITS": units, "ACQUISITION_DATE": "31 février"}, order)
        starts = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
        head = struct.pack(
            f"{order}4H6B18x{count}I", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0, *starts
        )
        return saved(head + text + b"".join(blocks), name)

    return make


@pytest.fixture
def segy(tmp_path, samples):
    """SEG-Y or SU written by ObsPy, with the geometry of `seg2`. Fields have SU's names."""
    from obspy.io.segy.header import TRACE_HEADER_FORMAT
    from obspy.io.segy.segy import SEGYBinaryFileHeader, SEGYFile, SEGYTrace, SUFile

    first_bytes = {
        "fldr": 9,
        "tracf": 13,
        "trid": 29,
        "offset": 37,
        "gelev": 41,
        "scalco": 71,
        "sx": 73,
    }
    first_bytes |= {"sy": 77, "gx": 81, "gy": 85, "counit": 89, "delrt": 109, "dt": 117}
    names = {start + 1: name for _, name, _, start in TRACE_HEADER_FORMAT}

    def make(form="SEGY", order=">", code=5, traces=samples, system=1, **fields):
        file = SEGYFile() if form == "SEGY" else SUFile()
        fields = {"dt": 1000, "sx": 5, "gx": 10 + 2 * np.arange(len(traces))} | fields
        for i, data in enumerate(traces):
            trace = SEGYTrace()
            trace.data = data.astype({1: "f4", 2: "i4", 3: "i2", 5: "f4"}[code])
            for field, values in fields.items():
                setattr(
                    trace.header,
                    names[first_bytes[field]],
                    int(np.broadcast_to(values, len(traces))[i]),
                )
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
    from obspy.io.sac import SACTrace

    def make(name, data, byteorder="little", **header):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        SACTrace(data=data.astype("f4"), **{"delta": 0.001} | header).write(
            str(path), byteorder=byteorder
        )
        return path

    return make


@pytest.fixture
def miniseed(tmp_path):
    """From traces given as (station, channel, start in s, samples), at 100 Hz."""
    import obspy

    def make(name, traces):
        stream = obspy.Stream()
        for station, channel, start, data in traces:
            header = {"network": "XX", "station": station, "channel": channel, "sampling_rate": 100}
            stream += obspy.Trace(
                data.astype("i4"), header | {"starttime": obspy.UTCDateTime(1.5e9 + start)}
            )
        stream.write(str(tmp_path / name), "MSEED", reclen=256)
        return tmp_path / name

    return make


@pytest.fixture(scope="session")
def warned():
    """The warnings among some notices: code, to message."""
    return lambda notices: {notice.code: notice.message for notice in notices if notice.warning}
