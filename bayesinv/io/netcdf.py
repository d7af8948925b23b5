"""posterior.nc: groups of labelled arrays, in the layout that every version of ArviZ opens."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xarray import DataTree


def write_posterior(tree: "DataTree", path: Path) -> None:
    # HDF5 can crash the process on a full disk, so it writes to memory.
    encoding = {
        node.path: {name: {"zlib": True, "complevel": 1} for name, array in node.data_vars.items() if array.ndim > 1}
        for node in tree.subtree
    }
    buffer = BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    path.write_bytes(buffer.getvalue())
