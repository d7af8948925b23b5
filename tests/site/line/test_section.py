import json
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray

import bayesinv
from bayesinv.cli import main
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.site.examples import along_the_line, true_section
from bayesinv.site.line.shots import find_shots
from bayesinv.site.line.simulation import shots
from bayesinv.site.line.windows import Windows

SPREADS = [(x - 8.0, x + np.arange(0, 48, 1.0)) for x in range(0, 110, 12)]
QUICK = {"step": 30, "model": bayesinv.Prior(layers=2)}


@pytest.fixture(scope="module")
def records():
    return list(shots(along_the_line, SPREADS, elevation=lambda x: 100 + x / 20))


@pytest.fixture(scope="module")
def local(records):
    return bayesinv.section(records, **QUICK).grid


def test_the_dip_and_the_pocket_are_seen(records, tmp_path, browse):
    result = bayesinv.section(records, step=24, soft=150)
    grid = result.grid
    true, resolved = true_section(grid), grid.depth.values <= grid.depth_resolved.values[:, None]
    assert (
        result.converged
        and np.mean(((grid.vs_q05 <= true) & (grid.vs_q95 >= true)).values[resolved]) >= 0.8
    )
    floor = grid.depth.values[(grid.vs_q50 > 270).argmax("depth").values]
    assert np.polyfit(grid.position, floor, 1)[0] == pytest.approx(1 / 40, rel=0.5)
    soft = grid.probability_soft.sel(depth=1.5, method="nearest")
    assert soft.sel(position=60, method="nearest") > 0.9 and soft[0] < 0.1 and soft[-1] < 0.1

    result.save(tmp_path)
    with xarray.open_dataset(tmp_path / "section.nc") as saved:
        assert saved.vs_q50.equals(grid.vs_q50) and np.allclose(
            saved.elevation, 100 + saved.position / 20
        )
    table = np.genfromtxt(tmp_path / "section.csv", delimiter=",", names=True)
    assert table["elevation"] + table["depth"] == pytest.approx(100 + table["position"] / 20)
    assert table["resolved"].tolist() == resolved.ravel().tolist()

    page = browse(tmp_path / "report.html")
    page.locator(".section img").click(position={"x": 90, "y": 60})
    assert page.locator(".section select").input_value() == "0"
    assert page.locator(".section circle").count() > 10


def test_an_interrupted_run_resumes(records, local, tmp_path):
    def interrupt(stage, share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bayesinv.section(records, resume=tmp_path, progress=interrupt, **QUICK)
    finished = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
    assert 0 < len(finished) < local.sizes["position"]
    assert bayesinv.section(records, resume=tmp_path, **QUICK).grid.equals(local)
    assert finished == {file: file.stat().st_mtime_ns for file in finished}


def test_a_cluster_that_loses_a_worker_gives_the_local_result(records, local, tmp_path):
    def start(*words):
        common = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return subprocess.Popen([sys.executable, "-m", "dask", *words, *common], cwd=tmp_path)

    processes = [start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")]
    try:
        while not (file := tmp_path / "scheduler.json").exists() or not file.read_text().endswith(
            "}"
        ):
            assert processes[0].poll() is None
            time.sleep(0.2)
        address = json.loads(file.read_text())["address"]
        processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        result = bayesinv.section(
            records, scheduler=address, progress=lambda *_: processes[1].kill(), **QUICK
        )
        assert processes[1].poll() is not None and result.grid.equals(local)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_bad_shot_is_named_and_keeps_its_place_in_a_roll(tmp_path):
    for number, record in enumerate(shots(along_the_line, SPREADS[:1] * 4)):
        write_su(record, tmp_path / f"{number}.su")
    (tmp_path / "1.su").write_bytes((tmp_path / "1.su").read_bytes()[:-700])
    found, _, notices, _ = find_shots(tmp_path, {}, 12, None)
    assert [shot.source[0] for shot in found] == [-8, 16, 28]
    assert any(notice.code == "bad-shot" and "1.su" in notice.message for notice in notices)


def test_a_fixed_spread_is_cut_into_windows_with_the_source_on_one_side():
    spreads = [(source, np.arange(0, 96, 2.0)) for source in (-10.0, 47.0, 104.0)]
    windows = Windows.of(
        find_shots(list(shots(along_the_line, spreads)), {}, None, None)[0], 30, 16
    )
    assert windows.position.tolist() == [15, 31, 47, 63, 79]
    assert [len(windows.records(x)) for x in windows.position] == [3, 3, 2, 3, 3]
    assert all(np.abs(record.receivers[:, 0] - 47).max() <= 15 for record in windows.records(47))


def test_the_real_line(shared, tmp_path):
    assert main(["section", str(shared / "field/pac"), "--step", "11", "-o", str(tmp_path)]) == 0
    rows = json.loads((tmp_path / "summary.json").read_text())["positions"]
    assert len(rows) > 1 and all(
        row["depth_resolved"] > 1 and 100 < row["vs30"]["q50"] < 800 for row in rows
    )
