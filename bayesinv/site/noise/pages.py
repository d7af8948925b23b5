"""The answer and the report's sections for ambient noise on arrays."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.curve import WAVES
from bayesinv.core.messages import counted
from bayesinv.core.units import Units, number, percent
from bayesinv.processing.dispersion.image import DispersionImage
from bayesinv.processing.noise.arrays.joining import joint_image
from bayesinv.processing.noise.hv import hv_peak
from bayesinv.report.page import Plot, Section, Table, Widget
from bayesinv.report.records import plot_image
from bayesinv.report.style import BLUE, COLOURS, GREEN, VERMILION, panels, plain_log_axis
from bayesinv.site.noise import hv_pages
from bayesinv.site.noise.arrays import MeasuredArray
from bayesinv.site.noise.measurement import NoiseMeasurement, direction_of, method_difference
from bayesinv.site.report.editor import editor
from bayesinv.site.report.plots import ellipticity_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Stations are named on the map if there are no more than this.
_MAX_NAMED_STATIONS = 20
# The rose has sectors of this many of the imaged bearings.
_BEARINGS_IN_SECTOR = 5
# The response is drawn for so many directions.
_RESPONSE_DIRECTIONS = 36


def answer(measured: NoiseMeasurement, units: Units) -> list[tuple[str, str]]:
    """The labelled lines that `passive` prints."""
    lines = [("Array", _array_line(array, units)) for array in measured.arrays]
    longest = 0.0
    for wave, picks in measured.joined.items():
        curve = picks.curve
        wavelength = curve.value / curve.frequency
        longest = max(longest, wavelength.max())
        text = (
            f"{len(curve)} picks, {number(curve.frequency.min())}–{number(curve.frequency.max())} "
            f"Hz; wavelengths {units.depth(wavelength.min())} to {units.depth(wavelength.max())}; "
            f"typical error {100 * np.median(curve.sigma / curve.value):.1f} %"
        )
        lines.append((wave.capitalize(), text))
    if measured.ellipticity:
        lines.append(("Ellipticity", counted(len(measured.ellipticity), "point")))
    if measured.hv:
        lines.append(("H/V", hv_line(measured)))
    return [*lines, ("Depth in reach", f"about {units.depth(longest / 2)} at most")]


def hv_line(measured: NoiseMeasurement) -> str:
    """The peak of the site's H/V, in words."""
    peak = hv_peak(measured.hv) if measured.hv else None
    found = f"{number(peak.ratio, 2)} at {number(peak.frequency)} Hz" if peak else "no peak"
    return f"{found}, from {counted(len(measured.stations), 'station')}"


def _array_line(array: MeasuredArray, units: Units) -> str:
    shape = "along a line of" if array.response.is_line else "across"
    text = (
        f"{len(array.stations)} stations {shape} {units.depth(array.response.aperture)}, "
        f"for {number(array.duration / 60, 2)} min"
    )
    picked = [reading for reading in array.readings if reading.curve]
    if not picked or array.response.is_line:
        return text
    direction = direction_of(picked[0])
    origin = f"mostly from {direction.bearing:.0f}°" if direction.is_notable else "from many sides"
    return f"{text}; noise {origin}"


def sections(measured: NoiseMeasurement, units: Units, *, with_editor: bool) -> list[Section]:
    """The images and picks, each array, and H/V."""
    found = []
    if measured.arrays:
        images = _image_plot(measured, units)
        parts: list[Plot | Widget] = [images]
        if with_editor:
            folded = replace(images, folded="The separate images of f-k and SPAC")
            parts = [_editor(measured, units), folded]
        if measured.ellipticity:
            caption = "The Rayleigh waves' ellipticity, with one sigma. masw does not fit it."
            parts.append(ellipticity_plot(measured.ellipticity, units, caption))
        found.append(Section("Picks from noise", parts))
        arrays = [_array_plot(array, units) for array in measured.arrays]
        found.append(Section("Arrays", [_array_table(measured, units), *arrays]))
    if measured.stations:
        plot = hv_pages.overview_plot(measured.stations, measured.hv)
        found.append(
            Section("H/V", [plot, hv_pages.peak_table(measured.stations, "Every station")])
        )
    return found


def _image(measured: NoiseMeasurement, wave: str, fk_share: float) -> DispersionImage:
    """All arrays' image of one wave: that of f-k, of SPAC, or a mix."""
    readings = measured.readings(wave)
    images = [fk_share * each.fk_image + (1 - fk_share) * each.spac_image for each in readings]
    picks = measured.joined.get(wave)
    return joint_image(readings, images, picks.curve if picks else measured.curve)


