"""The commands as a user meets them: exit status, messages and the folder."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bayesinv
from bayesinv import Record
from bayesinv.cli import main
from bayesinv.inference import diagnostics
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.site.measure.picks import Picks

ROOT = Path(__file__).parents[2]
AWKWARD = ROOT / "tests" / "data" / "awkward"
CLEAN = AWKWARD / "shot-clean.sg2"
LAYOUT = ("--spacing", 1.5, "--offset", 8)


def run(*words):
    return main([str(word) for word in words])


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_demo_finds_its_truth(tmp_path, capsys):
    assert run("demo", "-o", tmp_path) == 0
    printed, summary = capsys.readouterr().out, summary_of(tmp_path)
    assert "$ bayesinv masw" in printed and "true" in printed
    for depth, truth in (
        ("5", 5 / (3 / 140 + 2 / 210)),
        ("30", 30 / (3 / 140 + 6 / 210 + 11 / 300 + 10 / 450)),
    ):
        assert summary["vs_average"][depth]["q05"] < truth < summary["vs_average"][depth]["q95"]
    assert summary["site_class"]["ec8"]["C"] > 0.95 and summary["format"] == 1
    assert (
        {"report.html", "posterior.nc", "curve.csv"}
        < set(summary["files"])
        == set(contents(tmp_path))
    )


def test_forward_gives_curves_and_sensitivities_that_add_up(tmp_path, capsys):
    assert (
        run("forward", ROOT / "models" / "six-layers.toml", "--frequency", "5,100", "-o", tmp_path)
        == 0
    )
    assert "670    185" in capsys.readouterr().out
    curve = bayesinv.read_curves(tmp_path / "curve.csv")[0][0]
    phase, group = (
        curve.value[(curve.wave == "rayleigh") & (curve.mode == 0) & (curve.kind == k)]
        for k in ("phase", "group")
    )
    assert phase == pytest.approx([669.8370282, 185.328847])
    # Raising every velocity by a fraction raises c by c/U times that, and density alone changes nothing.
    frequency, top, base, vs, vp, density = np.loadtxt(
        tmp_path / "sensitivity.csv", delimiter=",", skiprows=1
    ).T
    thickness = (base - top) * (frequency == 100)
    assert (vs + vp) @ thickness == pytest.approx(phase[1] / group[1], rel=1e-6)
    assert density @ thickness == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "file",
    [*AWKWARD.glob("shot-*"), *AWKWARD.glob("table-*"), AWKWARD / "refuse-no-geometry.sg2"],
    ids=lambda file: file.name,
)
def test_awkward_records_give_the_clean_curve(file, tmp_path):
    assert (
        run(
            "pick",
            file,
            *(() if file.name.startswith("shot") else LAYOUT),
            "-o",
            tmp_path,
            "--quiet",
        )
        == 0
    )
    found, clean = bayesinv.read_curves(tmp_path / "curve.csv")[0][0], bayesinv.pick(CLEAN).curve
    shared, here, there = np.intersect1d(
        found.frequency[found.mode == 0], clean.frequency[clean.mode == 0], return_indices=True
    )
    assert len(shared) > 0.9 * len(clean)
    np.testing.assert_allclose(
        found.value[found.mode == 0][here], clean.value[clean.mode == 0][there], rtol=0.01
    )
    named = {warning["code"] for warning in summary_of(tmp_path)["warnings"]}
    assert ({"dead-channel", "reversed-channel"} <= named) == ("dead" in file.name)


@pytest.mark.parametrize(
    ("words", "said"),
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
def test_bad_input_gets_one_message(words, said, tmp_path, capsys):
    assert run(*words, "-o", tmp_path / "out") == 2
    message = capsys.readouterr().err
    assert said in message and message.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_noise_is_refused(tmp_path, capsys):
    write_su(
        Record(np.random.default_rng(0).normal(size=(24, 1000)), 500, np.arange(24.0), -5),
        tmp_path / "noise.su",
    )
    assert run("masw", tmp_path / "noise.su", "-o", tmp_path / "out") == 2
    assert "coherent" in capsys.readouterr().err


def test_no_convergence_is_exit_3_with_the_results_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(diagnostics, "LEAST_ESS", 10**6)
    (tmp_path / "two.toml").write_text("layers = 2")
    options = ("--model", tmp_path / "two.toml", "--effort", 0.01, "-o", tmp_path)
    assert run("invert", AWKWARD / "curve-clean.csv", *options) == 3
    assert "--effort" in capsys.readouterr().err
    assert not summary_of(tmp_path)["diagnostics"]["converged"]
    assert "DID NOT CONVERGE" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_full_disk_leaves_the_earlier_folder_whole(tmp_path, capsys, monkeypatch):
    run("pick", CLEAN, "-o", tmp_path)
    before = contents(tmp_path)

    def fill(self, folder, units):
        (folder / "curve.csv").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Picks, "_write", fill)
    assert run("pick", CLEAN, "--band", "20,40", "-o", tmp_path) == 2
    assert "No space left" in capsys.readouterr().err
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == len(before)


def test_a_killed_run_leaves_the_earlier_folder_whole(tmp_path):
    run("pick", CLEAN, "-o", tmp_path)
    before = contents(tmp_path)
    script = "import os, sys, bayesinv.cli; os.fsync = lambda _: os._exit(9); bayesinv.cli.main(sys.argv[1:])"
    assert (
        subprocess.run(
            [sys.executable, "-c", script, "pick", CLEAN, "--band", "20,40", "-o", tmp_path]
        ).returncode
        == 9
    )
    assert contents(tmp_path) == before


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
    assert "<script>alert" not in page and "&lt;script&gt;alert(1) $\\frac$ {{7}}" in page
    assert "\x1b" not in capsys.readouterr().err


def test_a_sweep_file_and_negative_offsets(tmp_path):
    from bayesinv.cli.options import parse
    from bayesinv.io.records.reading import read_records

    assert parse(["pick", "a", "--offset", "-51,-56"]).offset == (-51, -56)
    record, time = read_records(CLEAN)[0][0], np.arange(2000) / 500
    pilot = np.sin(2 * np.pi * (5 * time + 12 * time**2)) * np.hanning(2000) ** 0.2
    traces = [np.convolve(trace, pilot) for trace in record.traces]
    write_su(Record(traces, 500, record.receivers, record.source), tmp_path / "long.su")
    np.savetxt(
        tmp_path / "pilot.csv",
        np.column_stack([time, pilot]),
        delimiter=",",
        header="time,pilot",
        comments="",
    )
    found = bayesinv.pick(tmp_path, sweep=tmp_path / "pilot.csv", band=(15, 50)).curve
    true = bayesinv.read_curves(AWKWARD / "curve-clean.csv")[0][0]
    np.testing.assert_allclose(
        found.value, np.interp(found.frequency, true.frequency, true.value), rtol=0.02
    )


def test_help_needs_no_heavy_import():
    script = "import sys, bayesinv.cli; bayesinv.cli.options.parse(['masw', 'a']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
