"""Simulated input for the demo."""

from pathlib import Path

import numpy as np

from bayesinv.core.example import Example
from bayesinv.core.ground import Ground
from bayesinv.core.units import Units, interval
from bayesinv.tunnel.forward.simulation import simulate
from bayesinv.tunnel.inversion.invert import TunnelInversion

RADIUS = 2.5
_LENGTH, _SPACING = 100.0, 0.2


def damaged(depth: float) -> Ground:
    vs = np.array([1400.0, 1700.0])
    return Ground([depth], vs, np.sqrt(3) * vs, 2500)


def _depth(position: float) -> float:
    return 1.25 - 0.6 * np.cos(np.pi * position / _LENGTH)


def tunnel(folder: Path, seed: int) -> Example:
    receivers = np.arange(2, _LENGTH, _SPACING)
    simulate(
        lambda x: damaged(_depth(x)),
        RADIUS,
        receivers,
        noise=0.05,
        delay=0.001,
        seed=seed,
        path=folder / "wall.su",
    )
    return Example(["wall.su"], options={"radius": RADIUS, "step": 5}, beside_truth=_beside_truth)


def _beside_truth(result: TunnelInversion, units: Units) -> list[str]:
    lines = [
        "The time zero is 1 ms. The damaged zone has 1400 m/s and the intact rock 1700 m/s. Its depth:"
    ]
    for row in result.summary["windows"][::5]:
        found = interval(row["depth"], units(1), units.length)
        lines.append(
            f"  at {units.depth(row['position'])}, true {units.depth(_depth(row['position']))}, found {found}"
        )
    return lines
