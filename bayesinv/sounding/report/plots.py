"""A sounding's plots. Depth runs downwards."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.units import Units
from bayesinv.io.tables.intensities import Intensities
from bayesinv.report.sketch import FREQUENCY, POSITION, Axis, Mesh, Series, Sketch
from bayesinv.report.style import BLUE, GREY, VERMILION, cell_edges, panels, plain_log_axis
from bayesinv.sounding.inversion.search import BodySearch
from bayesinv.sounding.inversion.section import IntensitySection, decibels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

# The colour scale spans this quantile of the intensities' sizes, so that a few extreme cells do not
# wash out the rest. It spans at least ± this many dB, so that noise alone stays pale.
_COLOUR_QUANTILE = 0.99
_MIN_COLOUR_LIMIT = 1.0
# The surface is drawn through this many points.
_SURFACE_POINTS = 600
# The fit is shown at this many wavelengths at most.
_BANDS_SHOWN = 4
# The opacity of the H/V curves' shading, shared among them.
_HV_OPACITY = 0.3


def section_sketch(section: IntensitySection) -> Sketch:
    """The main plot: the corrected section."""
    colour = Axis("Corrected intensity", "dB")
    mesh = Mesh(section.profile.x, section.depth, decibels(section.corrected), colour)
    return Sketch(POSITION, Axis("Depth", "m", log=True, down=True), mesh=mesh)


def spectra_sketch(intensities: Intensities) -> Sketch:
    """The main plot when there is no section: each station's intensity in each band."""
    if intensities.frequency is not None:
        bands, axis = intensities.frequency, FREQUENCY
    else:
        assert intensities.wavelength is not None
        bands, axis = intensities.wavelength, Axis("Wavelength", "m", log=True)
    series = tuple(Series(bands, station) for station in intensities.value.T)
    return Sketch(axis, Axis("Relative intensity", log=True), series)


def section_figure(section: IntensitySection, search: BodySearch | None, units: Units) -> "Figure":
    """The relief, and below it the section: as measured, from the relief alone, and corrected."""
    figure, axes = panels(4, columns=1, height=2.2, sharex=True, height_ratios=[0.6, 1, 1, 1])
    figure.set_figwidth(9)
    relief_ax, *section_axes = axes
    _draw_relief(relief_ax, section, units)
    figure.legend(*relief_ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)

    shown = {
        "As measured": section.measured,
        "The relief alone": section.correction,
        "Corrected": section.corrected,
    }
    for ax, (title, values) in zip(section_axes, shown.items(), strict=True):
        cells = _draw_cells(ax, section, values, units)
        ax.set_title(title, fontsize="medium", loc="left")
        ax.label_outer()
    if search and search.found:
        _outline_body(section_axes[-1], search, units)
    label = "Intensity (dB); red is soft, blue is stiff"
    figure.colorbar(cells, ax=section_axes, label=label, aspect=35)
    return figure


