"""Draws as the labelled groups of an ArviZ tree."""

from typing import TYPE_CHECKING

import numpy as np

from bayesinv.inference.description import Description
from bayesinv.inference.predictive import Predictions
from bayesinv.inference.target import Values

if TYPE_CHECKING:
    from xarray import Dataset

DRAW_AXES = ("chain", "draw")


def labelled_group(
    arrays: Values, description: Description, leading: tuple[str, ...] = DRAW_AXES
) -> "Dataset":
    """Arrays with the description's axes, coordinates and units, after the `leading` axes."""
    import xarray

    group = xarray.Dataset()
    for name, array in arrays.items():
        axes = (*leading, *description.axes(name, array.ndim - len(leading)))
        attributes = {"units": description.units[name]} if name in description.units else {}
        if np.iscomplexobj(array):  # netCDF has no complex numbers
            array = np.stack([array.real, array.imag], axis=-1)
            axes = (*axes, "real_imaginary")
        if array.dtype.kind == "U":  # nor NumPy's strings of fixed width
            array = array.astype(object)
        group[_storable(name)] = tuple(map(_storable, axes)), array, attributes
    coords = {_storable(axis): np.asarray(labels) for axis, labels in description.coords.items()}
    return group.assign_coords({axis: coords[axis] for axis in coords if axis in group.dims})


def data_groups(predictions: Predictions, description: Description) -> dict[str, "Dataset"]:
    """The groups that concern the observed data. Those with nothing to hold are left out."""

    def real_points(arrays: Values) -> Values:
        indices = description.observed_points
        return {
            name: array[..., indices[name]] if name in indices else array
            for name, array in arrays.items()
        }

    def of_draws(arrays: Values) -> "Dataset":
        group = labelled_group(real_points(arrays), description)
        # Each keeps the number that its draw has in the posterior.
        numbers = description.predictive_stride * np.arange(group.sizes.get("draw", 0))
        return group.assign_coords(draw=numbers)

    constants = {name: np.asarray(array) for name, array in description.constant_data.items()}
    groups = {
        "posterior_predictive": of_draws(predictions.replicas),
        "log_likelihood": of_draws(predictions.log_likelihood),
        "observed_data": labelled_group(real_points(predictions.observed), description, ()),
        "constant_data": labelled_group(constants, description, ()),
    }
    return {name: group for name, group in groups.items() if group.data_vars}


def _storable(name: str) -> str:
    """In a tree a slash separates groups, but NumPyro's `scope` puts one in its sites' names."""
    return name.replace("/", ".")
