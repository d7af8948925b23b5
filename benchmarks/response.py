"""The design profile, the amplification and the depth resolved, beside the blind sites' truth.

Usage: python benchmarks/response.py FOLDER

../shared/blind/sites.py writes the folder, and ../shared/blind/score.py runs masw in it.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from blind_folder import blind_sites

from bayesinv.io.records.reading import read_records
from bayesinv.site.forward.transfer import outcrop_amplification

PROPERTIES = ("vs", "gmax", "density", "damping")


def true_averages(site, top, base):
    """Between two depths, as the design profile defines them."""
    tops, vs, density, damping = site.layers("top", "vs", "density", "damping")
    paths = np.diff(np.clip(np.r_[tops, np.inf], top, base))
    times = paths / vs
    average_vs = (base - top) / times.sum()
    average_density = np.average(density, weights=paths)
    return {
        "vs": average_vs,
        "gmax": average_density * average_vs**2,
        "density": average_density,
        "damping": np.average(damping, weights=times),
    }


def describe(ratios):
    """Of rows that hold the 5, 50 and 95 % quantiles over the truth."""
    low, median, high = np.transpose(ratios)
    return (
        f"{np.mean((low <= 1) & (high >= 1)):.0%} of {len(low)} hold the truth; "
        f"median error {np.median(abs(median - 1)):.1%}, bias {np.median(median - 1):+.1%}, "
        f"half-width {np.median(high - low) / 2:.1%}"
    )


def design_profiles(sites):
    ratios = defaultdict(list)
    for site in sites:
        for layer in site.summary["design_profile"]["layers"]:
            truth = true_averages(site, layer["top"], layer["base"])
            place = "resolved" if layer["resolved"] else "not resolved"
            for name in PROPERTIES:
                quantiles = np.array([layer[name][key] for key in ("q05", "q50", "q95")])
                ratios[f"{name}, {place}"].append(quantiles / truth[name])
    for name, rows in sorted(ratios.items()):
        print(f"{name}: {describe(rows)}")


def true_amplification(site, frequency, base_depth):
    """Over an outcrop of the true layer at that depth."""
    tops, *properties = site.layers("top", "vs", "density", "damping")
    kept = tops <= base_depth
    thickness = np.diff(tops[kept])
    return outcrop_amplification(frequency, thickness, *(values[kept] for values in properties))


def amplifications(sites):
    ratios = defaultdict(list)
    for site in sites:
        frequency, is_resolved, *band = site.columns(
            "amplification.csv",
            "frequency (Hz)",
            "resolved",
            "amplification q05",
            "amplification q50",
            "amplification q95",
        )
        references = {
            "the stated base": site.summary["amplification"]["base_depth"]["q50"],
            "the true half-space": np.inf,
        }
        for reference, depth in references.items():
            ratio = (band / true_amplification(site, frequency, depth)).T
            ratios[f"over {reference}, resolved"].extend(ratio[is_resolved == 1])
            ratios[f"over {reference}, not resolved"].extend(ratio[is_resolved == 0])
    for name, rows in sorted(ratios.items()):
        print(f"amplification {name}: {describe(rows)}")


def depths_resolved(sites):
    """By the length of the spread, for the field guide's rule."""
    depths = defaultdict(list)
    for site in sites:
        (record,), _ = read_records(site.folder / "shot1.su")
        depths[round(np.ptp(record.receivers[:, 0]), 1)].append(site.summary["depth_resolved"])
    for spread, found in sorted(depths.items()):
        low, median, high = np.quantile(found, [0.1, 0.5, 0.9])
        print(
            f"spread {spread} m, {len(found)} sites: resolved to {median:.0f} m, "
            f"and to {low:.0f} to {high:.0f} m at 8 sites in 10"
        )


def main(folder):
    sites = [site for site in blind_sites(folder) if site.converged]
    print(f"{len(sites)} sites converged")
    design_profiles(sites)
    amplifications(sites)
    depths_resolved(sites)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
