"""The quantities that are reported of a layered model's draws."""

import numpy as np

from bayesinv.inference.target import Values
from bayesinv.layered.profile import AVERAGE_DEPTHS, Profiles
from bayesinv.layered.space import GroundPrior

LAYER_SITES = ("vs", "thickness", "poisson", "vp", "density")
SCALAR_SITES = ("hv_bias", "hv_body_share")


def profiles(values: Values) -> Profiles:
    return Profiles(values["thickness"], values["vs"])


def named(space: GroundPrior, values: Values) -> Values:
    """Scalar quantities under the names of summary.json. Water, if any, is layer 0."""
    first, count = int(space.water is not None), int(space.count)
    scalars = {
        f"{site}[{first + layer}]": values[site][..., layer]
        for site in LAYER_SITES
        for layer in range(count - (site == "thickness"))
    }
    scalars |= {site: values[site] for site in SCALAR_SITES if site in values}
    return scalars | {
        f"vs_average[{depth}]": profiles(values).average(depth) for depth in AVERAGE_DEPTHS
    }


def free_names(space: GroundPrior, values: Values) -> list[str]:
    """Those of `named` that fix all the others."""
    first, count = int(space.water is not None), int(space.count)
    properties = {
        "vs": space.vs,
        "thickness": space.base,
        "poisson": space.elastic,
        "density": space.density,
    }
    names = [
        f"{site}[{first + layer}]"
        for site, given in properties.items()
        for layer in np.flatnonzero(given.free[: count - (site == "thickness")])
    ]
    return names + [site for site in SCALAR_SITES if site in values]
