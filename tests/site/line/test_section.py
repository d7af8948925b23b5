"""Sections along a simulated line, whose floor dips and which has a soft pocket at 60 m."""

import json
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
import xarray
from numpyro.infer import Predictive

import bayesinv
from bayesinv.cli import main
from bayesinv.inference.analysis import Analysis
from bayesinv.inference.description import Description
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.io.records.layout import Layout
from bayesinv.layered.thin.prior import ThinLayers
from bayesinv.site.examples import ground_along_line, section_coverage
from bayesinv.site.forward.line import simulate_line
from bayesinv.site.inversion.fit import CurveFit
from bayesinv.site.line.passes import anchor_windows
from bayesinv.site.line.position import describe_column
from bayesinv.site.line.shots import find_shots
from bayesinv.site.line.windows import LineWindows
from bayesinv.site.wavefield.ground import LineDifference, WavefieldPrior, seen_profiles

SPREADS = [(start - 8.0, start + np.arange(48.0)) for start in range(0, 110, 12)]
QUICK = {"step": 30, "model": bayesinv.Prior(layers=2), "fit": "picks"}


def surface(x):
    return 100 + x / 20


def modification_times(files):
    return {file: file.stat().st_mtime_ns for file in files}


@pytest.fixture(scope="module")
def records():
    return list(simulate_line(ground_along_line, SPREADS, elevation=surface))


@pytest.fixture(scope="module")
def result(records):
    return bayesinv.section(records, step=24, soft=150)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("section")
    result.save(folder)
    return folder


@pytest.fixture(scope="module")
def quick_grid(records):
    return bayesinv.section(records, **QUICK).grid


def test_the_dip_and_the_pocket_are_seen(result):
    grid = result.grid
    assert result.converged
    assert section_coverage(grid) >= 0.8
    assert grid.depth_resolved.max() <= grid.depth.max()

    floor = grid.depth.values[(grid.vs_q50 > 270).argmax("depth").values]
    dip, _ = np.polyfit(grid.position, floor, 1)
    assert dip == pytest.approx(1 / 40, rel=0.5)

    soft = grid.probability_soft.sel(depth=1.5, method="nearest")
    assert soft.sel(position=60, method="nearest") > 0.9
    assert soft[0] < 0.1
    assert soft[-1] < 0.1


def test_wavefields_are_fitted_and_only_what_is_shown_must_mix(result):
    assert {each["fit"] for each in result.summary["positions"]} == {"wavefield"}
    sites = {"thickness": np.array([[2.0]]), "vs": np.array([[100.0, 400.0]])}
    model = SimpleNamespace(describe=Description)
    shown = describe_column(np.array([1.0, 3.0]))(model).variables(sites)
    assert shown["column"].tolist() == [[100, 400]]
    assert shown["vs30"] == pytest.approx(30 / (2 / 100 + 28 / 400))


def test_a_window_s_interfaces_move_with_its_lateral_change():
    layers = ThinLayers.for_wavelengths(2, 30)
    prior = WavefieldPrior(layers, LineDifference.of(depth_sd=0.1), np.zeros(()), None)
    draws = Predictive(prior, num_samples=400)(jax.random.key(0))
    stretch = draws["thickness"].sum(axis=1) / seen_profiles(draws).thickness.sum(axis=1)
    assert np.log(stretch).std() == pytest.approx(0.1, rel=0.15)


def test_a_section_does_not_recommend_itself(records):
    on_the_pocket_s_edge = [record.select(np.arange(8, 32)) for record in records[2:3]]
    result = bayesinv.section(on_the_pocket_s_edge, method="laplace")
    (warning,) = [each for each in result.warnings if each.code == "lateral-change"]
    assert "shorter --window" in warning.message


@pytest.mark.parametrize(
    ("count", "step", "anchors"),
    [(10, 1 / 6, [0, 4, 8, 9]), (4, 1.0, [0, 1, 2, 3]), (3, 1 / 6, [0, 1, 2]), (1, 0.1, [0])],
)
def test_anchors_bound_every_other_window(count, step, anchors):
    assert anchor_windows(count, step).tolist() == anchors


def test_windows_between_anchors_start_from_them_even_if_one_failed(records, result, monkeypatch):
    solved, starts = result._line.outcomes[0], []

    def made_up(records, options, nearby):
        starts.append(nearby)
        if len(starts) == 2:
            raise bayesinv.InputError("no wave")
        return solved

    monkeypatch.setattr("bayesinv.site.line.passes.invert_window", made_up)
    monkeypatch.setattr("bayesinv.tasks.pools.cores", lambda: 1)
    bayesinv.section(records[:1])
    assert [len(nearby) for nearby in starts] == [0, 0, 0, 1, 1, 1, 1][: len(starts)]
    np.testing.assert_array_equal(starts[-1][0].vs, solved.vs_percentiles[50])


def test_the_files_hold_the_grid(result, folder):
    grid = result.grid
    with xarray.open_dataset(folder / "section.nc") as saved:
        assert saved.vs_q50.equals(grid.vs_q50)
        np.testing.assert_allclose(saved.elevation, surface(saved.position))

    table = np.genfromtxt(folder / "section.csv", delimiter=",", names=True)
    resolved = grid.depth.values <= grid.depth_resolved.values[:, None]
    assert table["elevation"] + table["depth"] == pytest.approx(surface(table["position"]))
    assert table["resolved"].tolist() == resolved.ravel().tolist()
    assert table["vs_q50"].tolist() == grid.vs_q50.values.ravel().tolist()


