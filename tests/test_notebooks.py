import json
from pathlib import Path

import matplotlib
import pytest

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def run(name, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(NOTEBOOKS)
    names = {}
    for cell in json.loads((NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    return names


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_laplace_holds_and_fails_where_the_notebook_says(monkeypatch):
    names = run("laplace-against-sampling", monkeypatch)
    assert names["narrow"].summary["laplace"]["holds"]
    assert not names["wide"].summary["laplace"]["holds"]
