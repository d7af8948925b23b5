import csv
import json
import shutil
from pathlib import Path

import numpy as np

import bayesinv
from bayesinv.cli import main
from bayesinv.io.curves.reading import write_curve

SHOT = Path(__file__).parents[1] / "data/awkward/shot-clean.sg2"


def write_site(path, vs):
    frequency, vs = np.geomspace(3, 50, 16), np.array(vs)
    true = np.asarray(bayesinv.phase_velocity(bayesinv.Ground([6], vs, 2 * vs, 1900), frequency))
    write_curve(bayesinv.Curve(frequency, true, 0.02 * true), path)
    return 30 / (6 / vs[0] + 24 / vs[1])


def test_a_campaign_goes_on_past_a_bad_site_and_redoes_only_what_changed(tmp_path, capsys):
    sites, out = tmp_path / "sites", tmp_path / "out"
    (sites / "records").mkdir(parents=True)
    shutil.copy(SHOT, sites / "records")
    (sites / "broken.csv").write_text("frequency,velocity\n5,fast\n")
    (tmp_path / "two.toml").write_text("layers = 2")
    truth = {
        "=soft": write_site(sites / "=soft.csv", [110, 170]),
        "stiff": write_site(sites / "stiff.csv", [300, 600]),
    }
    words = ["campaign", str(sites), "--model", str(tmp_path / "two.toml"), "-o", str(out)]

    assert main(words) == 0
    assert "broken gave no result" in capsys.readouterr().err
    rows = {
        row["site"]: row for row in csv.DictReader((out / "sites.csv").read_text().splitlines())
    }
    assert (
        rows.keys() == {"'=soft", "broken", "records", "stiff"}
        and "broken.csv" in rows["broken"]["problems"]
    )
    for name, vs30 in truth.items():
        row = rows[name.replace("=", "'=")]
        assert float(row["vs30_q05"]) < vs30 < float(row["vs30_q95"]) and row["ec8"] == (
            "B" if vs30 > 360 else "D"
        )
    for row in json.loads((out / "summary.json").read_text())["sites"]:
        assert "error" in row or (out / row["folder"] / "report.html").is_file()
    assert (out / "sites/records/curve.csv").is_file()

    before = {file: file.stat().st_mtime_ns for file in (out / "tasks").iterdir()}
    write_site(sites / "stiff.csv", [300, 500])
    assert main(words) == 0
    after = {file: file.stat().st_mtime_ns for file in (out / "tasks").iterdir()}
    assert before.items() < after.items() and len(after) == len(before) + 1