def test_a_click_on_the_section_shows_that_positions_fit(folder, browse):
    page = browse(folder / "report.html")
    page.locator(".section img").click(position={"x": 90, "y": 60})
    assert page.locator(".section select").input_value() == "0"
    assert page.locator(".section circle").count() > 10
    page.emulate_media(media="print")
    assert page.locator(".section select").is_visible()


def test_a_mode_that_is_not_guided_is_not_drawn_at_zero(result, tmp_path, browse):
    draws = np.array([[100, 200, np.nan], [110, np.nan, np.nan], [120, 220, 300]])
    interval = CurveFit(draws, np.ones((1, 3)), 1.0, 0.0).predicted_interval()
    np.testing.assert_array_equal(interval[1], [110, 210, np.nan])

    windows = [replace(each, predicted=each.predicted.copy()) for each in result._line.outcomes]
    for window in windows:
        window.predicted[:, :2] = np.nan
    replace(result, _line=replace(result._line, outcomes=windows)).save(tmp_path)
    chart = browse(tmp_path / "report.html").locator(".section .charts svg").first
    drawn = chart.locator("polygon").get_attribute("points").split()
    guided = np.isfinite(windows[len(windows) // 2].predicted[1])
    assert len(drawn) == 2 * guided.sum()


def test_a_window_computes_no_laplace_comparison_and_no_arviz_groups(records, monkeypatch):
    for name in ("parameters", "_groups"):
        monkeypatch.setattr(Analysis, name, property(lambda _: pytest.fail("it was computed")))
    # A single window is run in this process, where the patch applies.
    result = bayesinv.section(records, step=1000, model=bayesinv.Prior(layers=2))
    assert len(result.summary["positions"]) == 1
    assert result.converged


def test_an_interrupted_run_resumes(records, quick_grid, tmp_path):
    def interrupt(stage, share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bayesinv.section(records, resume=tmp_path, progress=interrupt, **QUICK)
    finished = modification_times(tmp_path.iterdir())
    assert 0 < len(finished) < quick_grid.sizes["position"]

    assert bayesinv.section(records, resume=tmp_path, **QUICK).grid.equals(quick_grid)
    assert modification_times(finished) == finished


def test_a_cluster_that_loses_a_worker_gives_the_local_result(records, quick_grid, tmp_path):
    processes = []

    def start_dask(*words):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        process = subprocess.Popen([sys.executable, "-m", "dask", *words, *local], cwd=tmp_path)
        processes.append(process)
        return process

    try:
        file = tmp_path / "scheduler.json"
        scheduler = start_dask("scheduler", "--port", "0", "--scheduler-file", file.name)
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.2)
        address = json.loads(file.read_text())["address"]
        doomed = start_dask("worker", address, "--nthreads", "1", "--no-nanny")
        start_dask("worker", address, "--nthreads", "1", "--no-nanny")

        result = bayesinv.section(
            records, scheduler=address, progress=lambda stage, share: doomed.kill(), **QUICK
        )
        assert doomed.poll() is not None
        assert result.grid.equals(quick_grid)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_bad_shot_is_named_and_keeps_its_place_in_a_roll(tmp_path):
    for number, record in enumerate(simulate_line(ground_along_line, SPREADS[:1] * 4)):
        write_su(record, tmp_path / f"{number}.su")
    damaged = tmp_path / "1.su"
    damaged.write_bytes(damaged.read_bytes()[:-700])

    line = find_shots(tmp_path, Layout(), roll=12)
    assert [shot.source[0] for shot in line.shots] == [-8, 16, 28]
    assert any(notice.code == "bad-shot" and "1.su" in notice.message for notice in line.notices)


def test_the_layout_keywords_reach_the_reader(tmp_path):
    for number, record in enumerate(simulate_line(ground_along_line, SPREADS[:1] * 2)):
        write_su(record, tmp_path / f"{number}.su")
    # Twelve channels, 3 m apart, are a spread of 33 m. The headers would make it 47 m.
    with pytest.raises(bayesinv.InputError, match="give 15 to 33 m"):
        bayesinv.section(tmp_path, window=40, spacing=3, offset=8, channels="1-12", components=None)


def test_a_fixed_spread_is_cut_into_windows_with_the_source_on_one_side():
    spreads = [(source, np.arange(0, 96, 2.0)) for source in (-10.0, 47.0, 104.0)]
    line = find_shots(list(simulate_line(ground_along_line, spreads)), Layout())
    windows = LineWindows.of(line.shots, length=30, step=16)
    assert windows.position.tolist() == [15, 31, 47, 63, 79]
    assert [len(windows.records(x)) for x in windows.position] == [3, 3, 2, 3, 3]
    for record in windows.records(47):
        assert np.abs(record.receivers[:, 0] - 47).max() <= 15


def test_one_long_fixed_spread_is_cut_into_windows_of_24_channels():
    spreads = [(source, np.arange(60.0)) for source in (-5.0, 64.0)]
    line = find_shots(list(simulate_line(ground_along_line, spreads)), Layout())
    assert LineWindows.of(line.shots, None, None).length == 23


def test_the_real_line(shared, tmp_path):
    assert main(["section", str(shared / "field/pac"), "--step", "11", "-o", str(tmp_path)]) == 0
    positions = json.loads((tmp_path / "summary.json").read_text())["positions"]
    assert len(positions) > 1
    for position in positions:
        assert position["depth_resolved"] > 1
        assert 100 < position["vs30"]["q50"] < 800