def _image_plot(measured: NoiseMeasurement, units: Units) -> Plot:
    waves = [wave for wave in WAVES if measured.readings(wave)]
    figure, axes = panels(2 * len(waves), columns=2, height=4.2)
    for wave, pair in zip(waves, zip(axes[::2], axes[1::2], strict=True), strict=True):
        for ax, method, fk_share in zip(pair, ("f-k", "SPAC"), (1, 0), strict=True):
            plot_image(
                _image(measured, wave, fk_share), measured.curve, ax, units, "Relative strength"
            )
            label = f"{method} alone"
            for reading in measured.readings(wave):
                own = np.where(
                    reading.is_picked, reading.by_fk if fk_share else reading.by_spac, np.nan
                )
                ax.plot(reading.frequency, units(own), color=GREEN, linewidth=1, label=label)
                label = ""  # the legend needs only one
            ax.set_title(f"{wave.capitalize()} waves by {method}")
            ax.legend(loc="upper right", fontsize="x-small")
    caption = (
        "The images of the two methods. The picks, with one sigma, are their smoothed mean, where "
        "they agree and the array supports the wavelength."
    )
    return Plot(figure, caption)


def _editor(measured: NoiseMeasurement, units: Units) -> Widget:
    images = [_image(measured, wave, 0.5) for wave in WAVES if measured.readings(wave)]
    beside = ["hv.csv"] if measured.hv else []
    return editor(images, measured.curve, beside, units, source="passive")


def _array_table(measured: NoiseMeasurement, units: Units) -> Table:
    head = ["Aperture", "Stations", "Supports wavelengths of", "Picked", "f-k and SPAC differ by"]
    rows = []
    for array in measured.arrays:
        response = array.response
        shortest, longest = (
            units.depth(2 * np.pi / k) for k in (response.greatest, response.least)
        )
        bands, differences = [], []
        for reading in array.readings:
            if reading.curve:
                low, high = map(number, reading.curve.frequency[[0, -1]])
                bands.append(f"{reading.wave.capitalize()} {low}–{high} Hz")
                differences.append(percent(method_difference(reading)))
        rows.append(
            [
                units.depth(response.aperture),
                f"{len(array.stations)} of {len(array.stations) + len(array.left_out)}",
                f"{shortest} to {longest}",
                ", ".join(bands) or "nothing",
                ", ".join(differences),
            ]
        )
    return Table(head, rows)


def _array_plot(array: MeasuredArray, units: Units) -> Plot:
    figure, (plan, lobes, placeholder) = panels(3, height=3.2)
    placeholder.remove()
    _plot_plan(plan, array, units)
    _plot_response(lobes, array, units)
    _plot_rose(figure.add_subplot(1, 3, 3, projection="polar"), array)
    caption = (
        f"The array of {units.depth(array.response.aperture)}: its stations, its response in many "
        "directions with the wavelengths that it supports, and where the picked waves come from."
    )
    if array.response.is_line:
        caption += " A line tells only from which end they come."
    return Plot(figure, caption)


def _plot_plan(ax: "Axes", array: MeasuredArray, units: Units) -> None:
    middle = array.response.positions.mean(axis=0)
    places = dict(zip(array.stations, array.response.positions, strict=True)) | array.left_out
    for name, position in places.items():
        x, y = units(position - middle)
        is_left_out = name in array.left_out
        ax.plot(x, y, "x" if is_left_out else "^", color=VERMILION if is_left_out else BLUE)
        if is_left_out or len(places) <= _MAX_NAMED_STATIONS:
            short = name.rpartition(".")[2] if name.count(".") == 1 else name
            ax.text(
                x, y, f"{short}\n", ha="center", va="baseline", size="xx-small", parse_math=False
            )
    ax.set(xlabel=f"East ({units.length})", ylabel=f"North ({units.length})")
    ax.margins(0.2)
    ax.set_aspect("equal", adjustable="datalim")


def _plot_response(ax: "Axes", array: MeasuredArray, units: Units) -> None:
    response = array.response
    turn = np.arange(_RESPONSE_DIRECTIONS) * np.pi / _RESPONSE_DIRECTIONS
    power = response.power(
        response.wavenumbers, response.bearings[:1] if response.is_line else turn
    )
    wavelength = units(2 * np.pi / response.wavenumbers)
    ax.fill_between(wavelength, power.min(axis=1), power.max(axis=1), color=BLUE, alpha=0.5)
    for k, dashes in ((response.least, "--"), (response.greatest, ":")):
        ax.axvline(units(2 * np.pi / k), color="black", linestyle=dashes)
    ax.set(xlabel=f"Wavelength ({units.length})", ylabel="Array response", ylim=(0, 1))
    plain_log_axis(ax)


def _plot_rose(ax: "Axes", array: MeasuredArray) -> None:
    ax.set(theta_zero_location="N", theta_direction=-1, yticks=[])
    ax.set_xticks(np.arange(4) * np.pi / 2, list("NESW"))
    for reading, colour in zip(array.readings, COLOURS, strict=False):
        if not reading.curve:
            continue
        size = 1 if reading.response.is_line else _BEARINGS_IN_SECTOR
        bearings = reading.response.bearings.reshape(-1, size).mean(axis=1)
        shares = reading.arrivals.reshape(-1, size).sum(axis=1)
        label = reading.wave.capitalize()
        ax.bar(bearings, np.sqrt(shares), np.radians(20), color=colour, alpha=0.5, label=label)
        ax.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(0, -0.12), ncols=2)
