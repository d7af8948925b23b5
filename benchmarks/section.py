"""Sections: what a second worker gives, and how time and memory grow with the line.

python benchmarks/section.py [workers] [line] [growth]
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from common import run_parts

import bayesinv
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.site.examples import along_the_line, true_section
from bayesinv.site.line.simulation import shots


def _section(positions, cores, model=""):
    """The whole command on 48-channel shots every 12 m, with a position every 4 m and a worker for each core."""
    length = 23.5 + 4 * (positions - 1)
    spreads = [
        (x - 8.0, np.arange(x, min(x + 48, length + 1), 1.0))
        for x in range(0, int(length) - 22, 12)
    ]
    with tempfile.TemporaryDirectory() as name:
        for number, record in enumerate(shots(along_the_line, spreads)):
            write_su(record, Path(name) / f"shot{number}.su")
        (Path(name) / "model.toml").write_text(model)
        began, memory = time.perf_counter(), 0
        words = [
            sys.executable,
            "-m",
            "bayesinv",
            "section",
            f"{name}/*.su",
            "--quiet",
            "-o",
            f"{name}/out",
        ]
        words += ["--model", f"{name}/model.toml"]
        process = psutil.Popen(
            ["taskset", "-c", ",".join(map(str, cores)), *words], stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                memory = max(
                    memory, sum(one.memory_info().rss for one in (process, *process.children()))
                )
            time.sleep(0.5)
        seconds, grid = time.perf_counter() - began, bayesinv.load(f"{name}/out").grid
    true, resolved = true_section(grid), grid.depth.values <= grid.depth_resolved.values[:, None]
    held = np.mean(((grid.vs_q05 <= true) & (grid.vs_q95 >= true)).values[resolved])
    print(
        f"{grid.sizes['position']} positions on {len(cores)} cores: {seconds:.0f} s, {memory / 1e9:.2f} GB in all "
        f"processes; {grid.converged.sum():.0f} converged; the bands hold {held:.1%} of the resolved grid",
        flush=True,
    )
    return seconds


def workers(positions=20):
    one, two = (
        _section(int(positions), sorted(os.sched_getaffinity(0))[:count]) for count in (1, 2)
    )
    print(f"two workers are {one / two:.2f} times as fast as one")


def line(positions=100):
    _section(int(positions), sorted(os.sched_getaffinity(0))[:2])


def growth():
    """With two layers, which take a third of the time."""
    for count in (20, 200):
        _section(count, sorted(os.sched_getaffinity(0))[:2], "layers = 2")


if __name__ == "__main__":
    run_parts(sys.argv[1:], workers, line, growth)