def fit_figure(section: IntensitySection, search: BodySearch, units: Units) -> "Figure":
    """The measurements along the profile at a few wavelengths, against both models."""
    shown = np.unique(np.linspace(0, len(search.bands) - 1, _BANDS_SHOWN).round().astype(int))
    figure, axes = panels(len(shown), columns=2, height=2.5, sharex=True)
    x = units(section.profile.x)
    predicted = search.predicted
    for ax, index in zip(axes, shown, strict=True):
        band = search.bands[index]
        measured = section.measured[band]
        sigma = measured * section.log_sd[band]
        relief_alone = _at_level_of(measured, section.correction[band])
        with_body = _at_level_of(measured, np.exp(predicted[index]))

        ax.errorbar(x, measured, sigma, fmt="o", color=BLUE, ms=3, lw=0.8, label="measured")
        ax.plot(x, relief_alone, "--", color=GREY, label="relief alone")
        ax.plot(x, with_body, "-", color=VERMILION, label="relief and body")
        ax.set(xlabel=f"Position ({units.length})", ylabel="Relative intensity")
        wavelength = units.depth(section.profile.wavelength[band])
        ax.set_title(f"Wavelength {wavelength}", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def spectra_figure(intensities: Intensities, hv: Mapping[str, Curve]) -> "Figure":
    """Each station's intensity against frequency, and beside it the H/V curves if there are any."""
    assert intensities.frequency is not None
    figure, axes = panels(2 if hv else 1, height=3.4)
    axes[0].plot(intensities.frequency, intensities.value, color=BLUE, linewidth=0.8, alpha=0.7)
    axes[0].set(ylabel="Intensity over the reference's (ratio)")
    if hv:
        _draw_hv(axes[1], hv)
    for ax in axes:
        ax.set(xlabel="Frequency (Hz)")
        plain_log_axis(ax, "x")
        plain_log_axis(ax, "y")
    return figure


def _draw_relief(ax: "Axes", section: IntensitySection, units: Units) -> None:
    profile = section.profile
    dense_x = np.linspace(profile.x.min(), profile.x.max(), _SURFACE_POINTS)
    surface = profile.relief(dense_x)
    ax.plot(units(dense_x), units(surface), color="black", linewidth=1, label="modelled")

    x, elevation = units(profile.x), units(profile.elevation)
    ax.plot(x, elevation, "v", color=BLUE, markersize=4, label="stations")
    reference = profile.reference_index
    if reference is not None:
        ax.plot(x[reference], elevation[reference], "*", color=VERMILION, ms=12, label="reference")
    for index, stretch in enumerate(section.too_steep()):
        label = "too steep" if index == 0 else ""
        ax.axvspan(*units(stretch), color=VERMILION, alpha=0.2, linewidth=0, label=label)
    ax.set(ylabel=f"Elevation ({units.length})")


def _outline_body(ax: "Axes", search: BodySearch, units: Units) -> None:
    """The median edges, roof and base, as far as they lie within the section's depths."""
    draws = search.analysis.draws
    left, right, roof = (units(np.median(draws[name])) for name in ("left", "right", "roof"))
    base = units(np.median(draws.get("base", np.inf)))
    deepest, shallowest = ax.get_ylim()
    style: dict[str, Any] = {"colors": "black", "linestyles": "--"}
    ax.vlines([left, right], *np.clip([roof, base], shallowest, deepest), **style)
    ax.hlines(
        [depth for depth in (roof, base) if shallowest < depth < deepest], left, right, **style
    )


def _draw_cells(
    ax: "Axes", section: IntensitySection, values: np.ndarray, units: Units
) -> "QuadMesh":
    """Intensities in dB, on a colour scale that all the section's panels share."""
    sizes = np.abs(decibels(np.array([section.measured, section.corrected])))
    limit = max(np.nanquantile(sizes, _COLOUR_QUANTILE), _MIN_COLOUR_LIMIT)
    x_edges = units(cell_edges(section.profile.x))
    depth_edges = units(np.exp(cell_edges(np.log(section.depth))))
    cells = ax.pcolormesh(
        x_edges, depth_edges, decibels(values), cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    ax.set_ylim(depth_edges[-1], depth_edges[0])
    ax.set(xlabel=f"Position ({units.length})", ylabel=f"Depth ({units.length})")
    ax.set_facecolor("0.8")  # shows where nothing was measured
    plain_log_axis(ax, "y")
    return cells


def _at_level_of(measured: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """Modelled intensities, scaled to the geometric mean of the measured ones."""
    return modelled * np.exp(np.nanmean(np.log(measured / modelled)))


def _draw_hv(ax: "Axes", curves: Mapping[str, Curve]) -> None:
    opacity = _HV_OPACITY / len(curves)
    for curve in curves.values():
        ax.plot(curve.frequency, curve.value, color=BLUE, linewidth=0.8)
        factor = np.exp(curve.sigma / curve.value)
        low, high = curve.value / factor, curve.value * factor
        ax.fill_between(curve.frequency, low, high, color=BLUE, alpha=opacity, lw=0)
    ax.set(ylabel="H/V (ratio)")
