"""Campaigns: sites of curves and of records side by side, with a bad one among them."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import bayesinv
from bayesinv.cli import main
from bayesinv.io.curves.reading import write_curve
from bayesinv.io.output.folder import TASKS
from bayesinv.site.report.tables import site_class_columns

SHOT = Path(__file__).parents[1] / "data/awkward/shot-clean.sg2"


def write_site(path, vs):
    """Write the curve of 6 m of soil on a half-space, and return its Vs30."""
    soil_vs, half_space_vs = vs
    ground = bayesinv.Ground([6], vs, 2 * np.array(vs), 1900)
    frequency = np.geomspace(3, 50, 16)
    velocity = np.asarray(bayesinv.phase_velocity(ground, frequency))
    write_curve(bayesinv.Curve(frequency, velocity, 0.02 * velocity), path)
    return 30 / (6 / soil_vs + 24 / half_space_vs)


def modification_times(folder):
    return {file: file.stat().st_mtime_ns for file in folder.iterdir()}


def test_a_campaign_goes_on_past_a_bad_site_and_redoes_only_what_changed(tmp_path, capsys):
    sites = tmp_path / "sites"
    out = tmp_path / "out"
    (sites / "records").mkdir(parents=True)
    shutil.copy(SHOT, sites / "records")
    (sites / "broken.csv").write_text("frequency,velocity\n5,fast\n")
    soft_vs30 = write_site(sites / "=soft.csv", [110, 170])
    stiff_vs30 = write_site(sites / "stiff.csv", [300, 600])
    (tmp_path / "two.toml").write_text("layers = 2")
    command = ["campaign", str(sites), "--model", str(tmp_path / "two.toml"), "-o", str(out)]

    assert main(command) == 0
    assert "broken gave no result" in capsys.readouterr().err
    table = csv.DictReader((out / "sites.csv").read_text().splitlines())
    rows = {row["site"]: row for row in table}
    # A name that a spreadsheet would run as a formula gets an apostrophe.
    assert rows.keys() == {"'=soft", "broken", "records", "stiff"}
    assert "broken.csv" in rows["broken"]["problems"]
    for name, vs30, site_class in (("'=soft", soft_vs30, "D"), ("stiff", stiff_vs30, "B")):
        assert float(rows[name]["vs30_q05"]) < vs30 < float(rows[name]["vs30_q95"])
        assert rows[name]["ec8"] == site_class

    figures = json.loads((out / "summary.json").read_text())["sites"]
    folders = [site["folder"] for site in figures if "error" not in site]
    assert len(folders) == 3
    assert all((out / folder / "report.html").is_file() for folder in folders)
    assert (out / "sites/records/curve.csv").is_file()

    before = modification_times(out / "tasks")
    write_site(sites / "stiff.csv", [300, 500])
    assert main(command) == 0
    after = modification_times(out / "tasks")
    assert len(before) == 3
    assert len(after) == 4
    assert before.items() < after.items()


def test_the_layout_keywords_reach_each_site(tmp_path):
    shutil.copy(SHOT, tmp_path)
    with pytest.raises(bayesinv.InputError, match="--offset has 2 values"):
        bayesinv.campaign(tmp_path, offset=[5, 10])


def test_site_class_columns_leave_a_failed_site_empty():
    site = {"ec8": {"B": 0.3, "C": 0.7}, "nehrp": {"C": 0.6, "D": 0.4}, "asce7-22": {"CD": 1.0}}
    assert site_class_columns([site, None], with_probability=False) == {
        "ec8": ["C", None],
        "nehrp": ["C", None],
        "asce7-22": ["CD", None],
    }
    columns = site_class_columns([None, site], with_probability=True)
    assert columns["ec8_probability"] == [None, 0.7]


def test_each_site_s_report_gets_the_campaign_s_title_block_and_its_own_entries(tmp_path):
    sites = tmp_path / "sites"
    (sites / "north").mkdir(parents=True)
    write_site(sites / "north/curve.csv", [110, 170])
    (sites / "north/title.toml").write_text('coordinates = "E 120, N 480"')
    write_site(sites / "south.csv", [300, 600])
    (tmp_path / "two.toml").write_text("layers = 2")
    options = ["--model", str(tmp_path / "two.toml"), "--method", "laplace"]
    title = ["--project", "Bypass", "--site", "All"]
    assert main(["campaign", str(sites), *options, *title, "-o", str(tmp_path / "out")]) == 0

    def title_in(folder):
        return bayesinv.load(tmp_path / "out" / folder).summary["title_block"]

    assert title_in(".") == {"project": "Bypass", "site": "All"}
    assert title_in("sites/south") == {"project": "Bypass", "site": "south"}
    assert title_in("sites/north")["coordinates"] == "E 120, N 480"

    # A new title block reaches every page, and repeats no site.
    tasks = {file: file.stat().st_mtime_ns for file in (tmp_path / "out" / TASKS).iterdir()}
    (sites / "north/title.toml").write_text('site = "North bank"')
    title = ["--project", "Ring road"]
    assert main(["campaign", str(sites), *options, *title, "-o", str(tmp_path / "out")]) == 0
    assert {file: file.stat().st_mtime_ns for file in (tmp_path / "out" / TASKS).iterdir()} == tasks
    assert title_in("sites/north") == {"project": "Ring road", "site": "North bank"}
    page = (tmp_path / "out/sites/north/report.html").read_text(encoding="utf-8")
    assert "<title>Ring road · North bank · " in page
    assert page.count('<dl class="title-block">') == 1
    assert "Bypass" not in page
