"""A posterior over layered ground as ArviZ's groups. docs/output.md describes them."""

from typing import TYPE_CHECKING

import numpy as np

from bayesinv.inference.posterior import Posterior
from bayesinv.inference.target import Values
from bayesinv.io.output.netcdf import as_group, as_tree
from bayesinv.layered.points import sigma_or_customary
from bayesinv.layered.profile import AVERAGE_DEPTHS
from bayesinv.layered.quantities import LAYER_SITES, SCALAR_SITES, profiles
from bayesinv.site.inversion.draws import replay
from bayesinv.site.inversion.summary import Findings

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

_UNITS = {"vs": "m/s", "vp": "m/s", "thickness": "m", "density": "kg/m3", "poisson": "1"}


def as_groups(found: Findings, best: Posterior, place: np.ndarray, seed: int) -> "DataTree":
    import xarray

    curve, draws, count = found.curve, found.draws, int(found.space.count)
    first = int(found.space.water is not None)
    again = replay(best.target, draws.best, seed)
    by_point = ("chain", "draw", "point")
    posterior = _layered(draws.best, first, count)
    fixed = [
        name
        for name, array in posterior.items()
        if not array.size or np.allclose(array, array[0, 0], 1e-9, 0)
    ]
    prior = _layered({name: value[None] for name, value in draws.best_prior.items()}, first, count)
    labels = {"frequency": curve.frequency, "sigma": sigma_or_customary(curve), "mode": curve.mode}
    labels |= {"wave": curve.wave.astype(object), "kind": curve.kind.astype(object)}
    groups = {
        "posterior": posterior.drop_vars(fixed),
        "prior": prior.drop_vars(fixed),
        "ensemble": _layered(draws.pooled, first, draws.pooled["vs"].shape[-1]),
        "posterior_predictive": xarray.Dataset({"curve": (by_point, again["replica"][..., place])}),
        "log_likelihood": xarray.Dataset(
            {"curve": (by_point, again["log_likelihood"][..., place])}
        ),
        "observed_data": xarray.Dataset({"curve": ("point", curve.value)}),
        "constant_data": xarray.Dataset(
            {name: ("point", values) for name, values in labels.items()}
        ),
        "sample_stats": as_group(best.stats),
    }
    groups["ensemble"]["layers"] = by_point[:2], draws.pooled["layers"]
    return as_tree(groups)


def _layered(values: Values, first: int, count: int) -> "Dataset":
    import xarray

    layers = first + np.arange(count)
    group = xarray.Dataset(
        coords={"layer": layers, "finite_layer": layers[:-1], "depth": list(AVERAGE_DEPTHS)}
    )
    for site in LAYER_SITES:
        axis = "finite_layer" if site == "thickness" else "layer"
        group[site] = (
            ("chain", "draw", axis),
            values[site][..., : group.sizes[axis]],
            {"units": _UNITS[site]},
        )
    averages = np.stack([profiles(values).average(depth) for depth in AVERAGE_DEPTHS], axis=-1)
    group["vs_average"] = ("chain", "draw", "depth"), averages, {"units": "m/s"}
    return group.assign(
        {site: (("chain", "draw"), values[site]) for site in SCALAR_SITES if site in values}
    )
