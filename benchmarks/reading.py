"""Time and peak memory of the file readers, for a usual job and for ten times as much.

Run: python benchmarks/reading.py
"""

import struct
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import obspy

from bayesinv.core.curve import Curve
from bayesinv.core.ground import Ground
from bayesinv.core.record import Record
from bayesinv.io.curves.reading import read_curves, write_curve
from bayesinv.io.grounds.reading import read_grounds, write_geopsy
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.io.records.layout import Layout
from bayesinv.io.records.reading import read_records

CHANNELS, SAMPLES, RATE = 24, 2000, 1000
LINE = Layout(spacing=2, offset=5)
rng = np.random.default_rng(0)


def noise(samples=SAMPLES):
    return rng.normal(size=(CHANNELS, samples)).astype("<f4")


def seg2_files(folder, scale):
    for shot in range(30 * scale):
        blocks = []
        for channel, trace in enumerate(noise()):
            texts = [
                f"SAMPLE_INTERVAL {1 / RATE}",
                f"RECEIVER_LOCATION {5 + 2 * channel}",
                "SOURCE_LOCATION 0",
            ]
            header = b"".join(struct.pack("<H30s", 32, text.encode()) for text in texts) + bytes(4)
            sizes = struct.pack("<HHIIB19x", 0x4422, 32 + len(header), trace.nbytes, SAMPLES, 4)
            blocks.append(sizes + header + trace.tobytes())
        starts = 32 + 4 * CHANNELS + len(blocks[0]) * np.arange(CHANNELS)
        head = struct.pack(f"<4HB23x{CHANNELS}I", 0x3A55, 1, 4 * CHANNELS, CHANNELS, 1, *starts)
        (folder / f"{shot}.sg2").write_bytes(head + b"".join(blocks))
    return lambda: read_records([folder])


def one_su_file(folder, scale):
    shots = []
    for shot in range(30 * scale):
        write_su(Record(noise(), RATE, 2 * np.arange(CHANNELS), [-1 - shot]), folder / "line.su")
        shots.append((folder / "line.su").read_bytes())
    (folder / "line.su").write_bytes(b"".join(shots))
    return lambda: read_records([folder])


def miniseed_files(folder, scale):
    for station, samples in enumerate(noise(180_000 * scale)[:9]):
        header = {"station": f"S{station}", "channel": "HHZ", "sampling_rate": 100}
        obspy.Trace((1000 * samples).astype("i4"), header).write(
            str(folder / f"{station}"), "MSEED"
        )
    return lambda: read_records([folder], LINE)


def text_table(folder, scale):
    samples = noise(SAMPLES * scale)
    np.savetxt(
        folder / "shot.csv", np.c_[np.arange(samples.shape[1]) / RATE, samples.T], "%.6g", ","
    )
    return lambda: read_records([folder], LINE)


def curve(folder, scale):
    frequency = np.linspace(2, 80, 1000 * scale)
    write_curve(Curve(frequency, 150 + 900 / frequency, 5), folder / "curve.csv")
    return lambda: read_curves([folder])


def grounds_out(folder, scale):
    vs = rng.uniform(100, 900, (1000 * scale, 6))
    grounds = Ground(rng.uniform(1, 9, (len(vs), 5)), vs, 2 * vs, 1900)
    return lambda: write_geopsy(grounds, folder / "grounds.txt")


def grounds_in(folder, scale):
    grounds_out(folder, scale)()
    return lambda: read_grounds(folder / "grounds.txt")


JOBS = {
    "SEG-2, 30 files of 24 × 2000 samples": seg2_files,
    "SU, the same 30 shots in one file": one_su_file,
    "miniSEED, 9 channels of 30 min at 100 Hz": miniseed_files,
    "CSV, one shot of 24 × 2000 samples": text_table,
    "CSV, a curve of 1000 points": curve,
    "Geopsy, writing 1000 grounds": grounds_out,
    "Geopsy, reading 1000 grounds": grounds_in,
}


def measure(prepare, scale):
    """Processor seconds, and the peak of what Python and NumPy allocate, in MB."""
    with tempfile.TemporaryDirectory() as folder:
        job = prepare(Path(folder), scale)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.process_time()
        job()
        return time.process_time() - start, peak / 1e6


if __name__ == "__main__":
    print("| Job | Usual | Ten times as much |\n| --- | --- | --- |")
    for name, prepare in JOBS.items():
        print(
            f"| {name} |",
            *("{:.2f} s, {:.0f} MB |".format(*measure(prepare, scale)) for scale in (1, 10)),
        )
