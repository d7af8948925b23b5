"""How a model's sites are reported: which quantities, along which axes, under which names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from bayesinv.inference.sites import Model
from bayesinv.inference.target import Target, Values

# A derived array with more elements, such as a fitted curve, is stored in the ArviZ tree but is
# not summarised element by element.
MAX_SUMMARISED = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Description:
    """What `analyse` reports of a model. Every field may be left out.

    A model may offer its own as the method `describe()`.

    A *variable* is an array that is reported, and a *scalar* is one of its elements. Scalars are
    named by their coordinates, as in `vs[0]` or `vs_average[30]`.

    Attributes
    ----------
    derive
        Turns the latent and deterministic sites into the variables. It is given NumPy arrays with
        any leading axes, which it must keep. By default the variables are the sites themselves.
    dims
        Names of the axes of each variable, observed site or array of `constant_data`, as in
        ArviZ. By default an axis is named for its plate, or else for its array.
    coords
        Labels along each named axis; by default, numbers from 0.
    units
        Of each variable.
    free
        The scalars that fix all the others. Each gets a conditional error. By default they are the
        elements of the latent sites.
    judged
        The scalars on which the Laplace approximation is judged; by default, all.
    pooled
        The variables that mean the same in every rival model. They are pooled over the rivals, and
        their mixing is checked. By default, those of one name and shape are pooled, unchecked.
    observed_points
        For an observed site that is padded or reordered, the indices along its last axis of the
        real points, in the order in which to report them.
    constant_data
        Arrays to store beside the observed data, such as each point's frequency.
    predictive_stride
        Predictions and pointwise log likelihoods are stored for one draw in this many. Raise it for
        a model of many hundred points, whose file would otherwise be large.
    """

    derive: Callable[[Values], Values] | None = None
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)
    coords: Mapping[str, ArrayLike] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    free: Sequence[str] | None = None
    judged: Sequence[str] | None = None
    pooled: Sequence[str] | None = None
    observed_points: Mapping[str, np.ndarray] = field(default_factory=dict)
    constant_data: Mapping[str, ArrayLike] = field(default_factory=dict)
    predictive_stride: int = 1

    def variables(self, sites: Values) -> Values:
        """The variables, from the values of the sites."""
        return dict(sites) if self.derive is None else self.derive(sites)

    def axes(self, name: str, count: int) -> tuple[str, ...]:
        """The names of an array's `count` axes, not counting those of the draws."""
        given = [*self.dims.get(name, ()), *[""] * count]
        return tuple(given[axis] or f"{name}_dim_{axis}" for axis in range(count))

    def scalars(self, variables: Values, draw_axes: int) -> Values:
        """The elements of some variables, whose first `draw_axes` axes count draws."""
        scalars = {}
        for name, array in variables.items():
            shape = array.shape[draw_axes:]
            labels = [
                np.asarray(self.coords.get(axis, range(size))).tolist()
                for axis, size in zip(self.axes(name, len(shape)), shape, strict=True)
            ]
            for index in np.ndindex(shape):
                place = ",".join(str(labels[axis][at]) for axis, at in enumerate(index))
                scalars[f"{name}[{place}]" if shape else name] = array[(..., *index)]
        return scalars


# Gives the description of each rival model.
Describe = Callable[[Model], Description]


def description_of(target: Target, given: Description | Describe | None) -> Description:
    """The description that was given, or else the model's own, with its plates as default axes."""
    if isinstance(given, Description):
        description = given
    elif given is not None:
        description = given(target.source)
    elif hasattr(target.source, "describe"):
        description = target.source.describe()
    else:
        description = Description()

    plate_dims: dict[str, list[str]] = {}
    for site, axis, plate in target.structure.plates:
        if description.derive is None or site in target.structure.observed:
            axes = plate_dims.setdefault(site, [])
            axes += [""] * (axis + 1 - len(axes))
            axes[axis] = plate
    return replace(description, dims={**plate_dims, **description.dims})
