"""The notebooks of the main job, among them the two examples of Lebedev and Manakov (2022)."""

import pytest

NAMES = ("vs[0]", "vs[1]", "thickness[0]", "poisson[0]", "poisson[1]")
CONDITIONAL, MARGINAL = (0.079, 0.199, 0.010, 0.0005, 0.034), (0.278, 0.651, 0.055, 0.0014, 0.075)


@pytest.fixture
def paper(notebook):
    return notebook("lebedev-manakov-2022")


def test_laplace_holds_and_fails_where_the_notebook_says(notebook):
    names = notebook("laplace-against-sampling")
    assert names["narrow"].summary["laplace"]["holds"]
    assert not names["wide"].summary["laplace"]["holds"]


def test_the_table_of_errors(paper):
    linear, found = paper["linear"], paper["sampled"]
    assert [linear.conditional[name] for name in NAMES] == pytest.approx(CONDITIONAL, rel=0.15)
    assert [linear.marginal[name] for name in NAMES] == pytest.approx(MARGINAL, rel=0.15)
    assert [found[name]["conditional_sd"] for name in NAMES] == pytest.approx(CONDITIONAL, rel=0.15)
    assert [found[name]["laplace_sd"] for name in NAMES] == pytest.approx(MARGINAL, rel=0.25)
    assert [found[name]["sd"] for name in NAMES] == pytest.approx(MARGINAL, rel=0.3)


def test_ellipticity_tells_wet_from_dry(paper):
    saturated = paper["saturated"]
    assert all(result.converged for result in paper["results"].values())
    assert saturated["known interfaces", "wet"] > 0.9 and saturated["known interfaces", "dry"] < 0.2
    assert saturated["free interfaces", "wet"] > 0.8 and saturated["free interfaces", "dry"] < 0.25


def test_dispersion_alone_cannot_and_says_so(paper):
    for twin in ("wet", "dry"):
        assert paper["saturated"]["dispersion alone", twin] == pytest.approx(
            0.2, abs=0.06
        )  # the prior's
        assert paper["results"]["dispersion alone", twin].summary["poisson_resolved"] == []
        assert paper["results"]["known interfaces", twin].summary["poisson_resolved"]
        assert "poisson-unresolved" in [
            notice.code for notice in paper["results"]["dispersion alone", twin].warnings
        ]
