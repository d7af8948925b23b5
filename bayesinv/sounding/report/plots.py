"""A sounding's plots. Depth runs downwards."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.units import Units
from bayesinv.io.tables.intensities import Intensities
from bayesinv.report.style import BLUE, GREY, VERMILION, cell_edges, panels, plain_log_axis
from bayesinv.sounding.inversion.search import Search
from bayesinv.sounding.inversion.section import Section
from bayesinv.sounding.measure.survey import Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_section(ax: "Axes", section: Section, values: np.ndarray, units: Units) -> Any:
    """Intensities in dB, on a scale that all the section's panels share."""
    limit = max(
        np.nanquantile(np.abs(10 * np.log10([section.measured, section.corrected])), 0.99), 1.0
    )
    edges = units(cell_edges(section.x)), units(np.exp(cell_edges(np.log(section.depth))))
    mesh = ax.pcolormesh(*edges, 10 * np.log10(values), cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set(
        ylim=edges[1][[-1, 0]],
        xlabel=f"Position ({units.length})",
        ylabel=f"Depth ({units.length})",
    )
    ax.set_facecolor("0.8")
    plain_log_axis(ax, "y")
    return mesh


def sections(survey: Survey, section: Section, search: Search | None, units: Units) -> "Figure":
    figure, (top, *axes) = panels(
        4, columns=1, height=2.2, sharex=True, height_ratios=[0.6, 1, 1, 1]
    )
    figure.set_figwidth(9)
    x = np.linspace(section.x.min(), section.x.max(), 600)
    top.plot(units(x), units(section.relief(x)), color="black", linewidth=1, label="modelled")
    top.plot(
        units(section.x), units(survey.elevation), "v", color=BLUE, markersize=4, label="stations"
    )
    if (found := survey.intensities).reference in found.stations:
        place = found.stations.index(found.reference)
        top.plot(
            units(section.x[place]),
            units(survey.elevation[place]),
            "*",
            color=VERMILION,
            ms=12,
            label="reference",
        )
    for index, stretch in enumerate(section.too_steep()):
        top.axvspan(
            *units(stretch),
            color=VERMILION,
            alpha=0.2,
            linewidth=0,
            label="" if index else "too steep",
        )
    top.set(ylabel=f"Elevation ({units.length})")
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    shown = {
        "As measured": section.measured,
        "The relief alone": section.correction,
        "Corrected": section.corrected,
    }
    for ax, (title, values) in zip(axes, shown.items(), strict=True):
        mesh = plot_section(ax, section, values, units)
        ax.set_title(title, fontsize="medium", loc="left")
        ax.label_outer()
    if search and search.found:
        for edge in ("left", "right"):
            axes[-1].axvline(
                units(np.median(search.parameters.sampled[edge])), color="black", linestyle="--"
            )
    figure.colorbar(mesh, ax=axes, label="Intensity (dB); red is soft, blue is stiff", aspect=35)
    return figure


def fit(section: Section, search: Search, units: Units) -> "Figure":
    shown = np.unique(np.linspace(0, len(search.bands) - 1, 4).round().astype(int))
    figure, axes = panels(len(shown), columns=2, height=2.5, sharex=True)
    x = units(section.x)
    for ax, index in zip(axes, shown, strict=True):
        band = search.bands[index]
        measured = section.measured[band]
        ax.errorbar(
            x,
            measured,
            measured * section.error[band],
            fmt="o",
            color=BLUE,
            ms=3,
            lw=0.8,
            label="measured",
        )
        for values, style, colour, label in (
            (section.correction[band], "--", GREY, "relief alone"),
            (np.exp(search.predicted[index]), "-", VERMILION, "relief and body"),
        ):
            ax.plot(
                x,
                values * np.exp(np.nanmean(np.log(measured / values))),
                style,
                color=colour,
                label=label,
            )
        ax.set(xlabel=f"Position ({units.length})", ylabel="Relative intensity")
        ax.set_title(f"Wavelength {units.depth(section.wavelength[band])}", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def plot_spectra(ax: "Axes", found: Intensities) -> None:
    assert found.frequency is not None
    ax.plot(found.frequency, found.value, color=BLUE, linewidth=0.8, alpha=0.7)
    ax.set(xlabel="Frequency (Hz)", ylabel="Intensity over the reference's (ratio)")
    plain_log_axis(ax, "x")
    plain_log_axis(ax, "y")


def plot_hv(ax: "Axes", curves: dict[str, Curve]) -> None:
    for curve in curves.values():
        ax.plot(curve.frequency, curve.value, color=BLUE, linewidth=0.8)
        factor = np.exp(curve.sigma / curve.value)
        shade = 0.3 / len(curves)
        ax.fill_between(
            curve.frequency,
            curve.value / factor,
            curve.value * factor,
            color=BLUE,
            alpha=shade,
            lw=0,
        )
    ax.set(xlabel="Frequency (Hz)", ylabel="H/V (ratio)")
    plain_log_axis(ax, "x")
    plain_log_axis(ax, "y")
