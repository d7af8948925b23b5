"""Components that only echo the other wave type, through tilt, misalignment or scattering."""

from dataclasses import replace

import numpy as np

from bayesinv.processing.spectra import Spectra

# A wave type counts where its components have this share of the other's power. To fake Love waves,
# geophones would have to be turned by 35°.
LEAST_POWER = {"ZR": 0.1, "T": 0.5}


def without_leakage(spectra: dict[str, Spectra]) -> dict[str, Spectra]:
    """The components that the source really drives, each silenced where it is too weak to be trusted."""
    power = {
        letter: np.median(np.abs(each.values), axis=1) ** 2 for letter, each in spectra.items()
    }
    if "T" not in power or len(power) == 1:
        return spectra
    love, rayleigh = power.pop("T"), np.max(list(power.values()), axis=0)
    strong = {"ZR": rayleigh >= LEAST_POWER["ZR"] * love, "T": love >= LEAST_POWER["T"] * rayleigh}
    kept = {}
    for letter, each in spectra.items():
        own = strong["T" if letter == "T" else "ZR"]
        # Leakage swells here and there. What the source drives is strong over most of its band.
        if 2 * np.sum(own & each.audible) > each.audible.sum():
            kept[letter] = replace(each, contrast=np.where(own, each.contrast, 0))
    return kept or spectra
