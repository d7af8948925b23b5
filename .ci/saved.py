"""Open every output folder under this one, as a user would in bayesinv and in ArviZ 0.23 or 1.

The plots are left in each folder.

python .ci/saved.py
"""

from pathlib import Path

import arviz
import numpy as np
from matplotlib import pyplot

import bayesinv

GROUPS = {
    "posterior",
    "prior",
    "observed_data",
    "log_likelihood",
    "posterior_predictive",
    "sample_stats",
}
IS_ARVIZ_0 = arviz.__version__.startswith("0.")
REPLICAS_DRAWN = 30


def check_in_arviz(folder):
    data = arviz.from_netcdf(folder / "posterior.nc")
    for name in data["log_likelihood"].data_vars:
        loo = arviz.loo(data, var_name=name, pointwise=True)
        elpd = loo.elpd_loo if IS_ARVIZ_0 else loo.elpd
        assert np.isfinite(elpd), f"{folder}: LOO of {name} is {elpd}"
        pareto_k = loo.pareto_k.values
        print(
            f"{folder}, {name}: elpd {elpd:.1f}; "
            f"Pareto k is over 0.7 at {np.sum(pareto_k > 0.7)} of {pareto_k.size} points"
        )
    if IS_ARVIZ_0:
        arviz.plot_ppc(data, kind="cumulative", num_pp_samples=REPLICAS_DRAWN)
    else:
        arviz.plot_ppc_dist(data, kind="ecdf", num_samples=REPLICAS_DRAWN)
    pyplot.savefig(folder / "predictive.png")


for summary in sorted(Path().rglob("summary.json")):
    folder = summary.parent
    saved = bayesinv.load(folder)
    contents = saved.tables, saved.grid
    saved.plot().figure.savefig(folder / "plot.png")
    if saved.posterior is not None:
        missing = GROUPS - set(saved.posterior.children)
        assert not missing, f"{folder}: posterior.nc lacks {missing}"
        check_in_arviz(folder)
    pyplot.close("all")
