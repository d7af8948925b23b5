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

SHOTS = 30
CHANNELS = 24
SAMPLES = 2000
RATE = 1000  # Hz
LINE = Layout(spacing=2, offset=5)
rng = np.random.default_rng(0)

SEG2_FILE_ID = 0x3A55
SEG2_TRACE_ID = 0x4422
SEG2_FIXED_BYTES = 32
SEG2_FLOAT32 = 4


def noise(samples=SAMPLES):
    return rng.normal(size=(CHANNELS, samples)).astype("<f4")


def seg2_trace(channel, samples):
    """A trace descriptor block with strings of 32 bytes, and its data block."""
    texts = [
        f"SAMPLE_INTERVAL {1 / RATE}",
        f"RECEIVER_LOCATION {5 + 2 * channel}",
        "SOURCE_LOCATION 0",
    ]
    strings = b"".join(struct.pack("<H30s", 32, text.encode()) for text in texts) + bytes(4)
    size = SEG2_FIXED_BYTES + len(strings)
    fixed = struct.pack("<HHIIB19x", SEG2_TRACE_ID, size, samples.nbytes, SAMPLES, SEG2_FLOAT32)
    return fixed + strings + samples.tobytes()


def seg2_shot():
    blocks = [seg2_trace(channel, samples) for channel, samples in enumerate(noise())]
    pointer_bytes = 4 * CHANNELS
    fixed = struct.pack("<4HB23x", SEG2_FILE_ID, 1, pointer_bytes, CHANNELS, 1)
    starts = SEG2_FIXED_BYTES + pointer_bytes + len(blocks[0]) * np.arange(CHANNELS)
    return fixed + struct.pack(f"<{CHANNELS}I", *starts) + b"".join(blocks)


# Each job writes its input into `folder`, at `scale` times the usual size, and returns the call to
# be measured.


def seg2_files(folder, scale):
    for shot in range(SHOTS * scale):
        (folder / f"{shot}.sg2").write_bytes(seg2_shot())
    return lambda: read_records([folder])


def one_su_file(folder, scale):
    path = folder / "line.su"
    receivers = 2 * np.arange(CHANNELS)
    shots = []
    for shot in range(SHOTS * scale):
        write_su(Record(noise(), RATE, receivers, source=[-1 - shot]), path)
        shots.append(path.read_bytes())
    path.write_bytes(b"".join(shots))
    return lambda: read_records([folder])


def miniseed_files(folder, scale):
    for station, samples in enumerate(noise(180_000 * scale)[:9]):
        header = {"station": f"S{station}", "channel": "HHZ", "sampling_rate": 100}
        counts = (1000 * samples).astype("i4")
        obspy.Trace(counts, header).write(str(folder / f"{station}"), "MSEED")
    return lambda: read_records([folder], LINE)


def text_table(folder, scale):
    samples = noise(SAMPLES * scale)
    times = np.arange(samples.shape[1]) / RATE
    np.savetxt(folder / "shot.csv", np.c_[times, samples.T], fmt="%.6g", delimiter=",")
    return lambda: read_records([folder], LINE)


def curve(folder, scale):
    frequency = np.linspace(2, 80, 1000 * scale)
    write_curve(Curve(frequency, 150 + 900 / frequency, 5), folder / "curve.csv")
    return lambda: read_curves([folder])


def grounds_out(folder, scale):
    vs = rng.uniform(100, 900, (1000 * scale, 6))
    thickness = rng.uniform(1, 9, (len(vs), 5))
    grounds = Ground(thickness, vs, 2 * vs, 1900)
    return lambda: write_geopsy(grounds, folder / "grounds.txt")


def grounds_in(folder, scale):
    write = grounds_out(folder, scale)
    write()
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
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        start = time.process_time()
        job()
        return time.process_time() - start, peak / 1e6


def main():
    print("| Job | Usual | Ten times as much |")
    print("| --- | --- | --- |")
    for name, prepare in JOBS.items():
        cells = [name]
        for scale in (1, 10):
            seconds, megabytes = measure(prepare, scale)
            cells.append(f"{seconds:.2f} s, {megabytes:.0f} MB")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
