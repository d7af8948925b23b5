"""Simulated input for the demos of the main job."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.curve import Curve
from bayesinv.core.example import Example
from bayesinv.core.ground import Ground
from bayesinv.core.units import Units, interval, number
from bayesinv.io.curves.reading import write_curve
from bayesinv.io.grounds.reading import write_layers
from bayesinv.io.records.formats.su_writer import write_su
from bayesinv.io.tables.writer import write_table
from bayesinv.layered.profile import AVERAGE_DEPTHS, Profiles
from bayesinv.site.campaign.campaign import Campaign
from bayesinv.site.inversion.invert import SiteInversion
from bayesinv.site.line.section import VsSection
from bayesinv.site.line.simulation import shots
from bayesinv.site.measure.picks import Picks
from bayesinv.waves.curves import phase_velocity
from bayesinv.waves.seismograms import shot

if TYPE_CHECKING:
    from xarray import Dataset

# Loose fill, saturated silt, dense sand and gravel.
TRUTH = Ground([3, 6, 11], [140, 210, 300, 450], [300, 1500, 1600, 1900], [1800, 1900, 1950, 2050])
_SITES = {
    name: Ground([4, 9], vs, 2 * np.array(vs), 1900)
    for name, vs in {
        "marsh": [100, 150, 240],
        "terrace": [180, 280, 420],
        "ridge": [320, 520, 800],
    }.items()
}
_RECEIVERS, _SOURCES = np.arange(0, 96, 2.0), (-10.0, -25.0, 109.0)


def masw(folder: Path, seed: int) -> Example:
    return Example(
        _write_shots(folder, seed), {"log": _write_truth(folder)}, beside_truth=_averages
    )


def pick(folder: Path, seed: int) -> Example:
    return Example(_write_shots(folder, seed), beside_truth=_picks)


def invert(folder: Path, seed: int) -> Example:
    frequency = np.geomspace(4, 60, 32).round(2)
    true = np.asarray(phase_velocity(TRUTH, frequency))
    measured = true * np.random.default_rng(seed).normal(1, 0.02, len(true))
    write_curve(Curve(frequency, measured.round(1), (0.02 * true).round(1)), folder / "curve.csv")
    return Example(["curve.csv"], {"log": _write_truth(folder)}, beside_truth=_averages)


def forward(folder: Path, seed: int) -> Example:
    write_layers(TRUTH, folder / "ground.csv")
    return Example("ground.csv")


def section(folder: Path, seed: int) -> Example:
    spreads = [(x - 8.0, x + np.arange(0, 48, 1.0)) for x in range(0, 110, 12)]
    names = [f"shot{number:02}.su" for number in range(1, len(spreads) + 1)]
    for name, record in zip(names, shots(along_the_line, spreads, seed=seed), strict=True):
        write_su(record, folder / name)
    return Example(names, options={"step": 8, "soft": 150}, beside_truth=_section)


def campaign(folder: Path, seed: int) -> Example:
    rng, frequency = np.random.default_rng(seed), np.geomspace(4, 50, 16).round(2)
    for name, ground in _SITES.items():
        true = np.asarray(phase_velocity(ground, frequency))
        write_curve(
            Curve(frequency, (true * rng.normal(1, 0.02, 16)).round(1), (0.02 * true).round(1)),
            folder / f"{name}.csv",
        )
    (folder / "model.toml").write_text("layers = 3\n")
    return Example([f"{name}.csv" for name in _SITES], {"model": "model.toml"}, beside_truth=_sites)


def along_the_line(x: float) -> Ground:
    """Soil on a floor that dips from 4 to 8 m over 160 m and rises again, with a soft pocket every 320 m."""
    x = abs((x + 160) % 320 - 160)
    vs = np.array([175 - 60 * np.exp(-(((x - 60) / 14) ** 2) / 2), 200, 340])
    return Ground([2.5, 1.5 + x / 40], vs, 2 * vs, 1900)


def true_section(grid: "Dataset") -> np.ndarray:
    """The Vs of `along_the_line` at a section's positions and depths."""
    grounds = map(along_the_line, grid.position.values)
    profiles = [Profiles(np.asarray(one.thickness), np.asarray(one.vs)) for one in grounds]
    return np.array([one.at(one.vs, grid.depth.values) for one in profiles])


def _section(result: VsSection, units: Units) -> list[str]:
    grid, true = result.grid, true_section(result.grid)
    held = ((grid.vs_q05 <= true) & (grid.vs_q95 >= true)).values[
        grid.depth.values <= grid.depth_resolved.values[:, None]
    ]
    return [
        f"The true floor dips from {units.depth(4)} to {units.depth(8)}, and the soft pocket is at {units.depth(60)}.",
        f"The 90 % bands hold the truth at {100 * held.mean():.0f} % of the grid above the depth resolved.",
    ]


def _sites(result: Campaign, units: Units) -> list[str]:
    lines = []
    for row in result.summary["sites"]:
        ground = _SITES[row["site"]]
        true = number(
            units(Profiles(np.asarray(ground.thickness), np.asarray(ground.vs)).average(30))
        )
        lines.append(
            f"{row['site']}: true Vs30 {true}, found {interval(row['vs_average']['30'], units(1), units.speed)}"
        )
    return lines


def _write_shots(folder: Path, seed: int) -> list[str]:
    names = []
    for place, source in enumerate(_SOURCES, 1):
        names.append(f"shot{place}.su")
        record = shot(
            TRUTH,
            _RECEIVERS,
            source,
            peak_frequency=20,
            noise=0.02,
            duration=1.5,
            seed=seed + place,
        )
        write_su(record, folder / names[-1])
    return names


def _write_truth(folder: Path) -> str:
    edges = np.cumsum([0, *TRUTH.thickness, 40])
    write_table(
        folder / "truth.csv", {"top (m)": edges[:-1], "bottom (m)": edges[1:], "vs (m/s)": TRUTH.vs}
    )
    return "truth.csv"


def _picks(result: Picks, units: Units) -> list[str]:
    curve = result.curve.select(result.curve.mode == 0)
    error = 100 * np.abs(curve.value / phase_velocity(TRUTH, curve.frequency) - 1)
    return [
        f"The picks miss the true curve by {np.median(error):.1f} % typically, {error.max():.1f} % at most."
    ]


def _averages(result: SiteInversion, units: Units) -> list[str]:
    found, true = (
        result.summary["vs_average"],
        Profiles(np.asarray(TRUTH.thickness), np.asarray(TRUTH.vs)),
    )
    lines = [f"{'Average Vs to':<14}{'true':>6}{'found':>7}  90 % interval ({units.speed})"]
    for depth in AVERAGE_DEPTHS:
        middle, low, high = (number(units(found[str(depth)][key])) for key in ("q50", "q05", "q95"))
        lines.append(
            f"{units.depth(depth):<14}{number(units(true.average(depth))):>6}{middle:>7}  {low}–{high}"
        )
    return lines
