"""From shot records to curves."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.core.curve import UNKNOWN_MODE, Curve
from bayesinv.core.messages import Notice
from bayesinv.core.record import Record
from bayesinv.core.units import Units, number
from bayesinv.io.curves.reading import write_curve, write_dinver, write_surf96
from bayesinv.io.output.folder import Source
from bayesinv.io.paths import Paths
from bayesinv.io.records.given import as_records
from bayesinv.io.records.layout import Layout
from bayesinv.processing.dispersion.stransform.transform import checked_cycles
from bayesinv.report.page import Plot, Section
from bayesinv.report.records import plot_gather, plot_image
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.report.spectra import spectra_plot
from bayesinv.report.style import panels
from bayesinv.site.measure.group import Grouped, group_velocities
from bayesinv.site.measure.measurement import Measurement, measure
from bayesinv.site.report.editor import editor
from bayesinv.site.report.plots import plot_points, sketch_curve

_MOST_GATHERS = 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Picks(Result):
    """Dispersion and ellipticity curves measured from records."""

    _title = "Dispersion picks"
    _measured: Measurement
    _grouped: Grouped | None

    @property
    def curve(self) -> Curve:
        """Phase velocities; the mode is -1 where it is not surely the fundamental."""
        return self._measured.curve

    @property
    def ellipticity(self) -> Curve | None:
        return self._measured.ellipticity

    @property
    def group(self) -> Curve | None:
        """Group velocities of the fundamental mode, if the S-transform was asked for."""
        return self._grouped and self._grouped.curve

    def _figures(self) -> dict[str, Any]:
        curve = self.curve
        wavelength = curve.value / curve.frequency
        return {
            "picks": {
                "velocities": len(curve),
                "unknown_mode": np.sum(curve.mode == UNKNOWN_MODE),
                "ellipticities": len(self.ellipticity or ()),
                "frequency": [curve.frequency.min(), curve.frequency.max()],
                "wavelength": [wavelength.min(), wavelength.max()],
            }
        }

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        picks = self._figures()["picks"]
        (low, high), (shortest, longest) = picks["frequency"], picks["wavelength"]
        return [
            (
                "Velocities",
                f"{picks['velocities']} picks, {picks['unknown_mode']} of them of unknown mode",
            ),
            (
                "Band",
                f"{number(low)}–{number(high)} Hz; wavelengths {units.depth(shortest)} to {units.depth(longest)}",
            ),
            ("Typical error", f"{100 * np.median(self.curve.sigma / self.curve.value):.1f} %"),
            ("Ellipticity", f"{picks['ellipticities']} points" if self.ellipticity else "none"),
            ("Depth in reach", f"about {units.depth(longest / 2)} at most"),
        ]

    def _sections(self, units: Units) -> list[Section]:
        images, gathers = self._measured.images, self._measured.gathers
        figure, axes = panels(len(images) + bool(self.ellipticity), columns=2, height=4.4)
        for image, ax in zip(images, axes, strict=False):
            plot_image(image, self.curve, ax, units)
        if self.ellipticity:
            plot_points(axes[-1], self.ellipticity, units)
        picks = Plot(
            figure, "The dispersion image of all source positions, and the picks with one sigma."
        )

        shown = np.unique(np.linspace(0, len(gathers) - 1, _MOST_GATHERS).round().astype(int))
        figure, axes = panels(len(shown), height=3.0)
        for index, ax in zip(shown, axes, strict=True):
            plot_gather(gathers[index], ax, units)
        records = Plot(
            figure, f"Stacked records at {len(shown)} of {len(gathers)} source positions."
        )
        spectra = [spectra_plot(*self._grouped, self.curve, units)] if self._grouped else []
        return [
            Section("Picks", [picks, editor(self._measured, units), *spectra]),
            Section("Records", [records]),
        ]

    def _sketch(self) -> Sketch:
        return sketch_curve(self.curve, joined=False)

    def _write(self, folder: Path, units: Units) -> None:
        write_curve(self.curve, folder / "curve.csv")
        if self.ellipticity:
            write_curve(self.ellipticity, folder / "ellipticity.csv")
        if self.group:
            write_curve(self.group, folder / "group.csv")
        known = self.curve.mode != UNKNOWN_MODE
        if known.any():
            write_surf96(self.curve.select(known), folder / "curve.surf96")
        # Dinver takes a text file as one curve, so each wave has its own.
        for wave in np.unique(self.curve.wave[known]):
            write_dinver(
                self.curve.select(known & (self.curve.wave == wave)), folder / f"dinver-{wave}.txt"
            )


def pick(
    records: Record | Sequence[Record] | Paths,
    *,
    band: tuple[float, float] | None = None,
    sweep: np.ndarray | str | Path | None = None,
    s_transform: float | None = None,
    **layout: Any,
) -> Picks:
    """Measure curves from shot records, or from their files, folders or wildcards.

    band: the lowest and highest frequency to keep, Hz.
    sweep: a vibrator's pilot signal at the records' rate, or a file whose first trace it is.
    s_transform: also measure group velocities, with Gaussian windows whose deviation is so many periods.
    layout: for files, any of `spacing`, `offset`, `sample_rate`, `geometry`, `source`, `channels` and
        `components`, as on the command line.
    """
    given, sweep, notices, files = as_records(records, Layout(**layout), sweep)
    measured = measure(given, band, sweep)
    grouped = (
        None
        if s_transform is None
        else group_velocities(measured, checked_cycles(s_transform, "--s-transform"))
    )
    if s_transform is not None and grouped is None:
        notices.append(
            Notice("no-group-velocity", "The S-transform found no group velocity along the picks.")
        )
    notices += measured.notices
    if (measured.curve.mode == UNKNOWN_MODE).any():
        message = "Dinver and SURF96 need a mode for each point, so their files hold only the picks that have one."
        notices.append(Notice("exchange-files", message, warning=False))
    return Picks(
        notices=tuple(notices),
        _measured=measured,
        _sources=tuple(map(Source.of, files)),
        _grouped=grouped,
        _settings=asdict(Layout(**layout)) | {"band": band, "s_transform": s_transform},
    )
