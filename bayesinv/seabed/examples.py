"""Simulated input for the demo."""

from pathlib import Path

import numpy as np

from bayesinv.core.example import Example
from bayesinv.core.pings import Chirp
from bayesinv.core.units import Units, interval, number
from bayesinv.seabed.forward.simulation import simulate
from bayesinv.seabed.inversion.invert import SeabedInversion
from bayesinv.seabed.model.prior import Prior

CHIRP = Chirp(3000, 8000, 0.004)
_PINGS = 60
_MUD, _SILT, _SAND = (
    (1300, 1470, 0.08),
    (1650, 1540, 0.2),
    (1950, 1680, 0.4),
)  # kg/m³, m/s and dB/m/kHz


def channel(along: float) -> Prior:
    """Mud over sand, with a channel of silt between them. `along` runs from 0 to 1."""
    silt = 1.6 * np.cos(np.clip((along - 0.55) / 0.35, -1, 1) * np.pi / 2)
    rows = [(*_MUD, 1.2 + along), *[(*_SILT, silt)] * int(silt > 0.01), _SAND]
    layers = [
        dict(zip(("density", "speed", "attenuation", "thickness"), row, strict=False))
        for row in rows
    ]
    return Prior(water={"depth": 14 + 1.5 * along + 0.3 * np.sin(7 * along)}, layer=layers)


def seabed(folder: Path, seed: int) -> Example:
    seabeds = [channel(along) for along in np.arange(_PINGS) / _PINGS]
    simulate(seabeds, CHIRP, snr=25, gain=1000, spacing=2, seed=seed, path=folder / "line.sgy")
    return Example("line.sgy", options={"gain": 1000}, beside_truth=_beside_truth)


def _beside_truth(result: SeabedInversion, units: Units) -> list[str]:
    summary = result.summary
    true = channel((summary["ping"] - 1) / _PINGS).column()
    lines = [
        f"Ping {summary['ping']} has {len(true.speed) - 1} layers. Their impedances, in 10⁶ kg/m²/s:"
    ]
    for impedance, row in zip((true.speed * true.density)[1:], summary["sediments"], strict=False):
        lines.append(
            f"  true {number(impedance / 1e6, 4)}, found {interval(row['impedance'], 1e-6, '')}"
        )
    return lines
