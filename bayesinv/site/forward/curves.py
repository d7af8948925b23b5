"""From a ground to its curves and depth sensitivities."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from bayesinv.core.curve import WAVES, Curve, join
from bayesinv.core.ground import Ground
from bayesinv.core.messages import InputError, Notice
from bayesinv.core.units import Units, number
from bayesinv.io.curves.reading import write_curve
from bayesinv.io.model_file import read_ground
from bayesinv.io.output.folder import Source
from bayesinv.io.tables.writer import write_table
from bayesinv.layered.profile import AVERAGE_DEPTHS, Profiles
from bayesinv.report.page import Plot, Section, Table
from bayesinv.report.result import Result
from bayesinv.report.sketch import Sketch
from bayesinv.report.style import COLOURS, panels, plain_log_axis
from bayesinv.site.forward.sensitivity import Sensitivity, sensitivity
from bayesinv.site.report.plots import sketch_curve
from bayesinv.waves.curves import ellipticity, group_velocity, phase_velocity

_MOST_MODES = 100
_BACKWARD = (
    "Rayleigh mode {mode} has a negative group velocity in part of the band. Those points are left out, and "
    "modes may be skipped or misnumbered there."
)
_SHOWN = 6  # frequencies in the terminal and in the plot of sensitivities


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroundCurves(Result):
    """curve: phase and group velocities and signed ellipticities, wherever the mode is guided."""

    _title = "Curves of a layered ground"
    ground: Ground
    curve: Curve
    _sensitivity: Sensitivity

    def _values(self, wave: str, kind: str, mode: int, frequency: np.ndarray) -> np.ndarray:
        """One curve at some of its frequencies; NaN where the mode is not guided."""
        curve = self.curve
        here = (curve.wave == wave) & (curve.kind == kind) & (curve.mode == mode)
        known = dict(zip(curve.frequency[here], curve.value[here], strict=True))
        return np.array([known.get(one, np.nan) for one in frequency])

    def _figures(self) -> dict[str, Any]:
        first = int(self.ground.vs[0] == 0)
        solid = Profiles(
            np.asarray(self.ground.thickness)[first:], np.asarray(self.ground.vs)[first:]
        )
        layers = {name: getattr(self.ground, name) for name in ("thickness", "vs", "vp", "density")}
        return {
            "ground": layers
            | {"vs_average": {depth: solid.average(depth) for depth in AVERAGE_DEPTHS}}
        }

    def _answer(self, units: Units) -> list[tuple[str, str]]:
        frequency = self._sensitivity.frequency

        def row(values: Any) -> str:
            return " ".join(f"{number(value):>6}" for value in values)

        return [
            ("Frequency (Hz)", row(frequency)),
            *(
                (
                    f"{wave.capitalize()} {kind} ({units.speed})",
                    row(units(self._values(wave, kind, 0, frequency))),
                )
                for wave in WAVES
                for kind in ("phase", "group")
            ),
            ("Ellipticity", row(self._values("rayleigh", "signed", 0, frequency).round(3))),
            (f"Median depth sensed ({units.length})", row(units(self._sensitivity.median_depth))),
            ("Vs30", f"{number(units(self._figures()['ground']['vs_average'][30]))} {units.speed}"),
        ]

    def _sections(self, units: Units) -> list[Section]:
        layers = self._figures()["ground"]
        columns = (
            units(np.append(layers["thickness"], np.nan)),
            units(layers["vs"]),
            units(layers["vp"]),
            layers["density"],
        )
        head = [
            f"Thickness ({units.length})",
            f"Vs ({units.speed})",
            f"Vp ({units.speed})",
            "Density (kg/m³)",
        ]
        table = Table(head, [[number(value, 4) for value in row] for row in np.transpose(columns)])
        return [
            Section("Curves", [self._curve_plot(units)]),
            Section("Depth sensitivity", [self._sensitivity_plot(units)]),
            Section("Ground", [table]),
        ]

    def _curve_plot(self, units: Units) -> Plot:
        curve, (figure, axes) = self.curve, panels(3, height=3.8)
        frequency = np.unique(curve.frequency)
        for wave, kind, mode in dict.fromkeys(zip(curve.wave, curve.kind, curve.mode, strict=True)):
            values = self._values(wave, kind, mode, frequency)
            ax, values = (
                (axes[2], np.abs(values))
                if kind == "signed"
                else (axes[WAVES.index(wave)], units(values))
            )
            label = "" if kind == "group" else f"mode {mode}"
            ax.plot(
                frequency,
                values,
                "--" if kind == "group" else "-",
                color=COLOURS[mode % len(COLOURS)],
                label=label,
            )
        labels = (
            f"Rayleigh velocity ({units.speed})",
            f"Love velocity ({units.speed})",
            "Ellipticity |H/V|",
        )
        for ax, label in zip(axes, labels, strict=True):
            ax.set(xlabel="Frequency (Hz)", ylabel=label)
            if ax.lines:
                plain_log_axis(ax)
                ax.legend(fontsize="small")
        if axes[2].lines:
            plain_log_axis(axes[2], "y")
        return Plot(
            figure,
            "Phase (solid) and group (dashed) velocity, and ellipticity, where each mode is guided.",
        )

    def _sensitivity_plot(self, units: Units) -> Plot:
        found, (figure, axes) = self._sensitivity, panels(3, height=4.5, sharey=True)
        peaks = np.abs(found.kernels["Vs"]).max(axis=1, keepdims=True)
        edges = units(found.edges)
        for ax, (name, kernels) in zip(axes, found.kernels.items(), strict=True):
            for frequency, kernel, colour in zip(
                found.frequency, np.nan_to_num(kernels / peaks), COLOURS, strict=False
            ):
                ax.stairs(
                    kernel,
                    edges,
                    orientation="horizontal",
                    color=colour,
                    label=f"{number(frequency)} Hz",
                )
            ax.set(xlabel=f"To {name}", ylim=(edges[-1], edges[2] / 2))
            ax.locator_params(axis="x", nbins=4)
        plain_log_axis(axes[0], "y")
        axes[0].set_ylabel(f"Depth ({units.length})")
        axes[0].legend(fontsize="small")
        caption = "Of the fundamental Rayleigh phase velocity, over each frequency's greatest sensitivity to Vs."
        return Plot(figure, caption)

    def _sketch(self) -> Sketch:
        return sketch_curve(self.curve.select(self.curve.kind == "phase"), joined=True)

    def _write(self, folder: Path, units: Units) -> None:
        velocity, found = self.curve.is_velocity, self._sensitivity
        write_curve(self.curve.select(velocity), folder / "curve.csv")
        if not velocity.all():
            write_curve(self.curve.select(~velocity), folder / "ellipticity.csv")
        table = {
            "frequency (Hz)": np.repeat(found.frequency, len(found.edges) - 1),
            f"top ({units.length})": np.tile(units(found.edges[:-1]), len(found.frequency)),
            f"base ({units.length})": np.tile(units(found.edges[1:]), len(found.frequency)),
        }
        table |= {
            f"{name} (1/{units.length})": kernel.ravel() * units.metres
            for name, kernel in found.kernels.items()
        }
        write_table(folder / "sensitivity.csv", table)


def forward(
    ground: Ground | str | Path, frequency: ArrayLike | None = None, *, modes: int = 3
) -> GroundCurves:
    """Every curve of a ground, or of a ground's file, for its first `modes` modes.

    frequency: Hz; by default a band that spans the layers, from the thinnest to all of them.
    """
    sources: tuple[Source, ...] = ()
    notices: list[Notice] = []
    if not isinstance(ground, Ground):
        sources = (Source.of(ground),)
        ground, notices = read_ground(ground)
    if not 1 <= modes <= _MOST_MODES:
        raise InputError(f"{modes} modes were asked for. Give 1 to {_MOST_MODES}.")
    frequency = _band(ground) if frequency is None else np.unique(np.asarray(frequency, float))
    curves = []
    for mode in range(modes):
        found = {("rayleigh", "signed"): ellipticity(ground, frequency, mode)}
        for wave in WAVES:
            found[wave, "phase"] = phase_velocity(ground, frequency, wave, mode)
            found[wave, "group"] = group_velocity(ground, frequency, wave, mode)
        for (wave, kind), values in jax.device_get(found).items():
            if (values[np.isfinite(values)] <= 0).any() and kind == "group":
                notices.append(Notice("backward-wave", _BACKWARD.format(mode=mode)))
            if (kept := np.isfinite(values) & ((values > 0) | (kind == "signed"))).any():
                curves.append(Curve(frequency[kept], values[kept], wave=wave, mode=mode, kind=kind))
    if not curves:
        raise InputError(
            "This ground has no guided mode in this band: its half-space is too slow. Try lower frequencies."
        )
    shown = frequency[np.unique(np.linspace(0, len(frequency) - 1, _SHOWN).round().astype(int))]
    return GroundCurves(
        ground=ground,
        curve=join(curves),
        notices=tuple(notices),
        _sensitivity=sensitivity(ground, shown),
        _sources=sources,
        _settings={"modes": modes},
    )


def _band(ground: Ground) -> np.ndarray:
    times = np.asarray(ground.thickness / jnp.where(ground.vs > 0, ground.vs, ground.vp)[:-1])
    if not times.any():
        return np.geomspace(5, 100, 61)
    lowest = 1 / (6 * times.sum())
    highest = np.clip(
        1.5 / times[np.asarray(ground.vs[:-1] > 0)][:1].sum().clip(1e-9), 10 * lowest, 100 * lowest
    )
    return np.geomspace(float(f"{lowest:.1g}"), float(f"{highest:.1g}"), 121)
