"""Results that show themselves, and come back from their folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesinv
from bayesinv import InputError
from bayesinv.io.tables.writer import read_output_table, write_table

DATA = Path(__file__).parent / "data"
RELEASED = DATA / "format-1"  # written by release 0.1.0; never to be made again


def drawn(result, **options):
    ax = Figure().subplots()
    assert result.plot(ax, **options) is ax
    return ax


def test_a_folder_of_format_1_opens_whole():
    saved = bayesinv.load(RELEASED)
    vs30 = saved.summary["vs_average"]["30"]["q50"]
    assert (
        saved.converged
        and f"{vs30:.0f} m/s" in saved.answer()
        and "ft/s" in saved.answer(feet=True)
    )
    assert float(saved.posterior["ensemble"]["vs_average"].sel(depth=30).median()) == pytest.approx(
        vs30
    )
    ax, profile = drawn(saved), saved.tables["profile"]
    assert ax.yaxis_inverted() and ax.lines[0].get_xdata() == pytest.approx(profile["vs q50 (m/s)"])
    for name in ("curve.csv", "curve.surf96", "dinver-rayleigh.txt"):
        curve = bayesinv.read_curves(RELEASED / name)[0][0]
        assert np.sort(curve.value) == pytest.approx(
            np.sort(saved.tables["fit"]["measured"]), rel=1e-4
        )
    assert bayesinv.forward(RELEASED / "typical.model96", frequency=[10]).ground.vs.size == 2


def test_a_loaded_result_is_like_the_fresh_one(tmp_path):
    shutil.copy(DATA / "awkward/shot-dead-and-reversed.sg2", tmp_path / "<b>.sg2")
    fresh = bayesinv.pick(tmp_path / "<b>.sg2")
    fresh.save(tmp_path / "out")
    bayesinv.load(tmp_path / "out").save(tmp_path / "copy")
    saved = bayesinv.load(tmp_path / "copy")
    assert fresh.summary.items() <= saved.summary.items() and saved.warnings == fresh.warnings
    assert repr(saved) == repr(fresh) and saved._repr_html_() == fresh._repr_html_()
    assert "&lt;b&gt;.sg2" in saved._repr_html_() and saved.posterior is None
    for result in (fresh, saved):
        ax = drawn(result, feet=True)
        assert "ft/s" in ax.get_ylabel()
        assert ax.lines[0].get_ydata() == pytest.approx(
            fresh.curve.value[fresh.curve.mode == 0] / 0.3048
        )


def test_tables_come_back_as_they_were(tmp_path):
    columns = {"site": ["007", "1"], "note": ["=1+1", 'a,"b"\nü'], "value": [0.1, None]}
    write_table(tmp_path / "a.csv", columns)
    found = read_output_table(tmp_path / "a.csv")
    assert all(found[name].tolist() == columns[name] for name in ("site", "note"))
    np.testing.assert_array_equal(found["value"], [0.1, np.nan])


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2'), "newer"),
        ("summary.json", lambda text: text[:100], "damaged"),
        ("summary.json", lambda text: text.replace('"fit.csv"', '"../fit.csv"'), "missing"),
        ("view.json", lambda text: json.dumps({"title": "x"}), "altered"),
        ("fit.csv", lambda text: text.replace(",", ";"), "damaged"),
        ("posterior.nc", lambda text: "", "damaged"),
    ],
)
def test_a_damaged_folder_is_named(tmp_path, name, change, said):
    folder = shutil.copytree(RELEASED, tmp_path / "out")
    (folder / name).write_text(
        change((folder / name).read_text(encoding="latin-1")), encoding="latin-1"
    )
    with pytest.raises(InputError, match=said):
        saved = bayesinv.load(folder)
        assert saved.tables and saved.posterior
