"""Records and dispersion images, drawn on given axes."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.record import Record
from bayesinv.core.units import METRES, Units
from bayesinv.processing.dispersion.image import Image
from bayesinv.processing.envelope import loudest_stretch, loudness
from bayesinv.report.style import BLUE, VERMILION, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A marker each, so that colour is never the only difference.
PICK_STYLES = {
    False: {"label": "fundamental mode", "color": VERMILION, "marker": "o"},
    True: {"label": "mode unknown", "color": BLUE, "marker": "D", "markerfacecolor": "white"},
}
COMPONENT_NAMES = {"Z": "vertical", "T": "transverse", "R": "radial", "N": "north", "E": "east"}
# The time axis shows where the record is above this share of its peak power, and half as much again.
SHOWN_SHARE = 0.01
_TITLE_WIDTH = 32  # letters that fit over one of three panels


def plot_gather(record: Record, ax: "Axes", units: Units = METRES) -> None:
    """One component of a record (the vertical, if there is one), each trace scaled by its own peak."""
    component = next(letter for letter in COMPONENT_NAMES if letter in record.components)
    record = record.select(record.components == component)
    start, stop = loudest_stretch(
        loudness(record.traces, record.sample_rate).mean(axis=0), SHOWN_SHARE
    )
    margin = (stop - start) // 4 + 1
    shown = slice(max(start - margin, 0), stop + margin)
    time, offsets = record.time[shown], units(_along_line(record))
    width = 0.9 * (np.ptp(offsets) or 1) / max(len(np.unique(offsets.round(3))) - 1, 4)
    for offset, trace in zip(offsets, record.traces[:, shown], strict=True):
        wiggle = offset + width * trace / (np.abs(trace).max() or 1)
        ax.plot(wiggle, time, color="0.15", linewidth=0.5)
        ax.fill_betweenx(
            time, offset, np.maximum(wiggle, offset), color="0.15", linewidth=0, rasterized=True
        )
    ax.set(
        xlabel=f"Distance from the source ({units.length})",
        ylabel="Time (s)",
        ylim=(time[-1], time[0]),
    )
    title = textwrap.fill(f"{record.name} ({COMPONENT_NAMES[component]})", _TITLE_WIDTH)
    ax.set_title(title, parse_math=False, fontsize="medium")


def _along_line(record: Record) -> np.ndarray:
    """Offsets, m; negative behind the source if it lies among a line of receivers, so that none overlap."""
    offsets = record.offsets
    paths = record.receivers - record.source
    along = paths @ paths[offsets.argmax()] / (offsets.max() or 1)
    return (
        np.copysign(offsets, along)
        if np.allclose(np.abs(along), offsets, rtol=0.05, atol=0.1)
        else offsets
    )


def plot_image(image: Image, curve: Curve | None, ax: "Axes", units: Units = METRES) -> None:
    """A dispersion image, the wavelengths that the spread supports, and the picks of its wave type (±1 σ)."""
    from matplotlib import colors

    frequency, velocity = image.frequency, units(image.velocity)
    # The darkest grey stays light enough for the picks and the limits to show on it.
    greys = colors.LinearSegmentedColormap.from_list("greys", ["white", "0.45"])
    mesh = ax.pcolormesh(
        frequency, velocity, image.power, cmap=greys, vmin=0, vmax=1, shading="gouraud"
    )
    mesh.set_rasterized(True)
    ax.figure.colorbar(mesh, ax=ax, label="Share of the power")
    for wavelength, style in ((image.longest_wavelength, "--"), (image.shortest_wavelength, ":")):
        label = f"wavelength {units.depth(wavelength)}"
        ax.plot(frequency, units(wavelength) * frequency, style, color="black", label=label)
    if curve is not None:
        for unknown, look in PICK_STYLES.items():
            keep = (
                (curve.wave == image.wave)
                & (curve.kind == "phase")
                & ((curve.mode == UNKNOWN_MODE) == unknown)
            )
            if keep.any():
                picks = curve.select(keep)
                bars = ax.errorbar(
                    picks.frequency,
                    units(picks.value),
                    units(picks.sigma),
                    linestyle="",
                    linewidth=1,
                )
                bars.set_label(look["label"])
                bars.lines[0].set(**look | {"label": "", "markersize": 3.5})
                bars.lines[2][0].set_color(look["color"])
    ax.set(xscale="log", yscale="log", xlim=frequency[[0, -1]], ylim=velocity[[0, -1]])
    ax.set(
        xlabel="Frequency (Hz)",
        ylabel=f"Phase velocity ({units.speed})",
        title=f"{image.wave.capitalize()} waves",
    )
    plain_log_axis(ax, "x")
    plain_log_axis(ax, "y")
    ax.legend(loc="upper right", fontsize="small")
