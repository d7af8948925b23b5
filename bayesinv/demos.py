"""Each command tried on simulated input, where the truth is known."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesinv.curve import Curve
from bayesinv.ground import Ground
from bayesinv.inference.posterior import Progress
from bayesinv.io.curves import write_curve
from bayesinv.io.folder import replacing
from bayesinv.io.grounds import write_layers
from bayesinv.io.su_writer import write_su
from bayesinv.io.table_writer import write_table
from bayesinv.messages import InputError
from bayesinv.report.units import METRES, Units, number
from bayesinv.result import Result
from bayesinv.site.curves import forward
from bayesinv.site.inversion import invert
from bayesinv.site.masw import masw
from bayesinv.site.picks import Picks, pick
from bayesinv.site.profile import AVERAGE_DEPTHS, Profiles
from bayesinv.survey.forward import shot
from bayesinv.waves.curves import phase_velocity

# Loose fill, saturated silt, dense sand and gravel.
TRUTH = Ground([3, 6, 11], [140, 210, 300, 450], [300, 1500, 1600, 1900], [1800, 1900, 1950, 2050])
_RECEIVERS, _SOURCES = np.arange(0, 96, 2.0), (-10.0, -25.0, 109.0)
_TWINS = {"masw": masw, "pick": pick, "invert": invert, "forward": forward}


@dataclass(frozen=True)
class Demo:
    """A command, the files written for it, and the true Vs as a log if the command can draw one."""

    command: str
    files: list[Path]
    log: Path | None

    def run(self, **options: Any) -> Result:
        """`options` are `invert`'s, and are passed to the commands that sample."""
        twin: Any = _TWINS[self.command]
        if self.log:
            return twin(self.files, log=self.log, **options)
        return twin(self.files[0] if self.command == "forward" else self.files)


def demo(
    command: str = "masw",
    folder: str | Path = "demo",
    *,
    method: str = "auto",
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Write simulated input to `folder`/input, run `command` on it, and save the result in `folder`."""
    result = prepare(command, Path(folder) / "input", seed).run(method=method, seed=seed, progress=progress)
    result.save(folder)
    return result


def prepare(command: str, folder: Path, seed: int) -> Demo:
    if command not in _TWINS:
        raise InputError(f"There is no demo of {command!r}. Choose from {', '.join(_TWINS)}.")
    with replacing(folder) as staging:
        if command in ("masw", "pick"):
            for place, source in enumerate(_SOURCES, 1):
                record = shot(TRUTH, _RECEIVERS, source, peak_frequency=20, noise=0.02, duration=1.5, seed=seed + place)
                write_su(record, staging / f"shot{place}.su")
        elif command == "invert":
            frequency = np.geomspace(4, 60, 32).round(2)
            true = np.asarray(phase_velocity(TRUTH, frequency))
            measured = true * np.random.default_rng(seed).normal(1, 0.02, len(true))
            write_curve(Curve(frequency, measured.round(1), (0.02 * true).round(1)), staging / "curve.csv")
        else:
            write_layers(TRUTH, staging / "ground.csv")
        files = [folder / file.name for file in sorted(staging.iterdir())]
        if command not in ("masw", "invert"):
            return Demo(command, files, None)
        edges = np.cumsum([0, *TRUTH.thickness, 40])
        write_table(staging / "truth.csv", {"top (m)": edges[:-1], "bottom (m)": edges[1:], "vs (m/s)": TRUTH.vs})
        return Demo(command, files, folder / "truth.csv")


def beside_truth(result: Result, units: Units = METRES) -> list[str]:
    """Lines that set the result beside the ground that made the input."""
    if isinstance(result, Picks):
        curve = result.curve.select(result.curve.mode == 0)
        error = 100 * np.abs(curve.value / phase_velocity(TRUTH, curve.frequency) - 1)
        return [f"The picks miss the true curve by {np.median(error):.1f} % typically, {error.max():.1f} % at most."]
    found = result.summary.get("vs_average")
    true = Profiles(np.asarray(TRUTH.thickness), np.asarray(TRUTH.vs))
    lines = [f"{'Average Vs to':<14}{'true':>6}{'found':>7}  90 % interval ({units.speed})"] if found else []
    for depth in AVERAGE_DEPTHS if found else ():
        middle, low, high = (
            number(units(result.summary["vs_average"][str(depth)][key])) for key in ("q50", "q05", "q95")
        )
        lines.append(f"{units.depth(depth):<14}{number(units(true.average(depth))):>6}{middle:>7}  {low}–{high}")
    return lines
