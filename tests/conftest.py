import json
import os
import shutil
import warnings
from contextlib import chdir
from functools import cache
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot
from threadpoolctl import threadpool_limits

from bayesinv.core.jax_setup import make_room_to_compile

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "notebook" in item.fixturenames:
            item.add_marker("notebook")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout. It belongs to others, so it may be absent."""
    if not (SHARED / "field").is_dir():
        pytest.skip("the public data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def notebook():
    """Runs a notebook, once, and gives its variables."""

    @cache
    def run(name):
        matplotlib.use("agg")
        names = {}
        with chdir(ROOT / "notebooks"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
            for cell in json.loads(Path(f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]:
                if cell["cell_type"] == "code":
                    exec("".join(cell["source"]), names)
                    pyplot.close("all")  # as Jupyter does
        return names

    return run


@pytest.fixture
def browse():
    """Opens a page in headless Chromium, with no network. An error in its script fails the test."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not on PATH, and $CHROMIUM does not name it")
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)

        def opened(path, width=1000):
            page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
            page.on("pageerror", lambda error: errors.append(error))
            page.goto(Path(path).resolve().as_uri())
            return page

        yield opened
        browser.close()
    assert not errors


@pytest.fixture(scope="session")
def faults():
    """The folder of inputs that are easily misread."""
    return ROOT / "tests" / "data" / "faults"


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread_in_each_test_process():
    """The test processes have a core each, so more BLAS threads would only wait on each other."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None, "blas"):
        yield


@pytest.fixture(autouse=True)
def room_to_compile():
    """Many tests compile without sampling, and so never reach the package's own call.

    The share is below the package's, so that code is released between tests, and not within one.
    """
    make_room_to_compile(share=0.4)
