import numpy as np
import pytest


def test_the_papers_study_comes_out_as_the_notebook_says(notebook):
    names = notebook("design-lebedev-manakov-2022")
    assert names["exponent"] == pytest.approx(2.5, abs=0.1)
    ideal, floored = names["errors"][0, 2], names["errors"][0.01, 2]
    assert ideal[0] / ideal[2] == pytest.approx(10, rel=0.02) and floored[0] < 1.2 * floored[-1]
    assert names["two"]["vs[0]"]["ZR"]["sd"] > 2 * names["two"]["vs[0]"]["ZR"]["conditional_sd"]
    assert (
        names["ideal"].summary["target"]["met"]
        and names["real"].summary["target"]["reason"] == "floor"
    )


def test_the_vs30_survey_gives_the_band_that_was_planned(notebook):
    names = notebook("design-vs30")
    assert (
        names["plan"].summary["target"]["met"]
        and names["cramped"].summary["target"]["reason"] == "depth"
    )
    (low, high), picked = names["chosen"]["frequency"], names["picks"].frequency
    assert np.sum((picked >= low) & (picked <= high)) > 0.9 * 12 * np.log2(high / low)
