"""The title block, the plots as files, and the page on paper."""

import datetime
import json
import re
from pathlib import Path

import pytest
from matplotlib import image

import bayesinv
from bayesinv import InputError, TitleBlock
from bayesinv.cli import main
from bayesinv.report.title_block import as_title_block

SHOT = Path(__file__).parents[1] / "data/awkward/shot-clean.sg2"
HOSTILE = '</style></title><script>alert("x")</script> "Kai’s" \\ 東京'


@pytest.fixture(scope="module")
def picks():
    return bayesinv.pick(SHOT, band=(12, 45))


def test_options_override_the_file_and_the_summary_records_both(tmp_path):
    file = tmp_path / "title.toml"
    file.write_text('Project = 4711\nsite = "old"\ndate = 2026-03-04\ncoordinates = [-41.3, 174.8]')
    words = ["--title-block", str(file), "--site", "BH 7", "--author", "Lab 2"]
    assert main(["pick", str(SHOT), *words, "-o", str(tmp_path / "out")]) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["title_block"] == {
        "project": "4711",
        "site": "BH 7",
        "coordinates": "-41.3, 174.8",
        "date": "2026-03-04",
        "author": "Lab 2",
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("project: Quay", "in quotes"),
        ('autor = "Lab 2"', "no entry 'autor'"),
        ('site = "A"\nSite = "B"', "twice"),
        ('[site]\nname = "A"', "must be text"),
        ("# nothing", "empty"),
    ],
)
def test_a_bad_title_file_is_refused_before_the_work(tmp_path, capsys, text, words):
    (tmp_path / "title.toml").write_text(text)
    command = ["pick", "missing.sg2", "--title-block", str(tmp_path / "title.toml")]
    assert main([*command, "-o", str(tmp_path / "out")]) == 2
    assert re.search(f"title.toml: .*{words}", capsys.readouterr().err)


def test_curled_quotes_are_kept_in_text_and_accepted_around_it(tmp_path):
    file = tmp_path / "title.toml"
    file.write_text('project = "The “old” quay"', encoding="utf-16")
    assert as_title_block(file).project == "The “old” quay"
    file.write_text("project = “Quay”", encoding="utf-8")
    assert as_title_block(file) == TitleBlock(project="Quay")
    assert TitleBlock(date=datetime.date(2026, 3, 4)).date == "2026-03-04"


def test_the_title_block_stays_text(picks, tmp_path, browse):
    picks.save(tmp_path, title_block=TitleBlock(project=HOSTILE, author="Lab 2"))
    page = browse(tmp_path / "report.html", 375)
    assert page.locator(".title-block dd:visible").all_inner_texts() == [HOSTILE, "Lab 2"]
    assert page.title() == f"{HOSTILE} · Dispersion picks"
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert html.count("</style>") == 2  # the page's own, and its printed footer's
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_dispersion_image_shows_once_on_a_screen_and_once_on_paper(picks, tmp_path, browse):
    picks.save(tmp_path, title_block=TitleBlock(site="BH 7"))
    page = browse(tmp_path / "report.html")
    editor, figure = page.locator(".editor .charts"), page.get_by_alt_text("dispersion image")
    assert editor.is_visible() and not figure.is_visible()

    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert figure.is_visible() and not editor.is_visible()
    assert page.get_by_text("Signature").is_visible()
    assert not page.locator("a.save:visible, button:visible").count()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert not figure.is_visible()


def test_a_plot_is_saved_from_the_page(picks, tmp_path, browse):
    picks.save(tmp_path)
    page = browse(tmp_path / "report.html")
    with page.expect_download() as download:
        page.locator("a.save:visible").last.click()
    assert download.value.suggested_filename == "records.png"
    download.value.save_as(tmp_path / "saved.png")
    assert image.imread(tmp_path / "saved.png").std() > 0.05


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_every_plot_is_written_as_a_file(picks, tmp_path, ending, start):
    picks.save(tmp_path, plots=ending)
    names = [name for name in bayesinv.load(tmp_path).summary["files"] if "/" in name]
    assert names == [f"plots/picks.{ending}", f"plots/records.{ending}"]
    first = [(tmp_path / name).read_bytes() for name in names]
    assert all(content.startswith(start) for content in first)
    picks.save(tmp_path, plots=ending)
    assert [(tmp_path / name).read_bytes() for name in names] == first


def test_an_unknown_format_writes_nothing(picks, tmp_path):
    with pytest.raises(InputError, match="png, svg, pdf"):
        picks.save(tmp_path, plots="jpg")
    assert not list(tmp_path.iterdir())
