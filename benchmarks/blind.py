"""What the blind sites' own scorer leaves out: the band of Vs, and the labels of the picks.

Usage: python benchmarks/blind.py FOLDER

../shared/blind/sites.py writes the folder, and ../shared/blind/score.py runs masw in it.
"""

import sys
from pathlib import Path

import numpy as np
from blind_folder import blind_sites
from picks import summary, true_velocities

import bayesinv

# Every ground is cut into this many layers, so that the solver is compiled once.
LAYERS = 64
# The band is tested at depths this far apart, m.
DEPTH_STEP = 0.25


def true_ground(truth):
    """Its velocities hold at 20 Hz. Damping moves them by about 1 % an octave, which is ignored."""
    extra = LAYERS - len(truth["top"])
    thickness = np.pad(np.diff(truth["top"]), (0, extra), constant_values=1.0)
    vs, vp, density = (np.pad(truth[name], (0, extra), "edge") for name in ("vs", "vp", "density"))
    return bayesinv.Ground(thickness, vs, vp, density)


def share_in_band(site):
    """The share of the depths resolved at which the 90 % band holds the true Vs."""
    if not site.converged:
        return 0.0
    at, *ends = site.columns("profile.csv", "depth (m)", "vs q05 (m/s)", "vs q95 (m/s)")
    depth = np.arange(DEPTH_STEP / 2, site.summary["depth_resolved"], DEPTH_STEP)
    tops, layer_vs = site.layers("top", "vs")
    vs = layer_vs[np.searchsorted(tops, depth) - 1]
    low, high = (np.interp(depth, at, end) for end in ends)
    return np.mean((low <= vs) & (vs <= high))


def main(folder):
    sites = blind_sites(folder)
    ran = [site for site in sites if site.has_run]
    if ran:
        share = np.mean([share_in_band(site) for site in ran])
        print(f"{len(ran)} sites: the band holds Vs at {share:.0%} of the depths resolved")

    curves = [bayesinv.pick(site.folder / "shot*.su").curve for site in sites]
    grounds = [true_ground(site.truth) for site in sites]
    modes = [true_velocities(ground, curve) for ground, curve in zip(grounds, curves, strict=True)]
    print(f"{len(curves)} sites:", summary(curves, modes))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
