"""Plots of simulated records."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.record import Record
from bayesinv.core.units import Units
from bayesinv.processing.cleaning.pilot import correlated
from bayesinv.report.page import Plot
from bayesinv.report.records import plot_gather
from bayesinv.report.style import BLUE, GREY, VERMILION, panels, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most gathers drawn, which keeps the report small.
_MAX_GATHERS = 6
# The force is drawn while it is above this share of its peak.
_MIN_PLOTTED_FORCE = 1e-4
# A force of this many samples or more is a sweep, whose cycles a thick line would merge.
_LONG_FORCE_SAMPLES = 500
# The limits of the spectra's axis, as multiples of the greatest amplitude.
_AMPLITUDE_LIMITS = np.array([1e-5, 2])


def plot_gathers(records: Sequence[Record], pilot: np.ndarray | None, units: Units) -> Plot:
    """One panel for each record and component, correlated with a chirp's `pilot` if given."""
    gathers = []
    for record in records:
        for component in dict.fromkeys(record.components):
            gathers.append(record.select(record.components == component))
    shown = gathers[:_MAX_GATHERS]
    figure, axes = panels(len(shown), columns=2, height=4.0)
    for gather, ax in zip(shown, axes, strict=True):
        plot_gather(gather if pilot is None else correlated(gather, pilot), ax, units)

    caption = "Each trace is scaled by its own peak"
    caption += "." if pilot is None else ", after correlation with the sweep."
    if len(shown) < len(gathers):
        caption += f" The first {len(shown)} of {len(gathers)} gathers."
    return Plot(figure, caption)


def plot_source_and_spectra(record: Record, clean: np.ndarray, force: np.ndarray) -> Plot:
    """The force against time, and the spectra of the noise-free traces `clean` and of the noise."""
    figure, (left, right) = panels(2, height=3.2)
    _plot_force(left, record.time, force)
    _plot_spectra(right, record, clean)
    return Plot(figure, f"The force, and the spectra of signal and noise in {record.name}.")


def _plot_force(ax: "Axes", time: np.ndarray, force: np.ndarray) -> None:
    acting = np.flatnonzero(np.abs(force) > _MIN_PLOTTED_FORCE * np.abs(force).max())
    shown = slice(acting[0], acting[-1] + 1)
    linewidth = 1 if len(acting) < _LONG_FORCE_SAMPLES else 0.2
    ax.plot(time[shown], force[shown], color="black", linewidth=linewidth)
    ax.set(xlabel="Time (s)", ylabel="Downward force (N)")
    ax.locator_params(axis="x", nbins=5)


def _plot_spectra(ax: "Axes", record: Record, clean: np.ndarray) -> None:
    nearest = record.offsets.argmin()
    farthest = record.offsets.argmax()
    noise = record.traces[farthest] - clean[farthest]
    traces = np.array([noise, clean[nearest], clean[farthest]])
    # A logarithmic axis has no place for the line at 0 Hz.
    frequency = np.fft.rfftfreq(len(record.time), 1 / record.sample_rate)[1:]
    amplitudes = np.abs(np.fft.rfft(traces))[:, 1:] / record.sample_rate

    styles = [
        ("noise", GREY, 0.5),
        ("nearest geophone", BLUE, 1.2),
        ("farthest geophone", VERMILION, 1.2),
    ]
    for amplitude, (label, colour, linewidth) in zip(amplitudes, styles, strict=True):
        if amplitude.any():
            ax.loglog(frequency, amplitude, color=colour, label=label, linewidth=linewidth)
    limits = amplitudes.max() * _AMPLITUDE_LIMITS
    ax.set(xlabel="Frequency (Hz)", ylabel="Amplitude (m/s per Hz)", ylim=limits)
    ax.set_xlim(max(frequency[0], 1), frequency[-1])
    plain_log_axis(ax)
    ax.legend(fontsize="small")
