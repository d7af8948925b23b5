"""Draws the README's picture from the folder that `make demo` leaves."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesinv
from bayesinv.report.style import BLUE, GREY, VERMILION, plain_log_axis

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
result = bayesinv.load(folder)
fit, vs30 = result.tables["fit"], result.summary["vs_average"]["30"]
top, bottom, vs = np.loadtxt(folder / "input/truth.csv", delimiter=",", skiprows=1).T

figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.3), layout="constrained")
frequency = fit["frequency (Hz)"]
left.fill_between(
    frequency,
    fit["predicted q05"],
    fit["predicted q95"],
    color=GREY,
    alpha=0.3,
    label="posterior's mode, 90 %",
)
left.errorbar(
    frequency,
    fit["measured"],
    fit["sigma"],
    fmt="o",
    color=BLUE,
    ms=3,
    lw=0.8,
    label="automatic picks",
)
left.set(xlabel="Frequency (Hz)", ylabel="Phase velocity (m/s)", title="Three simulated shots")
plain_log_axis(left)
left.legend(fontsize="small")

result.plot(right)
right.stairs(
    vs,
    [*top, bottom[-1]],
    orientation="horizontal",
    baseline=None,
    color=VERMILION,
    lw=1.3,
    label="truth",
)
right.set(
    xlim=(0, 800),
    ylim=(30, 0),
    title="Vs30 {q50:.0f} m/s (90 %: {q05:.0f}–{q95:.0f})".format(**vs30),
)
right.legend(fontsize="small")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
