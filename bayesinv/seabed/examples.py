"""Simulated input for the demo: a line of pings over a buried channel."""

from pathlib import Path

import numpy as np

from bayesinv.core.example import Example
from bayesinv.core.pings import Chirp
from bayesinv.core.units import Units, interval, number
from bayesinv.seabed.forward.simulation import simulate
from bayesinv.seabed.inversion.invert import SeabedInversion
from bayesinv.seabed.model.prior import SeabedLayerKeys, SeabedPrior

CHIRP = Chirp(3000, 8000, 0.004)

# The line: its number of pings, m between them, dB of signal over noise, and the gain.
_PINGS = 60
_SPACING = 2
_SNR = 25
_GAIN = 1000

# In kg/m³, m/s and dB/m at 1 kHz.
_MUD: SeabedLayerKeys = {"density": 1300, "speed": 1470, "attenuation": 0.08}
_SILT: SeabedLayerKeys = {"density": 1650, "speed": 1540, "attenuation": 0.2}
_SAND: SeabedLayerKeys = {"density": 1950, "speed": 1680, "attenuation": 0.4}

# The channel's middle and its half-width, as shares of the line.
_CHANNEL_MIDDLE = 0.55
_CHANNEL_HALF_WIDTH = 0.35
# m: the silt's thickness in the middle, and that at which it ends on the banks.
_MAX_SILT = 1.6
_MIN_SILT = 0.01


def channel(along: float) -> SeabedPrior:
    """Mud over sand, with a channel of silt between them. `along` runs from 0 to 1 on the line."""
    across = np.clip((along - _CHANNEL_MIDDLE) / _CHANNEL_HALF_WIDTH, -1, 1)
    silt_thickness = _MAX_SILT * np.cos(across * np.pi / 2)
    # The mud thickens along the line, and the floor slopes and undulates.
    mud_thickness = 1.2 + along
    water_depth = 14 + 1.5 * along + 0.3 * np.sin(7 * along)

    layers: list[SeabedLayerKeys] = [{**_MUD, "thickness": mud_thickness}]
    if silt_thickness > _MIN_SILT:
        layers.append({**_SILT, "thickness": silt_thickness})
    layers.append(_SAND)
    return SeabedPrior(water={"depth": water_depth}, layer=layers)


def seabed(folder: Path, seed: int) -> Example:
    """Write the line into `folder`, as the input of `bayesinv demo seabed`."""
    seabeds = [channel(along) for along in np.arange(_PINGS) / _PINGS]
    path = folder / "line.sgy"
    simulate(seabeds, CHIRP, snr=_SNR, gain=_GAIN, spacing=_SPACING, seed=seed, path=path)
    return Example(path.name, options={"gain": _GAIN}, compare_with_truth=_beside_truth)


def _beside_truth(result: SeabedInversion, units: Units) -> list[str]:
    summary = result.summary
    ping = summary["ping"]
    truth = channel((ping - 1) / _PINGS).column()
    impedances = (truth.speed * truth.density)[1:]
    lines = [f"Ping {ping} has {len(impedances)} layers. Their impedances, in 10⁶ kg/m²/s:"]
    for impedance, layer in zip(impedances, summary["sediments"], strict=False):
        inferred = interval(layer["impedance"], 1e-6, "")
        lines.append(f"  true {number(impedance / 1e6, 4)}, found {inferred}")
    return lines
