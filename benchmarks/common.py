"""What the benchmarks share."""

import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def need_shared():
    if not SHARED.is_dir():
        print("Skipped: the public data in ../shared is absent.")
        sys.exit(0)


def interval(quantity):
    return f"{quantity['q50']:.1f} ({quantity['q05']:.1f}–{quantity['q95']:.1f})"


def disba_velocity(thickness, vp, vs, density, frequency):
    """Fundamental Rayleigh phase velocity, m/s, at rising frequencies, with disba's default step; NaN if it fails."""
    import disba

    layers = np.array([np.append(thickness, 0), vp, vs, density]) / 1e3
    try:
        velocity = disba.PhaseDispersion(*layers)(1 / frequency[::-1]).velocity[::-1] * 1e3
    except disba.DispersionError:
        velocity = []
    return velocity if len(velocity) == len(frequency) else np.full(len(frequency), np.nan)
