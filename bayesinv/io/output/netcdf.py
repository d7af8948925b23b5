"""posterior.nc: groups of labelled arrays, in the layout that every version of ArviZ opens."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesinv.core.version import __version__
from bayesinv.io.output.folder import FORMAT, damaged

if TYPE_CHECKING:
    from xarray import Dataset, DataTree


def as_group(draws: dict[str, np.ndarray], *axes: str) -> "Dataset":
    """Arrays with the axes (run, draw), and as many of `axes` as they have more."""
    import xarray

    return xarray.Dataset(
        {name: (("chain", "draw", *axes)[: array.ndim], array) for name, array in draws.items()}
    )


def as_tree(groups: dict[str, "Dataset"]) -> "DataTree":
    """Axes that have no coordinates are numbered from 0."""
    import xarray

    tree = {
        name: group.assign_coords(
            {axis: np.arange(size) for axis, size in group.sizes.items() if axis not in group}
        )
        for name, group in groups.items()
    }
    attributes = {
        "format": FORMAT,
        "inference_library": "bayesinv",
        "inference_library_version": __version__,
    }
    return xarray.DataTree.from_dict(
        tree | {"/": tree.get("/", xarray.Dataset()).assign_attrs(attributes)}
    )


def write_posterior(tree: "DataTree", path: Path) -> None:
    # HDF5 can crash the process on a full disk, so it writes to memory.
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1}
            for name, array in node.data_vars.items()
            if array.ndim > 1
        }
        for node in tree.subtree
    }
    buffer = BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    path.write_bytes(buffer.getvalue())


def read_tree(path: Path) -> "DataTree":
    """All of it, so that the file is not held open."""
    import xarray

    try:
        with xarray.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None
