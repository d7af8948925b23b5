"""The commands as a user meets them: exit status, messages and the folder."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesinv
from bayesinv import Record
from bayesinv.cli import main
from bayesinv.inference import diagnostics
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.io.records.reading import read_records
from bayesinv.site.measure.picks import Picks

ROOT = Path(__file__).parents[2]
AWKWARD = ROOT / "tests" / "data" / "awkward"
CLEAN = AWKWARD / "shot-clean.sg2"
# These records do not hold their geometry, and need LAYOUT.
WITHOUT_GEOMETRY = [
    AWKWARD / "table-semicolons.csv",
    AWKWARD / "table-title-row.xlsx",
    AWKWARD / "refuse-no-geometry.sg2",
]
LAYOUT = ("--spacing", 1.5, "--offset", 8)


def run(*words):
    return main([str(word) for word in words])


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def curve_in(path):
    (curve,), _ = bayesinv.read_curves(path)
    return curve


@pytest.fixture(scope="module")
def clean_curve():
    return bayesinv.pick(CLEAN).curve


@pytest.fixture(scope="module")
def picked_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("picked")
    assert run("pick", CLEAN, "-o", folder, "--quiet") == 0
    assert {"curve.csv", "summary.json"} <= set(contents(folder))
    return folder


@pytest.fixture
def earlier_folder(picked_folder, tmp_path):
    """An output folder that holds the results of an earlier run."""
    return shutil.copytree(picked_folder, tmp_path / "out")


def test_the_demo_finds_its_truth(tmp_path, capsys):
    assert run("demo", "-o", tmp_path) == 0
    printed = capsys.readouterr().out
    assert "$ bayesinv masw" in printed
    assert "true" in printed

    summary = summary_of(tmp_path)
    assert summary["fit"] == "wavefield"
    # The time-averaged Vs of the demo's log, to depths of 5 and 30 m.
    top, bottom, vs = np.loadtxt(tmp_path / "input" / "truth.csv", delimiter=",", skiprows=1).T
    truths = {str(z): z / np.sum(np.clip(z - top, 0, bottom - top) / vs) for z in (5, 30)}
    for depth, truth in truths.items():
        quantiles = summary["vs_average"][depth]
        assert quantiles["q05"] < truth < quantiles["q95"]
        # Any interval would hold the truth if it were wide enough.
        assert quantiles["q95"] - quantiles["q05"] < truth / 15
    assert summary["site_class"]["ec8"]["C"] > 0.95
    assert summary["format"] == 1
    assert set(summary["files"]) == set(contents(tmp_path))
    assert set(summary["files"]) > {"report.html", "posterior.nc", "curve.csv"}


def test_forward_gives_curves_and_sensitivities_that_add_up(tmp_path, capsys):
    model = ROOT / "models" / "six-layers.toml"
    assert run("forward", model, "--frequency", "5,100", "-o", tmp_path) == 0
    assert "670    185" in capsys.readouterr().out
    curve = curve_in(tmp_path / "curve.csv")
    fundamental = (curve.wave == "rayleigh") & (curve.mode == 0)
    phase = curve.value[fundamental & (curve.kind == "phase")]
    group = curve.value[fundamental & (curve.kind == "group")]
    assert phase == pytest.approx([669.8370282, 185.328847])

    # Raising every velocity by a fraction raises c by c/U times that fraction, and raising every
    # density changes nothing.
    table = np.loadtxt(tmp_path / "sensitivity.csv", delimiter=",", skiprows=1)
    frequency, top, base, vs, vp, density = table.T
    thickness = np.where(frequency == 100, base - top, 0)
    assert (vs + vp) @ thickness == pytest.approx(phase[1] / group[1], rel=1e-6)
    assert density @ thickness == pytest.approx(0, abs=1e-6)
    assert abs(density) @ thickness > 0.01


@pytest.mark.parametrize(
    "file", [*sorted(AWKWARD.glob("shot-*")), *WITHOUT_GEOMETRY], ids=lambda file: file.name
)
def test_awkward_records_give_the_clean_curve(file, tmp_path, clean_curve):
    layout = LAYOUT if file in WITHOUT_GEOMETRY else ()
    assert run("pick", file, *layout, "-o", tmp_path, "--quiet") == 0
    curve = curve_in(tmp_path / "curve.csv")
    picked = curve.select(curve.mode == 0)
    clean = clean_curve.select(clean_curve.mode == 0)
    shared, in_picked, in_clean = np.intersect1d(
        picked.frequency, clean.frequency, return_indices=True
    )
    assert len(shared) > 0.9 * len(clean_curve)
    assert_allclose(picked.value[in_picked], clean.value[in_clean], rtol=0.01)

    codes = {warning["code"] for warning in summary_of(tmp_path)["warnings"]}
    channel_faults = {"dead-channel", "reversed-channel"}
    assert codes & channel_faults == (channel_faults if "dead" in file.name else set())


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (("pick", AWKWARD / "refuse-no-geometry.sg2"), "--spacing"),
        (("masw", AWKWARD / "refuse-truncated.sg2"), "cut short"),
        (("masw", "missing.dat"), "missing.dat"),
        (("invert", CLEAN), "shot-clean.sg2"),
        (("invert", AWKWARD / "curve-clean.csv", "--model", "missing.toml"), "missing.toml"),
        (("invert", AWKWARD / "curve-clean.csv", "--seed", -1), "seed"),
        (("forward", ROOT / "models" / "prior-rising.toml"), "fixed number of layers"),
        (("pick", CLEAN, "--sweep", AWKWARD / "shot-pretrigger.sg2"), "pilot signal alone"),
        (("demo", "nonsense"), "masw"),
    ],
)
def test_bad_input_gets_one_message(words, expected, tmp_path, capsys):
    assert run(*words, "-o", tmp_path / "out") == 2
    message = capsys.readouterr().err
    assert expected in message
    assert message.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_noise_is_refused(tmp_path, capsys):
    noise = np.random.default_rng(0).normal(size=(24, 1000))
    write_su(Record(noise, 500, np.arange(24.0), -5), tmp_path / "noise.su")
    assert run("masw", tmp_path / "noise.su", "-o", tmp_path / "out") == 2
    assert "coherent" in capsys.readouterr().err


def test_no_convergence_is_exit_3_with_the_results_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(diagnostics, "MIN_ESS", 10**6)
    (tmp_path / "two.toml").write_text("layers = 2")
    options = ("--model", tmp_path / "two.toml", "--effort", 0.01, "-o", tmp_path)
    assert run("invert", AWKWARD / "curve-clean.csv", *options) == 3
    assert "--effort" in capsys.readouterr().err
    assert not summary_of(tmp_path)["diagnostics"]["converged"]
    assert "DID NOT CONVERGE" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_full_disk_leaves_the_earlier_folder_whole(earlier_folder, capsys, monkeypatch):
    before = contents(earlier_folder)

    def fill_the_disk(self, folder, units):
        (folder / "curve.csv").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Picks, "_write", fill_the_disk)
    assert run("pick", CLEAN, "--band", "20,40", "-o", earlier_folder) == 2
    assert "No space left" in capsys.readouterr().err
    assert contents(earlier_folder) == before
    assert {entry.name for entry in earlier_folder.iterdir()} == set(before)


def test_a_killed_run_leaves_the_earlier_folder_whole(earlier_folder):
    before = contents(earlier_folder)
    # The process dies when its new files are written, but not yet in place.
    script = (
        "import os, sys, bayesinv.cli\n"
        "os.fsync = lambda _: os._exit(9)\n"
        "bayesinv.cli.main(sys.argv[1:])"
    )
    words = ["pick", CLEAN, "--band", "20,40", "-o", earlier_folder]
    assert subprocess.run([sys.executable, "-c", script, *words]).returncode == 9
    assert contents(earlier_folder) == before


def test_an_input_is_never_overwritten(tmp_path, capsys):
    shutil.copy(CLEAN, tmp_path / "curve.csv")
    assert run("pick", tmp_path / "curve.csv", "-o", tmp_path) == 2
    assert "is an input" in capsys.readouterr().err
    assert contents(tmp_path) == {"curve.csv": CLEAN.read_bytes()}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_file_name_stays_text(tmp_path, capsys):
    name = "<script>alert(1) $\\frac$ {{7}} \x1b[31m.sg2"
    shutil.copy(CLEAN, tmp_path / name)
    assert run("pick", tmp_path / name, "-o", tmp_path / "out") == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert(1) $\\frac$ {{7}}" in page
    notices = capsys.readouterr().err
    assert "?[31m.sg2" in notices
    assert "\x1b" not in notices


def test_a_sweep_file_among_the_records_is_correlated_with_them(tmp_path):
    (record,), _ = read_records(CLEAN)
    time = np.arange(2000) / 500
    pilot = np.sin(2 * np.pi * (5 * time + 12 * time**2)) * np.hanning(2000) ** 0.2
    traces = [np.convolve(trace, pilot) for trace in record.traces]
    write_su(Record(traces, 500, record.receivers, record.source), tmp_path / "long.su")
    sweep = tmp_path / "pilot.csv"
    columns = np.column_stack([time, pilot])
    np.savetxt(sweep, columns, delimiter=",", header="time,pilot", comments="")

    picked = bayesinv.pick(tmp_path, sweep=sweep, band=(15, 50)).curve
    true = curve_in(AWKWARD / "curve-clean.csv")
    expected = np.interp(picked.frequency, true.frequency, true.value)
    assert picked.frequency.min() < 20
    assert picked.frequency.max() > 40
    assert_allclose(picked.value, expected, rtol=0.02)
