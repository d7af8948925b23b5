"""The notebooks on survey design run, and show what their text says."""

import numpy as np
import pytest


def test_the_papers_study_comes_out_as_the_notebook_says(notebook):
    names = notebook("design-lebedev-manakov-2022")
    assert names["exponent"] == pytest.approx(2.5, abs=0.1)

    # Two geophones, with 1, 10, 100 and 1000 sweeps.
    without_floor = names["errors"][0, 2]
    with_floor = names["errors"][0.01, 2]
    assert without_floor[0] / without_floor[2] == pytest.approx(10, rel=0.02)
    assert with_floor[0] < 1.2 * with_floor[-1]

    top_vs = names["two"]["vs[0]"]["ZR"]
    assert top_vs["sd"] > 2 * top_vs["conditional_sd"]
    assert names["ideal"].summary["target"]["met"]
    assert names["real"].summary["target"]["reason"] == "floor"


def test_the_vs30_survey_gives_the_band_that_was_planned(notebook):
    names = notebook("design-vs30")
    assert names["plan"].summary["target"]["met"]
    assert names["cramped"].summary["target"]["reason"] == "depth"

    low, high = names["chosen"]["frequency"]
    picked = names["picks"].frequency
    planned_picks = 12 * np.log2(high / low)  # the picker takes twelve an octave
    assert np.sum((picked >= low) & (picked <= high)) > 0.9 * planned_picks
