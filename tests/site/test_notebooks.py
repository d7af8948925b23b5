"""The notebooks of the main job, among them the two examples of Lebedev and Manakov (2022)."""

import pytest

# The errors that the paper's example should give, in m/s, m or as a ratio.
CONDITIONAL_SD = {
    "vs[0]": 0.079,
    "vs[1]": 0.199,
    "thickness[0]": 0.010,
    "poisson[0]": 0.0005,
    "poisson[1]": 0.034,
}
MARGINAL_SD = {
    "vs[0]": 0.278,
    "vs[1]": 0.651,
    "thickness[0]": 0.055,
    "poisson[0]": 0.0014,
    "poisson[1]": 0.075,
}
PRIOR_PROBABILITY_OF_SATURATION = 0.2


@pytest.fixture
def paper(notebook):
    return notebook("lebedev-manakov-2022")


def test_laplace_holds_and_fails_where_the_notebook_says(notebook):
    variables = notebook("laplace-against-sampling")
    assert variables["narrow"].summary["laplace"]["holds"]
    assert not variables["wide"].summary["laplace"]["holds"]


@pytest.mark.parametrize("name", MARGINAL_SD)
def test_the_table_of_errors(paper, name):
    linear = paper["linear"]
    assert linear.conditional[name] == pytest.approx(CONDITIONAL_SD[name], rel=0.15)
    assert linear.marginal[name] == pytest.approx(MARGINAL_SD[name], rel=0.15)

    sampled = paper["sampled"][name]
    assert sampled["conditional_sd"] == pytest.approx(CONDITIONAL_SD[name], rel=0.15)
    assert sampled["laplace_sd"] == pytest.approx(MARGINAL_SD[name], rel=0.25)
    assert sampled["sd"] == pytest.approx(MARGINAL_SD[name], rel=0.3)


def test_ellipticity_tells_wet_from_dry(paper):
    saturated = paper["saturated"]
    assert len(paper["results"]) == 6
    assert all(result.converged for result in paper["results"].values())
    assert saturated["known interfaces", "wet"] > 0.9
    assert saturated["known interfaces", "dry"] < 0.2
    assert saturated["free interfaces", "wet"] > 0.8
    assert saturated["free interfaces", "dry"] < 0.25


@pytest.mark.parametrize("ground", ["wet", "dry"])
def test_dispersion_alone_cannot_and_says_so(paper, ground):
    probability = paper["saturated"]["dispersion alone", ground]
    assert probability == pytest.approx(PRIOR_PROBABILITY_OF_SATURATION, abs=0.06)

    alone = paper["results"]["dispersion alone", ground]
    assert alone.summary["poisson_resolved"] == []
    assert "poisson-unresolved" in [notice.code for notice in alone.warnings]
    assert paper["results"]["known interfaces", ground].summary["poisson_resolved"]
