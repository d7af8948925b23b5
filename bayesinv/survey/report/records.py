"""Plots of simulated records."""

from collections.abc import Sequence

import numpy as np

from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.processing.cleaning.pilot import correlated
from bayesinv.report.page import Plot
from bayesinv.report.records import plot_gather
from bayesinv.report.style import BLUE, GREY, VERMILION, panels, plain_log_axis

_MOST_GATHERS = 6


def gathers(records: Sequence[Record], pilot: np.ndarray | None, units: Units) -> Plot:
    every = [
        each.select(each.components == key)
        for each in records
        for key in dict.fromkeys(each.components)
    ]
    shown = every[:_MOST_GATHERS]
    figure, axes = panels(len(shown), columns=2, height=4.0)
    for record, ax in zip(shown, axes, strict=True):
        plot_gather(record if pilot is None else correlated(record, pilot), ax, units)
    caption = "Each trace is scaled by its own peak" + ", after correlation with the sweep" * (
        pilot is not None
    )
    return Plot(
        figure,
        f"{caption}."
        + f" The first {len(shown)} of {len(every)} gathers." * (len(shown) < len(every)),
    )


def spectra(record: Record, clean: np.ndarray, force: np.ndarray) -> Plot:
    figure, (left, right) = panels(2, height=3.2)
    acting = np.flatnonzero(np.abs(force) > 1e-4 * np.abs(force).max())
    shown = slice(acting[0], acting[-1] + 1)
    left.plot(
        record.time[shown], force[shown], color="black", linewidth=1 if len(acting) < 500 else 0.2
    )
    left.set(xlabel="Time (s)", ylabel="Downward force (N)")
    left.locator_params(axis="x", nbins=5)

    frequency = np.fft.rfftfreq(len(record.time), 1 / record.sample_rate)[1:]
    near, far = record.offsets.argmin(), record.offsets.argmax()
    traces = np.array([record.traces[far] - clean[far], clean[near], clean[far]])
    amplitudes = np.abs(np.fft.rfft(traces))[:, 1:] / record.sample_rate
    labels = ("noise", "nearest geophone", "farthest geophone")
    for amplitude, label, colour in zip(amplitudes, labels, (GREY, BLUE, VERMILION), strict=True):
        if amplitude.any():
            right.loglog(
                frequency,
                amplitude,
                color=colour,
                label=label,
                linewidth=0.5 if label == "noise" else 1.2,
            )
    right.set(
        xlabel="Frequency (Hz)",
        ylabel="Amplitude (m/s per Hz)",
        ylim=amplitudes.max() * np.array([1e-5, 2]),
    )
    right.set_xlim(max(frequency[0], 1), frequency[-1])
    plain_log_axis(right)
    right.legend(fontsize="small")
    return Plot(figure, f"The force, and the spectra of signal and noise in {record.name}.")
