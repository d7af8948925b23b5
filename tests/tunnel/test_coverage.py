"""Whether the 90 % intervals hold the true rock, from records to summaries.

Overlapping windows share their errors, so these windows share no trace. The number of intervals
that hold the truth is then binomial. Of 32, a calibrated posterior gives fewer than 23 with the
probability 0.003. Intervals half as wide hold the truth 59 % of the time, and would reach 23 in
all three figures with a probability under 0.1.
"""

from functools import partial

import numpy as np

from bayesinv import Prior, tunnel
from bayesinv.core.parallel import run_all
from bayesinv.tunnel.examples import RADIUS, damaged
from bayesinv.tunnel.inversion.survey import read_survey
from bayesinv.tunnel.inversion.windows import invert_briefly

FIGURES = ("depth", "vs_damaged", "vs_intact")
# Each line has four windows of the default 100 spacings, with a gap between them.
RECEIVERS = 10 + 0.2 * np.arange(405)
STEP = 20.2
# The damaged zone's depth at each line's source, m. It deepens as in benchmarks/tunnel.py.
FIRST_DEPTHS = np.linspace(0.5, 1.5, 8)
DEPTH_GRADIENT = 1.5 / 260
MIN_HELD = 23


def truth_is_held(seed, first_depth):
    """For each window of one line, whether each figure's interval holds the truth."""

    def depth(position):
        return first_depth + DEPTH_GRADIENT * position

    record = tunnel.simulate(lambda x: damaged(depth(x)), RADIUS, RECEIVERS, noise=0.2, seed=seed)
    survey = read_survey(
        record, radius=RADIUS, model=Prior(layers=2), step=STEP, damage="sharp", blow="ring"
    )
    held = []
    for index, window in enumerate(survey.windows):
        estimates = invert_briefly(survey.problem(window), seed, index).estimates
        truth = {"depth": depth(window.position), "vs_damaged": 1400, "vs_intact": 1700}
        held.append([estimates[key]["q05"] < truth[key] < estimates[key]["q95"] for key in FIGURES])
    return held


def test_the_intervals_of_independent_windows_hold_the_truth():
    lines = [partial(truth_is_held, seed, depth) for seed, depth in enumerate(FIRST_DEPTHS)]
    held = np.vstack(run_all(lines))
    counts = dict(zip(FIGURES, held.sum(axis=0).tolist(), strict=True))
    print(f"Held in {counts} of {len(held)} windows.")
    assert len(held) == 32
    assert min(counts.values()) >= MIN_HELD, counts
